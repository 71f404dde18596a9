include "metas_constraints.mzn";

predicate fzn_circuit(array[int] of var int: xs) =
  metas_circuit(xs, metas_first_index(index_set(xs)));
