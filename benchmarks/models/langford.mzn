% Langford's problem: the two copies of each k lie k + 1 places apart. It has no solution if
% pairs mod 4 is 1 or 2, which only search finds out.
include "all_different.mzn";

int: pairs;
array[1..pairs] of var 1..2 * pairs: first;

constraint forall(k in 1..pairs)(first[k] + k + 1 <= 2 * pairs);
constraint all_different(first ++ [first[k] + k + 1 | k in 1..pairs]);

solve :: int_search(first, first_fail, indomain_min) satisfy;
