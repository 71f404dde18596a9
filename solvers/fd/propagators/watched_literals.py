"""At least k of n literals, by watching k + 1 of them (Gent, Jefferson and Miguel, CP 2006).

A clause is the case k = 1. Watches stay where they are on backtracking. As in a SAT solver, those
of one literal lie side by side, and most are dismissed without a look at their clauses.
"""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import address_of, array_at, size_of, struct_at
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import allocate, append, as_struct, copy_into, new, resize
from metas.solvers.store.citing import cite_false
from metas.solvers.store.domains import is_false, is_true
from metas.solvers.store.narrowing import fail, set_true
from metas.solvers.store.propagator import ON_FALSE, ON_NOTHING, advise, new_propagator, subscribe
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    CONFLICT,
    Cause,
    Event,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import FALSE, Literal, slot_of


class Header(Struct):
    """It lies just before the literals, of which the watched ones come first."""

    cause: Cause
    length: int
    watched: int
    resume_at: int  # where the last search for a literal to watch ended


class AtLeast(Propagator):
    header: Header


class Watch(Struct):
    blocker: Literal  # while it is true, the clause need not be looked at
    header: Header


class WatchList(Struct):
    watches: Vector[Watch]
    has_advisor: bool


class WatchLists(Struct):
    by_slot: Vector[WatchList]


@inline
def _literals_of(header: Header) -> Array[Literal]:
    return array_at(int, address_of(header) + size_of(Header), header.length)


@inline
def _list_at(store: Store, slot: int) -> WatchList:
    return as_struct(WatchLists, store.watch_lists).by_slot[slot]


@inline
def _blocker_for(header: Header, place: int) -> Literal:
    return _literals_of(header)[1 - place] if header.watched == 2 else FALSE


@inline
def _watch(store: Store, header: Header, place: int) -> None:
    watch = append(store.memory, _list_at(store, slot_of(_literals_of(header)[place])).watches)
    watch.blocker, watch.header = _blocker_for(header, place), header


@inline
def _moves_on(store: Store, watch: Watch, slot: int) -> bool:
    """The watched literal in this slot is false. If no other can be watched, the rest must hold."""
    header = watch.header
    literals, watched, place = _literals_of(header), header.watched, 0
    if watched == 2:
        place = int(slot_of(literals[0]) != slot)
        watch.blocker = literals[1 - place]
        if is_true(store, watch.blocker):
            return False
    while slot_of(literals[place]) != slot:
        place += 1
    candidate = header.resume_at
    for _ in range(watched, len(literals)):
        literal = literals[candidate]
        if not is_false(store, literal):
            literals[place], literals[candidate] = literal, literals[place]
            header.resume_at = candidate
            _watch(store, header, place)
            return True
        candidate = candidate + 1 if candidate + 1 < len(literals) else watched
    for other in range(watched):
        if other != place:
            set_true(store, literals[other], header.cause)
    return False


@kernel
def _on_false(store: Store, first_user: AtLeast, slot: int, event: Event) -> None:
    """This one advisor serves all who watch the literal."""
    watches, kept = _list_at(store, slot).watches, 0
    listed = watches[:]
    store.scanned += len(listed)
    for watch in listed:
        if is_true(store, watch.blocker) or store.failed or not _moves_on(store, watch, slot):
            listed[kept].blocker, listed[kept].header = watch.blocker, watch.header
            kept += 1
    watches.length = kept


@kernel
def _explain(store: Store, this: AtLeast, inference: Inference) -> bool:
    for literal in _literals_of(this.header):
        is_inferred = inference.kind != CONFLICT and slot_of(literal) == inference.slot
        if not is_inferred and (this.explains_any_time or is_false(store, literal)):
            cite_false(store, literal)
    return not this.repeats_variable


@kernel
def _start_watching(store: Store, this: AtLeast) -> None:
    """Posting may since have made some literals false."""
    literals, open_count = _literals_of(this.header), 0
    for place, literal in enumerate(literals):
        if not is_false(store, literal):
            literals[place], literals[open_count] = literals[open_count], literal
            open_count += 1
    for place in range(this.header.watched):
        _watch(store, this.header, place)


@kernel
def _propagate(store: Store, this: AtLeast) -> int:
    literals, slack = _literals_of(this.header), 1 - this.header.watched
    for literal in literals:
        slack += not is_false(store, literal)
    if slack < 0:
        return fail(store, this.cause)
    for literal in literals[: 0 if slack else len(literals)]:
        if not is_false(store, literal):
            set_true(store, literal, this.cause)
    return AT_FIXPOINT


@kernel
def post_watched(store: Store, count: int, literals: Array[Literal]) -> None:
    """For open literals, of which there are more than `count`."""
    memory, this = store.memory, new_propagator(store, AtLeast, _propagate, CHEAP)
    this.prepare, this.explain, this.explains_any_time = _start_watching, _explain, count == 1
    header = struct_at(Header, allocate(memory, size_of(Header) + size_of(int) * len(literals)))
    this.header, header.cause, header.length = header, this.cause, len(literals)
    header.watched = header.resume_at = count + 1
    copy_into(_literals_of(header), literals)
    if not store.watch_lists:
        store.watch_lists = new(memory, WatchLists)
    resize(memory, as_struct(WatchLists, store.watch_lists).by_slot, 2 * len(store.domains))
    for literal in literals:
        if _list_at(store, slot_of(literal)).has_advisor:
            subscribe(store, this, literal, ON_NOTHING)
        else:
            _list_at(store, slot_of(literal)).has_advisor = True
            advise(store, this, literal, ON_FALSE, _on_false, slot_of(literal))
