% Search combinators and strategies. Models call the functions; only metas_* names reach FlatZinc.
% The only bare identifier is `random_order`, so a model's own `int: nodes` never clashes.

include "metas_random_order.mzn";

%% Statistics and search variables
% They are typed like decision variables but belong to the search. Constraints mark them, because
% an annotation on a variable is lost when the compiler merges it with another.

predicate metas_stat(string: name, var int: v);
predicate metas_search_int(var int: v);
predicate metas_search_float(var float: v);
predicate metas_int_probe(string: what, var int: x, var int: v);
predicate metas_float_probe(string: what, var float: x, var float: v);
predicate metas_luby(var int: k, var int: v);

function var int: statistic(string: name) :: promise_total =
  let { var int: v; constraint metas_stat(name, v) } in v;
function var int: depth() = statistic("depth");
function var int: discrepancies() = statistic("discrepancies");
function var int: nodes() = statistic("nodes");
function var int: failures() = statistic("failures");
function var int: solutions() = statistic("solutions");
function var int: time() = statistic("time");
function var int: effort() = statistic("effort");
function var int: solutions_so_far() = statistic("solutions_so_far");
function var int: unlearnt_failures() = statistic("unlearnt_failures");
function var int: relaxation_merit() = statistic("relaxation_merit");
function var int: core_merit() = statistic("core_merit");
function var int: local_merit() = statistic("local_merit");

% Fresh at every call, so that macros cannot capture each other's.
function var int: search_int() :: promise_total :: no_cse =
  let { var int: v; constraint metas_search_int(v) } in v;
function var float: search_float() :: promise_total :: no_cse =
  let { var float: v; constraint metas_search_float(v) } in v;

function var int: metas_now(string: what, var int: x) :: promise_total =
  let { var int: v; constraint metas_int_probe(what, x, v) } in v;
function var int: cur_lb(var int: x) = metas_now("lb", x);
function var int: cur_ub(var int: x) = metas_now("ub", x);
function var int: cur_size(var int: x) = metas_now("size", x);
function var float: metas_now(string: what, var float: x) :: promise_total =
  let { var float: v; constraint metas_float_probe(what, x, v) } in v;
function var float: cur_lb(var float: x) = metas_now("lb", x);
function var float: cur_ub(var float: x) = metas_now("ub", x);

% MiniZinc 2.6 cannot divide floats without bounds, which statistics would be coerced to.
function float: '/'(float: x, int: y) = x / int2float(y);
function var float: '/'(var float: x, var int: y) =
  if is_fixed(y) then x / int2float(fix(y))
  elseif has_bounds(x) /\ has_bounds(y) then x / int2float(y)
  else let { constraint y != 0 } in metas_quotient(x, y) endif;
function var float: metas_quotient(var float: x, var int: y) :: promise_total =
  let {
    var float: z :: is_defined_var;
    constraint float_div(x, int2float(y + (y = 0)), z) :: defines_var(z);
  } in z;

function var int: metas_luby_term(var int: k) :: promise_total =
  let { var int: v; constraint metas_luby(k, v) } in v;

%% Primitives

annotation metas_prune;
annotation metas_complete;
annotation metas_and(array[int] of ann: searches);
annotation metas_or(array[int] of ann: searches);
annotation metas_portfolio(array[int] of ann: searches);
annotation metas_restart(var bool: c, ann: s);
annotation metas_ifthenelse(var bool: c, ann: s1, ann: s2);
annotation metas_with(var int: v, var int: e, ann: s);
annotation metas_with_float(var float: v, var float: e, ann: s);
annotation metas_assign(var int: v, var int: e);
annotation metas_assign_float(var float: v, var float: e);
annotation metas_post(var bool: c, ann: s);
annotation metas_bound(string: macro, var int: obj, var bool: c, ann: s);
annotation metas_bound_float(string: macro, var float: obj, var bool: c, ann: s);
annotation metas_print(array[int] of var int: xs, ann: s);
annotation metas_keep(array[int] of var int: xs, var int: percent);
annotation metas_dfs(ann: s);
annotation metas_bfs(ann: s);
annotation metas_best_first(var int: key, ann: s);
annotation metas_best_first_float(var float: key, ann: s);

function ann: prune() = metas_prune;
function ann: label_rest() = metas_complete;
function ann: base_search(array[$E] of var $$T: xs, ann: pick, ann: split) =
  int_search(array1d(xs), pick, split, complete);
