include "metas_constraints.mzn";

predicate fzn_disjunctive_strict(array[int] of var int: start, array[int] of var int: duration) =
  if metas_are_times(start) /\ metas_are_times(duration) then
    metas_disjunctive(start, duration, true)
  else
    forall(d in duration)(d >= 0) /\
    forall(i, j in index_set(start) where i < j)(
      metas_apart(start, duration, i, j)
    )
  endif;
