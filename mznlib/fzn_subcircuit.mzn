include "metas_constraints.mzn";

predicate fzn_subcircuit(array[int] of var int: xs) =
  metas_subcircuit(xs, metas_first_index(index_set(xs)));
