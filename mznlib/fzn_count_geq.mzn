include "metas_constraints.mzn";

predicate fzn_count_geq(array[int] of var int: xs, var int: value, var int: n) =
  n >= metas_occurrences(xs, value);
