"""result = array[index], for an array of constants. Domain consistent.

Where learning is favoured or few entries differ, the indices are kept in the order of their
entries, so that a run takes time only for what has changed. With learning, a result that no other
constraint reads beyond its bounds, such as a cost, gets bounds only.
"""

from __future__ import annotations

from metas.solvers.fd.call import (
    TOO_LARGE,
    Call,
    Shared,
    find_shared,
    has_other_hole_readers,
    require,
    share,
)
from metas.solvers.kernel.arithmetic import INFINITY, is_infinite
from metas.solvers.kernel.intrinsics import (
    ALL_BITS,
    END,
    bit,
    highest_bit,
    lowest_bit,
    without_lowest_bit,
)
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import as_struct, new, new_array
from metas.solvers.kernel.sorting import count_below, indices, permuted, sort_by, sorted_distinct
from metas.solvers.model import DOMAIN_STRENGTH
from metas.solvers.store.citing import (
    cite_absent,
    condense_absences,
    note_of,
    noting,
    removed_value,
    ruled_out,
)
from metas.solvers.store.domains import (
    WORD_BITS,
    contains,
    lb,
    ub,
    value_bits,
    values,
    word_of,
    words_for,
)
from metas.solvers.store.narrowing import hole_trigger, remove, remove_range, set_bounds
from metas.solvers.store.propagator import (
    ON_DOMAIN,
    advise,
    lost_values,
    new_propagator,
    subscribe,
    wake,
)
from metas.solvers.store.representation import require_bits, restrict_to_values
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CONFLICT,
    ENTAILED,
    FAILED,
    GIVEN,
    LINEAR,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    new_cells,
    read,
    update,
)
from metas.solvers.views import Var

ON_INDEX, ON_RESULT = range(1, 3)  # what an inference is about
ONE_DIMENSION = 0
MANY_REPEATS = 6  # of each entry, from which watching one index per entry beats scanning them all
MAX_TIMELESS_ENTRIES = 128  # longer reasons cost more to try than they save in a nogood


class Lookup(Shared):
    entries: Array[int]
    distinct: Array[int]
    ranks: Array[int]  # of each entry among the distinct ones
    by_entry: Array[int]  # the indices, sorted by their entries
    first_places: Array[int]  # per rank, and one past the last: where it begins in `by_entry`
    seen: Array[int]  # scratch: a bit per rank, which is zero between runs


class ConstantElement(Propagator):
    index: Var
    table: Lookup
    result: Var


class ScannedElement(ConstantElement):
    """Each run looks at all the values of the index."""

    supported: Cell  # a bit per rank: those that the last run left in the result
    has_new_holes: bool  # in the result; without any, its bounds tell which entries it has


@kernel
def _on_scanned_result(store: Store, this: ScannedElement, payload: int, event: Event) -> None:
    if event.cause != noting(this, ON_RESULT):
        this.has_new_holes |= event.trigger == hole_trigger(this.result)
    wake(store, this, event)


@inline
def _scan_index(store: Store, this: ScannedElement) -> tuple[int, int, bool]:
    """Mark the ranks that are left. Gives the first and the last index whose entries are left, and
    whether any index has lost its entry."""
    entries, ranks, seen = this.table.entries, this.table.ranks, this.table.seen
    low, high = lb(store, this.result), ub(store, this.result)
    may_lack, this.has_new_holes = this.has_new_holes or this.repeats_variable, False
    first, last, has_lost = END, 0, False
    for base in range(lb(store, this.index), ub(store, this.index) + 1, WORD_BITS):
        bits = value_bits(store, this.index, base)
        while bits:
            i, bits = base + lowest_bit(bits), without_lowest_bit(bits)
            entry = entries[i]
            if low <= entry <= high and (not may_lack or contains(store, this.result, entry)):
                seen[word_of(ranks[i])] |= bit(ranks[i])
                first, last = min(first, i), i
            else:
                has_lost = True
    return first, last, has_lost


