"""Which rows are in the simplex. A row is loaded once the solution violates it, and leaves again
when it has long been slack."""

from __future__ import annotations

from math import inf

from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import TINY
from metas.solvers.kernel.intrinsics import bits_of
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, null, push, resize, set_capacity
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.kernel.sums import add_product, clear_sum, sum_range
from metas.solvers.linear.basis import NONBASIC, slack_of
from metas.solvers.linear.program import LinearProgram, LoadedRow, keep_loaded, load_row
from metas.solvers.primitives import MAX_EXACT, Row, add_term, find_column, is_in_force
from metas.solvers.store.atoms import atom_is_refuted
from metas.solvers.tolerances import SMALL_MAGNITUDE
from metas.solvers.views import is_negated, offset_of, variable_of

VIOLATION = 1e-7  # of the magnitudes in a row
MAX_IDLE_SOLVES, MAX_IDLE_SOLVES_IF_CROWDED = 30, 4
CROWDED = 2  # rows for each column, of which at most one can be needed
MAX_LOADED_AT_ONCE = 200  # beside a quarter of those already loaded
MAX_BIG_M = 1e6  # times a row's largest factor
MAX_DORMANT_CUTS, ENCLOSURES_PER_COLUMN = 2000, 6


class RowPool(Struct):
    program: LinearProgram
    dormant: Vector[Ref[Row]]
    dormant_cuts: int
    scores: Vector[int]  # scratch, as is the next
    order: Vector[int]
    deepest: Vector[int]  # by column: the best score of an enclosure, and zero between calls


@kernel
def _big_m(this: RowPool, row: Row, side: float) -> bool:
    """Add one side of a row that has a control, weakened just enough to hold when that is false.
    False if the variables' bounds are too wide for it."""
    primitives, store, total = this.program.primitives, this.program.store, this.program.sum
    bound, largest, control = row.high if side > 0 else -row.low, 0.0, row.control
    clear_sum(total)
    add_product(total, -1.0, bound)
    for term in row.terms:
        axis, factor = this.program.axes[term.column], side * term.factor
        add_product(total, factor, axis.high if factor > 0 else axis.low)
        largest = max(largest, abs(factor))
    excess, column = sum_range(total)[1], find_column(primitives, variable_of(control))
    if bound == inf or excess <= 0:
        return True
    if not excess < MAX_BIG_M * largest:
        return False
    weakened = new(store.memory, Row)
    set_capacity(store.memory, weakened.terms, len(row.terms) + 1)
    for term in row.terms:
        if term.column == column:
            return False
        add_term(store.memory, weakened, term.column, side * term.factor)
    add_term(store.memory, weakened, column, -excess if is_negated(control) else excess)
    clear_sum(total)
    add_product(total, 1.0, bound)
    add_product(total, excess, float(1 - offset_of(control)))
    weakened.low, weakened.high, weakened.folded_size = -inf, sum_range(total)[1], row.folded_size
    weakened.is_integral = row.is_integral and total.size < MAX_EXACT and not total.noise
    push(store.memory, this.dormant, weakened)
    return True


@kernel
def add_model_row(this: RowPool, row: Row) -> None:
    """The program's bounds must hold for good."""
    store = this.program.store
    if row.control and (
        atom_is_refuted(store, row.conditions[0])
        or _big_m(this, row, 1.0) & _big_m(this, row, -1.0)
    ):
        return
    if row.low == row.high and not len(row.conditions) and not row.is_implied:
        load_row(this.program, row)
    else:
        push(store.memory, this.dormant, row)


@inline
def _is_idle(loaded: LoadedRow, limit: int) -> bool:
    return loaded.idle_solves > limit and (
        loaded.row.low < loaded.row.high or loaded.row.is_implied
    )


@inline
def _violation(row: Row, point: Array[float]) -> float:
    """The distance of the point from the row, or zero if that is within the tolerance."""
    total = size = norm = 0.0
    for term in row.terms:
        product = term.factor * point[term.column]
        total, size, norm = total + product, size + abs(product), norm + term.factor * term.factor
    excess = max(row.low - total, total - row.high)
    norm = libm.sqrt(norm)
    is_violated = excess > VIOLATION * SMALL_MAGNITUDE * (size + norm) or (
        row.is_integral and excess > 0.1
    )
    return excess / (norm + TINY) if is_violated else 0.0


