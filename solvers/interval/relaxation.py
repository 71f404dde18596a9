"""Linear rows that enclose a nonlinear primitive in a box, or touch it at a point."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from metas.solvers.kernel import libm
from metas.solvers.primitives import Curve, Product

Cut = tuple[dict[int, float], float, float]  # terms, low, high
Nonlinear = Product | Curve

CUTS_PER_PRIMITIVE = 4
SAFETY = 1e-12  # of the magnitudes in a cut
MAX_SLOPE = 1e9  # steeper cuts, and cuts through values larger than this squared, only do harm
ROOT_STEPS = 6
CONVEX = ("even_power", "exp", "cosh")


class Graph(NamedTuple):
    value: Callable[[float, float], float]  # of a number and the parameter
    slope: Callable[[float, float], float]


def _odd_power(x: float, exponent: float) -> float:
    return math.copysign(libm.pow(abs(x), exponent), x)


GRAPHS = {
    "odd_power": Graph(_odd_power, lambda x, p: p * libm.pow(abs(x), p - 1)),
    "even_power": Graph(lambda x, p: libm.pow(abs(x), p), lambda x, p: p * _odd_power(x, p - 1)),
    "exp": Graph(lambda x, p: libm.exp(p * x), lambda x, p: p * libm.exp(p * x)),
    "sinh": Graph(lambda x, p: libm.sinh(x), lambda x, p: libm.cosh(x)),
    "cosh": Graph(lambda x, p: libm.cosh(x), lambda x, p: libm.sinh(x)),
    "tanh": Graph(lambda x, p: libm.tanh(x), lambda x, p: 1 - libm.tanh(x) ** 2),
    "wave": Graph(
        lambda x, p: libm.cos(x) if p else libm.sin(x),
        lambda x, p: -libm.sin(x) if p else libm.cos(x),
    ),
    "tan": Graph(lambda x, p: libm.tan(x), lambda x, p: 1 + libm.tan(x) ** 2),
}


def value_at(primitive: Nonlinear, point: Sequence[float]) -> float:
    if isinstance(primitive, Product):
        return point[primitive.operands[0]] * point[primitive.operands[1]]
    return GRAPHS[primitive.shape].value(point[primitive.operands[0]], primitive.parameter)


def is_absolute(primitive: Nonlinear) -> bool:
    return (
        isinstance(primitive, Curve)
        and primitive.shape == "even_power"
        and primitive.parameter == 1
    )


def _cut(primitive: Nonlinear, slopes: Sequence[float], low: float, high: float) -> Cut:
    """low <= z - slopes * operands <= high"""
    terms = {primitive.z: 1.0}
    for x, slope in zip(primitive.operands, slopes, strict=True):
        terms[x] = terms.get(x, 0.0) - slope
    return terms, low, high


def _no_cut(primitive: Nonlinear) -> Cut:
    return _cut(primitive, [0.0] * len(primitive.operands), -math.inf, math.inf)


def tangent(primitive: Nonlinear, point: Sequence[float]) -> Cut:
    at = [point[x] for x in primitive.operands]
    if isinstance(primitive, Product):
        slopes = at[::-1]
    else:
        slope = GRAPHS[primitive.shape].slope(at[0], primitive.parameter)
        slopes = [max(-MAX_SLOPE, min(slope, MAX_SLOPE))]
    offset = value_at(primitive, point) - sum(s * x for s, x in zip(slopes, at, strict=True))
    return _cut(primitive, slopes, offset, offset) if math.isfinite(offset) else _no_cut(primitive)


def enclosure(
    primitive: Nonlinear, low: Sequence[float], high: Sequence[float], near: float
) -> list[Cut]:
    """Always CUTS_PER_PRIMITIVE rows, so that a basis carries over. A curve is touched `near`."""
    if isinstance(primitive, Product):
        cuts = [*_mccormick(primitive, low, high)]
    else:
        x = primitive.operands[0]
        is_kinked = is_absolute(primitive)
        cuts = (
            _triangle(primitive, low[x], high[x])
            if is_kinked
            else [*_strips(primitive, low[x], high[x], near)]
        )
    return cuts + [_no_cut(primitive)] * (CUTS_PER_PRIMITIVE - len(cuts))


def _mccormick(product: Product, low: Sequence[float], high: Sequence[float]) -> Iterator[Cut]:
    x, y = product.operands
    for (a, a_is_low), (b, b_is_low) in itertools.product(
        ((low[x], True), (high[x], False)), ((low[y], True), (high[y], False))
    ):
        if max(abs(a), abs(b)) > MAX_SLOPE:
            yield _no_cut(product)
        elif a_is_low == b_is_low:
            yield _cut(product, (b, a), -a * b - SAFETY * abs(a * b), math.inf)
        else:
            yield _cut(product, (b, a), -math.inf, -a * b + SAFETY * abs(a * b))


def _triangle(absolute: Curve, low: float, high: float) -> list[Cut]:
    sides = [
        _cut(absolute, [1.0], 0.0, 0.0 if low >= 0 else math.inf),
        _cut(absolute, [-1.0], 0.0, 0.0 if high <= 0 else math.inf),
    ]
    if not (low < 0 < high and high - low < MAX_SLOPE):
        return sides
    slope, height = (high + low) / (high - low), -2 * low * high / (high - low)
    return [*sides, _cut(absolute, [slope], -math.inf, height + SAFETY * (high - low))]


def _bends(curve: Curve, low: float, high: float) -> list[float] | None:
    """Where the curve changes between convex and concave; None if it does too often or jumps."""
    if curve.shape not in ("wave", "tan"):
        return [0.0] if low < 0 < high and curve.shape not in CONVEX else []
    if high - low > 2 * math.pi or max(-low, high) > 1e3:
        return None
    first = math.ceil((low + curve.parameter) / math.pi)
    if curve.shape == "tan" and math.floor(low / math.pi + 0.4999) != math.floor(
        high / math.pi + 0.5001
    ):
        return None
    turns = (k * math.pi - curve.parameter for k in range(first, first + 3))
    return [x for x in turns if low < x < high]


def _strips(curve: Curve, low: float, high: float, near: float) -> Iterator[Cut]:
    """For each of a few slopes, the strip between the least and greatest f(x) - slope * x."""
    graph, parameter = GRAPHS[curve.shape], curve.parameter
    if not math.isfinite(high - low):
        if curve.shape in CONVEX:  # tangents hold everywhere
            for at in {
                max(low, min(x, high)) for x in (-1.0, 1.0, near if math.isfinite(near) else 0.0)
            }:
                slope, value = graph.slope(at, parameter), graph.value(at, parameter)
                if abs(slope) <= MAX_SLOPE and abs(value) <= MAX_SLOPE**2:
                    offset = value - slope * at - SAFETY * (abs(value) + abs(slope * at))
                    yield _cut(curve, [slope], offset, math.inf)
        return
    bends, ends = (
        _bends(curve, low, high),
        (graph.value(low, parameter), graph.value(high, parameter)),
    )
    if bends is None or low == high or not max(map(abs, ends)) <= MAX_SLOPE**2:
        return
    inside = near if low < near < high else low / 2 + high / 2
    slopes = [
        (ends[1] - ends[0]) / (high - low),
        *(graph.slope(x, parameter) for x in (low, high, inside)),
    ]
    for slope in slopes:
        if not abs(slope) <= MAX_SLOPE:
            yield _no_cut(curve)
            continue
        extremes = [
            extreme
            for start, end in itertools.pairwise([low, *bends, high])
            for extreme in _extremes(curve, slope, start, end, inside)
        ]
        margin = SAFETY * (
            max(map(abs, ends)) + abs(slope) * max(-low, high) + (curve.shape in ("wave", "tan"))
        )
        if all(map(math.isfinite, extremes)):
            yield _cut(curve, [slope], min(extremes) - margin, max(extremes) + margin)


def _extremes(curve: Curve, slope: float, start: float, end: float, guess: float) -> list[float]:
    """Numbers whose range holds f(x) - slope * x on a piece that is convex or concave: the ends,
    and a tangent near the turning point."""
    graph, parameter = GRAPHS[curve.shape], curve.parameter
    found = [graph.value(x, parameter) - slope * x for x in (start, end)]
    at_start, at_end = graph.slope(start, parameter) - slope, graph.slope(end, parameter) - slope
    if not at_start * at_end < 0:
        return found
    x = guess if start < guess < end else start / 2 + end / 2
    for _ in range(ROOT_STEPS):
        tilt = graph.slope(x, parameter) - slope
        if tilt == 0:
            break
        start, end = (x, end) if (tilt < 0) == (at_start < 0) else (start, x)
        x = start / 2 + end / 2
    value, tilt = graph.value(x, parameter) - slope * x, graph.slope(x, parameter) - slope
    return [*found, value + tilt * (start - x), value + tilt * (end - x)]
