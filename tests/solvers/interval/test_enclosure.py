"""Interval operations enclose the value computed with 60 digits."""

import math
import random

import mpmath
import pytest

from metas.solvers.interval.curves import POWERS, SHAPES, new_shape
from metas.solvers.interval.cuts import Enclosure, enclose_curve, enclose_product
from metas.solvers.interval.hc4 import post_curve, post_real_product
from metas.solvers.kernel.intervals import interval_sum
from metas.solvers.kernel.language import Interpreter
from metas.solvers.kernel.memory import Heap, new
from metas.solvers.store.propagation import propagate
from metas.solvers.store.reals import new_real, real_range
from metas.solvers.store.sealing import seal
from metas.solvers.store.state import new_store
from support.running import EFFORT, fzn_metas

mpmath.mp.dps = 60
CURVES = [
    ("odd_power", 3.0, lambda x: x**3),
    ("odd_power", 0.3, lambda x: mpmath.sign(x) * abs(x) ** mpmath.mpf(0.3)),
    ("even_power", 1.0, abs),
    ("even_power", 2.0, lambda x: x**2),
    ("even_power", 6.0, lambda x: x**6),
    ("exp", 1.0, mpmath.exp),
    ("exp", math.log(10), lambda x: mpmath.exp(math.log(10) * x)),
    ("sinh", 0.0, mpmath.sinh),
    ("cosh", 0.0, mpmath.cosh),
    ("tanh", 0.0, mpmath.tanh),
    ("wave", 0.0, mpmath.sin),
    ("wave", math.pi / 2, mpmath.cos),
    ("tan", 0.0, mpmath.tan),
]
each_curve = pytest.mark.parametrize("curve", CURVES, ids=lambda c: f"{c[0]}{c[1]:.1f}")


def number(rng, extreme=True):
    ordinary = [rng.uniform(-8, 8), rng.uniform(-1, 1), rng.randint(-4, 4) * math.pi / 2, 0.0]
    return rng.choice(
        ordinary
        + [rng.choice([1, -1]) * 10 ** rng.uniform(-300, 300), rng.uniform(-800, 800)] * extreme
    )


def around(rng, value):
    """An interval of doubles that holds the value."""
    low = high = max(-1.7e308, min(float(value), 1.7e308))
    low = low if low <= value else -math.inf if low < -1e308 else math.nextafter(low, -math.inf)
    high = high if high >= value else math.inf if high > 1e308 else math.nextafter(high, math.inf)
    below, above = (
        rng.choice([0, 0, 1e-9, rng.random(), 10 * rng.random(), math.inf]) for _ in range(2)
    )
    return low - below, high + above


def survives(rng, values, post):
    heap = Heap()
    store = new_store(heap.memory)
    boxes = [around(rng, value) for value in values]
    xs = [new_real(store, *box) for box in boxes]
    post(heap, store, xs)
    seal(store)
    assert propagate(store), (values, boxes)
    for x, value in zip(xs, values, strict=True):
        low, high = real_range(store, x)
        assert low <= value <= high, (values, boxes)


def test_every_shape_is_tested():
    assert {name for name, _, _ in CURVES} == {*SHAPES, *POWERS}


@each_curve
def test_curves_keep_every_solution(curve, mode):
    rng, (name, parameter, function) = random.Random(mode), curve
    for _ in range(EFFORT * (600 if mode == "compiled" else 150)):
        x = mpmath.mpf(number(rng))
        if abs(x) < 1e6 or name not in ("exp", "sinh", "cosh", "tanh"):
            survives(
                rng,
                [x, function(x)],
                lambda heap, store, xs: post_curve(store, new_shape(heap, name, parameter), *xs),
            )


def test_products_keep_every_solution(mode):
    rng = random.Random(mode)
    for _ in range(EFFORT * (3000 if mode == "compiled" else 400)):
        x, y = mpmath.mpf(number(rng)), mpmath.mpf(number(rng))
        survives(rng, [x, y, x * y], lambda heap, store, xs: post_real_product(store, *xs))
        low, high = interval_sum(around(rng, x), around(rng, y))
        assert low <= x + y <= high


@each_curve
def test_slopes_enclose_every_secant(curve):
    rng, (name, parameter, function), heap = random.Random(0), curve, None
    with Interpreter():
        shape = new_shape(heap := Heap(), name, parameter)
        for _ in range(300 * EFFORT):
            a, b = sorted(number(rng, extreme=False) for _ in range(2))
            low, high = shape.slope(shape, (a, b))
            assert (
                a == b
                or low
                <= (function(mpmath.mpf(b)) - function(mpmath.mpf(a))) / (mpmath.mpf(b) - a)
                <= high
            )
    assert heap


@pytest.mark.parametrize(
    "curve", [*CURVES, None], ids=lambda c: f"{c[0]}{c[1]:.1f}" if c else "product"
)
def test_linear_relaxations_keep_every_solution(curve):
    rng, useful = random.Random(0), 0
    with Interpreter():
        heap = Heap()
        cut, shape = new(heap.memory, Enclosure), curve and new_shape(heap, *curve[:2])
        for _ in range(600 * EFFORT):
            x, y = (mpmath.mpf(number(rng, extreme=False)) for _ in range(2))
            xs, ys, side = around(rng, x), around(rng, y), rng.choice([-1.0, 1.0])
            at = tuple(min(max(number(rng, extreme=False), low), high) for low, high in (xs, ys))
            if curve:
                enclose_curve(cut, shape, (xs, rng.choice([xs, (-20.0, 20.0)])), at[0], side)
            else:
                enclose_product(cut, (xs, ys), at, side)
            if cut.limit < math.inf:
                z, useful = curve[2](x) if curve else x * y, useful + 1
                assert side * (z - cut.slope_x * x - cut.slope_y * y) <= cut.limit, (xs, ys, at)
    assert useful > 100


def test_newton_narrows_a_square_system_that_hull_consistency_cannot():
    """`print` shows the lower bound of x at the root, through n."""
    text = """var 0.9..1.1: x; var 1.9..2.1: y; var float: p; var float: q; var 9000..10001: n;
        constraint float_times(x, x, p); constraint float_times(y, y, q); var float: r;
        constraint float_lin_eq([1.0, 1.0], [p, q], 5.0) :: metas_solver("interval");
        constraint float_lin_eq([3.0, 2.9], [x, y], 8.8) :: metas_solver("interval");
        constraint int2float(n, r) :: metas_solver("interval");
        constraint float_lin_le([10000.0, -1.0], [x, r], 0.5) :: metas_solver("interval");
        solve :: metas_print([n], metas_and([])) satisfy;"""
    assert "% [10000..10001]" in fzn_metas(text).out
