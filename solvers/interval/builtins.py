"""The builtins on floats, and what each is split into."""

from __future__ import annotations

import math
from collections.abc import Callable
from math import inf, pi
from typing import NamedTuple

from metas.solvers.fd.call import WRONG_LENGTH, require, var_at
from metas.solvers.fd.propagators.element import post_element
from metas.solvers.fd.propagators.extremum import post_maximum
from metas.solvers.fd.registry import HALF_REIFIED, PLAIN, REIFIED, VAR_BOOL, VAR_INT
from metas.solvers.interval.curves import new_power
from metas.solvers.interval.hc4 import post_conversion
from metas.solvers.interval.splitting import (
    NO_INTEGER,
    Splitter,
    add_curve,
    add_operand,
    add_times,
    auxiliary,
    begin_difference,
    confine_real,
    constant_of,
    end_below,
    end_between,
    equate,
    one_of,
    real_at,
    real_view,
    reals_at,
    value_encoding,
)
from metas.solvers.kernel import libm
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intervals import EVERYTHING, Interval, holds_zero, up
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of, push
from metas.solvers.model import ARRAY, FLOAT, SET, TO_INTERVAL, TO_LINEAR, VARIABLE
from metas.solvers.primitives import begin_row, mark_beyond_rows
from metas.solvers.store.domains import all_fixed, is_false, is_fixed
from metas.solvers.store.narrowing import set_lb
from metas.solvers.store.reals import new_real, ordinal_of, real_range
from metas.solvers.store.state import GIVEN, new_variable
from metas.solvers.views import (
    FALSE,
    TRUE,
    ZERO,
    Literal,
    Var,
    is_negated,
    negated,
    offset_of,
    shifted,
    variable_of,
)

Split = Callable[[Splitter], None]

VAR_FLOAT, VAR_FLOATS, PAR_FLOATS = FLOAT | VARIABLE, FLOAT | VARIABLE | ARRAY, FLOAT | ARRAY
BINARY, TERNARY = (VAR_FLOAT,) * 2, (VAR_FLOAT,) * 3
LINEAR_SUM = PAR_FLOATS, VAR_FLOATS, FLOAT


class FloatBuiltin(NamedTuple):
    parameters: tuple[int, ...]
    split: Split
    form: int = PLAIN
    shape: tuple[str, float] | None = None  # its name and parameter
    result_range: Interval = EVERYTHING  # of an inverse, which reads the shape backwards


@kernel
def _begin_comparison(this: Splitter) -> float:
    """Write the sum of a comparison, and give what it is compared with."""
    arguments = this.call.arguments
    if not arguments[0].type & ARRAY:
        begin_difference(this, real_at(this, 0), real_at(this, 1))
        return 0.0
    factors, xs = arguments[0].items, arguments[1].items
    begin_row(this.primitives)
    if require(this.call, len(factors) == len(xs), WRONG_LENGTH):
        for i in range(len(xs)):
            add_operand(this, constant_of(this, factors[i]), real_view(this, xs[i]))
    return constant_of(this, arguments[2].scalar)


@kernel
def _at_most(this: Splitter) -> None:
    total = _begin_comparison(this)
    end_between(this, -inf, total, this.call.holds)
    end_below(this, -1.0, total, this.call.fails)


@kernel
def _below(this: Splitter) -> None:
    total = _begin_comparison(this)
    end_below(this, 1.0, total, this.call.holds)
    end_between(this, total, inf, this.call.fails)


@inline
def _two_ways(this: Splitter, control: Literal) -> tuple[Literal, Literal]:
    if is_false(this.store, control):
        return FALSE, FALSE
    literals = one_of(this, 2, control)
    return literals[0], literals[1]


@inline
def _equal_or_different(this: Splitter, equal: Literal, different: Literal) -> None:
    less, greater = _two_ways(this, different)
    total = _begin_comparison(this)
    end_between(this, total, total, equal)
    end_below(this, 1.0, total, less)
    end_below(this, -1.0, total, greater)


@kernel
def _equal(this: Splitter) -> None:
    _equal_or_different(this, this.call.holds, this.call.fails)


@kernel
def _different(this: Splitter) -> None:
    _equal_or_different(this, this.call.fails, this.call.holds)


