include "metas_constraints.mzn";
include "seq_precede_chain.mzn";  % as the standard file does: models may rely on it

predicate fzn_value_precede_chain_int(array[int] of int: order, array[int] of var int: xs) =
  metas_value_precede_chain(order, xs);
