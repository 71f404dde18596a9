include "metas_constraints.mzn";
include "alldifferent.mzn";  % as the standard file does: models may rely on it

predicate fzn_subcircuit(array[int] of var int: xs) =
  metas_subcircuit(xs, metas_first_index(index_set(xs)));
