"""`goal_hierarchy` and `pareto`, against enumeration."""

import operator
import random

import pytest

import metas
from support.running import EFFORT, fzn_metas, minizinc
from support.small_models import draw_model, listed

LABEL = "int_search([x0, x1, x2, x3], first_fail, indomain_max, complete)"
SETTINGS = [
    ("", {}),
    ("", {"learning": "off"}),
    ("", {"threads": 2}),
    (f":: {LABEL}", {"threads": 2}),
    (f":: {LABEL} :: restart_luby(2)", {}),
    (f":: metas_bfs({LABEL})", {"learning": "on"}),
    (f":: metas_portfolio([metas_prune, {LABEL}])", {}),
]


def with_goals(seed, annotation):
    """A run, its model, and the costs of a point. A float goal has a continuous part."""
    rng = random.Random(seed)
    model = draw_model(rng, rng.randint(1, 4), is_mixed=seed % 3 == 0)
    declarations, constraints, goals, weights = model.declarations(), model.constraints(), [], []
    for g in range(rng.choice([2, 2, 3])):
        factors, sign = [rng.randint(-2, 2) for _ in range(4)], rng.choice([1, -1])
        if model.is_mixed and rng.random() < 0.6:
            declarations += [f"var float: g{g};", f"var 0.0..1.0: slack{g};"]
            terms = listed([*(a / 4 for a in factors), 1.0, -1.0])
            constraints += [f"constraint float_lin_eq({terms}, [f0,f1,f2,f3,slack{g},g{g}], 0.0);"]
        else:
            declarations += [f"var -30..30: g{g};"]
            constraints += [f"constraint int_lin_eq({[*factors, -1]}, [x0,x1,x2,x3,g{g}], 0);"]
        goals.append(f"{'min' if sign > 0 else 'max'}_goal(g{g})")
        weights.append([sign * a for a in factors])
    search, options = SETTINGS[seed % len(SETTINGS)]
    solve = f"solve :: {annotation}({listed(goals)}) {search} satisfy;"
    run = metas.solve_flatzinc("\n".join([*declarations, *constraints, solve]), **options)
    return run, model, lambda point: tuple(sum(map(operator.mul, w, point)) for w in weights)


def front_of(costs):
    return sorted(
        c for c in costs if not any(d != c and all(map(operator.le, d, c)) for d in costs)
    )


@pytest.mark.parametrize("seed", range(21 * EFFORT))
def test_a_lexicographic_optimum_is_that_of_enumeration(seed):
    run, model, costs_of = with_goals(seed, "goal_hierarchy")
    found, solutions = [*map(model.point, run)], model.solutions()
    costs = [*map(costs_of, found)]
    assert {*found} <= {*solutions}
    assert costs[-1:] == sorted(map(costs_of, solutions))[:1]
    assert model.is_mixed or costs == sorted({*costs}, reverse=True)
    assert run.verdict == ("complete" if solutions else "unsatisfiable")


@pytest.mark.parametrize("seed", range(14 * EFFORT))
def test_a_pareto_front_is_that_of_enumeration(seed):
    run, model, costs_of = with_goals(seed, "metas_pareto")
    found, solutions = [*map(model.point, run)], model.solutions()
    assert {*found} <= {*solutions}
    assert sorted(map(costs_of, found)) == front_of({*map(costs_of, solutions)})
    assert run.verdict == ("complete" if solutions else "unsatisfiable")


TRADE_OFF = """
include "metas.mzn"; include "experimental.mzn";
var 0..5: a; var 0..5: b; constraint a + b >= 5;
output ["\\(a) \\(b)"];
"""


def test_a_pruned_search_claims_nothing_and_prints_no_dominated_solution():
    search = "once(base_search([a, b], input_order, indomain_median))"
    printed = minizinc(f"{TRADE_OFF} solve :: pareto([a, b]) :: {search} satisfy;", "--check")
    points = [tuple(map(int, solution.split())) for solution in printed.solutions]
    assert len(points) > 1
    assert sorted(points) == front_of({*points})
    assert printed.status is None


def test_a_front_ends_at_the_limit_on_solutions():
    printed = minizinc(f"{TRADE_OFF} solve :: pareto([a, b]) satisfy;", "-n", "2")
    assert (printed.solutions, printed.status) == (["0 5", "1 4"], None)


def test_the_solve_items_objective_comes_before_the_hierarchy():
    goals = "goal_hierarchy([sat_goal(a >= 2), min_goal(a), max_goal(3)])"
    printed = minizinc(f"{TRADE_OFF} solve :: {goals} minimize a + b;")
    assert (printed.solutions, printed.status, printed.err) == (["2 3"], "COMPLETE", "")


# Thirteen pigeons do not fit twelve holes, but plain search would take hours to prove it.
UNPROVABLE = "\n".join(
    [
        *(f"var 1..12: p{i};" for i in range(13)),
        "var 0..1: fails :: output_var; var bool: fits; var 0..1: other;",
        "constraint int_eq_reif(fails, 0, fits);",
        *(f"constraint int_ne_imp(p{i}, p{j}, fits);" for i in range(13) for j in range(i)),
        "solve :: metas_pareto([min_goal(fails), min_goal(other)])",
        ":: int_search([fails], input_order, indomain_max, complete) satisfy;",
    ]
)


def test_solutions_that_are_held_back_are_given_at_the_time_limit():
    printed = fzn_metas(UNPROVABLE, "-t", "1500", "--learning", "off")
    assert (printed.solutions, printed.status) == (["fails = 1;"], None)
    run = metas.solve_flatzinc(UNPROVABLE, time_limit=0.5, learning="off")
    assert ([*run], run.verdict) == ([{"fails": 1}], "satisfied")


@pytest.mark.parametrize(
    ("solve", "complaint"),
    [
        (":: metas_pareto([min_goal(x)]) minimize x", "needs solve satisfy"),
        (":: goal_hierarchy([input_order]) satisfy", "expected goals"),
        (":: goal_hierarchy(x) satisfy", "expected an array"),
        (":: goal_hierarchy([]) :: metas_pareto([]) satisfy", "only one"),
    ],
)
def test_bad_goals_are_refused(solve, complaint):
    with pytest.raises(metas.ModelError, match=f":1:.*{complaint}"):
        metas.solve_flatzinc(f"var 0..1: x; solve {solve};")
