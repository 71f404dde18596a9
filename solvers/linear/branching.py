"""Which fractional integer to branch on: by pseudocosts, the objective's mean rise per unit. Until
they are reliable, both sides are tried by a few iterations (Achterberg, Koch and Martin, 2005)."""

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
from metas.solvers.kernel.intrinsics import bits_of, float_of
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, push, resize
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.linear.basis import Basis, restore_basis, save_basis
from metas.solvers.linear.program import LinearProgram
from metas.solvers.linear.simplex import INFEASIBLE, PAST_CUTOFF, try_briefly
from metas.solvers.primitives import NO_COLUMN, column_range
from metas.solvers.store.reals import floor_of

INTEGRALITY = 1e-6
MAX_BRANCHED_VALUE = 1e12  # beyond it, a double says too little of the fraction
LEAST_GAIN = 1e-6
DOWN, UP = range(2)
RELIABLE = 2  # observations of each side
MAX_TRIALS, LOOKAHEAD = 16, 4  # candidates at one node, and in a row that do not beat the best
TRIAL_ITERATIONS = 25
TRIAL_SHARE = 0.5  # of the simplex's work


class Gains(Struct):
    total: float
    count: float


class Pseudocosts(Struct):
    program: LinearProgram
    gains: Array[Gains]  # two for each column, and then two for all of them
    column: int  # of the last branching, until its outcome has been seen
    value: float
    objective: float
    trial_work: int
    candidates: Vector[int]  # scratch, as are the next two
    keys: Vector[int]
    saved: Basis


@kernel
def new_pseudocosts(program: LinearProgram) -> Pseudocosts:
    memory = program.store.memory
    this = new(memory, Pseudocosts)
    this.program, this.column, this.saved = program, NO_COLUMN, new(memory, Basis)
    this.gains = new_array(memory, Gains, 2 * len(program.axes) + 2)
    return this


@inline
def _observe(this: Pseudocosts, column: int, direction: int, gain: float) -> None:
    for gains in (this.gains[2 * column + direction], this.gains[len(this.gains) - 2 + direction]):
        gains.total, gains.count = gains.total + max(gain, 0.0), gains.count + 1


@kernel
def update_pseudocosts(this: Pseudocosts, objective: float, cutoff: float) -> None:
    """After a solve, which may be that of the last branching's child."""
    column, this.column = this.column, NO_COLUMN
    if column == NO_COLUMN:
        return
    axis = this.program.axes[column]
    direction = UP if axis.low > this.value else DOWN
    distance = axis.low - this.value if direction == UP else this.value - axis.high
    gain = (cutoff if this.program.store.failed else objective) - this.objective
    if distance > 0 and gain < inf:
        _observe(this, column, direction, gain / min(distance, 1.0))


@inline
def _pseudocost(this: Pseudocosts, column: int, direction: int) -> float:
    gains = this.gains[2 * column + direction]
    if not gains.count:
        gains = this.gains[len(this.gains) - 2 + direction]
    return gains.total / gains.count if gains.total else LEAST_GAIN


@inline
def _score(down: float, up: float) -> float:
    return max(down, LEAST_GAIN * LEAST_GAIN) * max(up, LEAST_GAIN * LEAST_GAIN)


@kernel
def _rank_candidates(this: Pseudocosts) -> None:
    program, store = this.program, this.program.store
    this.candidates.length = 0
    resize(store.memory, this.keys, len(program.axes))
    for number, value in enumerate(program.point):
        fraction = value - libm.floor(value)
        if not INTEGRALITY < fraction < 1 - INTEGRALITY or abs(value) > MAX_BRANCHED_VALUE:
            continue
        column = program.primitives.columns[number]
        low, high = column_range(store, column)
        if low < value < high and not (
            column.is_real or column.is_auxiliary or number == program.goal
        ):
            down, up = _pseudocost(this, number, DOWN), _pseudocost(this, number, UP)
            this.keys[number] = -bits_of(_score(fraction * down, (1 - fraction) * up))
            push(store.memory, this.candidates, number)
    sort_by(this.candidates[:], this.keys)
    program.simplex.work += len(program.axes)


@kernel
def _try_side(this: Pseudocosts, column: int, direction: int, cutoff: float) -> float:
    """By how much the objective rises. It is infinite if the side seems to hold nothing better."""
    program, simplex, value = this.program, this.program.simplex, this.program.point[column]
    axis, variable, goal = (
        program.axes[column],
        simplex.variables[column],
        simplex.variables[program.goal],
    )
    before, scale = goal.cost * goal.value, program.axes[program.goal].scale
    bound = libm.floor(value) + direction
    if direction == UP:
        variable.low = (bound - axis.origin) / axis.scale
    else:
        variable.high = (bound - axis.origin) / axis.scale
    outcome = try_briefly(
        simplex, TRIAL_ITERATIONS, goal, before + (cutoff - this.objective) / scale
    )
    gain = (
        inf if outcome in (INFEASIBLE, PAST_CUTOFF) else (goal.cost * goal.value - before) * scale
    )
    restore_basis(simplex, this.saved)
    if min(gain, cutoff - this.objective) < inf:
        _observe(this, column, direction, min(gain, cutoff - this.objective) / abs(bound - value))
    return gain


@inline
def _may_try(this: Pseudocosts) -> bool:
    program, simplex = this.program, this.program.simplex
    is_at_optimum = not (simplex.has_new_rows or simplex.artificial_count)
    return (
        program.goal != NO_COLUMN
        and is_at_optimum
        and this.trial_work <= TRIAL_SHARE * simplex.work
    )


@kernel
def _choose(this: Pseudocosts, cutoff: float) -> tuple[int, bool]:
    """A candidate, and whether to go up first."""
    program, simplex, best, best_score = this.program, this.program.simplex, this.candidates[0], 0.0
    work, misses, is_saved = simplex.work, 0, False
    for column in this.candidates[: min(len(this.candidates), MAX_TRIALS) if _may_try(this) else 0]:
        score = float_of(-this.keys[column])
        if min(this.gains[2 * column + DOWN].count, this.gains[2 * column + UP].count) < RELIABLE:
            if not is_saved:
                save_basis(simplex, this.saved)
            is_saved = True
            down, up = _try_side(this, column, DOWN, cutoff), _try_side(this, column, UP, cutoff)
            if max(down, up) == inf:  # that side is refuted at once, and learnt from
                this.trial_work += simplex.work - work
                return column, up == inf
            score = _score(down, up)
        misses += 1
        if score > best_score:
            best, best_score, misses = column, score, 0
        if misses >= LOOKAHEAD:
            break
    this.trial_work += simplex.work - work
    return best, program.point[best] - libm.floor(program.point[best]) >= 0.5


@kernel
def offer_fractional(
    this: Pseudocosts, projection: Projection, objective: float, cutoff: float
) -> None:
    """Offer the two sides of the most promising one, the nearer side first."""
    _rank_candidates(this)
    if not len(this.candidates):
        return
    this.objective = objective
    this.column, goes_up = _choose(this, cutoff)
    column, this.value = (
        this.program.primitives.columns[this.column],
        this.program.point[this.column],
    )
    if column.is_value_literal:
        offer_split(projection, TWO_SIDES, column.x, EQUAL if goes_up else DIFFERENT, column.value)
    else:
        offer_split(
            projection, TWO_SIDES, column.x, ABOVE if goes_up else AT_MOST, floor_of(this.value)
        )
