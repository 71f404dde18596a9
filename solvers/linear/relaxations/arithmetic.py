"""Minima, maxima, absolute values, products and quotients."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.arguments import view_at
from metas.solvers.kernel.arithmetic import INFINITY, saturated_power
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import array_of, push
from metas.solvers.linear.relaxing import (
    Relaxer,
    add_pair,
    add_summand,
    can_encode_one,
    end_summands,
    exactly,
    is_value,
    relaxes,
    views_at,
)
from metas.solvers.primitives import begin_row
from metas.solvers.store.atoms import at_least_atom
from metas.solvers.store.domains import is_fixed, lb, magnitude, span, ub, values
from metas.solvers.views import TRUE, Var, negated

MAX_TANGENTS = 16  # of a square
MAX_FACTOR = 1 << 24  # of a product whose relaxation is to stay exact


@kernel
def _relax_maximum(this: Relaxer, xs: Array[Var], result: Var) -> bool:
    """It is at least each, and exceeds their greatest lower bound by at most their total excess."""
    store, floor = this.store, -INFINITY
    for x in xs:
        add_pair(this, result, negated(x), 0.0, inf)
        floor = max(floor, lb(store, x))
    begin_row(this.primitives)
    add_summand(this, 1, result)
    total = 0.0
    for x in xs:
        if ub(store, x) > floor:
            if magnitude(store, x) > MAX_FACTOR:
                return False
            add_summand(this, -1, x)
            total -= lb(store, x)
    if abs(floor) <= MAX_FACTOR:
        end_summands(this, -inf, total + floor, TRUE)
    return False


@relaxes("int_max")
@kernel
def _relax_max(this: Relaxer) -> bool:
    xs = array_of(this.call.scratch, (view_at(this, 0), view_at(this, 1)))
    return _relax_maximum(this, xs, view_at(this, 2))


@relaxes("int_min")
@kernel
def _relax_min(this: Relaxer) -> bool:
    xs = array_of(this.call.scratch, (negated(view_at(this, 0)), negated(view_at(this, 1))))
    return _relax_maximum(this, xs, negated(view_at(this, 2)))


@relaxes("array_int_maximum")
@kernel
def _relax_array_maximum(this: Relaxer) -> bool:
    return _relax_maximum(this, views_at(this, 1), view_at(this, 0))


@relaxes("array_int_minimum")
@kernel
def _relax_array_minimum(this: Relaxer) -> bool:
    xs = views_at(this, 1)
    for i, x in enumerate(xs):
        xs[i] = negated(x)
    return _relax_maximum(this, xs, negated(view_at(this, 0)))


@kernel
def _write_terms(this: Relaxer, a: int, x: Var, b: int, y: Var) -> None:
    begin_row(this.primitives)
    add_summand(this, a, x)
    add_summand(this, b, y)


@relaxes("int_abs")
@kernel
def _relax_abs(this: Relaxer) -> bool:
    store, x, z, rows = this.store, view_at(this, 0), view_at(this, 1), this.primitives.rows
    for side in (x, negated(x)):
        add_pair(this, z, negated(side), 0.0, inf)
        count = len(rows)
        if lb(store, side) >= 0 or (magnitude(store, x) > MAX_FACTOR and ub(store, side) > 0):
            end_summands(this, -inf, 0.0, TRUE)
        if len(rows) > count and lb(store, side) < 0:  # for when the search has chosen the sign
            push(store.memory, rows[count].conditions, at_least_atom(side, 0))
    low, high = lb(store, x), ub(store, x)
    if low < 0 < high and magnitude(store, x) <= MAX_FACTOR:
        _write_terms(this, high - low, z, -high - low, x)
        end_summands(this, -inf, -2.0 * high * low, TRUE)
    return False


@kernel
def _relax_square(this: Relaxer, x: Var, z: Var) -> None:
    """(x - a)(x - b) is at most zero between the bounds, and never below for neighbours."""
    low, high = lb(this.store, x), ub(this.store, x)
    _write_terms(this, 1, z, -low - high, x)
    end_summands(this, -inf, float(-low * high), TRUE)
    for a in range(low, high, 1 + (high - low) // MAX_TANGENTS):
        _write_terms(this, 1, z, -2 * a - 1, x)
        end_summands(this, float(-a * (a + 1)), inf, TRUE)


@kernel
def _relax_product(this: Relaxer, x: Var, y: Var, z: Var) -> bool:
    """McCormick's rows, which are exact if a factor has two values."""
    store = this.store
    if is_fixed(store, x) or is_fixed(store, y):
        x, y = (y, x) if is_fixed(store, x) else (x, y)
        _write_terms(this, 1, z, -lb(store, y), x)
        end_summands(this, 0.0, 0.0, TRUE)
        return True
    if max(magnitude(store, x), magnitude(store, y)) > MAX_FACTOR:
        return False
    if x == y:
        _relax_square(this, x, z)
        return span(store, x) == 1
    for a in (lb(store, x), ub(store, x)):
        for b in (lb(store, y), ub(store, y)):
            _write_terms(this, -b, x, -a, y)
            add_summand(this, 1, z)
            is_above = (a == lb(store, x)) == (b == lb(store, y))
            end_summands(this, -a * b if is_above else -inf, inf if is_above else -a * b, TRUE)
    return min(span(store, x), span(store, y)) == 1


@relaxes("int_times")
@kernel
def _relax_times(this: Relaxer) -> bool:
    return _relax_product(this, view_at(this, 0), view_at(this, 1), view_at(this, 2))


@relaxes("int_pow", "int_pow_fixed")
@kernel
def _relax_power(this: Relaxer) -> bool:
    store, x, exponent, z = this.store, view_at(this, 0), view_at(this, 1), view_at(this, 2)
    if is_fixed(store, exponent) and lb(store, exponent) == 2:
        return _relax_product(this, x, x, z)
    if is_fixed(store, exponent) and lb(store, exponent) > 0 and can_encode_one(this, x):
        begin_row(this.primitives)
        add_summand(this, -1, z)
        for value in values(store, x):
            add_summand(this, saturated_power(value, lb(store, exponent)), is_value(this, x, value))
        end_summands(this, 0.0, 0.0, TRUE)
    return False


@relaxes("int_div")
@kernel
def _relax_quotient(this: Relaxer) -> bool:
    """By a constant: the remainder has the sign of the dividend."""
    store, x, y = this.store, view_at(this, 0), view_at(this, 1)
    if not is_fixed(store, y):
        return False
    _write_terms(this, 1, x, -lb(store, y), view_at(this, 2))
    most = abs(exactly(this, lb(store, y))) - 1
    end_summands(this, -most if lb(store, x) < 0 else 0.0, most if ub(store, x) > 0 else 0.0, TRUE)
    return lb(store, x) >= 0 or ub(store, x) <= 0
