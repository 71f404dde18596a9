include "metas_constraints.mzn";

predicate fzn_alldifferent_except(array[int] of var int: xs, set of int: except) =
  metas_all_different_except(xs, except);
