"""Multiplication, and division and remainder that round towards zero. Bounds reasoning."""

from __future__ import annotations

from metas.solvers.fd.call import Call, var_at
from metas.solvers.fd.propagators.clause import post_or
from metas.solvers.fd.propagators.constant_element import post_constant_element
from metas.solvers.fd.propagators.linear import post_weighted_sum
from metas.solvers.fd.propagators.orthants import (
    SIGN_OF_PRODUCT,
    SIGN_OF_X,
    confine,
    is_empty,
    post_operation,
)
from metas.solvers.fd.propagators.power import post_power
from metas.solvers.fd.propagators.value_literals import post_is_not_value
from metas.solvers.fd.registry import VAR_INT, constraint
from metas.solvers.kernel.arithmetic import (
    INFINITY,
    bound_product,
    ceil_divide,
    is_infinite,
    saturated,
)
from metas.solvers.kernel.intrinsics import quotient, wide
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import array_of, new_array
from metas.solvers.model import Range
from metas.solvers.store.domains import is_fixed, lb, span, ub
from metas.solvers.store.narrowing import set_bounds
from metas.solvers.store.state import GIVEN, Store
from metas.solvers.views import TRUE, ZERO, Var, complement, fits_offset, shifted

MAX_TABULATED_SPAN = 256


@inline
def _upper_quotient(high: int, positive: int) -> int:
    """No bound, divided by anything, is still no bound."""
    return INFINITY if is_infinite(high) else quotient(high, positive)


@kernel
def _confine_factor(x: Range, y: Range, z: Range) -> None:
    low = ceil_divide(z.low, y.high) if y.high > 0 else 0
    confine(x, low, _upper_quotient(z.high, y.low) if y.low > 0 else INFINITY)


@kernel
def _times_rule(x: Range, y: Range, z: Range) -> None:
    confine(z, bound_product(x.low, y.low), bound_product(x.high, y.high))
    if not is_empty(z):
        _confine_factor(x, y, z)
        _confine_factor(y, x, z)


@kernel
def _div_rule(x: Range, y: Range, z: Range) -> None:
    y.low = max(y.low, 1)
    if is_empty(y):
        return
    confine(z, quotient(x.low, y.high), _upper_quotient(x.high, y.low))
    if is_empty(z):
        return
    confine(x, bound_product(z.low, y.low), saturated(wide(z.high + 1) * y.high - 1))
    high = _upper_quotient(x.high, z.low) if z.low > 0 else INFINITY
    confine(y, quotient(x.low, z.high + 1) + 1, high)


@kernel
def _mod_rule(x: Range, y: Range, z: Range) -> None:
    confine(z, 0, min(x.high, y.high - 1))
    confine(y, z.low + 1, INFINITY)
    confine(x, z.low, INFINITY)
    if is_empty(x) or is_empty(y) or is_empty(z):
        return
    if x.high < y.low:
        confine(z, x.low, x.high)
        confine(x, z.low, z.high)
    elif y.low == y.high and not is_infinite(y.low):
        _mod_by_constant(x, y.low, z)
    elif x.low > z.high and not is_infinite(x.high):
        confine(y, 1, x.high - z.low)


@kernel
def _mod_by_constant(x: Range, divisor: int, z: Range) -> None:
    rest = x.low % divisor
    if not z.low <= rest <= z.high:
        x.low = saturated(wide(x.low - rest) + z.low + (divisor if rest > z.high else 0))
    if is_infinite(x.high):
        return
    rest = x.high % divisor
    if not z.low <= rest <= z.high:
        x.high = x.high - rest - (divisor if rest < z.low else 0) + z.high
    if not is_empty(x) and x.low // divisor == x.high // divisor:
        confine(z, x.low % divisor, x.high % divisor)


@inline
def _is_literal(store: Store, x: Var) -> bool:
    return lb(store, x) == 0 and ub(store, x) == 1


@constraint("int_times", VAR_INT, VAR_INT, VAR_INT)
@kernel
def _post_int_times(store: Store, call: Call) -> None:
    x, y, z = var_at(call, 0), var_at(call, 1), var_at(call, 2)
    if is_fixed(store, y):
        x, y = y, x
    if is_fixed(store, x):
        factors = array_of(store.memory, (lb(store, x),))
        post_weighted_sum(call, factors, array_of(store.memory, (y,)), z)
    elif _is_literal(store, x) and _is_literal(store, y):
        set_bounds(store, z, 0, 1, GIVEN)
        if not store.failed:
            post_or(store, array_of(store.memory, (complement(x), complement(y))), complement(z), z)
    elif x == y:
        post_power(store, x, shifted(ZERO, 2), z)
    else:
        post_operation(call, _times_rule, SIGN_OF_PRODUCT)


@constraint("int_div", VAR_INT, VAR_INT, VAR_INT)
@kernel
def _post_int_div(store: Store, call: Call) -> None:
    post_is_not_value(store, var_at(call, 1), 0, TRUE)
    post_operation(call, _div_rule, SIGN_OF_PRODUCT)


@constraint("int_mod", VAR_INT, VAR_INT, VAR_INT)
@kernel
def _post_int_mod(store: Store, call: Call) -> None:
    x, y = var_at(call, 0), var_at(call, 1)
    post_is_not_value(store, y, 0, TRUE)
    if store.failed:
        return
    low, divisor = lb(store, x), lb(store, y)
    if not (is_fixed(store, y) and span(store, x) < MAX_TABULATED_SPAN and fits_offset(low)):
        post_operation(call, _mod_rule, SIGN_OF_X)
        return
    remainders = new_array(store.memory, int, span(store, x) + 1)  # bounds say little about these
    for i in range(len(remainders)):
        remainders[i] = low + i - divisor * quotient(low + i, divisor)
    post_constant_element(call, shifted(x, -low), remainders, var_at(call, 2))
