"""The dual simplex, and the certificates made from it, against SciPy."""

import math
import random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from metas.solvers.kernel.memory import Heap
from metas.solvers.linear.certificate import implied_bound, new_certificate, refutes
from metas.solvers.linear.program import load_row, new_program, set_goal, solve_program
from metas.solvers.linear.simplex import INFEASIBLE, OPTIMAL, UNBOUNDED
from metas.solvers.primitives import add_view, begin_row, column_of, finish_row, new_primitives
from metas.solvers.store.reals import new_real
from metas.solvers.store.state import new_store
from metas.solvers.views import TRUE, variable_of
from support.running import EFFORT


def random_rows(rng, width):
    """Small whole numbers, so that many programs are degenerate."""
    for _ in range(rng.randint(1, 2 * width)):
        factors = [rng.randint(-5, 5) * (rng.random() < 0.5) for _ in range(width)]
        total = rng.randint(-6, 6)
        sides = [(-math.inf, total + 8), (total - 8, math.inf), (total - 3, total + 3)]
        yield factors, *rng.choice([*sides, *sides, (total, total)])


def program_for(heap, rows, width):
    store = new_store(heap.memory)
    primitives = new_primitives(store)
    xs = [new_real(store, -math.inf, math.inf) for _ in range(width)]
    for x in xs:
        column_of(primitives, variable_of(x))
    program = new_program(primitives, width)
    for factors, low, high in rows:
        begin_row(primitives)
        for factor, x in zip(factors, xs, strict=True):
            add_view(primitives, float(factor), x)
        load_row(program, finish_row(primitives, float(low), float(high), TRUE))
    return program


def test_warm_solves_agree_with_scipy_and_are_certified(mode):
    rng, outcomes = random.Random(mode), set()
    for _ in range(EFFORT * (150 if mode == "compiled" else 15)):
        width, heap = rng.randint(2, 16 if mode == "compiled" else 7), Heap()
        rows = [*random_rows(rng, width)]
        program = program_for(heap, rows, width)
        certificate, constraints = (
            new_certificate(program),
            LinearConstraint(*zip(*rows, strict=True)),
        )
        for _ in range(4):
            for axis in program.axes:
                axis.low = rng.choice([-math.inf, -4.0, -4.0, 0.0])
                axis.high = rng.choice([math.inf, 5.0, 5.0, 0.0])
            box = Bounds(*zip(*((axis.low, axis.high) for axis in program.axes), strict=True))
            goal = rng.randrange(width)
            set_goal(program, goal, 1.0)
            outcomes.add(outcome := solve_program(program, 1000, math.inf))

            best = milp(np.eye(width)[goal], constraints=constraints, bounds=box)
            is_feasible = milp(np.zeros(width), constraints=constraints, bounds=box).success
            assert outcome == (
                OPTIMAL if best.success else UNBOUNDED if is_feasible else INFEASIBLE
            )
            assert refutes(certificate, outcome) == (not is_feasible)
            if best.success:
                assert program.point[goal] == pytest.approx(best.fun, abs=1e-6)
                bounds = [
                    implied_bound(certificate, summand)
                    for summand in certificate.summands
                    if summand.column == goal and summand.factor < 0
                ]
                assert best.fun - 1e-6 <= max([program.axes[goal].low, *bounds]) <= best.fun + 1e-9
    assert outcomes == {OPTIMAL, UNBOUNDED, INFEASIBLE}
