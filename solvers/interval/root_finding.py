"""Looks for a point by damped Newton steps, where there are as many equations as open reals.

Each step is one sparse factorisation. It is shortened until the next step, on the same factors,
would be shorter still (Deuflhard's natural monotonicity test), which no scaling of the equations
can upset. The inequalities are left to the final check.
"""

from __future__ import annotations

from math import inf

from metas.solvers.interval.completion import Completion, complete_point, new_completion
from metas.solvers.interval.local_problem import STEEPEST
from metas.solvers.interval.points import Points, passes, root_range
from metas.solvers.kernel.intervals import TINY
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import copy_into, fill, new, new_array, push, resize
from metas.solvers.kernel.random import random_fraction
from metas.solvers.linear.factorisation import (
    NO_PIVOT,
    Factors,
    factorise,
    new_factors,
    solve_forwards,
)
from metas.solvers.linear.sparse import (
    SparseVectors,
    add_nonzero,
    clear_vectors,
    end_vector,
    new_vectors,
    transpose,
)
from metas.solvers.primitives import Row, activity_at, column_range, is_in_force, value_at

MAX_STEPS = 50  # enough for a double root, to which each step only halves the distance
LEAST_DAMPING = 2.0**-10
CONVERGED = 1e-14  # a step this short, relative to the point, is rounding noise
UNIFORM_STARTS, RANDOM_STARTS = 3, 8  # of a thorough search; the former are all 0, all 1 and all -1
WIDEST_DRAW = 100.0  # a wider range is sampled only near its point that is closest to zero


class RootFinder(Struct):
    points: Points
    completion: Completion
    equations: Vector[Ref[Row]]  # the linear ones, which come before the primitives
    jacobian: SparseVectors  # by equation
    factors: Factors
    weights: Vector[float]  # by equation: they make the greatest slope of each 1
    residuals: Vector[float]
    random_state: int
    low: Array[float]  # by column, as are the rest
    high: Array[float]
    is_unknown: Array[int]
    point: Array[float]
    trial: Array[float]
    step: Array[float]
    next_step: Array[float]


@kernel
def new_root_finder(points: Points) -> RootFinder:
    memory, count = points.store.memory, points.primitives.float_columns
    this = new(memory, RootFinder)
    this.points, this.completion = points, new_completion(points.primitives, points.objective)
    this.jacobian, this.factors = new_vectors(memory), new_factors(memory)
    this.low, this.high = new_array(memory, float, count), new_array(memory, float, count)
    this.point, this.trial = new_array(memory, float, count), new_array(memory, float, count)
    this.step, this.next_step = new_array(memory, float, count), new_array(memory, float, count)
    this.is_unknown = new_array(memory, int, count)
    return this


@kernel
def _read_box(this: RootFinder, may_leave: bool) -> None:
    """A box without bounds may never be refuted, so the search for a point does not stay in it."""
    points, is_endless = this.points, False
    columns = points.primitives.columns[: len(this.low)]
    for number, column in enumerate(columns):
        this.low[number], this.high[number] = column_range(points.store, column)
        is_endless |= this.high[number] - this.low[number] == inf
    for number, column in enumerate(columns):
        if not column.is_real or column.follows_integer:
            this.high[number] = this.low[number]
        elif may_leave and is_endless:
            this.low[number], this.high[number] = root_range(points.primitives, number)


@inline
def _marks_unknown(this: RootFinder, column: int) -> bool:
    this.is_unknown[column] = this.low[column] < this.high[column]
    return bool(this.is_unknown[column])


@kernel
def _gathers_enough_equations(this: RootFinder) -> bool:
    primitives, store, surplus = this.points.primitives, this.points.store, 0
    this.equations.length = 0
    fill(this.is_unknown, 0)
    for row in primitives.rows[: primitives.pooled_rows]:
        if row.low == row.high and not row.is_implied and is_in_force(store, row):
            is_open = False
            for term in row.terms:
                is_open |= _marks_unknown(this, term.column)
            if is_open:
                push(store.memory, this.equations, row)
    for primitive in primitives.nonlinear:
        is_open = False
        for column in (primitive.x, primitive.y, primitive.z):
            is_open |= _marks_unknown(this, column)
        surplus += is_open
    for is_unknown in this.is_unknown:
        surplus -= is_unknown
    return len(this.equations) + surplus >= 0


@inline
def _add_slope(this: RootFinder, column: int, slope: float) -> None:
    if this.is_unknown[column] and abs(slope) > 0:
        add_nonzero(this.jacobian, column, min(max(slope, -STEEPEST), STEEPEST))


