include "metas_constraints.mzn";
include "global_cardinality_low_up.mzn";  % as the standard file does: models may rely on it

predicate fzn_alldifferent_except(array[int] of var int: xs, set of int: except) =
  metas_all_different_except(xs, except);