@kernel
def _outside(this: Splitter, x: Var, low: float, high: float, control: Literal) -> None:
    less, greater = _two_ways(this, control)
    begin_difference(this, x, ZERO)
    end_below(this, 1.0, low, less)
    end_below(this, -1.0, high, greater)


@kernel
def _within(this: Splitter) -> None:
    call, x, ends = this.call, real_at(this, 0), this.call.arguments[1].items
    if not call.arguments[1].type & (ARRAY | SET):
        ends = array_of(call.scratch, (call.arguments[1].scalar, call.arguments[2].scalar))
    count = len(ends) // 2
    choices = (
        array_of(call.scratch, (call.holds,)) if count == 1 else one_of(this, count, call.holds)
    )
    for i in range(count if require(call, len(ends) == 2 * count, WRONG_LENGTH) else 0):
        low, high = constant_of(this, ends[2 * i]), constant_of(this, ends[2 * i + 1])
        confine_real(this, x, low, high, choices[i])
        _outside(this, x, low, high, call.fails)


@kernel
def _function(this: Splitter) -> None:
    add_curve(this, this.shape, real_at(this, 0), real_at(this, 1))


@kernel
def _inverse(this: Splitter) -> None:
    confine_real(this, real_at(this, 1), this.low, this.high, TRUE)
    add_curve(this, this.shape, real_at(this, 1), real_at(this, 0))


@kernel
def _logarithm(this: Splitter) -> None:
    """In doubles the exponential reaches zero, so that has to be ruled out."""
    set_lb(this.store, real_at(this, 0), ordinal_of(0.0) + 1, GIVEN)
    _inverse(this)


@kernel
def _int2float(this: Splitter) -> None:
    """Rows then speak of the integer in place of the real."""
    store, n, x = this.store, var_at(this.call, 0), real_at(this, 1)
    while len(this.integers) <= variable_of(x):
        push(store.memory, this.integers, NO_INTEGER)
    post_conversion(store, n, x)
    if this.integers[variable_of(x)] == NO_INTEGER and not is_fixed(store, x):
        this.integers[variable_of(x)] = n
    else:
        equate(this, n, x, TRUE)
    this.item.taken_by |= (TO_LINEAR | TO_INTERVAL) & ~this.item.withheld_from


@kernel
def _add_up(this: Splitter, x: Var, y: Var, z: Var) -> None:
    begin_difference(this, x, z)
    add_operand(this, 1.0, y)
    end_between(this, 0.0, 0.0, TRUE)


@kernel
def _plus(this: Splitter) -> None:
    _add_up(this, real_at(this, 0), real_at(this, 1), real_at(this, 2))


@kernel
def _times(this: Splitter) -> None:
    add_times(this, real_at(this, 0), real_at(this, 1), real_at(this, 2))


@kernel
def _divide(this: Splitter) -> None:
    y = real_at(this, 1)
    if holds_zero(real_range(this.store, y)):
        _outside(this, y, 0.0, 0.0, TRUE)
    add_times(this, y, real_at(this, 2), real_at(this, 0))


@kernel
def _power(this: Splitter) -> None:
    store, x, z = this.store, real_at(this, 0), real_at(this, 2)
    exponent, greatest = real_range(store, real_at(this, 1))
    if exponent < greatest:
        _general_power(this, x, real_at(this, 1), z)
        return
    if exponent < 0:
        exponent, z = -exponent, auxiliary(this)
        add_times(this, z, real_at(this, 2), new_real(store, 1.0, 1.0))
    if exponent in (0.0, 1.0):
        equate(this, z, x if exponent else TRUE, TRUE)
    else:
        confine_real(this, x, -inf if exponent == libm.floor(exponent) else 0.0, inf, TRUE)
        add_curve(
            this, new_power(store.memory, exponent, exponent != 2 * libm.floor(exponent / 2)), x, z
        )


