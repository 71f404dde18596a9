% A short Golomb ruler with fourteen marks. The greedy value choice is right most of the time, so
% limited discrepancy search finds one long before depth-first search.   Compare: -D plain=true
include "metas.mzn";
include "all_different.mzn";

opt bool: plain;
int: marks = 14;
array[1..marks] of var 0..155: mark;

constraint mark[1] = 0 /\ forall(i in 2..marks)(mark[i - 1] < mark[i]);
constraint all_different([mark[j] - mark[i] | i, j in 1..marks where i < j]);

ann: greedy = base_search(mark, input_order, indomain_min);

solve :: if plain default false then greedy else lds(20, greedy) endif satisfy;
