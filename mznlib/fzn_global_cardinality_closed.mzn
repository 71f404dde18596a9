include "metas_constraints.mzn";

predicate fzn_global_cardinality_closed(
  array[int] of var int: xs, array[int] of int: cover, array[int] of var int: count
) =
  metas_global_cardinality(xs, cover, count, true);
