include "metas_constraints.mzn";

predicate fzn_value_precede_int(int: before, int: after, array[int] of var int: xs) =
  metas_value_precede_chain([before, after], xs);
