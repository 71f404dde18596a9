include "metas_constraints.mzn";
include "count.mzn";  % as the standard file does: models may rely on it

predicate fzn_global_cardinality(
  array[int] of var int: xs, array[int] of int: cover, array[int] of var int: count
) =
  metas_global_cardinality(xs, cover, count, false);
