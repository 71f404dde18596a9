"""Splits a constraint on floats into rows, products and curves, and clauses over new literals."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.call import Call
from metas.solvers.fd.propagators.linear import post_sum
from metas.solvers.fd.propagators.value_literals import equality_literal
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import copy_of, new, new_array, null, push, resize
from metas.solvers.model import DEFAULT_STRENGTH, TO_INTERVAL, TO_LINEAR, Constraint
from metas.solvers.primitives import (
    Primitives,
    Row,
    Shape,
    add_nonlinear,
    add_view,
    begin_row,
    finish_row,
)
from metas.solvers.store.domains import is_false, is_fixed, values
from metas.solvers.store.reals import new_real, real_range
from metas.solvers.store.state import Store, new_variable
from metas.solvers.views import FALSE, TRUE, ZERO, Literal, Var, substituted, variable_of, view_of

NO_INTEGER = -1


class Splitter(Struct):
    store: Store
    call: Call
    primitives: Primitives
    reals: Array[Var]  # the store's view of each real of the model; ZERO for an unused constant
    integers: Vector[Var]  # by the store's variable: the integer that a real equals, or NO_INTEGER
    encodings: Vector[Ref[ValueEncoding]]  # by the store's variable
    item: Constraint
    shape: Shape  # of the constraint's function, if it has one
    low: float  # the range of its result, if it is the shape's inverse
    high: float
    exponential: Shape
    absolute: Shape
    square: Shape


class ValueEncoding(Struct):
    values: Vector[int]
    literals: Vector[Literal]


@kernel
def real_view(this: Splitter, number: int) -> Var:
    if this.reals[number] == ZERO:
        real = this.call.model.reals[number]
        this.reals[number] = new_real(this.store, real.low, real.high)
    return this.reals[number]


@inline
def real_at(this: Splitter, place: int) -> Var:
    return real_view(this, this.call.arguments[place].scalar)


@kernel
def reals_at(this: Splitter, place: int) -> Array[Var]:
    xs = copy_of(this.store.memory, int, this.call.arguments[place].items)
    for i in range(len(xs)):
        xs[i] = real_view(this, xs[i])
    return xs


@inline
def constant_of(this: Splitter, number: int) -> float:
    return this.call.model.reals[number].low


@inline
def auxiliary(this: Splitter) -> Var:
    return new_real(this.store, -inf, inf)


@inline
def integer_behind(this: Splitter, x: Var) -> Var:
    """The integer that a real is known to equal, or else the real."""
    is_known = variable_of(x) < len(this.integers) and this.integers[variable_of(x)] != NO_INTEGER
    return substituted(x, this.integers[variable_of(x)]) if is_known else x


@kernel
def add_operand(this: Splitter, factor: float, x: Var) -> None:
    add_view(this.primitives, factor, integer_behind(this, x))


@kernel
def begin_difference(this: Splitter, x: Var, y: Var) -> None:
    begin_row(this.primitives)
    add_operand(this, 1.0, x)
    add_operand(this, -1.0, y)


@kernel
def end_between(this: Splitter, low: float, high: float, control: Literal) -> Row:
    """Add the sum that has been written as a row, for the solvers that it is routed to. The result
    is null if the row says nothing."""
    if is_false(this.store, control) or (low == -inf and high == inf):
        return null(Row)
    row, item = finish_row(this.primitives, low, high, control), this.item
    row.is_integral = False  # its bounds may have been rounded
    row.for_linear, row.for_interval = (
        not item.withheld_from & TO_LINEAR,
        not item.withheld_from & TO_INTERVAL,
    )
    item.taken_by |= (TO_LINEAR | TO_INTERVAL) & ~item.withheld_from
    this.primitives.is_linear &= not len(row.conditions)
    return row


@kernel
def end_below(this: Splitter, sign: float, total: float, control: Literal) -> None:
    """The sum stays strictly below the total, or above it if the sign is negative."""
    row = (
        end_between(this, -inf, total, control)
        if sign > 0
        else end_between(this, total, inf, control)
    )
    if row:
        row.is_strict, this.primitives.is_linear = True, False
        if sign < 0:
            row.low, row.high = -inf, -row.low
            for term in row.terms:
                term.factor = -term.factor


@kernel
def equate(this: Splitter, x: Var, y: Var, control: Literal) -> None:
    begin_difference(this, x, y)
    end_between(this, 0.0, 0.0, control)


@kernel
def confine_real(this: Splitter, x: Var, low: float, high: float, control: Literal) -> None:
    begin_difference(this, x, ZERO)
    end_between(this, low, high, control)


@kernel
def _end_implied(this: Splitter, total: float) -> None:
    finish_row(this.primitives, total, total, TRUE).is_implied = True


@kernel
def one_of(this: Splitter, count: int, control: Literal) -> Array[Literal]:
    """New literals, exactly one of which is true if the control is, and else none."""
    call, literals = this.call, new_array(this.store.memory, int, count)
    begin_row(this.primitives)
    for i in range(count):
        literals[i] = new_variable(this.store, 0, 1)
        add_view(this.primitives, 1.0, literals[i])
    add_view(this.primitives, -1.0, control)
    _end_implied(this, 0.0)
    holds, fails = call.holds, call.fails
    call.holds, call.fails, call.strength = TRUE, FALSE, DEFAULT_STRENGTH
    post_sum(call, literals, control)
    call.holds, call.fails, this.primitives.is_linear = holds, fails, False
    return literals


@kernel
def add_curve(this: Splitter, shape: Shape, x: Var, z: Var) -> None:
    add_nonlinear(this.primitives, shape, x, x, z)
    this.item.taken_by |= TO_INTERVAL


@kernel
def add_times(this: Splitter, x: Var, y: Var, z: Var) -> None:
    if is_fixed(this.store, y):
        x, y = y, x
    if is_fixed(this.store, x):
        begin_row(this.primitives)
        add_operand(this, real_range(this.store, x)[0], y)
        add_operand(this, -1.0, z)
        end_between(this, 0.0, 0.0, TRUE)
    elif x == y:
        add_curve(this, this.square, x, z)
    else:
        add_nonlinear(this.primitives, null(Shape), x, y, z)
        this.item.taken_by |= TO_INTERVAL


@kernel
def value_encoding(this: Splitter, x: Var) -> ValueEncoding:
    """A literal for each value of the view's variable, tied to it by rows as well."""
    store, variable = this.store, variable_of(x)
    resize(store.memory, this.encodings, max(len(this.encodings), variable + 1))
    if this.encodings[variable]:
        return this.encodings[variable]
    encoding = this.encodings[variable] = new(store.memory, ValueEncoding)
    x = view_of(variable)
    for value in values(store, x):
        push(store.memory, encoding.values, value)
        push(
            store.memory,
            encoding.literals,
            TRUE if is_fixed(store, x) else equality_literal(store, x, value),
        )
    for is_weighted in (False, True):
        begin_row(this.primitives)
        for i, literal in enumerate(encoding.literals):
            add_view(this.primitives, float(encoding.values[i]) if is_weighted else 1.0, literal)
        add_view(this.primitives, -1.0, x if is_weighted else TRUE)
        _end_implied(this, 0.0)
    return encoding
