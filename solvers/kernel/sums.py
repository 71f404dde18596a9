"""Sums of products of doubles, with what each step rounds off kept beside them (Dekker, Knuth).

The result is as if computed with twice the digits, and an exact sum is known to be exact.
"""

from __future__ import annotations

from math import inf

from metas.solvers.kernel.language import Struct, inline

SPLITTER = 2.0**27 + 1
NOISE = 2.0**-36  # bounds the error of adding up the roundings themselves, for any real length
ROUNDING = 2.0**-52


class Accumulator(Struct):
    total: float
    rounded_off: float
    noise: float  # the sum of the magnitudes of what was rounded off
    size: float  # and of the products


@inline
def clear_sum(this: Accumulator) -> None:
    this.total = this.rounded_off = this.noise = this.size = 0.0


@inline
def _halves(a: float) -> tuple[float, float]:
    high = SPLITTER * a - (SPLITTER * a - a)
    return high, a - high


@inline
def _sum_error(a: float, b: float) -> float:
    part = (a + b) - a
    return (a - ((a + b) - part)) + (b - part)


@inline
def add_product(this: Accumulator, a: float, b: float) -> None:
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    lost = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    also_lost = _sum_error(this.total, product)
    this.total += product
    this.rounded_off += lost + also_lost
    this.noise += abs(lost) + abs(also_lost)
    this.size += abs(product)


@inline
def sum_value(this: Accumulator) -> float:
    return this.total + this.rounded_off


@inline
def sum_error(this: Accumulator) -> float:
    """How far `sum_value` may be off. It is NaN after an overflow."""
    return 2 * ROUNDING * abs(sum_value(this)) + NOISE * this.noise if this.noise else 0.0


@inline
def sum_range(this: Accumulator) -> tuple[float, float]:
    value, error = sum_value(this), sum_error(this)
    return (value - error, value + error) if error < inf else (-inf, inf)
