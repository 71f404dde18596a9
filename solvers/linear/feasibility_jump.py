"""Local search on the rows, led by their violations (Luteberget and Sartor, 2023).

A move gives one column the value that just satisfies a violated row. Rows that stay violated gain
weight, which leads out of local minima. The point is only a suggestion: it knows nothing of the
constraints that have no rows.
"""

from __future__ import annotations

from math import inf

from metas.solvers.kernel import libm
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, copy_of, discard, new, new_array, pop, push
from metas.solvers.kernel.random import next_random_state, random_bits
from metas.solvers.linear.program import LinearProgram, read_store_bounds
from metas.solvers.linear.row_pool import RowPool
from metas.solvers.linear.sparse import (
    SparseVectors,
    add_nonzero,
    end_vector,
    new_vectors,
    transpose,
    vector_at,
)
from metas.solvers.primitives import NO_COLUMN, Row, RowTerm, activity_at

SAMPLED_ROWS, SAMPLED_TERMS = 3, 24
TABU_STEPS = 3  # and up to as many again, before a column may move back
SATISFIED = 1e-9
NOT_VIOLATED = -1


class WeightedRow(Struct):
    row: Row
    activity: float
    weight: float
    unit: float  # one over its mean factor
    place: int  # among the violated rows


class Jumper(Struct):
    program: LinearProgram
    rows: Vector[WeightedRow]
    columns: SparseVectors
    violated: Vector[int]
    point: Array[float]
    frozen_until: Array[int]  # a step for each column's two directions
    steps: int
    random_state: int
    work: int


@kernel
def new_jumper(pool: RowPool, random_state: int) -> Jumper:
    program, memory = pool.program, pool.program.store.memory
    this, by_row = new(memory, Jumper), new_vectors(memory)
    this.program, this.columns, this.random_state = program, new_vectors(memory), random_state
    this.point = copy_of(memory, float, program.point)
    this.frozen_until = new_array(memory, int, 2 * len(program.axes))
    for place in range(len(program.loaded) + len(pool.dormant)):
        is_loaded = place < len(program.loaded)
        row = program.loaded[place].row if is_loaded else pool.dormant[place - len(program.loaded)]
        if not (row.is_cut or len(row.conditions)) and len(row.terms):
            weighted, total = append(memory, this.rows), 0.0
            for term in row.terms:
                add_nonzero(by_row, term.column, term.factor)
                total += abs(term.factor)
            end_vector(by_row)
            weighted.row, weighted.weight, weighted.unit = row, 1.0, len(row.terms) / total
    transpose(by_row, this.columns, len(program.axes))
    discard(memory, by_row.nonzeros)
    return this


@inline
def _random_below(this: Jumper, limit: int) -> int:
    this.random_state = next_random_state(this.random_state)
    return random_bits(this.random_state) % limit


@inline
def _violation(weighted: WeightedRow, activity: float) -> float:
    return weighted.unit * max(weighted.row.low - activity, activity - weighted.row.high, 0.0)


@inline
def _review(this: Jumper, number: int) -> None:
    weighted = this.rows[number]
    is_violated = _violation(weighted, weighted.activity) > SATISFIED
    if is_violated and weighted.place == NOT_VIOLATED:
        weighted.place = len(this.violated)
        push(this.program.store.memory, this.violated, number)
    elif not is_violated and weighted.place != NOT_VIOLATED:
        last = pop(this.violated)
        if last != number:
            this.violated[weighted.place], this.rows[last].place = last, weighted.place
        weighted.place = NOT_VIOLATED


@kernel
def _move(this: Jumper, column: int, change: float) -> None:
    this.point[column] += change
    this.frozen_until[2 * column + (change < 0)] = (
        this.steps + TABU_STEPS + _random_below(this, TABU_STEPS)
    )
    for nonzero in vector_at(this.columns, column):
        this.rows[nonzero.index].activity += change * nonzero.value
        _review(this, nonzero.index)


@inline
def _gain(this: Jumper, column: int, change: float) -> float:
    gain, nonzeros = 0.0, vector_at(this.columns, column)
    for nonzero in nonzeros:
        weighted = this.rows[nonzero.index]
        after = _violation(weighted, weighted.activity + change * nonzero.value)
        gain += weighted.weight * (_violation(weighted, weighted.activity) - after)
    this.work += 4 * len(nonzeros) + 16
    return gain


@inline
def _change_for(this: Jumper, weighted: WeightedRow, term: RowTerm) -> float:
    """What satisfies the row, as far as the column's bounds let it."""
    row, axis, value = weighted.row, this.program.axes[term.column], this.point[term.column]
    change = (
        (row.high if weighted.activity > row.high else row.low) - weighted.activity
    ) / term.factor
    if not this.program.primitives.columns[term.column].is_real:
        change = libm.floor(change + SATISFIED) if change < 0 else -libm.floor(SATISFIED - change)
    return min(max(value + change, axis.low), axis.high) - value


@kernel
def _step(this: Jumper) -> None:
    best, best_change, greatest = NO_COLUMN, 0.0, -inf
    for _ in range(min(SAMPLED_ROWS, len(this.violated))):
        weighted = this.rows[this.violated[_random_below(this, len(this.violated))]]
        terms, tried = weighted.row.terms[:], 0
        first = _random_below(this, len(terms))
        for turn in range(len(terms)):
            term = terms[(first + turn) % len(terms)]
            change = _change_for(this, weighted, term)
            this.work += 6
            if change and this.frozen_until[2 * term.column + (change > 0)] <= this.steps:
                gain, tried = _gain(this, term.column, change), tried + 1
                if gain > greatest:
                    best, best_change, greatest = term.column, change, gain
            if tried == SAMPLED_TERMS:
                break
    this.steps += 1
    if greatest <= 0:
        for number in this.violated:
            this.rows[number].weight += 1
        this.work += 2 * len(this.violated)
    if best != NO_COLUMN and (greatest > 0 or not _random_below(this, SAMPLED_TERMS)):
        _move(this, best, best_change)


@kernel
def jumps_to_point(this: Jumper, work: int) -> bool:
    """Go on from the current point, within the store's bounds. Whether it has met all the rows."""
    program = this.program
    read_store_bounds(program)
    this.work, this.violated.length = 4 * len(this.columns.nonzeros), 0
    for column, axis in enumerate(program.axes):
        value = this.point[column]
        value = value if program.primitives.columns[column].is_real else libm.floor(value + 0.5)
        this.point[column] = min(max(value, axis.low), axis.high)
    for number, weighted in enumerate(this.rows):
        weighted.activity, weighted.place = activity_at(weighted.row, this.point), NOT_VIOLATED
        _review(this, number)
    last = this.work + max(work, 4 * this.work)
    while len(this.violated) and this.work < last:
        _step(this)
    return not len(this.violated)
