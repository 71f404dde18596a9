include "metas_constraints.mzn";

predicate fzn_seq_precede_chain_int(array[int] of var int: xs) = metas_seq_precede_chain(xs);
