include "metas_constraints.mzn";
include "global_cardinality_low_up.mzn";  % as the standard file does: models may rely on it

predicate fzn_global_cardinality_low_up_closed(
  array[int] of var int: xs, array[int] of int: cover, array[int] of int: lower_bound, array[int] of int: upper_bound
) =
  metas_cardinality_within(xs, cover, lower_bound, upper_bound, true);
