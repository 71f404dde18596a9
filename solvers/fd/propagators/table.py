"""The variables spell a row of a table. Compact-table (Demeulenaere and others, CP 2016).

Domain consistent. A table whose bit sets would be too large becomes one element constraint per
column, which prunes as much.
"""

from __future__ import annotations

from metas.solvers.fd.call import (
    TOO_LARGE,
    WRONG_LENGTH,
    Call,
    Shared,
    find_shared,
    ints_at,
    require,
    share,
    vars_at,
)
from metas.solvers.fd.propagators.element import post_constant_element
from metas.solvers.fd.registry import PAR_INTS, VAR_INTS, constraint
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.intrinsics import (
    ALL_BITS,
    bit,
    bits_up_to,
    lowest_bit,
    without_lowest_bit,
)
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import as_struct, new, new_array, null
from metas.solvers.kernel.sorting import count_below, indices, sorted_distinct
from metas.solvers.store.citing import cite_absent, note_of, noting, removed_value, root_lb
from metas.solvers.store.domains import WORD_BITS, contains, word_of, words_for
from metas.solvers.store.narrowing import fail, remove
from metas.solvers.store.propagator import ON_DOMAIN, advise, new_propagator, wake
from metas.solvers.store.representation import expect_holes, restrict_to_values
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
    new_variable,
    read,
    update,
    write,
)
from metas.solvers.views import Var, negated

MAX_SUPPORT_WORDS = 1 << 24


class Heading(Struct):
    entries: Array[int]  # the column, row by row
    row_ranks: Array[int]
    values: Array[int]  # distinct and ascending
    supports: Array[int]  # for each value, the bit set of the rows that have it


class Rows(Shared):
    headings: Array[Heading]
    count: int
    words: int
    has_supports: bool


class Column(Struct):
    x: Var
    heading: Heading
    ranks: Array[int]  # of the values, those still in the domain first
    alive: Cell
    residues: Array[int]  # per rank: the word in which a row with it was last found
    place: int
    cited: Array[int]  # per rank: the last explanation that cited its absence
    changed: bool


class Table(Propagator):
    columns: Array[Column]
    valid_rows: Cell  # the first word of the bit set
    nonzero: Array[int]  # the places of its words, those that are not zero first
    limit: Cell
    mask: Array[int]
    explanations: int


@inline
def _rows_with(this: Table, column: Column, rank: int) -> Array[int]:
    return column.heading.supports[rank * len(this.mask) : (rank + 1) * len(this.mask)]


@kernel
def _on_change(store: Store, this: Table, place: int, event: Event) -> None:
    this.columns[place].changed = True
    wake(store, this, event)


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
        rows = _rows_with(this, column, rank)
        for word in nonzero[:limit]:
            mask[word] |= rows[word]
    for i in range(limit - 1, -1, -1):
        word = nonzero[i]
        valid = read(store, this.valid_rows + word) & (~mask[word] if by_removal else mask[word])
        update(store, this.valid_rows + word, valid)
        if not valid:
            limit -= 1
            nonzero[i], nonzero[limit] = nonzero[limit], word
    update(store, this.limit, limit)


@kernel
def _filter_domain(store: Store, this: Table, column: Column) -> None:
    ranks, alive = column.ranks, read(store, column.alive)
    for i in range(alive - 1, -1, -1):
        rank = ranks[i]
        rows, word = _rows_with(this, column, rank), column.residues[rank]
        if read(store, this.valid_rows + word) & rows[word]:
            continue
        for word in this.nonzero[: read(store, this.limit)]:
            if read(store, this.valid_rows + word) & rows[word]:
                column.residues[rank] = word
                break
        else:
            remove(store, column.x, column.heading.values[rank], noting(this, column.place))
            alive -= 1
            ranks[i], ranks[alive] = ranks[alive], rank
    update(store, column.alive, alive)


@kernel
def _propagate(store: Store, this: Table) -> int:
    for column in this.columns:
        if column.changed:
            column.changed = False
            _update_rows(store, this, column)
            if not read(store, this.limit):
                return FAILED
    open_columns = 0
    for column in this.columns:
        if read(store, column.alive) > 1:
            _filter_domain(store, this, column)
            open_columns += read(store, column.alive) > 1
    return ENTAILED if open_columns <= 1 and not this.repeats_variable else AT_FIXPOINT


