"""Computes the auxiliary reals of a point from the model's own, so that it lies on every graph."""

from __future__ import annotations

from metas.solvers.kernel.intervals import EVERYTHING, Interval, interval_product
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, new_array
from metas.solvers.primitives import NO_COLUMN, Nonlinear, Primitives, Row, activity_at, value_at
from metas.solvers.store.domains import is_fixed

MAX_PASSES = 32  # definitions mostly come in order, so a few passes reach all


class Definition(Struct):
    """A row or a primitive, to be solved for one of its columns."""

    column: int
    row: Row
    primitive: Nonlinear


class Completion(Struct):
    primitives: Primitives
    definitions: Vector[Definition]
    is_known: Array[int]  # by column


@inline
def _only_unknown(this: Completion, row: Row) -> int:
    found, count = NO_COLUMN, 0
    for term in row.terms:
        if not this.is_known[term.column]:
            found, count = term.column, count + 1
    return found if count == 1 else NO_COLUMN


@inline
def _solvable_column(this: Completion, primitive: Nonlinear) -> int:
    has_x, has_y = this.is_known[primitive.x], this.is_known[primitive.y]
    if not this.is_known[primitive.z]:
        return primitive.z if has_x and has_y else NO_COLUMN
    if primitive.shape:
        return NO_COLUMN if has_x or not primitive.shape.inverse else primitive.x
    return NO_COLUMN if has_x == has_y else primitive.y if has_x else primitive.x


@inline
def _define(this: Completion, column: int) -> Definition:
    definition = append(this.primitives.store.memory, this.definitions)
    definition.column, this.is_known[column] = column, True
    return definition


@kernel
def new_completion(primitives: Primitives, objective: int) -> Completion:
    memory = primitives.store.memory
    this = new(memory, Completion)
    this.primitives, this.is_known = primitives, new_array(memory, int, primitives.float_columns)
    for number, column in enumerate(primitives.columns[: primitives.float_columns]):
        is_given = not column.is_real or is_fixed(primitives.store, column.x)
        this.is_known[number] = is_given or (column.is_decision and number != objective)
    for _ in range(MAX_PASSES if len(primitives.nonlinear) else 0):
        count = len(this.definitions)
        for primitive in primitives.nonlinear:
            if _solvable_column(this, primitive) != NO_COLUMN:
                _define(this, _solvable_column(this, primitive)).primitive = primitive
        for row in primitives.rows[: primitives.pooled_rows]:
            is_equation = row.low == row.high and not len(row.conditions)
            if is_equation and _only_unknown(this, row) != NO_COLUMN:
                _define(this, _only_unknown(this, row)).row = row
        if len(this.definitions) == count:
            break
    return this


@inline
def defined_range(definition: Definition, low: Array[float], high: Array[float]) -> Interval:
    """Roughly what the other columns' bounds imply for the defined one."""
    column, row, primitive = definition.column, definition.row, definition.primitive
    if not row:
        if column != primitive.z:
            return EVERYTHING
        xs, ys = (low[primitive.x], high[primitive.x]), (low[primitive.y], high[primitive.y])
        return (
            primitive.shape.image(primitive.shape, xs)
            if primitive.shape
            else interval_product(xs, ys)
        )
    least = most = row.high
    factor = 0.0
    for term in row.terms:
        if term.column == column:
            factor = term.factor
        else:
            ends = term.factor * low[term.column], term.factor * high[term.column]
            least, most = least - max(ends[0], ends[1]), most - min(ends[0], ends[1])
    return (least / factor, most / factor) if factor > 0 else (most / factor, least / factor)


@inline
def defined_value(definition: Definition, point: Array[float]) -> float:
    """It may overwrite the defined column of the point."""
    column, row, primitive = definition.column, definition.row, definition.primitive
    if row:
        factor = 0.0
        for term in row.terms:
            factor += term.factor if term.column == column else 0.0
        point[column] = 0.0
        return (row.high - activity_at(row, point)) / factor
    if column == primitive.z:
        return value_at(primitive, point)
    if primitive.shape:
        return primitive.shape.inverse(point[primitive.z], primitive.shape.parameter)
    return point[primitive.z] / point[primitive.x + primitive.y - column]


@kernel
def complete_point(this: Completion, point: Array[float]) -> None:
    """The result need not be a solution, nor even finite."""
    for definition in this.definitions:
        point[definition.column] = defined_value(definition, point)
