include "metas_constraints.mzn";

predicate fzn_diffn(
  array[int] of var int: x, array[int] of var int: y, array[int] of var int: dx, array[int] of var int: dy
) =
  if metas_are_times(x) /\ metas_are_times(y) /\ metas_are_times(dx) /\ metas_are_times(dy) then
    metas_diffn(x, y, dx, dy, true)
  else
    forall(i, j in index_set(x) where i < j)(
      metas_apart(x, dx, i, j) \/ metas_apart(y, dy, i, j)
    )
  endif;
