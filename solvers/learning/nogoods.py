"""The database of nogoods: sets of atoms that cannot all hold. Two of each are watched."""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import END, address_of, size_of, struct_at
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import copy_into, copy_struct, new, pop, push, resize
from metas.solvers.kernel.sorting import count_below, sort_by
from metas.solvers.learning.thresholds import (
    FALLING,
    LACKING,
    RISING,
    Ladder,
    NogoodWatch,
    Thresholds,
    forget_watches,
    new_thresholds,
    rung_of,
    watch_atom,
    watches_of,
)
from metas.solvers.store.citing import note_of, noting
from metas.solvers.store.log import LACKS, Atom, atom_holds, atom_is_refuted, atom_slot, atom_value
from metas.solvers.store.narrowing import fail, fix, set_ub
from metas.solvers.store.state import (
    CAUSE_SHIFT,
    CONFLICT,
    HOLE,
    PRUNED,
    Cause,
    Inference,
    LogEntry,
    Propagator,
    Store,
)
from metas.solvers.views import is_negated, variable_of

FIRST_CAPACITY, CAPACITY_STEP, MAX_CAPACITY = 4000, 400, 40_000  # nogoods that may be dropped
MAX_WORDS = 1 << 24
GLUE = 3  # nogoods over this few levels are kept, as long as they fit
PERMANENT = 0  # as the number of levels


class Header(Struct):
    """It lies in the arena, before the nogood's atoms."""

    length: int
    levels: int  # that its atoms spanned when it was learnt
    resume_at: int  # where the last search for an atom to watch ended
    last_used: int  # a count of conflicts; while the arena is compacted, the new place


class Nogoods(Propagator):
    thresholds: Thresholds
    arena: Vector[int]
    places: Vector[int]
    capacity: int
    clock: int
    badness: Vector[int]  # scratch
    order: Vector[int]


@inline
def header_at(this: Nogoods, place: int) -> Header:
    return struct_at(Header, address_of(this.arena[place:]))


@inline
def _header_words() -> int:
    return size_of(Header) // size_of(int)


@inline
def atoms_at(this: Nogoods, place: int) -> Array[Atom]:
    start = place + _header_words()
    return this.arena[start : start + header_at(this, place).length]


@kernel
def refute(store: Store, atom: Atom, cause: Cause) -> None:
    if atom & LACKS:
        fix(store, atom_slot(atom), atom_value(atom), cause)
    else:
        set_ub(store, atom_slot(atom), atom_value(atom) - 1, cause)


@inline
def _moves_on(store: Store, this: Nogoods, watch: NogoodWatch) -> bool:
    """The watched atom holds. If no other can be watched, the one at the front is refuted."""
    atoms = atoms_at(this, watch.nogood)
    if atoms[0] == watch.atom:
        atoms[0], atoms[1] = atoms[1], watch.atom
    watch.blocker = atoms[0]
    if atom_is_refuted(store, atoms[0]):
        return False
    header = header_at(this, watch.nogood)
    i = header.resume_at  # going round from here is optimal (Gent, 2013)
    for _ in range(2, len(atoms)):
        atom = atoms[i]
        if not atom_holds(store, atom):
            header.resume_at = i
            if atom_is_refuted(store, atom):  # and stays so for as long as the watched one holds
                watch.blocker = atom
                return False
            atoms[1], atoms[i] = atom, atoms[1]
            return True
        i = i + 1 if i + 1 < len(atoms) else 2
    if atom_holds(store, atoms[0]):
        fail(store, noting(this, watch.nogood))
    else:
        refute(store, atoms[0], noting(this, watch.nogood))
    return False


@kernel
def _visit(store: Store, this: Nogoods, watches: Vector[NogoodWatch], low: int, high: int) -> None:
    """Those whose atom has a value from `low` to `high`."""
    place = 0
    while place < len(watches) and not store.failed:
        watch = watches[place]
        place += 1
        if not low <= atom_value(watch.atom) <= high or atom_is_refuted(store, watch.blocker):
            continue
        if _moves_on(store, this, watch):
            nogood, atoms = watch.nogood, atoms_at(this, watch.nogood)
            copy_struct(NogoodWatch, watch, pop(watches))
            place -= 1
            watch_atom(this.thresholds, atoms[1], atoms[0], nogood)


@inline
def _visit_side(
    store: Store, this: Nogoods, ladder: Ladder, side: int, values: tuple[int, int]
) -> None:
    """The watches whose thresholds lie between these values."""
    low, high = (1 - values[1], 1 - values[0]) if side == FALLING else values
    for rung in range(rung_of(ladder, values[0]), rung_of(ladder, values[1]) + 1):
        if ladder.watched[rung] & side:
            watches = watches_of(ladder.buckets[rung], side)
            _visit(store, this, watches, low, high)
            if not len(watches):
                ladder.watched[rung] ^= side