function ann: base_search(array[$E] of var bool: xs, ann: pick, ann: split) =
  bool_search(array1d(xs), pick, split, complete);
function ann: base_search(array[$E] of var set of $$T: xs, ann: pick, ann: split) =
  set_search(array1d(xs), pick, split, complete);
function ann: and(array[int] of ann: searches) = metas_and(searches);
function ann: or(array[int] of ann: searches) = metas_or(searches);
function ann: portfolio(array[int] of ann: searches) = metas_portfolio(searches);
function ann: restart(var bool: c, ann: s) = metas_restart(c, s);
function ann: ifthenelse(var bool: c, ann: s1, ann: s2) = metas_ifthenelse(c, s1, s2);
function ann: with(var int: v, var int: e, ann: s) = metas_with(v, e, s);
function ann: with(var float: v, var float: e, ann: s) = metas_with_float(v, e, s);
function ann: assign(var int: v, var int: e) = metas_assign(v, e);
function ann: assign(var float: v, var float: e) = metas_assign_float(v, e);
% Without these two, an integer search variable would be coerced to a float copy.
function ann: with(var int: v, var float: e, ann: s) =
  assert(false, "with: float value for a search_int(); use search_float()", s);
function ann: assign(var int: v, var float: e) =
  assert(false, "assign: float value for a search_int(); use search_float()", metas_prune);
function ann: post(var bool: c, ann: s) = metas_post(c, s);
function ann: post(var bool: c) = metas_post(c, metas_and([]));
function ann: print(array[$E] of var int: xs, ann: s) = metas_print(array1d(xs), s);
function ann: keep(array[$E] of var int: xs, var int: percent) = metas_keep(array1d(xs), percent);

%% Learning and adaptive search

annotation metas_activity;
annotation metas_guided;
annotation metas_activity_search(ann: s);
annotation metas_best_bound(ann: s);
annotation metas_probe_literals;
annotation metas_probe_objective(int: patience, ann: s);
annotation metas_adaptive_neighbourhood(array[int] of var int: xs, ann: s);
annotation metas_relaxation_search(ann: s);
annotation metas_core_search(ann: s);
annotation metas_local_search(ann: s);
annotation metas_take_turns(array[int] of ann: searches, array[int] of var float: weights);
annotation metas_free(ann: given, ann: s);

function ann: most_active() = metas_activity;
function ann: solution_guided() = metas_guided;
function ann: best_bound(ann: s) = metas_best_bound(s);
function ann: activity_search(ann: s) = metas_activity_search(s);
function ann: activity_search() = activity_search(label_rest());
function ann: probe_literals() = metas_probe_literals;
function ann: probe_objective(int: patience, ann: s) = metas_probe_objective(patience, s);
function ann: probe_objective(ann: s) = probe_objective(0, s);
function ann: adaptive_neighbourhood(array[$E] of var int: xs, ann: s) =
  metas_adaptive_neighbourhood(array1d(xs), s);
function ann: adaptive_neighbourhood(ann: s) = metas_adaptive_neighbourhood([], s);
function ann: relaxation_search(ann: s) = metas_relaxation_search(s);
function ann: relaxation_search() = relaxation_search(label_rest());
function ann: core_search(ann: s) = metas_core_search(s);
function ann: local_search(ann: s) = metas_local_search(s);
function ann: take_turns(array[int] of ann: searches, array[int] of var float: weights) =
  metas_take_turns(searches, weights);

%% Engines

function ann: dfs(ann: s) = metas_dfs(s);
function ann: bfs(ann: s) = metas_bfs(s);
function ann: best_first(var int: key, ann: s) = metas_best_first(key, s);
function ann: best_first(var float: key, ann: s) = metas_best_first_float(key, s);

%% Limits and restarts

function ann: limit(var bool: c, ann: s) = ifthenelse(c, s, prune());
function ann: once(ann: s) = limit(solutions() < 1, s);
function ann: hotstart(var bool: c, ann: s1, ann: s2) = portfolio([limit(c, s1), s2]);

function ann: geom_restart(ann: s) = geom_restart(100, 1.5, s);
function ann: geom_restart(float: first, float: factor, ann: s) =
  let { var float: m = search_float() } in
  with(m, first, restart(true, portfolio([
    limit(failures() < m, s),
    and([assign(m, m * factor), prune()])
  ])));

