"""Interval Newton for a square system of equations (Hansen and Sengupta, 1981).

It works on the primitives as they are. Preconditioning by the inverse of the Jacobian's midpoint
eliminates the auxiliary variables, which is as good as rebuilding the expressions.
"""

from __future__ import annotations

from math import inf

from metas.solvers.interval.hc4 import RealTerm
from metas.solvers.kernel.intervals import (
    MARGIN,
    Interval,
    factor_within,
    interval_product,
    interval_sum,
    opposite,
    outward,
    scaled,
)
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.primitives import Primitives, Row, Shape
from metas.solvers.store.backoff import Optional, record_run, sits_out
from metas.solvers.store.citing import cite_scope
from metas.solvers.store.domains import is_fixed
from metas.solvers.store.narrowing import fail
from metas.solvers.store.propagator import (
    ON_BOUNDS,
    ON_NOTHING,
    new_propagator,
    subscribe,
    subscribe_all,
)
from metas.solvers.store.reals import narrow_real, range_of, real_range
from metas.solvers.store.state import AT_FIXPOINT, COSTLY, Inference, Store
from metas.solvers.views import Var

PARAMETER = -1  # the column of an integer, or of a real that is fixed at the root
MAX_ORDER = 100  # a step takes cubic time


class Entry(Struct):
    low: float
    high: float


class Occurrence(RealTerm):
    column: int


class Equation(Struct):
    """A sum equals the total; or z = f(x) of the terms (x, z); or z = x * y of (x, y, z)."""

    terms: Array[Occurrence]
    total: float
    blur: float  # by which the total may be off
    shape: Shape
    is_product: bool


class Newton(Optional):
    xs: Array[Var]
    equations: Array[Equation]
    centre: Array[float]
    jacobian: Array[Entry]  # row by row, each with the residual at the centre as its last column
    elimination: Array[float]  # its midpoint beside the identity, which becomes the inverse


@inline
def _entry(this: Newton, row: int, column: int) -> Entry:
    return this.jacobian[row * (len(this.xs) + 1) + column]


@inline
def _add(this: Newton, row: int, column: int, value: Interval) -> None:
    if column != PARAMETER:
        entry = _entry(this, row, column)
        entry.low, entry.high = interval_sum((entry.low, entry.high), value)


@inline
def _whole(store: Store, term: Occurrence) -> Interval:
    return range_of(store, term.x, term.is_real)


@inline
def _central(store: Store, this: Newton, term: Occurrence) -> Interval:
    if term.column == PARAMETER:
        return _whole(store, term)
    return this.centre[term.column], this.centre[term.column]


@kernel
def _linearise(store: Store, this: Newton, row: int) -> None:
    equation, residual = this.equations[row], len(this.xs)
    terms, shape = equation.terms, equation.shape
    if shape:
        _add(this, row, terms[0].column, shape.slope(shape, _whole(store, terms[0])))
        _add(this, row, residual, shape.image(shape, _central(store, this, terms[0])))
    elif equation.is_product:
        _add(this, row, terms[0].column, _whole(store, terms[1]))
        _add(this, row, terms[1].column, _whole(store, terms[0]))
        x, y = _central(store, this, terms[0]), _central(store, this, terms[1])
        _add(this, row, residual, interval_product(x, y))
    _add(
        this,
        row,
        residual,
        outward(-equation.total - equation.blur, equation.blur - equation.total),
    )
    for term in terms:
        if term.factor:
            _add(this, row, term.column, (term.factor, term.factor))
            _add(this, row, residual, scaled(_central(store, this, term), term.factor))


@kernel
def _invert_midpoint(this: Newton) -> bool:
    """Gauss-Jordan. Any matrix would be sound, so rounding does not matter here."""
    order, table = len(this.xs), this.elimination
    width = 2 * order
    for row in range(order):
        for column in range(order):
            entry = _entry(this, row, column)
            table[row * width + column] = entry.low / 2 + entry.high / 2
            table[row * width + order + column] = 1.0 if row == column else 0.0
    for step in range(order):
        best = step
        for row in range(step, order):
            if abs(table[row * width + step]) > abs(table[best * width + step]):
                best = row
        pivot = table[best * width + step]
        if not 0 < abs(pivot) < inf:
            return False
        for column in range(width):
            swapped = table[best * width + column]
            table[best * width + column] = table[step * width + column]
            table[step * width + column] = swapped / pivot
        for row in range(order):
            factor = table[row * width + step]
            if row != step and factor:
                for column in range(width):
                    table[row * width + column] -= factor * table[step * width + column]
    return True


@kernel
def _preconditioned(this: Newton, row: int, column: int) -> Interval:
    order, total = len(this.xs), (0.0, 0.0)
    for k in range(order):
        entry = _entry(this, k, column)
        if entry.low or entry.high:
            weight = this.elimination[(2 * row + 1) * order + k]
            total = interval_sum(total, scaled((entry.low, entry.high), weight))
    return total


