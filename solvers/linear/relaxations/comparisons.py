"""Linear equations, inequalities and disequalities. A reified one is a row with a condition."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.arguments import view_at, view_in
from metas.solvers.fd.call import int_at, ints_at, translated
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.linear.relaxing import (
    ESSENTIAL,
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
from metas.solvers.model import VARIABLE, Value
from metas.solvers.primitives import add_constant, begin_row
from metas.solvers.store.domains import is_false, is_fixed, lb, span
from metas.solvers.views import FALSE, TRUE, Literal, negated


@kernel
def _write_sum(this: Relaxer) -> None:
    """The scalar product less the total."""
    factors, xs, total = ints_at(this.call, 0), this.call.arguments[1], this.call.arguments[2]
    begin_row(this.primitives)
    for i in range(min(len(factors), len(xs.items))):
        add_summand(this, factors[i], view_in(this, xs.type, xs.items[i]))
    _subtract(this, total)


@inline
def _subtract(this: Relaxer, value: Value) -> None:
    if value.type & VARIABLE:
        add_summand(this, -1, translated(this.call, value.scalar))
    else:
        add_constant(this.primitives, -1.0, exactly(this, value.scalar))


@kernel
def _write_difference(this: Relaxer) -> None:
    begin_row(this.primitives)
    add_summand(this, 1, view_at(this, 0))
    _subtract(this, this.call.arguments[1])


@kernel
def _end_at_most(this: Relaxer, bound: float) -> bool:
    end_summands(this, -inf, bound, this.call.holds)
    end_summands(this, bound + 1, inf, this.call.fails)
    return True


@kernel
def _end_equal(this: Relaxer, equal: Literal, different: Literal) -> bool:
    end_summands(this, 0.0, 0.0, equal)
    return is_false(this.store, different)


@kernel
def _relax_equality(this: Relaxer, equal: Literal, different: Literal) -> bool:
    store, x, y = this.store, view_at(this, 0), view_at(this, 1)
    x, y = (y, x) if is_fixed(store, x) else (x, y)
    if is_fixed(store, y) and span(store, x) > 1 and can_encode_one(this, x):
        if not is_fixed(store, equal) or not is_fixed(store, different):
            literal = is_value(this, x, lb(store, y))
            add_pair(this, equal, negated(literal), -inf, 0.0)
            add_pair(this, different, literal, -inf, 1.0)
        return False
    _write_difference(this)
    if span(store, x) == span(store, y) == 1 and lb(store, x) == lb(store, y):
        end_summands(this, 0.0, 0.0, equal)
        begin_row(this.primitives)
        add_summand(this, 1, x)
        add_summand(this, 1, y)
        total = 2 * exactly(this, lb(store, x)) + 1
        end_summands(this, total, total, different)
        return True
    return _end_equal(this, equal, different)


@relaxes("int_lin_le", "bool_lin_le", stage=ESSENTIAL)
@kernel
def _relax_linear_at_most(this: Relaxer) -> bool:
    _write_sum(this)
    return _end_at_most(this, 0.0)


@relaxes("int_lin_eq", "bool_lin_eq", stage=ESSENTIAL)
@kernel
def _relax_linear_equal(this: Relaxer) -> bool:
    _write_sum(this)
    return _end_equal(this, this.call.holds, this.call.fails)


@relaxes("int_lin_ne")
@kernel
def _relax_linear_different(this: Relaxer) -> bool:
    _write_sum(this)
    return _end_equal(this, this.call.fails, this.call.holds)


@relaxes("int_le", "bool_le", stage=ESSENTIAL)
@kernel
def _relax_at_most(this: Relaxer) -> bool:
    _write_difference(this)
    return _end_at_most(this, 0.0)


@relaxes("int_lt", "bool_lt", stage=ESSENTIAL)
@kernel
def _relax_below(this: Relaxer) -> bool:
    _write_difference(this)
    return _end_at_most(this, -1.0)


@relaxes("int_eq", "bool_eq", "bool2int", stage=ESSENTIAL)
@kernel
def _relax_equal(this: Relaxer) -> bool:
    if this.call.holds == TRUE:
        _write_difference(this)
        return _end_equal(this, TRUE, FALSE)
    return _relax_equality(this, this.call.holds, this.call.fails)


@relaxes("int_ne", "bool_ne", "bool_not", "bool_xor")
@kernel
def _relax_different(this: Relaxer) -> bool:
    return _relax_equality(this, this.call.fails, this.call.holds)


@relaxes("metas_increasing")
@kernel
def _relax_increasing(this: Relaxer) -> bool:
    xs = views_at(this, 0)
    for i in range(1, len(xs)):
        add_pair(this, xs[i], negated(xs[i - 1]), float(int_at(this.call, 1)), inf)
    return True


@relaxes("int_plus", stage=ESSENTIAL)
@kernel
def _relax_plus(this: Relaxer) -> bool:
    begin_row(this.primitives)
    add_summand(this, 1, view_at(this, 0))
    add_summand(this, 1, view_at(this, 1))
    _subtract(this, this.call.arguments[2])
    return _end_equal(this, TRUE, FALSE)
