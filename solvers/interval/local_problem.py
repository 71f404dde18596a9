"""The nonlinear program that is left once the integers are fixed: equations over bounded unknowns,
with exact first and second derivatives. An inequality becomes an equation with a slack.

FlatZinc has a variable for each part of an expression. The bounds that such an auxiliary merely
inherits are dropped, and after a step it is computed from its definition again. So the solver
behaves much as it would on the expressions that the modeller wrote.
"""

from __future__ import annotations

from math import inf

from metas.solvers.interval.completion import Completion, defined_range, defined_value
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, fill, new, new_array, null
from metas.solvers.linear.sparse import (
    SparseVectors,
    add_nonzero,
    clear_vectors,
    end_vector,
    new_vectors,
    transpose,
    vector_at,
)
from metas.solvers.primitives import (
    NO_COLUMN,
    Nonlinear,
    Primitives,
    Row,
    activity_at,
    is_in_force,
    value_at,
)
from metas.solvers.tolerances import SMALL_MAGNITUDE

NO_UNKNOWN = -1
LEAST_WIDTH_SHARE = 1e-11  # of its magnitude: a narrower range is a rounded constant
INHERITED_SHARE = 1e-9  # of its magnitude, by which an inherited bound may differ for rounding
STEEPEST = 1e12  # stands for a vertical tangent
GREATEST_SLOPE = 100.0  # at the start, after an equation has been weighted


class Unknown(Struct):
    column: int  # NO_COLUMN for a slack
    low: float
    high: float
    value: float
    step: float
    trial: float  # at the point that was last evaluated
    low_dual: float
    high_dual: float


class Equation(Struct):
    """A row less its slack, or else a primitive's function less its result, is zero."""

    row: Row
    primitive: Nonlinear
    slack: int  # an unknown, or NO_UNKNOWN
    weight: float
    residual: float  # weighted, as are the slopes
    multiplier: float


class LocalProblem(Struct):
    primitives: Primitives
    completion: Completion
    low: Array[float]  # by column, as are the next three
    high: Array[float]
    point: Array[float]
    unknown_of: Array[int]
    unknowns: Vector[Unknown]
    equations: Vector[Equation]
    jacobian: SparseVectors  # by equation
    by_unknown: SparseVectors  # its transpose
    worst_violation: float  # of an equation, relative to its terms


@kernel
def new_local_problem(completion: Completion) -> LocalProblem:
    primitives = completion.primitives
    memory, count = primitives.store.memory, primitives.float_columns
    this = new(memory, LocalProblem)
    this.primitives, this.unknown_of = primitives, new_array(memory, int, count)
    this.low, this.high = new_array(memory, float, count), new_array(memory, float, count)
    this.point, this.completion = new_array(memory, float, count), completion
    this.jacobian, this.by_unknown = new_vectors(memory), new_vectors(memory)
    return this


@inline
def _is_open(low: float, high: float) -> bool:
    return high - low > LEAST_WIDTH_SHARE * max(min(abs(low), abs(high)), SMALL_MAGNITUDE)


@kernel
def _add_unknown(this: LocalProblem, column: int, low: float, high: float, value: float) -> int:
    unknown = append(this.jacobian.memory, this.unknowns)
    unknown.column, unknown.low, unknown.high, unknown.value = column, low, high, value
    unknown.step = 0.0
    return len(this.unknowns) - 1


@inline
def _enlists(this: LocalProblem, column: int) -> bool:
    low, high = this.low[column], this.high[column]
    if this.unknown_of[column] == NO_UNKNOWN and _is_open(low, high):
        this.unknown_of[column] = _add_unknown(this, column, low, high, this.point[column])
    return this.unknown_of[column] != NO_UNKNOWN


@inline
def _add_equation(this: LocalProblem, row: Row, primitive: Nonlinear) -> Equation:
    equation = append(this.jacobian.memory, this.equations)
    equation.row, equation.primitive, equation.slack = row, primitive, NO_UNKNOWN
    equation.weight, equation.multiplier = 1.0, 0.0
    return equation


@kernel
def _drop_inherited_bounds(this: LocalProblem) -> None:
    for definition in this.completion.definitions:
        if this.unknown_of[definition.column] != NO_UNKNOWN:
            unknown = this.unknowns[this.unknown_of[definition.column]]
            low, high = defined_range(definition, this.low, this.high)
            if low >= unknown.low - INHERITED_SHARE * max(abs(unknown.low), 1.0):
                unknown.low = -inf
            if high <= unknown.high + INHERITED_SHARE * max(abs(unknown.high), 1.0):
                unknown.high = inf


