"""One round of cuts: finds candidates, and loads the deepest that are not nearly parallel."""

from __future__ import annotations

from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import TINY
from metas.solvers.kernel.intrinsics import END, bits_of
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, push, resize
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.linear.cuts.aggregation import (
    LEAST_CONTINUOUS_RANGE,
    LEAST_FRACTIONALITY,
    Aggregator,
    begin_aggregation,
    extends_aggregate,
    find_variable_bounds,
    fractionality,
    new_aggregator,
    write_aggregate,
)
from metas.solvers.linear.cuts.conflict_graph import (
    ConflictGraph,
    new_conflict_graph,
    separate_cliques,
)
from metas.solvers.linear.cuts.rounding import (
    LEAST_EFFICACY,
    Rounder,
    add_to_sum,
    begin_sum,
    new_rounder,
    rounds_to_cut,
)
from metas.solvers.linear.cuts.subtours import Subtours, separate_subtours
from metas.solvers.linear.factorisation import factor_size, solve_backwards
from metas.solvers.linear.program import LinearProgram, LoadedRow, load_row
from metas.solvers.linear.sparse import zeros
from metas.solvers.primitives import Row, activity_at, new_cut

MAX_CUTS, ROWS_PER_FURTHER_CUT = 60, 16  # in one round
MAX_TABLEAU_ROWS = 60
MAX_ROUNDS_WITHOUT_CLIQUES = 2  # after so many in a row, probing for them is given up
MAX_PARALLELISM = 0.9
MAX_AGGREGATED = 6  # rows in one sum
MAX_TERMS = 500  # of a cut, beside a tenth of the columns
# Dense cuts slow every iteration, so together they get only so many terms for each of the model's.
ROOM_FACTOR, LEAST_ROOM = 2, 1000
SHORT_CUT = 20.0  # terms; beyond that, length counts against a cut
TIGHT = 0.1  # a row with more slack, in the simplex's units, is not rounded by itself
STRAY_MULTIPLIER = 1e-9


class Separator(Struct):
    program: LinearProgram
    rounder: Rounder
    aggregator: Aggregator
    subtours: Subtours
    conflicts: ConflictGraph
    rounds_without_cliques: int
    found: Vector[Ref[Row]]
    order: Vector[int]  # scratch, as are the rest
    keys: Vector[int]
    inverse_row: Vector[float]
    dense: Array[float]
    cuts: int  # so far


@kernel
def new_separator(program: LinearProgram) -> Separator:
    memory = program.store.memory
    this = new(memory, Separator)
    this.program, this.rounder, this.subtours = program, new_rounder(program), new(memory, Subtours)
    this.aggregator, this.conflicts = new_aggregator(this.rounder), new_conflict_graph(program)
    this.subtours.program, this.dense = program, new_array(memory, float, len(program.axes))
    return this


@kernel
def _round_sum(this: Separator) -> bool:
    primitives = this.program.primitives
    row = new_cut(primitives)
    is_cut = (
        rounds_to_cut(this.rounder, row) and len(row.terms) <= MAX_TERMS + len(this.dense) // 10
    )
    push(primitives.store.memory, this.found if is_cut else primitives.spare_rows, row)
    return is_cut


@kernel
def _round_model_rows(this: Separator) -> None:
    """Each tight one, and then its sums with more and more others, until one yields a cut."""
    program, aggregator = this.program, this.aggregator
    find_variable_bounds(aggregator)
    for loaded in program.loaded:
        row, is_unit = loaded.row, loaded.row.is_integral
        if row.is_cut or len(row.conditions):
            continue
        for term in row.terms:
            axis = program.axes[term.column]
            is_unit &= abs(term.factor) == 1 and axis.high - axis.low < LEAST_CONTINUOUS_RANGE
        activity = activity_at(row, program.point)
        program.simplex.work += 3 * len(row.terms)
        for sign, slack in ((1.0, row.high - activity), (-1.0, activity - row.low)):
            begin_aggregation(aggregator, row, sign)
            for _ in range(MAX_AGGREGATED if slack * loaded.scale < TIGHT and not is_unit else 0):
                if write_aggregate(aggregator) and _round_sum(this):
                    break
                if program.simplex.work > program.simplex.work_limit:
                    return
                if not extends_aggregate(aggregator):
                    break