@kernel
def _cite_dead_row(store: Store, this: Table, row: int) -> bool:
    """By a value that is cited already or never was possible, if there is one."""
    culprit = null(Column)
    for column in this.columns:
        value = column.heading.entries[row]
        if column.cited[column.heading.row_ranks[row]] == this.explanations:
            return True
        if not contains(store, column.x, value):
            if not root_lb(store, column.x) <= value <= -root_lb(store, negated(column.x)):
                return True
            culprit = culprit if culprit else column
    if culprit:
        culprit.cited[culprit.heading.row_ranks[row]] = this.explanations
        cite_absent(store, culprit.x, culprit.heading.entries[row])
    return bool(culprit)


@kernel
def _explain(store: Store, this: Table, inference: Inference) -> bool:
    column = this.columns[note_of(inference)]
    this.explanations += 1
    if inference.kind == CONFLICT:
        for row in range(len(column.heading.entries)):
            if not _cite_dead_row(store, this, row):
                return False
        return True
    rank = count_below(column.heading.values, removed_value(inference, column.x))
    for word, rows in enumerate(_rows_with(this, column, rank)):
        while rows:
            if not _cite_dead_row(store, this, word * WORD_BITS + lowest_bit(rows)):
                return False
            rows = without_lowest_bit(rows)
    return True


@kernel
def _rows_of(call: Call, cells: Array[int], width: int) -> Rows:
    memory, rows = call.store.memory, as_struct(Rows, find_shared(call, cells, width))
    if rows:
        return rows
    rows = new(memory, Rows)
    rows.count, rows.headings = len(cells) // width, new_array(memory, Heading, width)
    rows.words, distinct = words_for(rows.count), 0
    for place in range(width):
        heading = rows.headings[place]
        heading.entries = new_array(memory, int, rows.count)
        for row in range(rows.count):
            heading.entries[row] = cells[row * width + place]
            require(call, not is_infinite(heading.entries[row]), TOO_LARGE)
        heading.values = sorted_distinct(memory, heading.entries)
        distinct += len(heading.values)
    rows.has_supports = distinct * rows.words <= MAX_SUPPORT_WORDS
    for heading in rows.headings[: width if rows.has_supports else 0]:
        heading.supports = new_array(memory, int, len(heading.values) * rows.words)
        heading.row_ranks = new_array(memory, int, rows.count)
        for row in range(rows.count):
            rank = heading.row_ranks[row] = count_below(heading.values, heading.entries[row])
            heading.supports[rank * rows.words + word_of(row)] |= bit(row)
    share(call, rows, cells, width)
    return rows


@kernel
def _post_compact_table(store: Store, xs: Array[Var], rows: Rows) -> None:
    this, memory = new_propagator(store, Table, _propagate, QUADRATIC), store.memory
    this.valid_rows = new_cells(store, rows.words, ALL_BITS)
    this.explain = _explain
    store.cells[this.valid_rows + rows.words - 1] = bits_up_to(rows.count - 1)
    this.nonzero, this.limit = indices(memory, rows.words), new_cell(store, rows.words)
    this.mask, this.columns = new_array(memory, int, rows.words), new_array(memory, Column, len(xs))
    for place in range(len(xs)):
        column, count = this.columns[place], len(rows.headings[place].values)
        column.x, column.heading, column.changed = xs[place], rows.headings[place], True
        column.ranks, column.alive = indices(memory, count), new_cell(store, count)
        column.residues, column.cited = new_array(memory, int, count), new_array(memory, int, count)
        column.place = place
        restrict_to_values(store, column.x, column.heading.values)
        expect_holes(store, column.x)
        advise(store, this, column.x, ON_DOMAIN, _on_change, place)


@constraint("metas_table", VAR_INTS, PAR_INTS)
@kernel
def _post_table(store: Store, call: Call) -> None:
    """(variables, the rows one after another)"""
    xs, cells = vars_at(call, 0), ints_at(call, 1)
    if not require(call, len(xs) > 0 and len(cells) % len(xs) == 0, WRONG_LENGTH):
        return
    rows = _rows_of(call, cells, len(xs))
    if store.failed or not rows.count:
        fail(store, GIVEN)
    elif rows.has_supports:
        _post_compact_table(store, xs, rows)
    else:
        row = new_variable(store, 0, rows.count - 1)
        for place in range(len(xs)):
            post_constant_element(call, row, rows.headings[place].entries, xs[place])
