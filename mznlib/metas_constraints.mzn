% The native global constraints, and what the fzn_ files share.
% Arrays reach the solver flat and indexed from 1, so other first indices are passed along.

predicate metas_all_different(array[int] of var int: xs);
predicate metas_all_different_except(array[int] of var int: xs, set of int: exceptions);
predicate metas_arg_max(array[int] of var int: xs, int: first, var int: index);
predicate metas_arg_min(array[int] of var int: xs, int: first, var int: index);
predicate metas_bin_packing_load(
  array[int] of var int: loads, int: first, array[int] of var int: bins, array[int] of int: weights
);
predicate metas_circuit(array[int] of var int: successors, int: first);
predicate metas_count(array[int] of var int: xs, var int: value, var int: n);
predicate metas_cumulative(
  array[int] of var int: starts, array[int] of var int: durations,
  array[int] of var int: usages, var int: capacity
);
predicate metas_diffn(
  array[int] of var int: x, array[int] of var int: y,
  array[int] of var int: widths, array[int] of var int: heights, bool: strict
);
predicate metas_disjunctive(
  array[int] of var int: starts, array[int] of var int: durations, bool: strict
);
predicate metas_element2d(
  var int: row, var int: column, int: width, array[int] of var int: xs, var int: result
);
predicate metas_global_cardinality(
  array[int] of var int: xs, array[int] of int: cover, array[int] of var int: counts, bool: closed
);
predicate metas_increasing(array[int] of var int: xs, bool: strict);
predicate metas_inverse(array[int] of var int: f, int: f_first, array[int] of var int: g, int: g_first);
predicate metas_lex(array[int] of var int: xs, array[int] of var int: ys, bool: strict);
predicate metas_nvalue(var int: n, array[int] of var int: xs);
predicate metas_regular(
  array[int] of var int: xs, int: first_symbol, int: symbols,
  array[int] of int: transitions, int: start, set of int: accepting
);
predicate metas_seq_precede_chain(array[int] of var int: xs);
predicate metas_subcircuit(array[int] of var int: successors, int: first);
predicate metas_table(array[int] of var int: xs, array[int] of int: cells);
predicate metas_value_precede_chain(array[int] of int: chain, array[int] of var int: xs);

function int: metas_first_index(set of int: indices) =
  if card(indices) = 0 then 1 else min(indices) endif;

function var int: metas_between(int: low, int: high) :: promise_total :: no_cse =
  let { var low..high: x } in x;

function var int: metas_occurrences(array[int] of var int: xs, var int: value) :: promise_total =
  let { var 0..length(xs): n; constraint metas_count(xs, value, n) } in n;

predicate metas_cardinality_within(
  array[int] of var int: xs, array[int] of int: cover,
  array[int] of int: least, array[int] of int: most, bool: closed
) =
  if exists(i in index_set(cover))(least[i] > most[i]) then
    false
  else
    metas_global_cardinality(
      xs, cover, [metas_between(least[i], most[i]) | i in index_set(cover)], closed
    )
  endif;

% Whether the scheduling propagators can add all of these up in 64 bits.
test metas_are_times(array[int] of var int: xs) =
  forall(x in xs)(
    if has_bounds(x) then max(ub(x), -lb(x)) <= pow(2, 59) div length(xs) else false endif
  );

predicate metas_apart(array[int] of var int: starts, array[int] of var int: sizes, int: i, int: j) =
  starts[i] + sizes[i] <= starts[j] \/ starts[j] + sizes[j] <= starts[i];
