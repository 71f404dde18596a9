"""Rows over columns, scaled and shifted for the simplex. Scales are powers of two, so exact."""

from __future__ import annotations

import math
from math import inf

from metas.solvers.kernel import libm
from metas.solvers.kernel.intrinsics import bits_of, float_of
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, copy_struct, new, new_array, null
from metas.solvers.kernel.sums import Accumulator, add_product, clear_sum, sum_value
from metas.solvers.linear.basis import (
    Simplex,
    SimplexVariable,
    end_row,
    keep_rows,
    new_simplex,
    slack_of,
)
from metas.solvers.linear.factorisation import NEGLIGIBLE
from metas.solvers.linear.simplex import run_simplex
from metas.solvers.linear.sparse import add_nonzero, clear_vectors
from metas.solvers.primitives import NO_COLUMN, Primitives, Row, RowTerm, column_range, is_in_force
from metas.solvers.store.state import Store
from metas.solvers.tolerances import SMALL_MAGNITUDE

SCALING_PASSES = 4
MAX_SCALE = 2.0**60
MAX_SCALE_PER_WIDTH = 2.0**8
SHIFTED_FROM = 1e4  # a column that stays this far from zero is measured from its nearer bound
LN_2 = math.log(2)


class Axis(Struct):
    """A column in one program. To the simplex, its value is `(x - origin) / scale`."""

    low: float
    high: float
    origin: float
    scale: float
    logarithm: float  # scratch
    count: int


class LoadedRow(Struct):
    row: Row
    scale: float
    offset: float  # its activity at the origin
    size: float  # the magnitudes in that
    idle_solves: int  # in a row, in which it was slack


class LinearProgram(Struct):
    """The simplex has one more column: the room that the strict rows are to keep."""

    store: Store
    primitives: Primitives
    axes: Array[Axis]
    loaded: Vector[LoadedRow]
    simplex: Simplex
    point: Array[float]
    goal: int  # the column to minimise, or NO_COLUMN
    sign: float
    skips_fixed_columns: bool  # then bounds must not be relaxed until the rows are loaded anew
    blur: float  # the share of its size by which each row is widened
    sum: Accumulator


@kernel
def new_program(primitives: Primitives, column_count: int) -> LinearProgram:
    """A program over the first so many columns."""
    store = primitives.store
    this = new(store.memory, LinearProgram)
    this.store, this.primitives, this.goal = store, primitives, NO_COLUMN
    this.axes, this.point = (
        new_array(store.memory, Axis, column_count),
        new_array(store.memory, float, column_count),
    )
    this.simplex, this.sum = (
        new_simplex(store.memory, column_count + 1),
        new(store.memory, Accumulator),
    )
    read_store_bounds(this)
    for axis in this.axes:
        nearest = min(max(0.0, axis.low), axis.high)
        axis.scale, axis.origin = 1.0, nearest if SHIFTED_FROM < abs(nearest) < inf else 0.0
    return this


@inline
def room_variable(this: LinearProgram) -> SimplexVariable:
    return this.simplex.variables[len(this.axes)]


@kernel
def read_store_bounds(this: LinearProgram) -> None:
    for column, axis in enumerate(this.axes):
        axis.low, axis.high = column_range(this.store, this.primitives.columns[column])


@inline
def power_of_two(scale: float) -> float:
    """The nearest one below."""
    return float_of(bits_of(min(max(scale, 1 / MAX_SCALE), MAX_SCALE)) >> 52 << 52)


@inline
def _is_loaded(this: LinearProgram, term: RowTerm) -> bool:
    axis = this.axes[term.column]
    return axis.low < axis.high or not this.skips_fixed_columns


@kernel
def scale_geometrically(this: LinearProgram, rows: Array[Ref[Row]]) -> None:
    """Choose the columns' scales so that the factors of these rows come near to one."""
    for axis in this.axes:
        axis.scale = 0.0  # its logarithm, for now
    for _ in range(SCALING_PASSES):
        for axis in this.axes:
            axis.logarithm, axis.count = 0.0, 0
        for row in rows:
            total, count = 0.0, 0
            for term in row.terms:
                if _is_loaded(this, term):
                    total, count = (
                        total + _magnitude(term.factor) + this.axes[term.column].scale,
                        count + 1,
                    )
            for term in row.terms:
                if count > 1 and _is_loaded(this, term):
                    this.axes[term.column].logarithm += _magnitude(term.factor) - total / count
                    this.axes[term.column].count += 1
        for axis in this.axes:
            axis.scale = -axis.logarithm / max(axis.count, 1)
    for axis in this.axes:
        axis.scale = libm.exp(LN_2 * (axis.scale + 0.5))
        if axis.low < axis.high:  # else the tolerance might swallow its whole range
            axis.scale = min(axis.scale, MAX_SCALE_PER_WIDTH * (axis.high - axis.low))
        axis.scale = power_of_two(axis.scale)