function ann: luby_restart(ann: s) = luby_restart(100, s);
function ann: luby_restart(int: scale, ann: s) =
  let { var int: k = search_int() } in
  with(k, 0, restart(true, and([
    assign(k, k + 1),
    limit(failures() < scale * metas_luby_term(k), s)
  ])));

%% Iteration

function ann: for(var int: v, var int: l, var int: u, ann: s) =
  if is_fixed(l) /\ is_fixed(u) /\ lb(l) > ub(u) then
    prune()
  else
    % If `s` indexes an array by `v`, the compiler takes `v` to stay in range. It cannot tell of this.
    let { var int: value = metas_now("value", v) } in
    with(v, l, restart(value <= u, portfolio([s, and([assign(v, value + 1), prune()])])))
  endif;

function ann: lds(var int: l, ann: s) =
  let { var int: n = search_int() } in for(n, 0, l, limit(discrepancies() <= n, s));

function ann: id(ann: s) =
  let { var int: n = search_int() } in
  with(n, 0, restart(true, and([assign(n, n + 1), limit(depth() <= n, s)])));

%% Optimisation
% cur_ub(obj) + 1 stands in for the paper's infinity. `label_rest` makes sure that a success of `s`
% is a solution before it sets the bound. `metas_bound` is a `post` that checks `obj` against the
% solve item.

function ann: bab(var int: obj, ann: s) =
  let { var int: best = search_int() } in
  with(best, cur_ub(obj) + 1,
    metas_bound("bab", obj, obj < best, and([s, label_rest(), assign(best, obj)])));

function ann: bab(var float: obj, ann: s) =
  let { var float: best = search_float() } in
  with(best, cur_ub(obj), metas_bound_float("bab", obj, obj <= best,
    and([s, label_rest(), assign(best, obj - 1e-6 * (1 + abs(cur_lb(obj))))])));

function ann: restart_bab(var int: obj, ann: s) =
  let { var int: best = search_int() } in
  with(best, cur_ub(obj) + 1, restart(true, and([
    metas_bound("restart_bab", obj, obj < best, and([])),
    once(and([s, label_rest()])),
    assign(best, obj)
  ])));

function ann: dicho(ann: s, var int: obj, var int: low, var int: high) =
  let { var int: l = search_int(); var int: u = search_int(); var int: h = search_int() } in
  with(l, low, with(u, high, restart(l <= u, with(h, l + (u - l) div 2, once(or([
    and([metas_bound("dicho", obj, l <= obj /\ obj <= h, and([])),
         s, label_rest(), assign(u, obj - 1)]),
    and([assign(l, h + 1), prune()])
  ]))))));

% Each round gives `s` the whole tree for a growing number of failures, which in the end proves
% optimality, and then twenty neighbourhoods of the best solution.
function ann: lns(array[$E] of var int: xs, int: percent, ann: s) = lns(xs, percent, 100, s);
function ann: lns(array[$E] of var int: xs, int: percent, int: effort, ann: s) =
  let { var float: m = search_float(); var int: k = search_int() } in
  with(m, effort, restart(true, portfolio([
    limit(failures() < m, s),
    for(k, 1, 20, or([and([keep(xs, percent), limit(failures() < effort, s)]), prune()])),
    and([assign(m, m * 1.1), prune()])
  ])));

%% Free search
% What `-f` runs, with the model's own annotation as `s`. Five searches take turns: the whole tree
% between Luby restarts, neighbourhoods of the best solution, branching on the linear relaxation,
% cores, and local search. The last three get more time where they show promise.

function ann: free_search() = free_search(and([]));
function ann: free_search(ann: s) = free_search(s, 100, 3, 1.0);
function ann: free_search(ann: s, int: restart_unit, int: annotation_period, float: lns_weight) =
  let {
    var int: run = search_int();
    var int: budget = search_int();
    ann: annotated = and([s, label_rest()]);
    ann: active = activity_search(annotated);
    % Less often, once it has long failed to find a first solution.
    var bool: follows_annotation = run mod annotation_period = 0 /\ (
      solutions_so_far() >= 1 \/ run <= 20 * annotation_period \/ run mod (4 * annotation_period) = 0
    );
  } in
  metas_free(s, and([
    probe_literals(),
    with(budget, 400, with(run, -1, restart(true, take_turns([
      and([
        assign(run, run + 1),
        % Without learning a restart loses all that was done, so the runs then grow faster.
        limit(failures() < restart_unit * metas_luby_term(1 + run div annotation_period)
            + unlearnt_failures() div 2,
          probe_objective(ifthenelse(follows_annotation, annotated, active)))
      ]),
      limit(failures() < 50, adaptive_neighbourhood(probe_objective(4, active))),
      and([
        assign(budget, budget + budget div 2),
        limit(effort() < budget, best_bound(relaxation_search(active)))
      ]),
      limit(failures() < 300, core_search(active)),
      limit(failures() < 50, local_search(active))
    ], [
      1.0, lns_weight, 0.04 * relaxation_merit(), 0.04 * core_merit(),
      0.006 * local_merit()
    ]))))
  ]));

