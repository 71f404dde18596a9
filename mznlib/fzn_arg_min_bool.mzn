include "metas_constraints.mzn";

predicate fzn_minimum_arg_bool(array[int] of var bool: xs, var int: idx) =
  metas_arg_min(xs, metas_first_index(index_set(xs)), idx);
