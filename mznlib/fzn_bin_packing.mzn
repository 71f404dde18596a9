include "metas_constraints.mzn";

predicate fzn_bin_packing(int: capacity, array[int] of var int: bin, array[int] of int: weight) =
  if length(bin) = 0 then
    true
  elseif forall(b in bin)(has_bounds(b)) /\ ub_array(bin) - lb_array(bin) < 100000 then
    metas_bin_packing_load(
      [metas_between(0, capacity) | b in lb_array(bin)..ub_array(bin)], lb_array(bin), bin, weight
    )
  else
    forall(i in index_set(bin))(sum(j in index_set(bin))(weight[j] * (bin[j] = bin[i])) <= capacity)
  endif;