%% Several objectives
% Plain variables are minimised. The goals of experimental.mzn, such as max_goal(x), may be mixed.

annotation metas_pareto(array[int] of ann: goals);

function ann: pareto(array[int] of ann: goals) = metas_pareto(goals);
function ann: pareto(array[$E] of var int: costs) = metas_pareto([metas_int(x) | x in costs]);
function ann: pareto(array[$E] of var float: costs) = metas_pareto([metas_float(x) | x in costs]);

%% Assumptions
% For any version of MiniZinc. From 2.10 on there is also the standard constraint `assume`.

annotation metas_assuming(array[int] of var bool: bs);

function ann: assuming(array[$E] of var bool: bs) = metas_assuming(array1d(bs));

%% Cooperation

annotation metas_solver(string: name);
annotation metas_strategy(string: base, array[int] of ann: clauses);
annotation metas_order(array[int] of ann: variables);
annotation metas_step(array[int] of ann: actions);
annotation metas_select(array[int] of ann: groups, array[int] of ann: actions);
annotation metas_group(string: name, ann: pattern);
annotation metas_tell(array[int] of string: groups);  % none: the whole pool
annotation metas_project(array[int] of string: solvers, array[int] of ann: variables);  % none: all
annotation metas_convert(string: source, string: target, array[int] of ann: rules);
annotation metas_rule(ann: pattern, array[int] of ann: templates);
annotation metas_rel(string: name, array[int] of ann: arguments);
annotation metas_wild;
annotation metas_pvar(string: name);
annotation metas_int(var int: x);
annotation metas_float(var float: x);
annotation metas_bool(var bool: x);

function ann: solver(string: name) = metas_solver(name);

function ann: strategy(string: name, array[int] of ann: clauses) = metas_strategy(name, clauses);
function ann: strategy(string: name) = strategy(name, []);
function ann: eager(array[int] of ann: clauses) = strategy("eager", clauses);
function ann: lazy(array[int] of ann: clauses) = strategy("lazy", clauses);
function ann: heuristic(array[int] of ann: clauses) = strategy("heuristic", clauses);
function ann: eager() = eager([]);
function ann: lazy() = lazy([]);
function ann: heuristic() = heuristic([]);

function ann: term(var bool: x) = metas_bool(x);
function ann: term(var int: x) = metas_int(x);
function ann: term(var float: x) = metas_float(x);
function ann: projection_order(array[$E] of var int: xs) = metas_order([term(x) | x in xs]);
function ann: projection_order(array[$E] of var float: xs) = metas_order([term(x) | x in xs]);
function ann: projection_order(array[int] of ann: terms) = metas_order(terms);

function ann: step(array[int] of ann: actions) = metas_step(actions);
function ann: select(array[int] of ann: groups, array[int] of ann: actions) =
  metas_select(groups, actions);
function ann: group(string: name, ann: pattern) = metas_group(name, pattern);
function ann: tell_all() = metas_tell([]);
function ann: tell_all(string: name) = metas_tell([name]);
function ann: project_all() = metas_project([], []);
function ann: project_one(string: name) = metas_project([name], []);
function ann: project_one(string: name, array[$E] of var int: xs) =
  metas_project([name], [term(x) | x in xs]);
function ann: project_one(string: name, array[$E] of var float: xs) =
  metas_project([name], [term(x) | x in xs]);

function ann: convert(string: source, string: target, array[int] of ann: rules) =
  metas_convert(source, target, rules);
function ann: rule(ann: pattern, array[int] of ann: templates) = metas_rule(pattern, templates);
function ann: rel(string: name, array[int] of ann: arguments) = metas_rel(name, arguments);
function ann: wild() = metas_wild;
function ann: pvar(string: name) = metas_pvar(name);
