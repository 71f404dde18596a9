% Queens that do not attack each other.
include "all_different.mzn";

int: n;
array[1..n] of var 1..n: queen;

constraint all_different(queen);
constraint all_different([queen[i] + i | i in 1..n]);
constraint all_different([queen[i] - i | i in 1..n]);

solve :: int_search(queen, first_fail, indomain_min) satisfy;
