"""Integer arithmetic that never wraps, and the range of values that a variable can take."""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import INT64_MAX, narrow, quotient, wide, wide_quotient
from metas.solvers.kernel.language import Wide, inline, kernel

# Any bound past MAX_VALUE stands for "none". The room on both sides of INFINITY lets code add
# a view's offset or a small step to a bound without asking whether it is finite.
MAX_VALUE = (1 << 63) - (1 << 35)
INFINITY = (1 << 63) - (1 << 34)


@inline
def is_infinite(bound: int) -> bool:
    return bound > MAX_VALUE or bound < -MAX_VALUE


@inline
def saturated(value: Wide) -> int:
    if value > MAX_VALUE:
        return INFINITY
    return -INFINITY if value < -MAX_VALUE else narrow(value)


@inline
def floor_divide(a: int, positive: int) -> int:
    return quotient(a, positive) if a >= 0 else -1 - quotient(-1 - a, positive)


@inline
def ceil_divide(a: int, positive: int) -> int:
    return -floor_divide(-a, positive)


@kernel
def wide_floor_divide(a: Wide, positive: Wide) -> Wide:
    if -INT64_MAX <= a <= INT64_MAX and positive <= INT64_MAX:
        return wide(floor_divide(narrow(a), narrow(positive)))
    if positive == 1:
        return a
    return wide_quotient(a if a >= 0 else a - positive + 1, positive)


@kernel
def gcd(a: int, b: int) -> int:
    """Of two integers that are not negative."""
    while b:
        a, b = b, a - b * quotient(a, b)
    return a


@inline
def bound_product(a: int, b: int) -> int:
    """The product of two bounds. INFINITY stays past MAX_VALUE under any factor but zero."""
    return saturated(wide(a) * b)


@kernel
def saturated_power(base: int, exponent: int) -> int:
    """A negative exponent gives 1 div base ** -exponent, for a base that is not zero."""
    result = 1 if exponent >= 0 else int(abs(base) == 1)
    for _ in range(min(exponent, 64)):  # two to this power is already out of range
        result = bound_product(result, abs(base))
    return -result if base < 0 and exponent & 1 else result
