"""Which fractional integer to branch on: by pseudocosts, the objective's mean rise per unit."""

from __future__ import annotations

from math import inf

from metas.solvers.cooperating import (
    ABOVE,
    AT_MOST,
    DIFFERENT,
    EQUAL,
    TWO_SIDES,
    Projection,
    offer_split,
)
from metas.solvers.kernel import libm
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new, new_array
from metas.solvers.linear.program import LinearProgram
from metas.solvers.primitives import NO_COLUMN, column_range
from metas.solvers.store.reals import floor_of

INTEGRALITY = 1e-6
MAX_BRANCHED_VALUE = 1e12  # beyond it, a double says too little of the fraction
LEAST_GAIN = 1e-6
DOWN, UP = range(2)


class Gains(Struct):
    total: float
    count: float


class Pseudocosts(Struct):
    program: LinearProgram
    gains: Array[Gains]  # two for each column, and then two for all of them
    column: int  # of the last branching, until its outcome has been seen
    value: float
    objective: float


@kernel
def new_pseudocosts(program: LinearProgram) -> Pseudocosts:
    this = new(program.store.memory, Pseudocosts)
    this.program, this.column = program, NO_COLUMN
    this.gains = new_array(program.store.memory, Gains, 2 * len(program.axes) + 2)
    return this


@kernel
def update_pseudocosts(this: Pseudocosts, objective: float, cutoff: float) -> None:
    """After a solve, which may be that of the last branching's child."""
    column, this.column = this.column, NO_COLUMN
    if column == NO_COLUMN:
        return
    axis = this.program.axes[column]
    direction, distance = (
        (UP, axis.low - this.value) if axis.low > this.value else (DOWN, this.value - axis.high)
    )
    gain = (cutoff if this.program.store.failed else objective) - this.objective
    if distance > 0 and gain < inf:
        for gains in (
            this.gains[2 * column + direction],
            this.gains[2 * len(this.program.axes) + direction],
        ):
            gains.total += max(gain, 0.0) / min(distance, 1.0)
            gains.count += 1


@inline
def _pseudocost(this: Pseudocosts, column: int, direction: int) -> float:
    gains = this.gains[2 * column + direction]
    if not gains.count:
        gains = this.gains[2 * len(this.program.axes) + direction]
    return gains.total / gains.count if gains.total else LEAST_GAIN


@kernel
def offer_fractional(this: Pseudocosts, projection: Projection, objective: float) -> None:
    """Offer the two sides of the most promising one, the nearer side first."""
    program, store, best, best_score = this.program, this.program.store, NO_COLUMN, 0.0
    for number, column in enumerate(program.primitives.columns):
        value = program.point[number]
        fraction = value - libm.floor(value)
        if (
            column.is_real
            or not INTEGRALITY < fraction < 1 - INTEGRALITY
            or abs(value) > MAX_BRANCHED_VALUE
        ):
            continue
        low, high = column_range(store, column)
        score = (fraction * _pseudocost(this, number, DOWN)) * (
            (1 - fraction) * _pseudocost(this, number, UP)
        )
        if low < value < high and number != program.goal and score > best_score:
            best, best_score = number, score
    if best == NO_COLUMN:
        return
    column, value = program.primitives.columns[best], program.point[best]
    this.column, this.value, this.objective = best, value, objective
    goes_up = value - libm.floor(value) >= 0.5
    if column.is_value_literal:
        offer_split(projection, TWO_SIDES, column.x, EQUAL if goes_up else DIFFERENT, column.value)
    else:
        offer_split(projection, TWO_SIDES, column.x, ABOVE if goes_up else AT_MOST, floor_of(value))
