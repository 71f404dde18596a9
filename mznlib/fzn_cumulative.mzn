include "metas_constraints.mzn";

predicate fzn_cumulative(
  array[int] of var int: start, array[int] of var int: duration, array[int] of var int: resource, var int: capacity
) =
  if metas_are_times(start) /\ metas_are_times(duration) /\ metas_are_times(resource) then
    metas_cumulative(start, duration, resource, capacity)
  else
    forall(i in index_set(start))(
      capacity >= sum(j in index_set(start))(
        resource[j] * (start[j] <= start[i] /\ start[i] < start[j] + duration[j])
      )
    )
  endif;
