% A mixed proof: put blades of distinct weights round a rotor, so that it is least out of balance.
include "all_different.mzn";

int: blades;
array[1..blades] of var 1..blades: weight;
float: angle = 6.283185307179586 / blades;
var float: across = sum(i in 1..blades)(cos(i * angle) * weight[i]) + 0.31;
var float: up = sum(i in 1..blades)(sin(i * angle) * weight[i]) + 0.17;

constraint all_different(weight);

solve :: int_search(weight, input_order, indomain_min) minimize across * across + up * up;
