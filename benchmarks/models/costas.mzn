% A Costas array: a permutation whose differences at each distance are distinct.
include "all_different.mzn";

int: n;
array[1..n] of var 1..n: row;

constraint all_different(row) /\ row[1] <= n div 3;  % only those that start low
constraint forall(gap in 1..n - 2)(all_different([row[i + gap] - row[i] | i in 1..n - gap]));

solve :: int_search(row, input_order, indomain_min) satisfy;