@kernel
def _general_power(this: Splitter, x: Var, y: Var, z: Var) -> None:
    """exp(y ln x) for a positive base; a negative one needs a whole exponent."""
    is_positive = real_range(this.store, x)[0] > 0
    base, power = (x, z) if is_positive else (auxiliary(this), auxiliary(this))
    logarithm, product = auxiliary(this), auxiliary(this)
    add_curve(this, this.exponential, logarithm, base)
    add_times(this, y, logarithm, product)
    add_curve(this, this.exponential, product, power)
    if is_positive:
        return
    cases, half = one_of(this, 5, TRUE), new_variable(this.store, -INFINITY, INFINITY)
    positive, even, odd, vanishes, is_one = cases[0], cases[1], cases[2], cases[3], cases[4]
    for case in (positive, even, odd):
        equate(this, base, x if case == positive else negated(x), case)
        equate(this, z, negated(power) if case == odd else power, case)
        begin_difference(this, base, ZERO)
        end_below(this, -1.0, 0.0, case)
        begin_difference(this, ZERO if case == positive else y, TRUE if case == odd else ZERO)
        add_operand(this, -2.0, half)
        end_between(this, 0.0, 0.0, case)
    for case in (vanishes, is_one):
        for left, right in ((x, ZERO), (base, TRUE), (half, ZERO)):
            equate(this, left, right, case)
        equate(this, z, TRUE if case == is_one else ZERO, case)
    begin_difference(this, y, ZERO)
    end_below(this, -1.0, 0.0, vanishes)
    end_between(this, 0.0, 0.0, is_one)


