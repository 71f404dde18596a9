include "metas_constraints.mzn";
include "all_different.mzn";  % as the standard file does: models may rely on it

predicate fzn_circuit(array[int] of var int: xs) =
  metas_circuit(xs, metas_first_index(index_set(xs)));
