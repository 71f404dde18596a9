% Radiation therapy: deliver an intensity map with the least beam time, then the fewest shapes.
% Once the shapes of each weight are counted, the rows are independent. So one solution of a row
% is enough, and a later row's failure is no reason to try another. Learning finds that out by
% itself, so the combinator pays only with --learning off.   Compare: -D plain=true
include "metas.mzn";

opt bool: plain;
int: size = 8;
int: top = 10;
array[1..size, 1..size] of int: intensity = array2d(1..size, 1..size, [
  (i * i * 7 + j * j * 11 + i * j * 5) mod 23 mod (top + 1) | i, j in 1..size
]);

array[1..top] of var 0..size * top: shapes;  % of each weight
array[1..size, 1..size, 1..top] of var 0..top: exposed;  % how many of them leave a cell open
var int: beam_time = sum(w in 1..top)(w * shapes[w]);
var int: cost = (size * size + 1) * beam_time + sum(shapes);

constraint forall(i, j in 1..size)(sum(w in 1..top)(w * exposed[i, j, w]) = intensity[i, j]);
constraint forall(i in 1..size, w in 1..top)(
  shapes[w] >= exposed[i, 1, w] + sum(j in 2..size)(max(exposed[i, j, w] - exposed[i, j - 1, w], 0))
);

ann: count_shapes = base_search([beam_time] ++ shapes, input_order, indomain_split);
function ann: fill(int: i) = base_search(exposed[i, .., ..], input_order, indomain_split);

solve :: if plain default false then seq_search([count_shapes] ++ [fill(i) | i in 1..size])
  else and([count_shapes] ++ [once(fill(i)) | i in 1..size]) endif
minimize cost;

output ["beam time \(beam_time), \(sum(shapes)) shapes\n"];
