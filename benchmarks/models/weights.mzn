% A mixed model: distinct weights, and the edge of a cube that holds their moment.
include "all_different.mzn";

int: top;
array[1..4] of var 1..top: weight;
var 0.5..9.0: edge;

constraint all_different(weight);
constraint edge * edge * edge = sum(i in 1..4)(0.7 * i * weight[i]);

solve satisfy;
