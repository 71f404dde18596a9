"""A real variable is an integer variable of the store, which counts doubles from zero.

Order and negation carry over, so events, the trail, branching and the objective's bound all work
on reals as they are.
"""

from __future__ import annotations

from math import inf

from metas.solvers.interval.intervals import LARGEST, Interval, down
from metas.solvers.kernel import libm
from metas.solvers.kernel.arithmetic import INFINITY, MAX_VALUE, is_infinite
from metas.solvers.kernel.intrinsics import bits_of, float_of
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.store.domains import domain_of, is_fixed, lb, ub
from metas.solvers.store.narrowing import fail, set_bounds, set_lb, set_ub
from metas.solvers.store.state import DECISION, GIVEN, Cause, Store, new_variable, remember
from metas.solvers.views import Var, negated, view_of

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
    """A lower bound of an integer."""
    if is_infinite(bound):
        return -inf
    return float(bound) if abs(bound) < 1 << 53 else down(float(bound))


@inline
def range_of(store: Store, x: Var, is_real: bool) -> Interval:
    if is_real:
        return real_range(store, x)
    return _bound_as_real(lb(store, x)), -_bound_as_real(-ub(store, x))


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
    elif high < MAX_VALUE:
        set_ub(store, x, int(libm.floor(high)) if high > -MAX_VALUE else -INFINITY - 1, cause)


@kernel
def new_real(store: Store, low: float, high: float) -> Var:
    if low > high:
        fail(store, GIVEN)
    x = new_variable(store, ordinal_of(low), ordinal_of(max(low, high)))
    domain_of(store, x).is_real = True
    return x


@kernel
def read_box(store: Store, is_real: Array[int], low: Array[float], high: Array[float]) -> None:
    for number in range(len(is_real)):
        low[number], high[number] = range_of(store, view_of(number), is_real[number] != 0)


@kernel
def impose_box(store: Store, is_real: Array[int], low: Array[float], high: Array[float]) -> None:
    """Exactly: whoever sends bounds has kept to a least step."""
    for number in range(len(is_real)):
        x = view_of(number)
        if is_real[number]:
            set_bounds(store, x, ordinal_of(low[number]), ordinal_of(high[number]), DECISION)
        else:
            lower_to(store, x, False, high[number], DECISION)
            lower_to(store, negated(x), False, -low[number], DECISION)


@kernel
def place_point(store: Store, is_real: Array[int], point: Array[float]) -> None:
    """Fix whatever is real or open, and wake no propagator: a point that is right within the
    tolerance need not survive exact reasoning."""
    for number in range(len(is_real)):
        x = view_of(number)
        if is_real[number] or not is_fixed(store, x):
            value = ordinal_of(point[number]) if is_real[number] else int(point[number])
            for slot, bound in ((x, value), (negated(x), -value)):
                remember(store, slot, store.bounds[slot])
                store.bounds[slot] = bound
