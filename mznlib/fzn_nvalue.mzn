include "metas_constraints.mzn";

predicate fzn_nvalue(var int: n, array[int] of var int: xs) = metas_nvalue(n, xs);
