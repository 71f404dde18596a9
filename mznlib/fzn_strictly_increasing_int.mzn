include "metas_constraints.mzn";

predicate fzn_strictly_increasing_int(array[int] of var int: xs) = metas_increasing(xs, true);