@kernel
def _end_equation(this: RootFinder) -> None:
    jacobian, greatest = this.jacobian, TINY
    slopes = jacobian.nonzeros[jacobian.ends[len(jacobian.ends) - 1] if len(jacobian.ends) else 0 :]
    for slope in slopes:
        greatest = max(greatest, abs(slope.value))
    for slope in slopes:
        slope.value /= greatest
    push(jacobian.memory, this.weights, 1 / greatest if len(slopes) else 0.0)
    end_vector(jacobian)


@kernel
def _factorise_jacobian(this: RootFinder) -> None:
    point = this.point
    clear_vectors(this.jacobian)
    this.weights.length = 0
    for row in this.equations:
        for term in row.terms:
            _add_slope(this, term.column, term.factor)
        _end_equation(this)
    for primitive in this.points.primitives.nonlinear:
        shape, x, y, z = primitive.shape, primitive.x, primitive.y, primitive.z
        by_x = shape.derivative(point[x], shape.parameter) if shape else point[y]
        _add_slope(this, x, by_x - (x == z))
        _add_slope(this, y, 0.0 if shape else point[x] - (y == z))
        _add_slope(this, z, 0.0 if z in (x, y) else -1.0)
        _end_equation(this)
    transpose(this.jacobian, this.factors.columns, len(point))
    factorise(this.factors, len(this.weights))


@kernel
def _newton_step(this: RootFinder, start: Array[float], step: Array[float]) -> float:
    """By the last factors. The result is its squared length, relative to the current point."""
    resize(this.jacobian.memory, this.residuals, len(this.weights))
    residuals, length = this.residuals[:], 0.0
    for number, row in enumerate(this.equations):
        residuals[number] = row.high - activity_at(row, start)
    for number, primitive in enumerate(this.points.primitives.nonlinear):
        residuals[len(this.equations) + number] = start[primitive.z] - value_at(primitive, start)
    for number, weight in enumerate(this.weights):
        residuals[number] *= weight
    solve_forwards(this.factors, residuals)
    for column, place in enumerate(this.factors.pivot_rows):
        step[column] = 0.0 if place == NO_PIVOT else residuals[place]
        share = step[column] / (1 + abs(this.point[column]))
        length += share * share
    return length


@inline
def _clipped(this: RootFinder, column: int, value: float) -> float:
    return min(max(value, this.low[column]), this.high[column])


@kernel
def _moves(this: RootFinder) -> bool:
    """Take one damped step. False if the point has converged, or is stuck."""
    _factorise_jacobian(this)
    length, damping = _newton_step(this, this.point, this.step), 1.0
    while CONVERGED * CONVERGED < length < inf and damping >= LEAST_DAMPING:
        for column, value in enumerate(this.point):
            this.trial[column] = _clipped(this, column, value + damping * this.step[column])
        if _newton_step(this, this.trial, this.next_step) < (1 - damping / 2) * length:
            copy_into(this.point, this.trial)
            return True
        damping /= 2
    return False


@kernel
def _converges(this: RootFinder) -> bool:
    for _ in range(MAX_STEPS):
        if not _moves(this):
            break
    return passes(this.points, this.point)


@kernel
def _draw(this: RootFinder, column: int) -> float:
    low, high = this.low[column], this.high[column]
    if high - low > WIDEST_DRAW:
        nearest = _clipped(this, column, 0.0)
        reach = 2 * (1 + abs(nearest))
        low, high = max(low, nearest - reach), min(high, nearest + reach)
    return low + (high - low) * random_fraction(this)


@kernel
def _choose_start(this: RootFinder, number: int) -> None:
    """The model's own reals are chosen, and the auxiliaries computed from them."""
    for column in range(len(this.point)):
        value = _draw(this, column) if number >= UNIFORM_STARTS else (number + 1) % 3 - 1.0
        this.point[column] = this.trial[column] = _clipped(this, column, value)
    complete_point(this.completion, this.trial)
    for column, value in enumerate(this.trial):
        if abs(value) < inf:
            this.point[column] = _clipped(this, column, value)


@kernel
def finds_root(this: RootFinder, start: Array[float], is_thorough: bool, may_leave: bool) -> bool:
    """Whether Newton's method leads to a point that passes, which is then `found`. A thorough
    search tries other starts as well. `may_leave` allows a point outside the store's box."""
    _read_box(this, may_leave)
    if not _gathers_enough_equations(this):
        return False
    for column, value in enumerate(start):
        this.point[column] = _clipped(this, column, value)
    if _converges(this):
        return True
    for number in range(UNIFORM_STARTS + RANDOM_STARTS if is_thorough else 0):
        _choose_start(this, number)
        if _converges(this):
            return True
    return False
