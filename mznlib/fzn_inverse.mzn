include "metas_constraints.mzn";

predicate fzn_inverse(array[int] of var int: f, array[int] of var int: invf) =
  metas_inverse(f, metas_first_index(index_set(f)), invf, metas_first_index(index_set(invf)));
