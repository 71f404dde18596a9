include "metas_constraints.mzn";

predicate fzn_count_gt(array[int] of var int: xs, var int: value, var int: n) =
  n > metas_occurrences(xs, value);
