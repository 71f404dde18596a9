"""Interval Newton for a square system of equations (Hansen and Sengupta, 1981).

It works on the primitives as they are. Preconditioning by the inverse of the Jacobian's midpoint
eliminates the auxiliary variables, which is as good as rebuilding the expressions. The inverse is
never formed: each of its rows comes from the sparse factors when it is needed.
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
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, fill, new_array
from metas.solvers.linear.factorisation import (
    NO_PIVOT,
    Factors,
    factorise,
    new_factors,
    solve_backwards,
)
from metas.solvers.linear.sparse import (
    SparseVectors,
    add_nonzero,
    clear_vectors,
    end_vector,
    new_vectors,
    transpose,
)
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
MAX_IDLE_ROWS = 32  # each costs a pass over the Jacobian, so a run ends after so many in vain


class Entry(Struct):
    row: int
    column: int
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
    jacobian: Vector[Entry]  # row by row, with the residuals at the centre as one more column
    row_start: int  # of the row that is being written
    places: Array[int]  # by column: of its latest entry
    midpoint: SparseVectors  # by row
    factors: Factors
    weights: Array[float]  # by equation: a row of the midpoint's inverse
    weighted_sum: Array[Entry]  # by column: the Jacobian's rows, added up with those
    next_column: int  # where the last run has ended


@kernel
def _add(this: Newton, row: int, column: int, value: Interval) -> None:
    if column == PARAMETER:
        return
    if this.places[column] < this.row_start:
        this.places[column] = len(this.jacobian)
        entry = append(this.factors.memory, this.jacobian)
        entry.row, entry.column, entry.low, entry.high = row, column, value[0], value[1]
    else:
        entry = this.jacobian[this.places[column]]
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
def _factorises_midpoint(store: Store, this: Newton) -> bool:
    """Any matrix would be sound, so rounding does not matter here. False if it is of no use."""
    order = len(this.xs)
    this.jacobian.length = 0
    clear_vectors(this.midpoint)
    fill(this.places, -1)
    for row in range(order):
        this.row_start = len(this.jacobian)
        _linearise(store, this, row)
        for entry in this.jacobian[this.row_start :]:
            middle = entry.low / 2 + entry.high / 2
            if not abs(middle) < inf:
                return False
            if middle and entry.column < order:
                add_nonzero(this.midpoint, entry.column, middle)
        end_vector(this.midpoint)
    transpose(this.midpoint, this.factors.columns, order)
    factorise(this.factors, order)
    return True


@kernel
def _preconditions(this: Newton, column: int) -> bool:
    """Add up the equations so that, at the midpoint, only this column is left."""
    if this.factors.pivot_rows[column] == NO_PIVOT:
        return False
    for row in range(len(this.weights)):
        this.weights[row] = 1.0 if row == this.factors.pivot_rows[column] else 0.0
    solve_backwards(this.factors, this.weights)
    for total in this.weighted_sum:
        total.low = total.high = 0.0
    for entry in this.jacobian:
        weight, total = this.weights[entry.row], this.weighted_sum[entry.column]
        if not abs(weight) < inf:
            return False
        if weight:
            term = scaled((entry.low, entry.high), weight)
            total.low, total.high = interval_sum((total.low, total.high), term)
    return True


@inline
def _preconditioned(this: Newton, column: int) -> Interval:
    return this.weighted_sum[column].low, this.weighted_sum[column].high


@inline
def _step_of(store: Store, this: Newton, column: int) -> Interval:
    return interval_sum(
        real_range(store, this.xs[column]), (-this.centre[column], -this.centre[column])
    )


@kernel
def _narrow(store: Store, this: Newton, column: int) -> None:
    """One step of Gauss-Seidel, on the equation that has just been preconditioned."""
    rest, centre = _preconditioned(this, len(this.xs)), this.centre[column]
    for other in range(len(this.xs)):
        slope = _preconditioned(this, other)
        if other != column and (slope[0] or slope[1]):
            rest = interval_sum(rest, interval_product(slope, _step_of(store, this, other)))
    step = factor_within(
        _step_of(store, this, column), _preconditioned(this, column), opposite(rest)
    )
    if step[0] > step[1]:
        fail(store, this.cause)
    else:
        narrow_real(store, this.xs[column], interval_sum(step, (centre, centre)), this.cause)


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
    idle_rows = 0
    for _ in range(order if _factorises_midpoint(store, this) else 0):
        column, before = this.next_column, len(store.trail)
        this.next_column = (column + 1) % order
        if _preconditions(this, column):
            _narrow(store, this, column)
        idle_rows = idle_rows + 1 if len(store.trail) == before else 0
        if store.failed or idle_rows == MAX_IDLE_ROWS:
            break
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
    this.midpoint, this.factors = new_vectors(store.memory), new_factors(store.memory)
    this.places = new_array(store.memory, int, order + 1)
    this.weights = new_array(store.memory, float, order)
    this.weighted_sum = new_array(store.memory, Entry, order + 1)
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
    if len(primitives.nonlinear) and order == count:
        post_newton(store, xs[:order], _equations_of(primitives, count, places))
