"""The variables spell a row of a table. Compact-table (Demeulenaere and others, CP 2016).

Domain consistent. Where learning is favoured, a column of many values that no other constraint
reads beyond its bounds, such as a cost, gets bounds only. An inference is explained by missing
values that together rule out all its rows.
"""

from __future__ import annotations

from metas.solvers.fd.call import (
    WRONG_LENGTH,
    Call,
    has_other_hole_readers,
    ints_at,
    require,
    vars_at,
)
from metas.solvers.fd.propagators.table_rows import Heading, Rows, Supports, place_of_word, rows_of
from metas.solvers.fd.registry import PAR_INTS, VAR_INTS, constraint
from metas.solvers.kernel.intrinsics import ALL_BITS, bits_up_to, lowest_bit
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import copy_of, fill, new_array, push
from metas.solvers.kernel.sorting import count_below, indices
from metas.solvers.model import DOMAIN_STRENGTH
from metas.solvers.store.citing import cite_missing_values, note_of, noting, ruled_out
from metas.solvers.store.domains import WORD_BITS, contains, span, words_for
from metas.solvers.store.narrowing import fail, remove, set_bounds
from metas.solvers.store.propagator import ON_DOMAIN, advise, new_propagator, wake
from metas.solvers.store.representation import require_bits, restrict_to_values
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CONFLICT,
    ENTAILED,
    FAILED,
    GIVEN,
    QUADRATIC,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    new_cells,
    read,
    update,
    write,
)
from metas.solvers.views import Var

MAX_VALUES_WITH_UNREAD_HOLES = 64  # so few cost little to remove, and guide the search


class Column(Struct):
    x: Var
    heading: Heading
    ranks: Array[int]  # of the values, those that may still have a row first
    alive: Cell
    residues: Array[int]  # per rank: the word of its supports in which a row was last found
    place: int
    missing: Vector[int]  # scratch: the values that an explanation is to cite
    changed: bool
    has_bounds_only: bool


class Table(Propagator):
    columns: Array[Column]
    by_variety: Array[int]
    valid_rows: Cell  # the first word of the bit set
    nonzero: Array[int]  # the places of its words, those that are not zero first
    limit: Cell
    mask: Array[int]
    valid_at_root: Array[int]


@kernel
def _on_change(store: Store, this: Table, place: int, event: Event) -> None:
    this.columns[place].changed = True
    wake(store, this, event)


@inline
def _add_to_mask(mask: Array[int], supports: Supports, wanted: Array[int]) -> None:
    """At least in the words that are wanted."""
    words = supports.words
    if len(supports.places):
        for i, place in enumerate(supports.places):
            mask[place] |= words[i]
    else:
        for place in wanted:
            mask[place] |= words[place]


@kernel
def _update_rows(store: Store, this: Table, column: Column) -> None:
    """Drop the rows whose value has left the column's domain."""
    ranks, was_alive = column.ranks, read(store, column.alive)
    alive = was_alive
    for i in range(was_alive - 1, -1, -1):
        if not contains(store, column.x, column.heading.values[ranks[i]]):
            alive -= 1
            ranks[i], ranks[alive] = ranks[alive], ranks[i]
    if alive == was_alive:
        return
    write(store, column.alive, alive)
    by_removal = was_alive - alive < alive
    limit, mask, nonzero = read(store, this.limit), this.mask, this.nonzero
    for word in nonzero[:limit]:
        mask[word] = 0
    for rank in ranks[alive:was_alive] if by_removal else ranks[:alive]:
        _add_to_mask(mask, column.heading.supports[rank], nonzero[:limit])
    for i in range(limit - 1, -1, -1):
        word = nonzero[i]
        valid = read(store, this.valid_rows + word) & (~mask[word] if by_removal else mask[word])
        update(store, this.valid_rows + word, valid)
        if not valid:
            limit -= 1
            nonzero[i], nonzero[limit] = nonzero[limit], word
    update(store, this.limit, limit)


@inline
def _has_row(store: Store, this: Table, column: Column, rank: int) -> bool:
    supports, residue = column.heading.supports[rank], column.residues[rank]
    words = supports.words
    if read(store, this.valid_rows + place_of_word(supports, residue)) & words[residue]:
        return True
    for i, place in enumerate(supports.places):
        if read(store, this.valid_rows + place) & words[i]:
            column.residues[rank] = i
            return True
    for place in this.nonzero[: 0 if len(supports.places) else read(store, this.limit)]:
        if read(store, this.valid_rows + place) & words[place]:
            column.residues[rank] = place
            return True
    return False