@kernel
def _keep_deepest_enclosures(this: RowPool) -> None:
    """Of the violated rows in `order`. The tangents of one curve are nearly parallel."""
    memory, kept = this.program.store.memory, 0
    resize(memory, this.deepest, len(this.program.axes))
    for place in this.order:
        if this.dormant[place].is_enclosure:
            column = this.dormant[place].terms[0].column
            this.deepest[column] = min(this.deepest[column], this.scores[place])
    for place in this.order:
        row = this.dormant[place]
        if row.is_enclosure:
            if this.deepest[row.terms[0].column] != this.scores[place]:
                continue
            this.deepest[row.terms[0].column] = 0
        this.order[kept], kept = place, kept + 1
    this.order.length = kept


@kernel
def load_violated_rows(this: RowPool) -> bool:
    """Load the worst, and tell whether there were any."""
    program, dormant = this.program, this.dormant
    memory, this.order.length = program.store.memory, 0
    resize(memory, this.scores, len(dormant))
    for place, row in enumerate(dormant):
        if is_in_force(program.store, row):
            this.scores[place] = -bits_of(_violation(row, program.point))
            program.simplex.work += len(row.terms)
            if this.scores[place]:
                push(memory, this.order, place)
    program.simplex.work += 2 * len(dormant)
    _keep_deepest_enclosures(this)
    most = MAX_LOADED_AT_ONCE + len(program.loaded) // 4
    if len(this.order) > most:
        sort_by(this.order[:], this.scores)
        this.order.length = most
    for place in this.order:
        load_row(program, dormant[place])
        this.dormant_cuts -= dormant[place].is_cut
        dormant[place] = null(Row)
    kept = 0
    for row in dormant[: len(dormant) if len(this.order) else 0]:
        if row:
            dormant[kept] = row
            kept += 1
    dormant.length -= len(this.order)
    return len(this.order) > 0


@kernel
def _retire(this: RowPool, row: Row) -> None:
    primitives = this.program.primitives
    room = MAX_DORMANT_CUTS
    if row.is_enclosure:  # which is quickly made again
        room = min(room, ENCLOSURES_PER_COLUMN * len(this.program.axes))
    if row.is_cut and (len(row.conditions) or this.dormant_cuts >= room):
        push(primitives.store.memory, primitives.spare_rows, row)
    else:
        this.dormant_cuts += row.is_cut
        push(primitives.store.memory, this.dormant, row)


@kernel
def unload_idle_rows(this: RowPool) -> None:
    """Before a solve. It waits until enough are idle to be worth factorising again, unless a row
    that is no longer in force is tight."""
    program, idle, is_urgent = this.program, 0, False
    is_crowded = len(program.loaded) > CROWDED * len(program.axes)
    patience = MAX_IDLE_SOLVES_IF_CROWDED if is_crowded else MAX_IDLE_SOLVES
    for place, loaded in enumerate(program.loaded):
        is_slack = slack_of(program.simplex, place).place != NONBASIC
        loaded.idle_solves = loaded.idle_solves + 1 if is_slack else 0
        if not is_in_force(program.store, loaded.row):
            loaded.idle_solves, is_urgent = MAX_IDLE_SOLVES + 1, is_urgent or not is_slack
        idle += _is_idle(loaded, patience)
    if not is_urgent and idle <= len(program.loaded) // 8:
        return
    this.order.length = 0
    for place, loaded in enumerate(program.loaded):
        if _is_idle(loaded, patience // 2) or not is_in_force(program.store, loaded.row):
            _retire(this, loaded.row)
        else:
            push(program.store.memory, this.order, place)
    keep_loaded(program, this.order[:])


@kernel
def unload_slack_cuts(this: RowPool) -> None:
    """Between rounds of cuts, which would otherwise pile up."""
    program, this.order.length = this.program, 0
    for place, loaded in enumerate(program.loaded):
        is_old = place < len(program.simplex.basis)
        if is_old and loaded.row.is_cut and slack_of(program.simplex, place).place != NONBASIC:
            _retire(this, loaded.row)
        else:
            push(program.store.memory, this.order, place)
    keep_loaded(program, this.order[:])
