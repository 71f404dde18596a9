"""Linear models with floats, as HiGHS is given them, against SciPy on the same numbers."""

import random
import re

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from support.running import EFFORT, fzn_metas


def knapsack(rng, items, rows):
    """Of some whole items and some divisible ones."""
    weights = np.array([[rng.randint(10, 999) / 10 for _ in range(items)] for _ in range(rows)])
    profits = (weights.mean(axis=0) + [rng.randint(0, 99) / 10 for _ in range(items)]).round(1)
    return weights, profits, np.arange(items) % 4 > 0


def flatzinc(weights, profits, is_whole, goal, domain="float", pivot=1.0, constant=0.0, extra=""):
    """The objective is (the profit + constant) / pivot."""
    names = ",".join(f"x{j}" for j in range(len(profits)))
    lines = [f"var 0.0..1.0: x{j}; var 0..1: n{j};" for j in range(len(profits))]
    lines += [f"var {domain}: z :: output_var;", extra]
    lines += [f"constraint int2float(n{j}, x{j});" for j in np.flatnonzero(is_whole)]
    for row in weights.tolist():
        lines.append(f"constraint float_lin_le({row}, [{names}], {sum(row) // 2});")
    factors = [*(-profits).tolist(), pivot]
    lines.append(f"constraint float_lin_eq({factors}, [{names}, z], {constant});")
    return "\n".join([*lines, f"solve {goal} z;"])


def best_profit(weights, profits, is_whole, most=np.inf):
    rows = LinearConstraint(np.vstack([weights, profits]), ub=[*weights.sum(axis=1) // 2, most])
    options = {"mip_rel_gap": 1e-9}
    return -milp(
        -profits, constraints=rows, integrality=is_whole, bounds=Bounds(0, 1), options=options
    ).fun


def assert_settled_by_highs(printed, objective):
    assert (printed.status, printed.statistics["lpSolves"]) == ("COMPLETE", 0)
    assert printed.statistics["objective"] == pytest.approx(objective, rel=2e-6)


@pytest.mark.parametrize("seed", range(EFFORT))
@pytest.mark.parametrize(
    "goal, pivot, constant", [("maximize", 1.0, 0.0), ("minimize", -2.5, -900.0)]
)
def test_the_objective_is_recovered_from_its_equation(seed, goal, pivot, constant):
    model = knapsack(random.Random(seed), 12, 2)
    printed = fzn_metas(flatzinc(*model, goal, pivot=pivot, constant=constant), "-s")
    assert_settled_by_highs(printed, (best_profit(*model) + constant) / pivot)


def test_the_objective_keeps_its_own_bounds():
    model = knapsack(random.Random(0), 12, 2)
    printed = fzn_metas(flatzinc(*model, "maximize", "0.0..200.5"), "-s")
    assert_settled_by_highs(printed, best_profit(*model, most=200.5))
    beyond = f"{best_profit(*model) + 0.1}..9999.0"
    assert fzn_metas(flatzinc(*model, "maximize", beyond)).status == "UNSATISFIABLE"


def test_a_large_total_of_moderate_costs_is_settled_by_highs():
    weights, profits, is_whole = knapsack(random.Random(0), 40, 1)
    printed = fzn_metas(flatzinc(weights, 9000 * profits, is_whole, "maximize"), "-s")
    assert printed.statistics["objective"] > 1e7
    assert_settled_by_highs(printed, 9000 * best_profit(weights, profits, is_whole))


def test_a_real_that_an_equation_fixes_does_not_count_as_badly_scaled():
    model = knapsack(random.Random(0), 12, 2)
    extra = "var 0.0..9.0: s; constraint float_lin_eq([3.0], [s], 7.1);"
    printed = fzn_metas(flatzinc(*model, "maximize", extra=extra), "-s")
    assert_settled_by_highs(printed, best_profit(*model))


@pytest.mark.parametrize("goal, sign", [("maximize", 1.0), ("minimize", -1.0)])
def test_the_bound_is_reported_while_highs_runs(goal, sign):
    """It lies between the optimum and the sum of all the profits, which propagation gives."""
    model = knapsack(random.Random(1), 24, 3)
    printed = fzn_metas(flatzinc(*model, goal, pivot=sign), "-v", "-s")
    bounds = [sign * float(bound) for bound in re.findall(r"bound (\S+)", printed.err)]
    best = best_profit(*model)
    assert best * (1 - 1e-6) <= min(bounds) < 1.05 * best < model[1].sum()