@inline
def _keep_seen_ranks(store: Store, this: ScannedElement) -> bool:
    """Narrow the result, and clear the marks. Tells whether one rank is left."""
    table, seen, cause = this.table, this.table.seen, noting(this, ON_RESULT)
    first, last = 0, len(seen) - 1
    while not seen[first]:
        first += 1
    while not seen[last]:
        last -= 1
    least = first * WORD_BITS + lowest_bit(seen[first])
    greatest = last * WORD_BITS + highest_bit(seen[last])
    set_bounds(store, this.result, table.distinct[least], table.distinct[greatest], cause)
    for word in range(first, last + 1):
        lost = read(store, this.supported + word) & ~seen[word]
        update(store, this.supported + word, seen[word])
        seen[word] = 0
        while lost:
            rank, lost = word * WORD_BITS + lowest_bit(lost), without_lowest_bit(lost)
            if least < rank < greatest:
                remove(store, this.result, table.distinct[rank], cause)
    return least == greatest


@kernel
def _propagate_constants(store: Store, this: ScannedElement) -> int:
    table, index, cause = this.table, this.index, noting(this, ON_INDEX)
    first, last, has_lost = _scan_index(store, this)
    if first == END:
        return FAILED
    if has_lost:
        remove_range(store, index, lb(store, index), first - 1, cause)
        remove_range(store, index, last + 1, ub(store, index), cause)
        for i in values(store, index):
            if not table.seen[word_of(table.ranks[i])] & bit(table.ranks[i]):
                remove(store, index, i, cause)
    return ENTAILED if _keep_seen_ranks(store, this) else AT_FIXPOINT


@inline
def _indices_with(table: Lookup, low: int, high: int) -> Array[int]:
    """Those whose entries lie in this range."""
    first, end = count_below(table.distinct, low), count_below(table.distinct, high + 1)
    return table.by_entry[table.first_places[first] : table.first_places[end]]


@kernel
def _explain_constants(store: Store, this: ConstantElement, inference: Inference) -> bool:
    entries, index, result = this.table.entries, this.index, this.result
    if note_of(inference) == ON_INDEX:
        first, last = ruled_out(inference, index)
        for i in range(first, last + 1):
            if contains(store, index, i):
                cite_absent(store, result, entries[i])
            else:
                cite_absent(store, index, i)
        return True
    low, high = (
        ruled_out(inference, result) if inference.kind != CONFLICT else (-INFINITY, INFINITY)
    )
    for i in _indices_with(this.table, low, high):
        if contains(store, index, i):
            cite_absent(store, result, entries[i])
        else:
            cite_absent(store, index, i)
    return True


class SortedElement(ConstantElement):
    lowest: Cell  # the index has no values before this place in `by_entry`
    highest: Cell  # nor after this one
    residues: Array[int]  # per rank: an index that last had it; none if the result gets bounds only
    is_requested: bool  # the model asked for domain consistency
    has_run: bool


@inline
def _first_supported(store: Store, this: SortedElement, place: int, direction: int) -> int:
    """Go on from a place in `by_entry`, removing indices, until one has an entry in the result."""
    table = this.table
    while not store.failed:
        i = table.by_entry[place]
        if contains(store, this.index, i):
            if contains(store, this.result, table.entries[i]):
                break
            remove(store, this.index, i, noting(this, ON_INDEX))
        place += direction
    return place


@kernel
def _support_inner_values(store: Store, this: SortedElement, least: int, greatest: int) -> None:
    table = this.table
    for rank in range(least + 1, greatest):
        value, residue = table.distinct[rank], this.residues[rank]
        if contains(store, this.index, residue) or not contains(store, this.result, value):
            continue
        for i in table.by_entry[table.first_places[rank] : table.first_places[rank + 1]]:
            if contains(store, this.index, i):
                this.residues[rank] = i
                break
        else:
            remove(store, this.result, value, noting(this, ON_RESULT))


@kernel
def _propagate_sorted(store: Store, this: SortedElement) -> int:
    table = this.table
    if not this.has_run:  # later holes come as events
        this.has_run = True
        for i in values(store, this.index):
            if not contains(store, this.result, table.entries[i]):
                remove(store, this.index, i, noting(this, ON_INDEX))
    lowest = _first_supported(store, this, read(store, this.lowest), 1)
    highest = _first_supported(store, this, read(store, this.highest), -1)
    if store.failed:
        return FAILED
    update(store, this.lowest, lowest)
    update(store, this.highest, highest)
    least, greatest = table.ranks[table.by_entry[lowest]], table.ranks[table.by_entry[highest]]
    cause = noting(this, ON_RESULT)
    set_bounds(store, this.result, table.distinct[least], table.distinct[greatest], cause)
    if len(this.residues):
        _support_inner_values(store, this, least, greatest)
    return ENTAILED if least == greatest and not this.repeats_variable else AT_FIXPOINT


