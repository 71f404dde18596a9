"""Interval arithmetic, rounded outward.

numba cannot set the rounding mode, so each result is stepped outward by a margin. The margin
also covers the C library's errors, and the 16 digits with which MiniZinc writes a constant.
An interval is empty if its low end is above its high end. No end is ever NaN.
"""

from __future__ import annotations

import sys
from math import inf

from metas.solvers.kernel.language import inline, kernel

Interval = tuple[float, float]

MARGIN = 2.0**-42
LARGEST, TINY = sys.float_info.max, sys.float_info.min
EVERYTHING, NOTHING = (-inf, inf), (inf, -inf)


@inline
def down(x: float) -> float:
    if x != x:
        return -inf
    x = min(x, LARGEST)  # an overflow stands for some finite number
    return x - abs(x) * MARGIN


@inline
def up(x: float) -> float:
    return -down(-x)


@inline
def outward(low: float, high: float) -> Interval:
    """For a result that may have underflowed."""
    return down(low) - TINY, up(high) + TINY


@inline
def intersection(a: Interval, b: Interval) -> Interval:
    return max(a[0], b[0]), min(a[1], b[1])


@inline
def hull(a: Interval, b: Interval) -> Interval:
    if a[0] > a[1] or b[0] > b[1]:
        return b if a[0] > a[1] else a
    return min(a[0], b[0]), max(a[1], b[1])


@inline
def opposite(a: Interval) -> Interval:
    return -a[1], -a[0]


@inline
def holds_zero(a: Interval) -> bool:
    return a[0] <= 0 <= a[1]


@inline
def magnitudes(a: Interval) -> Interval:
    return max(0.0, a[0], -a[1]), max(-a[0], a[1])


@inline
def interval_sum(a: Interval, b: Interval) -> Interval:
    return down(a[0] + b[0]), up(a[1] + b[1])


@inline
def _end_product(x: float, y: float) -> Interval:
    return (0.0, 0.0) if x == 0 or y == 0 else outward(x * y, x * y)


@kernel
def scaled(a: Interval, factor: float) -> Interval:
    first, second = _end_product(a[0], factor), _end_product(a[1], factor)
    return min(first[0], second[0]), max(first[1], second[1])


@kernel
def interval_product(a: Interval, b: Interval) -> Interval:
    return hull(scaled(a, b[0]), scaled(a, b[1]))


@inline
def _least_quotient(z: float, y: Interval) -> float:
    divisor = y[1] if z >= 0 else y[0]
    if z == 0 or divisor == inf:
        return 0.0
    return -inf if divisor == 0 else down(z / divisor) - TINY


@kernel
def _quotient_by_positive(z: Interval, y: Interval) -> Interval:
    y = max(y[0], 0.0), y[1]
    return (_least_quotient(z[0], y), -_least_quotient(-z[1], y)) if y[1] > 0 else NOTHING


@kernel
def factor_within(x: Interval, y: Interval, z: Interval) -> Interval:
    """The part of `x` for which x * y = z has a solution."""
    if holds_zero(y) and holds_zero(z):
        return x
    by_positive = intersection(x, _quotient_by_positive(z, y))
    return hull(by_positive, intersection(x, _quotient_by_positive(opposite(z), opposite(y))))
