include "metas_constraints.mzn";

predicate fzn_diffn_nonstrict(
  array[int] of var int: x, array[int] of var int: y, array[int] of var int: dx, array[int] of var int: dy
) =
  if metas_are_times(x) /\ metas_are_times(y) /\ metas_are_times(dx) /\ metas_are_times(dy) then
    metas_diffn(x, y, dx, dy, false)
  else
    forall(i, j in index_set(x) where i < j)(
      dx[i] = 0 \/ dx[j] = 0 \/ dy[i] = 0 \/ dy[j] = 0 \/
      metas_apart(x, dx, i, j) \/ metas_apart(y, dy, i, j)
    )
  endif;
