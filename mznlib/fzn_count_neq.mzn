include "metas_constraints.mzn";
include "count_fn.mzn";  % as the standard file does: models may rely on it

predicate fzn_count_neq(array[int] of var int: xs, var int: value, var int: n) =
  n != metas_occurrences(xs, value);
