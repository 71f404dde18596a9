include "metas_constraints.mzn";

predicate fzn_bin_packing_load(
  array[int] of var int: load, array[int] of var int: bin, array[int] of int: weight
) =
  metas_bin_packing_load(load, metas_first_index(index_set(load)), bin, weight);
