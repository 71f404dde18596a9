include "metas_constraints.mzn";

predicate fzn_all_different_int(array[int] of var int: xs) = metas_all_different(xs);
