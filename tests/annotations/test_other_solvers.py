"""Searches that were written for other solvers: `priority_search` and the `on_restart` family."""

import itertools
import random

import pytest

import metas
from support.minizinc_2_10 import compile_with_2_10, needs_2_10
from support.running import EFFORT, minizinc, solve
from support.small_models import draw_model, listed

PICKS = {
    "input_order": lambda low, high: 0,
    "smallest": lambda low, high: low,
    "largest": lambda low, high: -high,
    "smallest_largest": lambda low, high: high,
    "largest_smallest": lambda low, high: -low,
    "first_fail": lambda low, high: high - low,
}


@pytest.mark.parametrize("pick", PICKS)
def test_priority_search_takes_the_searches_in_the_order_of_its_choice(pick, mode):
    domains = [(3, 5), (1, 7), (4, 5), (2, 4)]
    xs = [f"x{i}" for i in range(len(domains))]
    lines = [f"var {a}..{b}: {x} :: output_var;" for x, (a, b) in zip(xs, domains, strict=True)]
    searches = listed(f"int_search([{x}], input_order, indomain_min, complete)" for x in xs)
    lines += [f"solve :: priority_search({listed(xs)}, {searches}, {pick}, complete) satisfy;"]
    order = sorted(range(len(xs)), key=lambda i: PICKS[pick](*domains[i]))
    points = itertools.product(*(range(low, high + 1) for low, high in domains))
    assert solve("\n".join(lines)).solutions == sorted(points, key=lambda p: [p[i] for i in order])


def test_priority_search_chooses_again_after_each_search():
    printed = minizinc(
        """include "chuffed.mzn"; include "metas.mzn";
        var 0..1: a; var 1..9: b; var 2..9: c;
        constraint b >= 5 - 5 * a /\\ b + c >= 12;
        solve :: priority_search([a, b, c], [int_search([x], input_order, indomain_min)
          | x in [a, b, c]], smallest, complete) satisfy;"""
    )
    assert printed.solutions == ["a = 0;\nb = 9;\nc = 3;"]


@pytest.mark.parametrize("seed", range(6 * EFFORT))
def test_priority_search_finds_every_solution(seed):
    model = draw_model(random.Random(seed), 3, is_mixed=seed % 2)
    parts = listed(
        f"int_search({xs}, first_fail, indomain_max, complete)" for xs in ("[x0, x1]", "[x2]")
    )
    pick = ["random_order", "dom_w_deg", "smallest"][seed % 3]
    lines = [*model.declarations(), *model.constraints()]
    lines += [f"solve :: priority_search([x1, x3], {parts}, {pick}, complete) satisfy;"]
    options = [{"learning": "on"}, {"threads": 2}, {}][seed // 2 % 3]
    run = metas.solve_flatzinc("\n".join(lines), all_solutions=True, **options)
    assert sorted(map(model.point, run)) == model.solutions()
    assert run.verdict in ("complete", "unsatisfiable")


COUNTING = """
    var 1..5: status :: output_var; var 0..9: x :: output_var; var 0..9: previous;
    var 0..9: run :: output_var; var 0..9: last_run; var bool: is_first; var bool: is_later;
    var bool: is_done; var bool: is_third;
    constraint fzn_on_restart_status(status);
    constraint fzn_on_restart_sol_int(x, previous);
    constraint fzn_on_restart_last_val_int(run, last_run);
    constraint fzn_on_restart_complete(is_done);
    constraint int_eq_reif(status, 1, is_first); constraint bool_not(is_first, is_later);
    constraint int_eq_imp(run, 1, is_first); constraint int_eq_imp(x, 0, is_first);
    constraint int_lin_eq_imp([1, -1], [run, last_run], 1, is_later);
    constraint int_lin_eq_imp([1, -1], [x, previous], 2, is_later);
    constraint int_eq_reif(run, 5, is_done);
"""
FAILS_THIRD_RUN = """
    constraint int_eq_reif(run, 3, is_third);
    constraint int_ne_imp(p, q, is_third); constraint int_eq_imp(p, q, is_third);
"""


def test_each_run_sees_the_status_and_the_values_of_the_one_before(mode):
    found = solve(f"var 0..1: p; var 0..1: q; {COUNTING} {FAILS_THIRD_RUN} solve satisfy;")
    assert found.solutions == [(1, 0, 1), (4, 2, 2), (3, 4, 4), (4, 6, 5)]
    assert found.is_complete


def test_a_run_that_is_cut_off_has_an_unknown_status():
    text = f"""var 0..8: p; var 0..8: q; {COUNTING} {FAILS_THIRD_RUN}
        solve :: int_search([p, q], input_order, indomain_min, complete) :: restart_constant(2)
        satisfy;"""
    assert [status for status, *_ in solve(text).solutions] == [1, 4, 2, 4]


def test_random_values_are_drawn_for_each_run():
    run = metas.solve_flatzinc(
        """var 0..9: n :: output_var; var 0.0..9.0: f :: output_var;
        constraint fzn_on_restart_uniform_int(2, 4, n);
        constraint fzn_on_restart_uniform_float(1.0, 2.0, f); solve satisfy;""",
        all_solutions=True,
    )
    with run:
        drawn = [*itertools.islice(run, 40)]
    assert {solution["n"] for solution in drawn} == {2, 3, 4}
    assert {int(4 * solution["f"]) for solution in drawn} == {4, 5, 6, 7}


@pytest.mark.parametrize(
    "call", ["status(x, x)", "uniform_int(3, 1, x)", "uniform_int(x, 1, x)", "sol_int([x], x)"]
)
def test_a_bad_call_is_refused(call):
    with pytest.raises(metas.ModelError, match=r":1:25: .*fzn_on_restart"):
        metas.solve_flatzinc(f"var 0..1: x; constraint fzn_on_restart_{call}; solve satisfy;")


KNAPSACK = """
    include "experimental/on_restart.mzn";
    array[1..8] of var 0..1: take; var 0.0..1.0: extra;
    constraint sum(i in 1..8)([3, 4, 5, 6, 2, 7, 3, 5][i] * take[i]) + extra <= 17.5;
    var int: value; constraint value = sum(i in 1..8)([4, 4, 9, 5, 1, 8, 5, 6][i] * take[i]);
    constraint basic_lns(forall(i in 1..8)(uniform_on_restart(1, 2) = 1 -> take[i] = sol(take[i])));
    constraint value = 24 -> complete();
    solve :: restart_constant(20) maximize value;
"""
GROWING = """
    include "experimental/on_restart.mzn";
    var set of 1..3: s; var 0.0..9.0: f;
    constraint if status() = START then s = {} /\\ f = 1.0
      else sol(s) subset s /\\ card(s) = card(sol(s)) + 1 /\\ f = 2.0 * sol(f) endif;
    constraint card(s) = 3 -> complete();
"""


@needs_2_10
def test_models_that_minizinc_2_10_compiles():
    knapsack, growing = compile_with_2_10([KNAPSACK, GROWING])
    for options in {}, {"threads": 2}, {"learning": "on"}:
        run = metas.solve_flatzinc(knapsack, **options)
        assert ([*run][-1]["value"], run.verdict) == (24, "complete")
    run = metas.solve_flatzinc(growing, all_solutions=True)
    assert [(len(found["s"]), found["f"]) for found in run] == [(0, 1), (1, 2), (2, 4), (3, 8)]
