"""The database of nogoods: sets of atoms that cannot all hold. Two atoms of each are watched."""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import (
    END,
    address_of,
    bit,
    bits_from,
    bits_up_to,
    element_size,
    lowest_bit,
    size_of,
    struct_at,
    without_lowest_bit,
)
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, copy_into, copy_struct, new, pop, push, resize
from metas.solvers.kernel.sorting import count_below, sort_by
from metas.solvers.learning.thresholds import (
    FALLING,
    FIXED,
    LACKING,
    RISING,
    Ladder,
    NogoodWatch,
    Thresholds,
    forget_watches,
    new_thresholds,
    place_of_rungs,
    rung_of,
    side_of,
    threshold_of,
    watch_atom,
    watches_of,
)
from metas.solvers.store.atoms import (
    EQUALS,
    atom_holds,
    atom_is_refuted,
    atom_slot,
    equals_atom,
    lacks_atom,
    opposite_atom,
)
from metas.solvers.store.citing import cite_value, note_of, noting
from metas.solvers.store.domains import WORD_BITS, stored_value, ub, word_of
from metas.solvers.store.narrowing import fail, impose
from metas.solvers.store.state import (
    CAUSE_SHIFT,
    CONFLICT,
    GIVEN,
    HOLE,
    PRUNED,
    Atom,
    Cause,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import is_negated, variable_of

FIRST_CAPACITY, CAPACITY_STEP, MAX_CAPACITY = 2000, 100, 40_000  # nogoods
MAX_ATOMS = 1 << 23  # in all nogoods together: 128 MB
GLUE = 3  # nogoods of this LBD or less are kept, as long as they fit
IN_USE = END  # as the time of last use
# In conflicts: what even a nogood that was just used counts as idle, so that its LBD tells.
LEAST_IDLENESS = FIRST_CAPACITY // 8
GLUE_AGEING = 64  # a nogood of low LBD ages this many times more slowly


class Header(Struct):
    """It lies in the arena, before the nogood's atoms."""

    length: int
    lbd: int
    resume_at: int  # where the last search for an atom to watch ended
    last_used: int  # a count of conflicts


class Assertion(Struct):
    """The first atom of a nogood whose other atoms hold."""

    refuted: Atom
    cause: Cause
    premise_mark: int  # restoring this undoes one of the other atoms
    trail_mark: int  # and this undoes the assertion


class Nogoods(Propagator):
    thresholds: Thresholds
    arena: Vector[Atom]
    places: Vector[int]
    assertions: Vector[Assertion]
    capacity: int
    clock: int
    badness: Vector[int]  # scratch
    order: Vector[int]


@inline
def header_at(this: Nogoods, place: int) -> Header:
    return struct_at(Header, address_of(this.arena[place:]))


@inline
def _header_length(this: Nogoods) -> int:
    return size_of(Header) // element_size(this.arena)


@inline
def atoms_at(this: Nogoods, place: int) -> Array[Atom]:
    start = place + _header_length(this)
    return this.arena[start : start + header_at(this, place).length]


@inline
def _moves_on(store: Store, this: Nogoods, watch: NogoodWatch, watched: Atom) -> bool:
    """The watched atom holds. If no other can be watched, the one at the front is refuted."""
    atoms = atoms_at(this, watch.nogood)
    if atoms[0] == watched:
        atoms[0], atoms[1] = atoms[1], watched
    watch.blocker = opposite_atom(atoms[0])
    if atom_holds(store, watch.blocker):
        return False
    header = header_at(this, watch.nogood)
    store.scanned += len(atoms) // 4
    i = header.resume_at  # going round from here is optimal (Gent, 2013)
    for _ in range(2, len(atoms)):
        atom = atoms[i]
        if not atom_holds(store, atom):
            header.resume_at = i
            if atom_is_refuted(store, atom):  # and stays so for as long as the watched one holds
                watch.blocker = opposite_atom(atom)
                return False
            atoms[1], atoms[i] = atom, atoms[1]
            return True
        i = i + 1 if i + 1 < len(atoms) else 2
    if atom_holds(store, atoms[0]):
        fail(store, noting(this, watch.nogood))
    else:
        impose(store, watch.blocker, noting(this, watch.nogood))
    return False


@kernel
def _visit(
    store: Store, this: Nogoods, watches: Vector[NogoodWatch], first: Atom, last_value: int
) -> None:
    """Visit the watches of the atoms from `first` up to a value, which have come to hold."""
    place, store.scanned = 0, store.scanned + len(watches)
    while place < len(watches):
        watch = watches[place]
        place += 1
        if not first.value <= watch.value <= last_value or atom_holds(store, watch.blocker):
            continue
        if _moves_on(store, this, watch, Atom(first.flagged_slot, watch.value)):
            nogood, atoms = watch.nogood, atoms_at(this, watch.nogood)
            copy_struct(NogoodWatch, watch, pop(watches))
            place -= 1
            watch_atom(this.thresholds, atoms[1], atoms[0], nogood)
        elif store.failed:
            return


@inline
def _visit_range(store: Store, this: Nogoods, ladder: Ladder, first: Atom, last_value: int) -> None:
    side, ends = side_of(first), (first, Atom(first.flagged_slot, last_value))
    rungs = rung_of(ladder, threshold_of(ends[0])), rung_of(ladder, threshold_of(ends[1]))
    low, high = min(rungs[0], rungs[1]), max(rungs[0], rungs[1])
    for word in range(word_of(low), word_of(high) + 1):
        start, place = word * WORD_BITS, place_of_rungs(word, side)
        within = bits_from(max(low - start, 0)) & bits_up_to(min(high - start, WORD_BITS - 1))
        left = ladder.watched[place] & within
        while left and not store.failed:
            rung, left = start + lowest_bit(left), without_lowest_bit(left)
            watches = watches_of(ladder.buckets[rung], side)
            _visit(store, this, watches, first, last_value)
            if not len(watches):
                ladder.watched[place] &= ~bit(rung)


@kernel
def _propagate(store: Store, this: Nogoods) -> int:
    log = store.log
    while log.visited < len(log.entries) and not store.failed:
        entry = log.entries[log.visited]
        log.visited += 1
        slot, variable = entry.slot, variable_of(entry.slot)
        ladder, sides = this.thresholds.ladders[variable], this.thresholds.watched_sides[variable]
        if not sides:
            continue
        low, high = entry.value, entry.last  # the values that the variable has lost
        if entry.kind != HOLE:
            old, new = entry.old, entry.new
            low, high = (1 - new, -old) if is_negated(slot) else (old, new - 1)
            if sides & bit(FALLING if is_negated(slot) else RISING):
                _visit_range(store, this, ladder, Atom(slot, old + 1), new)
            if sides & bit(FIXED) and new == ub(store, slot):
                value = stored_value(slot, new)
                _visit_range(store, this, ladder, equals_atom(variable, value), value)
        if sides & bit(LACKING):
            _visit_range(store, this, ladder, lacks_atom(variable, low), high)
    return PRUNED


@kernel
def _explain(store: Store, this: Nogoods, inference: Inference) -> bool:
    header_at(this, note_of(inference)).last_used = this.clock
    for atom in atoms_at(this, note_of(inference))[0 if inference.kind == CONFLICT else 1 :]:
        if atom.flagged_slot & EQUALS:
            cite_value(store, atom_slot(atom), atom.value)
        else:
            push(store.memory, store.log.reason, atom)
    return True


@kernel
def new_nogoods(store: Store) -> Nogoods:
    """It is never queued, so it can join a sealed store."""
    this = new(store.memory, Nogoods)
    this.propagate, this.explain, this.explains_any_time = _propagate, _explain, True
    this.cause, this.capacity = len(store.propagators) << CAUSE_SHIFT, FIRST_CAPACITY
    this.thresholds = new_thresholds(store)
    push(store.memory, store.propagators, this)
    return this


@inline
def _watch(this: Nogoods, place: int) -> None:
    atoms = atoms_at(this, place)
    watch_atom(this.thresholds, atoms[0], atoms[1], place)
    watch_atom(this.thresholds, atoms[1], atoms[0], place)


@kernel
def add_nogood(store: Store, this: Nogoods, atoms: Array[Atom], lbd: int) -> Cause:
    """The first two atoms must be the last to hold. A single atom needs no watching: it is false
    for good."""
    if len(atoms) == 1:
        return GIVEN
    place = len(this.arena)
    resize(store.memory, this.arena, place + _header_length(this) + len(atoms))
    header = header_at(this, place)
    header.length, header.lbd, header.last_used, header.resume_at = len(atoms), lbd, this.clock, 2
    copy_into(atoms_at(this, place), atoms)
    push(store.memory, this.places, place)
    _watch(this, place)
    return noting(this, place)


@inline
def add_assertion(
    store: Store, this: Nogoods, refuted: Atom, cause: Cause, premise_mark: int
) -> None:
    assertion = append(store.memory, this.assertions)
    assertion.refuted, assertion.cause, assertion.premise_mark = refuted, cause, premise_mark


@inline
def is_crowded(this: Nogoods) -> bool:
    return len(this.places) >= this.capacity or len(this.arena) > MAX_ATOMS


@inline
def _mark_in_use(this: Nogoods, cause: Cause) -> None:
    if cause >> CAUSE_SHIFT == this.cause >> CAUSE_SHIFT:
        header_at(this, cause - this.cause).last_used = IN_USE


@kernel
def drop_half(store: Store, this: Nogoods) -> None:
    """Drop the worse half: by how long they have been idle, and by their LBD."""
    memory, count = store.memory, len(this.places)
    for entry in store.log.entries[1:]:
        _mark_in_use(this, entry.cause)
    for assertion in this.assertions:
        _mark_in_use(this, assertion.cause)
    this.badness.length = this.order.length = 0
    for number, place in enumerate(this.places):
        header = header_at(this, place)
        idleness = this.clock - min(header.last_used, this.clock) + LEAST_IDLENESS
        badness = 1 + idleness * max(0, header.lbd - GLUE) + idleness // GLUE_AGEING
        push(memory, this.badness, 0 if header.last_used == IN_USE else badness)
        push(memory, this.order, number)
    sort_by(this.order[:], this.badness)
    _compact(store, this, this.badness[this.order[count // 2]])
    this.capacity = max(min(this.capacity + CAPACITY_STEP, MAX_CAPACITY), len(this.places) * 5 // 4)


@inline
def _moved(this: Nogoods, cause: Cause, new_places: Array[int]) -> Cause:
    if cause >> CAUSE_SHIFT != this.cause >> CAUSE_SHIFT:
        return cause
    return noting(this, new_places[count_below(this.places, cause - this.cause)])


@kernel
def _compact(store: Store, this: Nogoods, worst_kept: int) -> None:
    new_places, end, kept = this.order[:], 0, 0
    for number, place in enumerate(this.places):
        new_places[number] = end
        if this.badness[number] <= worst_kept:
            end += _header_length(this) + header_at(this, place).length
    for entry in store.log.entries[1:]:
        entry.cause = _moved(this, entry.cause, new_places)
    for assertion in this.assertions:
        assertion.cause = _moved(this, assertion.cause, new_places)
    forget_watches(this.thresholds)
    for number, place in enumerate(this.places):
        if this.badness[number] <= worst_kept:
            header, target = header_at(this, place), new_places[number]
            header.last_used = min(header.last_used, this.clock)
            length = _header_length(this) + header.length
            copy_into(this.arena[target:], this.arena[place : place + length])
            this.places[kept] = target
            kept += 1
            _watch(this, target)
    this.places.length, this.arena.length = kept, end
