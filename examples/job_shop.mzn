% A job shop. The plain annotation improves the makespan in hundreds of small steps. Halving its
% range, with restarts inside, reaches the optimum in a few, and the plain search then proves it.
% Compare: -D plain=true
include "metas.mzn";

opt bool: plain;
int: n = 10;
array[1..n, 1..n] of int: machine = array2d(1..n, 1..n, [
  arg_sort([(j * j * 31 + m * m * 17 + j * m * 7) mod 53 | m in 1..n])[k] | j, k in 1..n
]);
array[1..n, 1..n] of int: duration = array2d(1..n, 1..n, [
  5 + (j * j * 13 + k * k * 29 + j * k * 5) mod 71 | j, k in 1..n
]);
int: horizon = sum(duration);

array[1..n, 1..n] of var 0..horizon: start;
var 0..horizon: makespan = max(j in 1..n)(start[j, n] + duration[j, n]);

constraint forall(j in 1..n, k in 2..n)(start[j, k - 1] + duration[j, k - 1] <= start[j, k]);

% For each two operations on one machine: does the first come first?
function var bool: ordered(int: i, int: k, int: j, int: l) :: promise_total =
  let {
    var bool: first;
    constraint first -> start[i, k] + duration[i, k] <= start[j, l];
    constraint not first -> start[j, l] + duration[j, l] <= start[i, k];
  } in first;
array[int] of var bool: order = [
  ordered(i, k, j, l)
  | i, j in 1..n where i < j, k, l in 1..n where machine[i, k] = machine[j, l]
];

ann: sequence = seq_search([
  base_search(order, dom_w_deg, indomain_max), base_search(start, input_order, indomain_min)
]);

solve :: if plain default false then sequence
  else portfolio([dicho(geom_restart(sequence), makespan, 0, horizon), sequence]) endif
minimize makespan;

output ["makespan = \(makespan)\n"];
