include "metas_constraints.mzn";

predicate fzn_bin_packing_capa(
  array[int] of int: capacity, array[int] of var int: bin, array[int] of int: weight
) =
  metas_bin_packing_load(
    [metas_between(0, c) | c in capacity], metas_first_index(index_set(capacity)), bin, weight
  );
