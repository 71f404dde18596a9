"""Systems of nonlinear equations, against SciPy's root finder and closed forms."""

import json
import random

import numpy as np
import pytest
from scipy.optimize import brentq, root

from support.running import EFFORT, minizinc

NEIGHBOUR = "function var float: u(int: i) = if i in 1..n then x[i] else 0 endif;"


def shifted(x, by):
    """Its i-th item is x[i + by], or zero."""
    return np.pad(x, abs(by))[abs(by) + by :][: len(x)]


SYSTEMS = {
    "Broyden tridiagonal": (
        "(3 - 2 * x[i]) * x[i] - u(i - 1) - 2 * u(i + 1) + 1",
        lambda x: (3 - 2 * x) * x - shifted(x, -1) - 2 * shifted(x, 1) + 1,
    ),
    "Broyden banded": (
        "x[i] * (2 + 5 * x[i] * x[i]) + 1"
        " - sum(j in max(1, i - 5)..min(n, i + 1) where j != i)(x[j] * (1 + x[j]))",
        lambda x: (
            x * (2 + 5 * x * x) + 1 - sum(shifted(x + x * x, by) for by in (-5, -4, -3, -2, -1, 1))
        ),
    ),
    "Bratu": (
        "u(i - 1) - 2 * x[i] + u(i + 1) + exp(x[i]) / pow(n + 1, 2)",
        lambda x: shifted(x, -1) - 2 * x + shifted(x, 1) + np.exp(x) / (len(x) + 1) ** 2,
    ),
}


def roots_of(equation, size, domain, *flags):
    model = f"""int: n = {size}; array[1..n] of var {domain}: x; {NEIGHBOUR}
        constraint forall(i in 1..n)({equation} = 0); output [show(x)];"""
    printed = minizinc(model, *flags)
    return [np.array(json.loads(text)) for text in printed.solutions], printed.status


@pytest.mark.parametrize("domain", ["-10.0..10.0", "float"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_large_banded_system_is_solved(name, domain):
    equation, residuals = SYSTEMS[name]
    [found], _ = roots_of(equation, 200, domain)
    assert abs(residuals(found)).max() < 1e-6


@pytest.mark.parametrize("name", ["Broyden tridiagonal", "Bratu"])
def test_the_root_of_a_large_system_is_proved_to_be_the_only_one(name):
    equation, residuals = SYSTEMS[name]
    [found], status = roots_of(equation, 400, "-1.0..1.0", "-a")
    assert status == "COMPLETE"
    assert found == pytest.approx(root(residuals, found.round(1), tol=1e-12).x, abs=1e-5)


def test_a_large_system_without_a_root_is_refuted():
    """Bratu's problem has no solution once its factor passes 3.52."""
    equation = SYSTEMS["Bratu"][0].replace("exp", "3.6 * exp")
    assert roots_of(equation, 150, "0.0..2.0") == ([], "UNSATISFIABLE")


def test_a_continuum_of_many_reals_is_not_taken_for_a_root():
    """The differences of the cubes are all given, which leaves one degree of freedom."""
    found, status = roots_of("pow(x[i], 3) - pow(x[i mod n + 1], 3)", 600, "1.0..2.0", "-a")
    assert (len(found), status) == (1, None)


@pytest.mark.parametrize("seed", range(3 * EFFORT))
def test_no_root_is_lost(seed):
    """The later equations make all the unknowns equal, and the first then cuts a wave by a line."""
    rng = random.Random(seed)
    rate, slope = rng.randint(20, 50) / 10, rng.randint(1, 4) / 10
    equation = f"""if i = 1 then sin({rate} * x[1]) - {slope} * x[n] - 0.05
        else x[i] * (2 + x[i] * x[i]) - u(i - 1) * (2 + u(i - 1) * u(i - 1)) endif"""

    def wave(x):
        return np.sin(rate * x) - slope * x - 0.05

    grid = np.linspace(-2, 2, 4001)
    crossings = np.flatnonzero(wave(grid[:-1]) * wave(grid[1:]) < 0)
    found, status = roots_of(equation, 40, "-2.0..2.0", "-a")
    assert status == "COMPLETE"
    expected = [brentq(wave, grid[i], grid[i + 1]) for i in crossings]
    assert sorted(x[0] for x in found) == pytest.approx(expected, abs=1e-5)
