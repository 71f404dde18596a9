"""A real variable is an integer variable of the store, which counts doubles from zero.

Order and negation carry over, so events, the trail, branching and the objective's bound all work
on reals as they are.
"""

from __future__ import annotations

from math import inf

from metas.solvers.kernel import libm
from metas.solvers.kernel.arithmetic import INFINITY, MAX_VALUE, is_infinite
from metas.solvers.kernel.intervals import LARGEST, Interval
from metas.solvers.kernel.intrinsics import bits_of, float_of
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.store.domains import domain_of, lb, ub
from metas.solvers.store.narrowing import fail, set_lb, set_ub
from metas.solvers.store.state import GIVEN, Cause, Store, new_variable
from metas.solvers.views import Var, negated

# A real domain shrinks only by at least this share of its width, or of a bound's magnitude while
# the other bound is missing. So it can shrink only finitely often, and propagation ends.
LEAST_STEP = 0.01
LEAST_WIDTH = 1e-30


@inline
def ordinal_of(number: float) -> int:
    return bits_of(number) if number > 0 else -bits_of(abs(number))


@inline
def number_at(ordinal: int) -> float:
    return float_of(ordinal) if ordinal >= 0 else -float_of(-ordinal)


@inline
def real_range(store: Store, x: Var) -> Interval:
    return number_at(lb(store, x)), number_at(ub(store, x))


@inline
def _bound_as_real(bound: int) -> float:
    """A lower bound of an integer, rounded down."""
    if is_infinite(bound):
        return -inf
    return float(bound) if abs(bound) <= 1 << 53 else float(bound) - abs(float(bound)) * 2.0**-52


@inline
def range_between(low: int, high: int, is_real: bool) -> Interval:
    """The doubles that bounds of the store stand for."""
    if is_real:
        return number_at(low), number_at(high)
    return _bound_as_real(low), -_bound_as_real(-high)


@inline
def range_of(store: Store, x: Var, is_real: bool) -> Interval:
    return range_between(lb(store, x), ub(store, x), is_real)


@inline
def floor_of(number: float) -> int:
    """Saturating, as the bounds of the store do."""
    if abs(number) < MAX_VALUE:
        return int(libm.floor(number))
    return -INFINITY if number < 0 else INFINITY


@kernel
def _raise_real(store: Store, x: Var, low: float, cause: Cause) -> None:
    old, high = real_range(store, x)
    if low <= old:
        return
    scale = high - old if high < inf else max(1.0, abs(old))
    is_worth_it = old == -inf or low - old >= max(LEAST_STEP * scale, LEAST_WIDTH)
    if is_worth_it or low > high or old < 0 <= low:
        set_lb(store, x, ordinal_of(min(low, LARGEST) if high == inf else low), cause)


@inline
def narrow_real(store: Store, x: Var, interval: Interval, cause: Cause) -> None:
    if interval[0] > interval[1]:
        fail(store, cause)
    _raise_real(store, x, interval[0], cause)
    _raise_real(store, negated(x), -interval[1], cause)


@kernel
def lower_to(store: Store, x: Var, is_real: bool, high: float, cause: Cause) -> None:
    if is_real:
        _raise_real(store, negated(x), -high, cause)
    else:
        set_ub(store, x, floor_of(high) - (high < -MAX_VALUE), cause)


@kernel
def new_real(store: Store, low: float, high: float) -> Var:
    if low > high:
        fail(store, GIVEN)
    x = new_variable(store, ordinal_of(low), ordinal_of(max(low, high)))
    domain_of(store, x).is_real = True
    return x


@inline
def bounds_between(low: float, high: float, is_real: bool) -> tuple[int, int]:
    """The bounds of the store that admit the values between two doubles."""
    if is_real:
        return ordinal_of(low), ordinal_of(high)
    return -floor_of(-low), floor_of(high)