@kernel
def _filter_domain(store: Store, this: Table, column: Column) -> None:
    ranks, was_alive, values = column.ranks, read(store, column.alive), column.heading.values
    alive, least, greatest, cause = was_alive, len(values), 0, noting(this, column.place)
    for i in range(was_alive - 1, -1, -1):
        rank = ranks[i]
        if _has_row(store, this, column, rank):
            least, greatest = min(least, rank), max(greatest, rank)
        else:
            alive -= 1
            ranks[i], ranks[alive] = ranks[alive], rank
    update(store, column.alive, alive)
    if store.favours_learning:  # two bounds take less room in the log than the values beyond them
        set_bounds(store, column.x, values[least], values[greatest], cause)
    if not column.has_bounds_only:
        for i in range(was_alive - 1, alive - 1, -1):
            remove(store, column.x, values[ranks[i]], cause)


@kernel
def _propagate(store: Store, this: Table) -> int:
    for column in this.columns:
        if column.changed:
            column.changed = False
            _update_rows(store, this, column)
            if not read(store, this.limit):
                return FAILED
    is_entailed, open_columns = not this.repeats_variable, 0
    for column in this.columns:
        if read(store, column.alive) > 1 or column.has_bounds_only:
            _filter_domain(store, this, column)
            open_columns += read(store, column.alive) > 1
            is_entailed &= not column.has_bounds_only or read(store, column.alive) == 1
    if not len(this.valid_at_root):  # the first run is at the root
        valid = store.cells[this.valid_rows : this.valid_rows + len(this.mask)]
        this.valid_at_root = copy_of(store.memory, int, valid)
    return ENTAILED if is_entailed and open_columns <= 1 else AT_FIXPOINT


@kernel
def _rule_out(store: Store, this: Table, row: int) -> bool:
    """Pick a missing value of the row, and take all the rows that have it out of the mask. A column
    of few values is preferred, since each of those rules out many rows."""
    for place in this.by_variety:
        column = this.columns[place]
        rank = column.heading.row_ranks[row]
        if not contains(store, column.x, column.heading.values[rank]):
            push(store.memory, column.missing, column.heading.values[rank])
            supports = column.heading.supports[rank]
            for i, word in enumerate(supports.words):
                this.mask[place_of_word(supports, i)] &= ~word
            return True
    return False


@kernel
def _explain(store: Store, this: Table, inference: Inference) -> bool:
    mask, is_explained = this.mask, len(this.valid_at_root) > 0
    fill(mask, ALL_BITS if inference.kind == CONFLICT else 0)
    if inference.kind != CONFLICT:
        column = this.columns[note_of(inference)]
        low, high = ruled_out(inference, column.x)
        first = count_below(column.heading.values, low)
        end = count_below(column.heading.values, high + 1)
        for supports in column.heading.supports[first:end]:
            _add_to_mask(mask, supports, this.nonzero)
    for place, valid in enumerate(this.valid_at_root):
        while is_explained and mask[place] & valid:
            row = place * WORD_BITS + lowest_bit(mask[place] & valid)
            is_explained = _rule_out(store, this, row)
    for column in this.columns:
        cite_missing_values(store, column.x, column.missing)
    return is_explained


@kernel
def _spare_unread_holes(store: Store, this: Table) -> None:
    for column in this.columns:
        if len(column.ranks) > MAX_VALUES_WITH_UNREAD_HOLES:
            is_read = this.repeats_variable or has_other_hole_readers(store, this, column.x)
            column.has_bounds_only = not is_read


@kernel
def _post_compact_table(call: Call, xs: Array[Var], rows: Rows) -> None:
    store = call.store
    this, memory = new_propagator(store, Table, _propagate, QUADRATIC), store.memory
    words, this.explain = words_for(rows.count), _explain
    if store.favours_learning and call.strength != DOMAIN_STRENGTH:
        this.prepare = _spare_unread_holes
    this.valid_rows = new_cells(store, words, ALL_BITS)
    store.cells[this.valid_rows + words - 1] = bits_up_to(rows.count - 1)
    this.nonzero, this.limit = indices(memory, words), new_cell(store, words)
    this.mask, this.columns = new_array(memory, int, words), new_array(memory, Column, len(xs))
    this.by_variety = rows.by_variety
    for place, column in enumerate(this.columns):
        count = len(rows.headings[place].values)
        column.x, column.heading, column.changed = xs[place], rows.headings[place], True
        column.ranks, column.alive = indices(memory, count), new_cell(store, count)
        column.residues, column.place = new_array(memory, int, count), place
        restrict_to_values(store, column.x, column.heading.values)
        if span(store, column.x) < count * WORD_BITS:  # then its bits are smaller than the column
            require_bits(store, column.x)
        advise(store, this, column.x, ON_DOMAIN, _on_change, place)


@constraint("metas_table", VAR_INTS, PAR_INTS)
@kernel
def _post_table(store: Store, call: Call) -> None:
    """(variables, the rows one after another)"""
    xs, cells = vars_at(call, 0), ints_at(call, 1)
    if not require(call, len(xs) > 0 and len(cells) % len(xs) == 0, WRONG_LENGTH):
        return
    if not len(cells):
        fail(store, GIVEN)
        return
    rows = rows_of(call, cells, len(xs))
    if not store.failed:
        _post_compact_table(call, xs, rows)
