include "metas_constraints.mzn";

predicate fzn_increasing_bool(array[int] of var bool: xs) = metas_increasing(xs, false);