@kernel
def _on_index(store: Store, this: SortedElement, payload: int, event: Event) -> None:
    by_entry, index = this.table.by_entry, this.index
    lowest, highest = by_entry[read(store, this.lowest)], by_entry[read(store, this.highest)]
    keeps_bounds = contains(store, index, lowest) and contains(store, index, highest)
    if len(this.residues) or not keeps_bounds:
        wake(store, this, event)


@kernel
def _on_result(store: Store, this: SortedElement, payload: int, event: Event) -> None:
    if event.trigger != hole_trigger(this.result):
        wake(store, this, event)
    elif event.cause != noting(this, ON_RESULT):
        low, high = lost_values(this.result, event)
        for i in _indices_with(this.table, low, high):
            remove(store, this.index, i, noting(this, ON_INDEX))


@kernel
def _explain_sorted(store: Store, this: SortedElement, inference: Inference) -> bool:
    start = len(store.log.reason)
    if note_of(inference) == ON_INDEX:
        cite_absent(store, this.result, this.table.entries[removed_value(inference, this.index)])
    elif note_of(inference) == ON_RESULT:
        low, high = ruled_out(inference, this.result)
        for i in _indices_with(this.table, low, high):
            cite_absent(store, this.index, i)
        condense_absences(store, this.index, start)
    return note_of(inference) != 0


@kernel
def _prepare_sorted(store: Store, this: SortedElement) -> None:
    table = this.table
    is_read = this.is_requested or has_other_hole_readers(store, this, this.result)
    if len(table.distinct) > 2 and (is_read or not store.favours_learning):
        this.residues = permuted(
            store.memory, table.by_entry, table.first_places[: len(table.distinct)]
        )


@kernel
def _post_sorted(call: Call, index: Var, table: Lookup, result: Var) -> None:
    store = call.store
    this = new_propagator(store, SortedElement, _propagate_sorted, LINEAR)
    this.index, this.table, this.result = index, table, result
    this.prepare, this.explain = _prepare_sorted, _explain_sorted
    this.is_requested = call.strength == DOMAIN_STRENGTH
    this.explains_any_time = len(table.entries) <= MAX_TIMELESS_ENTRIES
    this.lowest, this.highest = new_cell(store, 0), new_cell(store, len(table.entries) - 1)
    advise(store, this, index, ON_DOMAIN, _on_index, 0)
    advise(store, this, result, ON_DOMAIN, _on_result, 0)


@kernel
def _lookup_of(call: Call, entries: Array[int]) -> Lookup:
    memory, table = call.store.memory, as_struct(Lookup, find_shared(call, entries, ONE_DIMENSION))
    if not table:
        table = new(memory, Lookup)
        table.entries, table.distinct = entries, sorted_distinct(memory, entries)
        table.ranks = new_array(memory, int, len(entries))
        table.by_entry = indices(memory, len(entries))
        table.seen = new_array(memory, int, words_for(len(table.distinct)))
        table.first_places = new_array(memory, int, len(table.distinct) + 1)
        sort_by(table.by_entry, entries)
        for place, i in enumerate(table.by_entry):
            table.ranks[i] = count_below(table.distinct, entries[i])
            table.first_places[table.ranks[i] + 1] = place + 1
            require(call, not is_infinite(entries[i]), TOO_LARGE)
        share(call, table, entries, ONE_DIMENSION)
    return table


@kernel
def post_constant_element(call: Call, index: Var, entries: Array[int], result: Var) -> None:
    """The index starts at zero."""
    store, table = call.store, _lookup_of(call, entries)
    set_bounds(store, index, 0, len(entries) - 1, GIVEN)
    restrict_to_values(store, result, table.distinct)
    require_bits(store, index)
    if store.favours_learning or len(table.distinct) * MANY_REPEATS <= len(entries):
        _post_sorted(call, index, table, result)
        return
    this = new_propagator(store, ScannedElement, _propagate_constants, LINEAR)
    this.supported, this.has_new_holes = new_cells(store, len(table.seen), ALL_BITS), True
    this.index, this.table, this.result = index, table, result
    this.explain = _explain_constants
    subscribe(store, this, index, ON_DOMAIN)
    advise(store, this, result, ON_DOMAIN, _on_scanned_result, 0)
