include "metas_constraints.mzn";

predicate fzn_cumulative(
  array[int] of var int: start, array[int] of var int: duration, array[int] of var int: resource, var int: capacity
) =
  if metas_are_times(start) /\ metas_are_times(duration) /\ metas_are_times(resource) then
    metas_cumulative(start, duration, resource, capacity)
  else
    fzn_cumulative_task(start, duration, resource, capacity)
  endif;

% The standard file also defines these two decompositions, so a model may call them.
predicate fzn_cumulative_task(
  array[int] of var int: s, array[int] of var int: d, array[int] of var int: r, var int: b
) =
  forall(i in index_set(s))(
    b >= sum(j in index_set(s))(r[j] * (s[j] <= s[i] /\ s[i] < s[j] + d[j]))
  );

predicate fzn_cumulative_time(
  array[int] of var int: s, array[int] of var int: d, array[int] of var int: r, var int: b
) =
  fzn_cumulative_task(s, d, r, b);