@kernel
def _propagate(store: Store, this: Nogoods) -> int:
    log = store.log
    while log.visited < len(log.entries) and not store.failed:
        entry = log.entries[log.visited]
        log.visited += 1
        ladder = this.thresholds.ladders[variable_of(entry.slot)]
        if not len(ladder.buckets):
            continue
        old, new = entry.old, entry.new
        if entry.kind == HOLE:
            lost = entry.value, entry.last
        elif is_negated(entry.slot):
            lost = 1 - new, -old
            _visit_side(store, this, ladder, FALLING, lost)
        else:
            lost = old, new - 1
            _visit_side(store, this, ladder, RISING, (old + 1, new))
        if ladder.has_lacking:
            _visit_side(store, this, ladder, LACKING, lost)
    return PRUNED


@kernel
def _explain(store: Store, this: Nogoods, inference: Inference) -> bool:
    header_at(this, note_of(inference)).last_used = this.clock
    for atom in atoms_at(this, note_of(inference))[0 if inference.kind == CONFLICT else 1 :]:
        push(store.memory, store.log.reason, atom)
    return True


@kernel
def new_nogoods(store: Store) -> Nogoods:
    """It is never queued, so it can join a sealed store."""
    this = new(store.memory, Nogoods)
    this.propagate, this.explain, this.is_timeless = _propagate, _explain, True
    this.cause, this.capacity = len(store.propagators) << CAUSE_SHIFT, FIRST_CAPACITY
    this.thresholds = new_thresholds(store)
    push(store.memory, store.propagators, this)
    return this


@inline
def _watch(this: Nogoods, place: int) -> None:
    atoms = atoms_at(this, place)
    if len(atoms) > 1:
        watch_atom(this.thresholds, atoms[0], atoms[1], place)
        watch_atom(this.thresholds, atoms[1], atoms[0], place)


@kernel
def add_nogood(store: Store, this: Nogoods, atoms: Array[Atom], levels: int) -> Cause:
    """The first two atoms must be the last to hold."""
    place = len(this.arena)
    resize(store.memory, this.arena, place + _header_words() + len(atoms))
    header = header_at(this, place)
    header.length, header.levels, header.last_used = len(atoms), levels, this.clock
    header.resume_at = 2
    copy_into(atoms_at(this, place), atoms)
    push(store.memory, this.places, place)
    this.capacity += levels == PERMANENT
    _watch(this, place)
    return noting(this, place)


@inline
def is_crowded(this: Nogoods) -> bool:
    return len(this.places) >= this.capacity or len(this.arena) > MAX_WORDS


@inline
def _is_reason(this: Nogoods, entry: LogEntry) -> bool:
    return entry.cause >> CAUSE_SHIFT == this.cause >> CAUSE_SHIFT


@kernel
def drop_half(store: Store, this: Nogoods) -> None:
    """The worse half: by how long they have been idle, and by the levels that they span."""
    memory, count = store.memory, len(this.places)
    for entry in store.log.entries[1:]:
        if _is_reason(this, entry):
            header_at(this, note_of(entry)).last_used = END
    this.badness.length = this.order.length = 0
    for number, place in enumerate(this.places):
        header = header_at(this, place)
        is_kept = header.last_used == END or header.levels == PERMANENT
        idleness = this.clock - min(header.last_used, this.clock) + FIRST_CAPACITY // 8
        push(
            memory,
            this.badness,
            0 if is_kept else 1 + idleness * max(0, header.levels - GLUE) + idleness // 64,
        )
        push(memory, this.order, number)
    sort_by(this.order[:], this.badness)
    _compact(store, this, this.badness[this.order[count // 2]])
    this.capacity = max(min(this.capacity + CAPACITY_STEP, MAX_CAPACITY), len(this.places) * 5 // 4)


@kernel
def _compact(store: Store, this: Nogoods, worst_kept: int) -> None:
    new_places, end, kept = this.order, 0, 0
    for number, place in enumerate(this.places):
        new_places[number] = end
        end += (_header_words() + header_at(this, place).length) * (
            this.badness[number] <= worst_kept
        )
    for entry in store.log.entries[1:]:
        if _is_reason(this, entry):
            entry.cause = noting(this, new_places[count_below(this.places, note_of(entry))])
    forget_watches(this.thresholds)
    for number, place in enumerate(this.places):
        if this.badness[number] <= worst_kept:
            header, target = header_at(this, place), new_places[number]
            header.last_used = min(header.last_used, this.clock)
            copy_into(
                this.arena[target:], this.arena[place : place + _header_words() + header.length]
            )
            this.places[kept] = target
            kept += 1
            _watch(this, target)
    this.places.length, this.arena.length = kept, end