@inline
def _magnitude(factor: float) -> float:
    """About its binary logarithm."""
    return (bits_of(abs(factor)) - bits_of(1.0)) / 2.0**52


@kernel
def unload_rows(this: LinearProgram) -> None:
    """Rows that are loaded next take over the places of these in the basis."""
    this.loaded.length, this.simplex.has_new_rows = 0, True
    clear_vectors(this.simplex.rows)


@kernel
def load_row(this: LinearProgram, row: Row) -> None:
    largest = 0.0
    clear_sum(this.sum)
    for term in row.terms:
        axis = this.axes[term.column]
        if _is_loaded(this, term):
            largest = max(largest, abs(term.factor) * axis.scale)
        if axis.origin:
            add_product(this.sum, term.factor, axis.origin)
    loaded = append(this.store.memory, this.loaded)
    loaded.row, loaded.offset, loaded.idle_solves = row, sum_value(this.sum), 0
    loaded.size = this.sum.size + row.folded_size
    loaded.scale = 1 / power_of_two(largest or max(this.sum.size, SMALL_MAGNITUDE))
    for term in row.terms:
        value = term.factor * this.axes[term.column].scale * loaded.scale
        if _is_loaded(this, term) and abs(value) > NEGLIGIBLE:  # a pivot on less would overflow
            add_nonzero(this.simplex.rows, term.column, value)
    if row.is_strict:
        add_nonzero(this.simplex.rows, len(this.axes), 1.0)
    end_row(this.simplex)


@kernel
def keep_loaded(this: LinearProgram, kept: Array[int]) -> None:
    """Unload all but the rows at these ascending places. The array is overwritten."""
    for place, old in enumerate(kept):
        copy_struct(LoadedRow, this.loaded[place], this.loaded[old])
    this.loaded.length = len(kept)
    keep_rows(this.simplex, kept)


@kernel
def set_goal(this: LinearProgram, column: int, sign: float) -> None:
    """Minimise `sign` times a column, which may be that of the room, or NO_COLUMN."""
    if column != this.goal or sign != this.sign:
        variables = this.simplex.variables
        if this.goal != NO_COLUMN:
            variables[this.goal].cost = 0.0
        if column != NO_COLUMN:
            variables[column].cost = sign
        this.goal, this.sign, this.simplex.has_new_costs = column, sign, True


@kernel
def solve_program(this: LinearProgram, iterations: int, cutoff: float) -> int:
    """Leaves `point` within the bounds. It may stop once the goal is known to pass the cutoff."""
    simplex, goal = this.simplex, null(SimplexVariable)
    for column, axis in enumerate(this.axes):
        variable = simplex.variables[column]
        variable.low, variable.high = (
            (axis.low - axis.origin) / axis.scale,
            (axis.high - axis.origin) / axis.scale,
        )
    for place, loaded in enumerate(this.loaded):
        slack, row = slack_of(simplex, place), loaded.row
        blur = 0.0 if row.is_strict else this.blur * loaded.size
        slack.low = (loaded.offset - row.high - blur) * loaded.scale
        slack.high = (loaded.offset - row.low + blur) * loaded.scale
        if not is_in_force(this.store, row):
            slack.low, slack.high = -inf, inf
    if cutoff < inf:
        axis, goal = this.axes[this.goal], simplex.variables[this.goal]
        cutoff = (cutoff - this.sign * axis.origin) / axis.scale
    outcome = run_simplex(simplex, iterations, goal, cutoff)
    for column, axis in enumerate(this.axes):
        value = axis.origin + axis.scale * simplex.variables[column].value
        this.point[column] = min(max(value if value == value else 0.0, axis.low), axis.high)
    simplex.work += 2 * len(this.axes) + len(this.loaded)
    return outcome


@kernel
def set_prices(this: LinearProgram) -> None:
    """By the multipliers of the last solve."""
    columns = this.primitives.columns
    for column in columns[: this.primitives.float_columns]:
        column.price = 0.0
    for place, multiplier in enumerate(this.simplex.multipliers):
        loaded = this.loaded[place]
        for term in loaded.row.terms[: len(loaded.row.terms) if multiplier else 0]:
            columns[term.column].price += abs(multiplier * loaded.scale * term.factor)
