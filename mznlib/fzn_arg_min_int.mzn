include "metas_constraints.mzn";

predicate fzn_minimum_arg_int(array[int] of var int: xs, var int: idx) =
  metas_arg_min(xs, metas_first_index(index_set(xs)), idx);