@kernel
def _greatest(this: Splitter, z: Var, xs: Array[Var], side: float) -> None:
    """max(x, y) = (x + y + |x - y|) / 2, so that a split at zero makes it linear. It is the minimum
    if `side` is negative."""
    if len(xs) < 2:
        equate(this, z if len(xs) else ZERO, xs[0] if len(xs) else TRUE, TRUE)
        return
    x, y = xs[0], xs[1]
    if len(xs) > 2:
        x, y = auxiliary(this), auxiliary(this)
        _greatest(this, x, xs[: len(xs) // 2], side)
        _greatest(this, y, xs[len(xs) // 2 :], side)
    difference, distance = auxiliary(this), auxiliary(this)
    _add_up(this, difference, y, x)
    add_curve(this, this.absolute, difference, distance)
    begin_difference(this, x, negated(y))
    add_operand(this, side, distance)
    add_operand(this, -2.0, z)
    end_between(this, 0.0, 0.0, TRUE)
    operands = array_of(this.store.memory, (x, y) if side > 0 else (negated(x), negated(y)))
    post_maximum(this.call, operands, z if side > 0 else negated(z))  # order is all that it needs


@inline
def _extremum(this: Splitter, side: float) -> None:
    if this.call.arguments[1].type & ARRAY:
        _greatest(this, real_at(this, 0), reals_at(this, 1), side)
    else:
        _greatest(
            this,
            real_at(this, 2),
            array_of(this.call.scratch, (real_at(this, 0), real_at(this, 1))),
            side,
        )


@kernel
def _maximum(this: Splitter) -> None:
    _extremum(this, 1.0)


@kernel
def _minimum(this: Splitter) -> None:
    _extremum(this, -1.0)


@kernel
def _floor(this: Splitter) -> None:
    begin_difference(this, real_at(this, 0), var_at(this.call, 1))
    end_between(this, 0.0, inf, TRUE)
    end_below(this, 1.0, 1.0, TRUE)


@kernel
def _ceiling(this: Splitter) -> None:
    begin_difference(this, var_at(this.call, 1), real_at(this, 0))
    end_between(this, 0.0, inf, TRUE)
    end_below(this, 1.0, 1.0, TRUE)


@kernel
def _round(this: Splitter) -> None:
    """Halves go away from zero."""
    negative, other = _two_ways(this, TRUE)
    begin_difference(this, real_at(this, 0), ZERO)
    end_below(this, 1.0, 0.0, negative)
    end_between(this, 0.0, inf, other)
    begin_difference(this, real_at(this, 0), var_at(this.call, 1))
    end_between(this, -0.5, 0.5, TRUE)
    end_below(this, -1.0, -0.5, negative)
    end_below(this, 1.0, 0.5, other)


@kernel
def _element(this: Splitter) -> None:
    store, index, xs, z = (
        this.store,
        shifted(var_at(this.call, 0), -1),
        reals_at(this, 1),
        real_at(this, 2),
    )
    this.primitives.is_linear = False
    post_element(this.call, index, xs, z)
    if store.failed:
        return
    mark_beyond_rows(this.primitives, index)
    encoding, are_constants = value_encoding(this, index), all_fixed(store, xs)
    begin_difference(this, ZERO, z)
    for i, literal in enumerate(encoding.literals):
        place = offset_of(index) + (
            -encoding.values[i] if is_negated(index) else encoding.values[i]
        )
        if 0 <= place < len(xs) and are_constants:
            add_operand(this, real_range(store, xs[place])[0], literal)
        elif 0 <= place < len(xs):
            equate(this, xs[place], z, literal)
    if are_constants:
        end_between(this, 0.0, 0.0, TRUE)


_HALF_TURN = up(pi / 2)
_FUNCTIONS = {
    "exp": ("exp", 1.0),
    "sin": ("wave", 0.0),
    "cos": ("wave", pi / 2),
    "tan": ("tan", 0.0),
    "sinh": ("sinh", 0.0),
    "cosh": ("cosh", 0.0),
    "tanh": ("tanh", 0.0),
    "abs": ("even_power", 1.0),
}
_LOGARITHMS = {"ln": 1.0, "log2": math.log(2), "log10": math.log(10)}
_INVERSES = {
    "sqrt": (("even_power", 2.0), (0.0, inf)),
    "asin": (_FUNCTIONS["sin"], (-_HALF_TURN, _HALF_TURN)),
    "acos": (_FUNCTIONS["cos"], (0.0, 2 * _HALF_TURN)),
    "atan": (_FUNCTIONS["tan"], (-_HALF_TURN, _HALF_TURN)),
    "asinh": (_FUNCTIONS["sinh"], EVERYTHING),
    "acosh": (_FUNCTIONS["cosh"], (0.0, inf)),
    "atanh": (_FUNCTIONS["tanh"], EVERYTHING),
}
_COMPARISONS = {"eq": _equal, "ne": _different, "le": _at_most, "lt": _below}
_OPERATIONS = {
    "plus": _plus,
    "times": _times,
    "div": _divide,
    "pow": _power,
    "min": _minimum,
    "max": _maximum,
}
_ROUNDINGS = {"floor": _floor, "ceil": _ceiling, "round": _round}
_REIFIABLE = {
    **{f"float_{name}": FloatBuiltin(BINARY, split) for name, split in _COMPARISONS.items()},
    **{
        f"float_lin_{name}": FloatBuiltin(LINEAR_SUM, split) for name, split in _COMPARISONS.items()
    },
    "float_in": FloatBuiltin((VAR_FLOAT, FLOAT, FLOAT), _within),
    "float_set_in": FloatBuiltin((VAR_FLOAT, SET | FLOAT), _within),
    "float_dom": FloatBuiltin((VAR_FLOAT, PAR_FLOATS), _within),
}
FLOAT_BUILTINS = {
    **{
        f"float_{name}": FloatBuiltin(BINARY, _function, shape=shape)
        for name, shape in _FUNCTIONS.items()
    },
    **{
        f"float_{name}": FloatBuiltin(BINARY, _inverse, PLAIN, *how)
        for name, how in _INVERSES.items()
    },
    **{
        f"float_{name}": FloatBuiltin(BINARY, _logarithm, shape=("exp", rate))
        for name, rate in _LOGARITHMS.items()
    },
    **{f"float_{name}": FloatBuiltin(TERNARY, split) for name, split in _OPERATIONS.items()},
    **{
        f"float_{name}": FloatBuiltin((VAR_FLOAT, VAR_INT), split)
        for name, split in _ROUNDINGS.items()
    },
    "array_float_minimum": FloatBuiltin((VAR_FLOAT, VAR_FLOATS), _minimum),
    "array_float_maximum": FloatBuiltin((VAR_FLOAT, VAR_FLOATS), _maximum),
    "array_float_element": FloatBuiltin((VAR_INT, VAR_FLOATS, VAR_FLOAT), _element),
    "array_var_float_element": FloatBuiltin((VAR_INT, VAR_FLOATS, VAR_FLOAT), _element),
    "int2float": FloatBuiltin((VAR_INT, VAR_FLOAT), _int2float),
    **_REIFIABLE,
    **{
        name + suffix: plain._replace(parameters=(*plain.parameters, VAR_BOOL), form=form)
        for name, plain in _REIFIABLE.items()
        for suffix, form in (("_reif", REIFIED), ("_imp", HALF_REIFIED))
    },
}
