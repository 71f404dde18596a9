include "metas_constraints.mzn";

predicate fzn_maximum_arg_int(array[int] of var int: xs, var int: idx) =
  metas_arg_max(xs, metas_first_index(index_set(xs)), idx);
