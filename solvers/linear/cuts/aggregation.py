"""Adds up tight rows so that continuous columns cancel or give way to the 0/1 variables that bound
them (Marchand and Wolsey, 2001). Rounding such a sum yields flow covers and path inequalities."""

from __future__ import annotations

from metas.solvers.kernel import libm
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, new_references, null
from metas.solvers.kernel.sums import sum_value
from metas.solvers.linear.cuts.rounding import INTERIOR, Rounder, add_to_sum, begin_sum
from metas.solvers.linear.program import LinearProgram
from metas.solvers.linear.sparse import vector_at
from metas.solvers.primitives import NO_COLUMN, Row, activity_at

LEAST_FRACTIONALITY = 0.01
LEAST_CONTINUOUS_RANGE = 8  # an integer with so many values is treated as a flow would be
MAX_ADDED_TERMS = 30  # longer rows make dense cuts


class Multiple(Struct):
    row: Row
    multiplier: float


class Aggregator(Struct):
    program: LinearProgram
    rounder: Rounder
    multiples: Vector[Multiple]
    variable_bounds: Array[Ref[Row]]  # by column: a tight row on it and a fractional 0/1 variable


@kernel
def new_aggregator(rounder: Rounder) -> Aggregator:
    program = rounder.program
    this = new(program.store.memory, Aggregator)
    this.program, this.rounder = program, rounder
    this.variable_bounds = new_references(program.store.memory, Row, len(program.axes))
    return this


@inline
def fractionality(program: LinearProgram, column: int) -> float:
    value = program.point[column]
    is_real = program.primitives.columns[column].is_real
    return 0.0 if is_real else abs(value - libm.floor(value + 0.5))


@inline
def _bound_distance(program: LinearProgram, column: int) -> float:
    """Zero unless the column is continuous."""
    axis, value = program.axes[column], program.point[column]
    is_real = program.primitives.columns[column].is_real
    is_continuous = is_real or axis.high - axis.low >= LEAST_CONTINUOUS_RANGE
    return min(value - axis.low, axis.high - value) / axis.scale if is_continuous else 0.0


@inline
def _factor_in(row: Row, column: int) -> float:
    factor = 0.0
    for term in row.terms:
        factor += term.factor if term.column == column else 0.0
    return factor


@inline
def _is_tight(row: Row, point: Array[float], scale: float) -> bool:
    activity = activity_at(row, point)
    slack = min(row.high - activity, activity - row.low)
    return slack * scale <= INTERIOR and not len(row.conditions)


@kernel
def find_variable_bounds(this: Aggregator) -> None:
    """At each new optimum."""
    program = this.program
    for column in range(len(program.axes)):
        this.variable_bounds[column] = null(Row)
    for loaded in program.loaded:
        row = loaded.row
        for place in range(2 if len(row.terms) == 2 else 0):
            column, switch = row.terms[place].column, row.terms[1 - place].column
            is_binary = program.axes[switch].high - program.axes[switch].low == 1
            is_fractional = is_binary and fractionality(program, switch) > LEAST_FRACTIONALITY
            if is_fractional and _bound_distance(program, column) > INTERIOR:
                if _is_tight(row, program.point, loaded.scale):
                    this.variable_bounds[column] = row


@inline
def _add(this: Aggregator, row: Row, multiplier: float) -> None:
    multiple = append(this.program.store.memory, this.multiples)
    multiple.row, multiple.multiplier = row, multiplier


@kernel
def begin_aggregation(this: Aggregator, row: Row, sign: float) -> None:
    this.multiples.length = 0
    _add(this, row, sign)


@kernel
def _add_up(this: Aggregator) -> None:
    begin_sum(this.rounder)
    for multiple in this.multiples:
        add_to_sum(this.rounder, multiple.row, multiple.multiplier)


@kernel
def write_aggregate(this: Aggregator) -> bool:
    """Give the rounder the sum, and tell whether a fractional integer is in it."""
    rounder, has_fraction = this.rounder, False
    _add_up(this)
    for place in range(len(rounder.summed)):
        column = rounder.summed[place]
        row, factor = this.variable_bounds[column], sum_value(rounder.sums[column])
        if row and row != this.multiples[0].row and abs(factor) > INTERIOR:
            add_to_sum(rounder, row, -factor / _factor_in(row, column))
    for column in rounder.summed:
        has_fraction |= fractionality(this.program, column) > LEAST_FRACTIONALITY
    return has_fraction


@kernel
def _row_to_cancel(this: Aggregator, column: int) -> Row:
    """The shortest tight row on the column that is not in the sum yet, or null."""
    program, best = this.program, null(Row)
    for nonzero in vector_at(program.simplex.columns, column):
        loaded = program.loaded[nonzero.index]
        is_usable = len(loaded.row.terms) < (len(best.terms) if best else MAX_ADDED_TERMS)
        for multiple in this.multiples:
            is_usable &= multiple.row != loaded.row
        program.simplex.work += len(this.multiples)
        if is_usable and _is_tight(loaded.row, program.point, loaded.scale):
            best = loaded.row
    return best


@kernel
def extends_aggregate(this: Aggregator) -> bool:
    """Cancel the continuous column that is furthest from its bounds, if there is one."""
    rounder, best, row, greatest = this.rounder, NO_COLUMN, null(Row), INTERIOR
    _add_up(this)
    for column in rounder.summed:
        total, distance = rounder.sums[column], _bound_distance(this.program, column)
        is_left = abs(sum_value(total)) > INTERIOR * total.size
        if is_left and distance > greatest and not this.variable_bounds[column]:
            other = _row_to_cancel(this, column)
            if other:
                best, row, greatest = column, other, distance
    if row:
        _add(this, row, -sum_value(rounder.sums[best]) / _factor_in(row, best))
    return bool(row)