@kernel
def _round_tableau_rows(this: Separator) -> None:
    """Gomory's cuts: those of the basic integers that are most fractional for their rows' norms."""
    program, simplex, memory = this.program, this.program.simplex, this.program.store.memory
    resize(memory, this.keys, len(simplex.basis))
    this.order.length = 0
    for place, column in enumerate(simplex.basis):
        if column < len(program.axes) and fractionality(program, column) > LEAST_FRACTIONALITY:
            this.keys[place] = -bits_of(
                fractionality(program, column) / simplex.variables[column].weight
            )
            push(memory, this.order, place)
    sort_by(this.order[:], this.keys)
    for place in this.order[: min(len(this.order), MAX_TABLEAU_ROWS)]:
        multipliers = zeros(memory, this.inverse_row, len(simplex.basis))
        multipliers[place] = program.axes[simplex.basis[place]].scale
        solve_backwards(simplex.factors, multipliers)
        simplex.work += factor_size(simplex.factors)
        for sign in (1.0, -1.0):
            begin_sum(this.rounder)
            for number, loaded in enumerate(program.loaded):
                if abs(multipliers[number]) > STRAY_MULTIPLIER and not len(loaded.row.conditions):
                    add_to_sum(this.rounder, loaded.row, sign * multipliers[number] * loaded.scale)
            _round_sum(this)


@inline
def _norm(row: Row) -> float:
    total = TINY
    for term in row.terms:
        total += term.factor * term.factor
    return libm.sqrt(total)


@kernel
def _is_parallel_to_any(this: Separator, row: Row, others: Array[LoadedRow]) -> bool:
    norm, is_parallel = _norm(row), False
    for term in row.terms:
        this.dense[term.column] = term.factor
    for other in others:
        is_parallel |= activity_at(other.row, this.dense) > MAX_PARALLELISM * norm * _norm(
            other.row
        )
        this.program.simplex.work += 2 * len(other.row.terms)
    for term in row.terms:
        this.dense[term.column] = 0.0
    return is_parallel


@kernel
def _load_best(this: Separator, room: int) -> bool:
    """`room` is for their terms."""
    program, memory, first = this.program, this.program.store.memory, len(this.program.loaded)
    resize(memory, this.keys, len(this.found))
    resize(memory, this.order, len(this.found))
    for place, row in enumerate(this.found):
        efficacy = (activity_at(row, program.point) - row.high) / _norm(row)
        score = (
            efficacy / libm.sqrt(SHORT_CUT + len(row.terms)) if efficacy > LEAST_EFFICACY else 0.0
        )
        this.order[place], this.keys[place] = place, -bits_of(score)
    sort_by(this.order[:], this.keys)
    most = MAX_CUTS + first // ROWS_PER_FURTHER_CUT
    for place in this.order:
        row = this.found[place]
        has_room = len(program.loaded) - first < most and len(row.terms) <= room
        if (
            this.keys[place]
            and has_room
            and not _is_parallel_to_any(this, row, program.loaded[first:])
        ):
            load_row(program, row)
            room -= len(row.terms)
        else:
            push(memory, program.primitives.spare_rows, row)
    this.found.length, this.cuts = 0, this.cuts + len(program.loaded) - first
    return len(program.loaded) > first


@kernel
def load_subtour_cuts(this: Separator) -> bool:
    """Whether there were any. These can be sought at any node."""
    for circuit in this.program.primitives.circuits:
        separate_subtours(this.subtours, circuit, this.found)
    return len(this.found) > 0 and _load_best(this, END)


@kernel
def load_root_cuts(this: Separator) -> bool:
    """The program must be at its optimum, with bounds that hold for good."""
    if this.rounds_without_cliques < MAX_ROUNDS_WITHOUT_CLIQUES:
        separate_cliques(this.conflicts, this.found)
        this.rounds_without_cliques = 0 if len(this.found) else this.rounds_without_cliques + 1
    _round_model_rows(this)
    _round_tableau_rows(this)
    room = LEAST_ROOM
    for loaded in this.program.loaded:
        room += len(loaded.row.terms) * (-1 if loaded.row.is_cut else ROOM_FACTOR)
    return _load_best(this, room // 2)