@kernel
def gather_equations(this: LocalProblem) -> None:
    """The bounds and the point must have been set."""
    primitives = this.primitives
    this.unknowns.length = this.equations.length = 0
    fill(this.unknown_of, NO_UNKNOWN)
    for primitive in primitives.nonlinear:
        if _enlists(this, primitive.x) | _enlists(this, primitive.y) | _enlists(this, primitive.z):
            _add_equation(this, null(Row), primitive)
    for row in primitives.rows[: primitives.pooled_rows]:
        has_unknown = False
        if not row.is_implied and is_in_force(primitives.store, row):
            for term in row.terms:
                has_unknown |= _enlists(this, term.column)
        if has_unknown:
            equation, activity = (
                _add_equation(this, row, null(Nonlinear)),
                activity_at(row, this.point),
            )
            if _is_open(row.low, row.high):
                equation.slack = _add_unknown(this, NO_COLUMN, row.low, row.high, activity)

    _drop_inherited_bounds(this)


@inline
def _prefer(unknown: Unknown, value: float) -> float:
    """The trial value becomes this one, unless that lies much nearer to a bound."""
    is_inside = value - unknown.low >= (unknown.trial - unknown.low) / 2
    if (
        is_inside
        and unknown.high - value >= (unknown.high - unknown.trial) / 2
        and abs(value) < inf
    ):
        unknown.trial = value
    return unknown.trial


@kernel
def evaluate_equations(this: LocalProblem, length: float) -> float:
    """Put the point so far along the step. The result is the sum of the residuals' magnitudes."""
    point, total, this.worst_violation = this.point, 0.0, 0.0
    for unknown in this.unknowns:
        unknown.trial = unknown.value + length * unknown.step
        if unknown.column != NO_COLUMN:
            point[unknown.column] = unknown.trial
    for definition in this.completion.definitions:
        number = this.unknown_of[definition.column]
        if number != NO_UNKNOWN:
            point[definition.column] = _prefer(
                this.unknowns[number], defined_value(definition, point)
            )
    for equation in this.equations:
        if equation.row:
            value, target, size = activity_at(equation.row, point), equation.row.high, 0.0
            if equation.slack != NO_UNKNOWN:
                target = _prefer(this.unknowns[equation.slack], value)
            for term in equation.row.terms:
                size = max(size, abs(term.factor * point[term.column]))
        else:
            value, target = value_at(equation.primitive, point), point[equation.primitive.z]
            size = abs(target)
        equation.residual = equation.weight * (value - target)
        total += abs(equation.residual)
        violation = abs(value - target) / max(size, SMALL_MAGNITUDE)
        this.worst_violation = max(this.worst_violation, violation)
    return total if total < inf else inf


@inline
def _finite(derivative: float) -> float:
    return min(max(derivative, -STEEPEST), STEEPEST) if derivative == derivative else 0.0


@inline
def _add_slope(this: LocalProblem, equation: Equation, column: int, slope: float) -> None:
    if this.unknown_of[column] != NO_UNKNOWN:
        add_nonzero(this.jacobian, this.unknown_of[column], equation.weight * _finite(slope))


@kernel
def differentiate(this: LocalProblem) -> None:
    """Compute the Jacobian. An unknown that has two roles in a primitive gets two entries."""
    point = this.point
    clear_vectors(this.jacobian)
    for equation in this.equations:
        primitive = equation.primitive
        if not primitive:
            for term in equation.row.terms:
                _add_slope(this, equation, term.column, term.factor)
            if equation.slack != NO_UNKNOWN:
                add_nonzero(this.jacobian, equation.slack, -equation.weight)
        else:
            shape, x, y = primitive.shape, primitive.x, primitive.y
            _add_slope(this, equation, primitive.z, -1.0)
            if shape:
                _add_slope(this, equation, x, shape.derivative(point[x], shape.parameter))
            else:
                _add_slope(this, equation, x, point[y])
                _add_slope(this, equation, y, point[x])
        end_vector(this.jacobian)
    transpose(this.jacobian, this.by_unknown, len(this.unknowns))


@kernel
def weigh_equations(this: LocalProblem) -> None:
    """Scale down those that are steep at the current point."""
    differentiate(this)
    for number, equation in enumerate(this.equations):
        steepest = GREATEST_SLOPE
        for slope in vector_at(this.jacobian, number):
            steepest = max(steepest, abs(slope.value))
        equation.weight = GREATEST_SLOPE / steepest


@inline
def second_derivative(this: LocalProblem, equation: Equation, column: int) -> tuple[int, float]:
    """The equation's one entry in this column of the Lagrangian's Hessian: its unknown, or
    NO_UNKNOWN if there is none, and its value."""
    primitive, factor = equation.primitive, equation.weight * equation.multiplier
    if not primitive or column not in (primitive.x, primitive.y):
        return NO_UNKNOWN, 0.0
    shape = primitive.shape
    curvature = _finite(shape.curvature(this.point[column], shape.parameter)) if shape else 1.0
    return this.unknown_of[primitive.x + primitive.y - column], factor * curvature
