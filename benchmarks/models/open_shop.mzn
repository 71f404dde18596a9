% An open shop with made-up durations: no two tasks of a job, or of a machine, overlap.
include "disjunctive.mzn";

int: size;
set of int: Line = 1..size;
array[Line, Line] of int: duration = array2d(Line, Line,
  [1 + (37 * j * j + 61 * m * m + 17 * j * m * (j + m)) mod 97 | j, m in Line]);
array[Line, Line] of var 0..sum(duration): start;
var 0..sum(duration): makespan;

constraint forall(i in Line)(
  disjunctive(start[i, ..], duration[i, ..]) /\ disjunctive(start[.., i], duration[.., i]));
constraint forall(j, m in Line)(start[j, m] + duration[j, m] <= makespan);

solve :: int_search(array1d(start), smallest, indomain_min) minimize makespan;