@inline
def _step_of(store: Store, this: Newton, column: int) -> Interval:
    return interval_sum(
        real_range(store, this.xs[column]), (-this.centre[column], -this.centre[column])
    )


@kernel
def _propagate(store: Store, this: Newton) -> int:
    order, mark = len(this.xs), len(store.trail)
    for column in range(order):
        low, high = real_range(store, this.xs[column])
        if high - low == inf:
            return AT_FIXPOINT
        this.centre[column] = min(max(low / 2 + high / 2, low), high)
    if sits_out(store, this):
        return AT_FIXPOINT
    for entry in this.jacobian:
        entry.low = entry.high = 0.0
    for row in range(order):
        _linearise(store, this, row)
    for row in range(order if _invert_midpoint(this) else 0):
        rest = _preconditioned(this, row, order)
        for column in range(order):
            if column != row:
                slope = _preconditioned(this, row, column)
                rest = interval_sum(rest, interval_product(slope, _step_of(store, this, column)))
        step = factor_within(
            _step_of(store, this, row), _preconditioned(this, row, row), opposite(rest)
        )
        if step[0] > step[1]:
            fail(store, this.cause)
            break
        narrow_real(
            store,
            this.xs[row],
            interval_sum(step, (this.centre[row], this.centre[row])),
            this.cause,
        )
    return record_run(store, this, len(store.trail) != mark)


@kernel
def _explain(store: Store, this: Newton, inference: Inference) -> bool:
    """It has read every bound."""
    cite_scope(store, this)
    return True


@kernel
def post_newton(store: Store, xs: Array[Var], equations: Array[Equation]) -> None:
    this, order = new_propagator(store, Newton, _propagate, COSTLY), len(xs)
    this.xs, this.equations, this.centre = xs, equations, new_array(store.memory, float, order)
    this.jacobian = new_array(store.memory, Entry, order * (order + 1))
    this.elimination = new_array(store.memory, float, 2 * order * order)
    this.explain = _explain
    subscribe_all(store, this, xs, ON_BOUNDS)
    for equation in equations:
        for term in equation.terms:
            subscribe(store, this, term.x, ON_NOTHING)


@inline
def _is_equation(row: Row) -> bool:
    return row.low == row.high and row.for_interval and not (row.is_implied or len(row.conditions))


@kernel
def _describe(primitives: Primitives, term: Occurrence, column: int, places: Array[int]) -> None:
    """`places` holds, for each column that is an unknown, one more than its place among them."""
    record = primitives.columns[column]
    term.x, term.is_real, term.column = record.x, record.is_real, places[column] - 1


@kernel
def _equations_of(primitives: Primitives, count: int, places: Array[int]) -> Array[Equation]:
    memory = primitives.store.memory
    equations = new_array(memory, Equation, count)
    for number, primitive in enumerate(primitives.nonlinear):
        equation = equations[number]
        equation.shape, equation.is_product = primitive.shape, not primitive.shape
        terms = equation.terms = new_array(memory, Occurrence, 2 + equation.is_product)
        _describe(primitives, terms[0], primitive.x, places)
        _describe(primitives, terms[1], primitive.y, places)
        _describe(primitives, terms[len(terms) - 1], primitive.z, places)
        terms[len(terms) - 1].factor = -1.0
    number = len(primitives.nonlinear)
    for row in primitives.rows:
        if _is_equation(row):
            equation, number = equations[number], number + 1
            equation.total, equation.blur = row.high, MARGIN * row.folded_size
            equation.terms = new_array(memory, Occurrence, len(row.terms))
            for i, term in enumerate(row.terms):
                _describe(primitives, equation.terms[i], term.column, places)
                equation.terms[i].factor = term.factor
    return equations


@kernel
def post_newton_if_square(primitives: Primitives) -> None:
    store, count = primitives.store, len(primitives.nonlinear)
    places = new_array(store.memory, int, len(primitives.columns))
    for primitive in primitives.nonlinear:
        places[primitive.x] = places[primitive.y] = places[primitive.z] = 1
    for row in primitives.rows:
        count += _is_equation(row)
        for term in row.terms[: len(row.terms) if _is_equation(row) else 0]:
            places[term.column] = 1
    xs, order = new_array(store.memory, int, len(places)), 0
    for number, column in enumerate(primitives.columns):
        is_unknown = (
            places[number]
            and column.is_real
            and not (column.follows_integer or is_fixed(store, column.x))
        )
        places[number] = 0
        if is_unknown:
            xs[order], order = column.x, order + 1
            places[number] = order
    if len(primitives.nonlinear) and order == count <= MAX_ORDER:
        post_newton(store, xs[:order], _equations_of(primitives, count, places))
