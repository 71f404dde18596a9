"""The rows of a table, indexed by the value in each column. Constraints with one table share it.

The rows that have a value form a bit set. That of a rare value lists only the words that are not
zero, so the index never takes more than a few times the table's own memory.
"""

from __future__ import annotations

from metas.solvers.fd.call import TOO_LARGE, Call, Shared, find_shared, require, share
from metas.solvers.kernel.arithmetic import INFINITY, is_infinite
from metas.solvers.kernel.intrinsics import bit, wide
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, as_struct, new, new_array, repeated
from metas.solvers.kernel.sorting import count_below, indices, sort_by, sorted_distinct
from metas.solvers.store.domains import word_of, words_for

SPARSENESS = 4  # a bit set is listed sparsely if less than one in this many of its words is used


class Supports(Struct):
    """The rows that have one value in one column."""

    words: Array[int]
    places: Array[int]  # of the words in the whole bit set; none if all are listed


class Heading(Struct):
    values: Array[int]  # distinct and ascending
    row_ranks: Array[int]  # for each row, the place of its value
    supports: Array[Supports]  # per value


class Rows(Shared):
    headings: Array[Heading]
    count: int
    by_variety: Array[int]  # the columns, those with the fewest values first


@inline
def place_of_word(supports: Supports, i: int) -> int:
    return supports.places[i] if len(supports.places) else i


@kernel
def _rank_values(call: Call, heading: Heading, cells: Array[int], width: int) -> None:
    """The column's cells lie `width` apart. Values in a short range are ranked without sorting."""
    memory, entries, low, high = call.store.memory, heading.row_ranks, INFINITY, -INFINITY
    for row in range(len(entries)):
        entries[row] = cells[row * width]
        low, high = min(low, entries[row]), max(high, entries[row])
    if not require(call, not (is_infinite(low) or is_infinite(high)), TOO_LARGE):
        return
    if wide(high) - low > len(entries):
        heading.values = sorted_distinct(memory, entries)
        for row in range(len(entries)):
            entries[row] = count_below(heading.values, entries[row])
        return
    ranks, values = new_array(memory, int, high - low + 1), new_array(memory, int, high - low + 1)
    count = 0
    for entry in entries:
        ranks[entry - low] = True
    for offset, occurs in enumerate(ranks):
        values[count], ranks[offset] = low + offset, count
        count += occurs
    heading.values = values[:count]
    for row in range(len(entries)):
        entries[row] = ranks[entries[row] - low]


@kernel
def _index_rows(memory: Memory, heading: Heading) -> None:
    count, word_count = len(heading.values), words_for(len(heading.row_ranks))
    used, last_place = new_array(memory, int, count), repeated(memory, -1, count)
    for row, rank in enumerate(heading.row_ranks):
        used[rank] += last_place[rank] != word_of(row)
        last_place[rank] = word_of(row)
    heading.supports = new_array(memory, Supports, count)
    for rank, supports in enumerate(heading.supports):
        is_sparse = used[rank] * SPARSENESS < word_count
        supports.words = new_array(memory, int, used[rank] if is_sparse else word_count)
        supports.places = new_array(memory, int, used[rank] if is_sparse else 0)
        used[rank] = 0
    for row, rank in enumerate(heading.row_ranks):
        supports, i = heading.supports[rank], word_of(row)
        if len(supports.places):
            used[rank] += not used[rank] or supports.places[used[rank] - 1] != i
            supports.places[used[rank] - 1], i = i, used[rank] - 1
        supports.words[i] |= bit(row)


@kernel
def rows_of(call: Call, cells: Array[int], width: int) -> Rows:
    """The cells go row by row, and there is at least one row."""
    memory, rows = call.store.memory, as_struct(Rows, find_shared(call, cells, width))
    if rows:
        return rows
    rows, varieties = new(memory, Rows), new_array(call.scratch, int, width)
    rows.count, rows.headings = len(cells) // width, new_array(memory, Heading, width)
    for place, heading in enumerate(rows.headings):
        heading.row_ranks = new_array(memory, int, rows.count)
        _rank_values(call, heading, cells[place:], width)
        if call.store.failed:
            return rows
        _index_rows(memory, heading)
        varieties[place] = len(heading.values)
    rows.by_variety = indices(memory, width)
    sort_by(rows.by_variety, varieties)
    share(call, rows, cells, width)
    return rows
