include "metas_constraints.mzn";

predicate fzn_increasing_int(array[int] of var int: xs) = metas_increasing(xs, false);
