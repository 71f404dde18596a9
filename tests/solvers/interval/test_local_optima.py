"""The interior-point method, against SciPy and against optima that are known from geometry."""

import math
import random

import pytest
from scipy.optimize import minimize

from metas.annotations.language.compiler import Host
from metas.fzn_backend.flags import parse_flags
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.search.job import Job
from metas.solvers.interval.completion import complete_point
from metas.solvers.interval.curves import SHAPES, new_shape
from metas.solvers.interval.interior_point import converges
from metas.solvers.interval.points import passes, root_range
from metas.solvers.kernel.memory import Heap
from support.running import minizinc, solve_mixed

POWERS = [(name, p) for name in ("even_power", "odd_power") for p in (1.5, 2, 3)]


@pytest.mark.parametrize(("name", "parameter"), [*POWERS, *((name, 0.7) for name in SHAPES)])
def test_a_curvature_is_the_slope_of_the_derivative(name, parameter):
    shape, step = new_shape(heap := Heap(), name, parameter), 1e-6
    for x in (-1.1, -0.3, 0.4, 1.2):
        rise = shape.derivative(x + step, parameter) - shape.derivative(x - step, parameter)
        assert shape.curvature(x, parameter) == pytest.approx(rise / (2 * step), rel=1e-5)
    del heap


def local_optima(model, tmp_path, starts):
    """The objective from each random start, where the method alone finds a point that passes."""
    path = str(tmp_path / "model.fzn")
    minizinc(model, "-c", "--fzn", path, "--no-output-ozn")
    source = Source.from_path(path)
    job = Job(read_flatzinc(source), parse_flags([path]), Host(print, print, source.word_at))
    interval, rng = job.sequential.cooperation.interval, random.Random(1)
    solver = interval.polisher.interior_point
    problem = solver.problem
    for _ in range(starts):
        for column in range(len(problem.point)):
            low, high = root_range(interval.primitives, column)
            problem.low[column], problem.high[column] = low, high
            middle = min(max(0, low), high)
            problem.point[column] = rng.uniform(max(low, middle - 1), min(high, middle + 1))
        complete_point(interval.completion, problem.point)
        for column, value in enumerate(problem.point):
            problem.point[column] = min(max(value, problem.low[column]), problem.high[column])
        if converges(solver) and passes(interval.points, problem.point):
            yield problem.point[interval.points.objective]


@pytest.mark.parametrize("seed", range(4))
def test_a_convex_program_is_solved_from_any_start(seed, tmp_path):
    rng, size = random.Random(seed), 8
    centre, rates = ([round(rng.uniform(-2, 2), 2) for _ in range(size)] for _ in range(2))
    model = f"""array[1..{size}] of var -3.0..3.0: x;
        array[int] of float: c = {centre}; array[int] of float: r = {rates};
        constraint sum(v in x)(v * v) <= 4 /\\ sum(x) = 1;
        solve minimize sum(i in 1..{size})(pow(x[i] - c[i], 2) + exp(r[i] * x[i]));"""
    expected = minimize(
        lambda x: sum(
            (v - c) ** 2 + math.exp(r * v) for v, c, r in zip(x, centre, rates, strict=True)
        ),
        [0.0] * size,
        method="SLSQP",
        constraints=[
            {"type": "ineq", "fun": lambda x: 4 - x @ x},
            {"type": "eq", "fun": lambda x: x.sum() - 1},
        ],
        tol=1e-11,
    ).fun
    assert [*local_optima(model, tmp_path, 3)] == pytest.approx([expected] * 3, rel=1e-6)


def test_twelve_charges_on_a_sphere_settle_as_an_icosahedron(tmp_path):
    model = """array[1..12, 1..3] of var -1.0..1.0: p;
        constraint forall(i in 1..12)(sum(k in 1..3)(p[i, k] * p[i, k]) = 1);
        function var float: energy(int: i, int: j) = let { var 0.4..10.0: e;
          constraint e * sqrt(sum(k in 1..3)(pow(p[i, k] - p[j, k], 2))) = 1 } in e;
        solve minimize sum(i, j in 1..12 where i < j)(energy(i, j));"""
    edge, golden = 1 / math.sin(2 * math.pi / 5), (1 + math.sqrt(5)) / 2
    expected = 30 / edge + 30 / (golden * edge) + 6 / 2
    assert min(local_optima(model, tmp_path, 4)) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_strict_bound_on_a_magnitude_is_approached_from_either_side(sign):
    low, high = sorted([sign * 75400.0, sign * 150800.0])
    status, points = solve_mixed(f"""
        var {low}..{high}: x :: output_var; var float: size; var float: square;
        constraint float_abs(x, size); constraint float_times(size, size, square);
        constraint float_lin_lt([1.0], [size], 113100.0);
        solve {"minimize" if sign < 0 else "maximize"} x;""")
    assert status == "optimal"
    assert 113099 < sign * points[-1][0] < 113100
