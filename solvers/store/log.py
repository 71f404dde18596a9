"""The log of changes that learning reads, and the atoms that speak of them.

An atom is a word: a slot, and a value in the high half. It says that the slot is at least that
value or, with the flag LACKS, that its variable does not take it.
"""

from __future__ import annotations

from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import append, copy_of, new, new_array, pop
from metas.solvers.store.domains import contains
from metas.solvers.store.state import (
    BOUND,
    DISCRETE,
    HOLE,
    Cause,
    HoleLog,
    Log,
    LogEntry,
    Propagator,
    Store,
    restore,
)
from metas.solvers.views import offset_of, shifted, variable_of, view_of

Atom = int

LACKS = 1 << 31
MAX_ATOM_VALUE = (1 << 31) - 2  # a store with larger values does not learn
ROOT_ENTRY = 0


@inline
def at_least_atom(slot: int, value: int) -> Atom:
    return shifted(slot, value)


@inline
def lacks_atom(variable: int, value: int) -> Atom:
    return shifted(view_of(variable) | LACKS, value)


@inline
def atom_slot(atom: Atom) -> int:
    return atom & (LACKS - 1)


@inline
def atom_value(atom: Atom) -> int:
    return offset_of(atom)


@inline
def atom_holds(store: Store, atom: Atom) -> bool:
    if atom & LACKS:
        return not contains(store, atom_slot(atom), atom_value(atom))
    return store.bounds[atom_slot(atom)] >= atom_value(atom)


@inline
def atom_is_refuted(store: Store, atom: Atom) -> bool:
    slot, value = atom_slot(atom), atom_value(atom)
    if atom & LACKS:
        return store.bounds[slot] == value and store.bounds[slot ^ 1] == -value
    return store.bounds[slot ^ 1] > -value


@kernel
def can_log(store: Store) -> bool:
    for bound in store.bounds:
        if abs(bound) > MAX_ATOM_VALUE:
            return False
    return True


@kernel
def new_log(store: Store, nogoods: Propagator) -> Log:
    memory, log = store.memory, new(store.memory, Log)
    log.latest, log.root = (
        new_array(memory, int, len(store.bounds)),
        copy_of(memory, int, store.bounds[:]),
    )
    log.holes, log.failure = new_array(memory, HoleLog, len(store.domains)), new(memory, LogEntry)
    append(memory, log.entries)
    log.visited, log.nogoods = 1, nogoods
    return log


@inline
def _new_entry(store: Store, kind: int, slot: int, value: int, cause: Cause) -> LogEntry:
    entry = append(store.memory, store.log.entries)
    entry.kind, entry.slot, entry.value, entry.cause = kind, slot, value, cause
    entry.level, entry.trail_mark = store.log.level, len(store.trail)
    return entry


@kernel
def log_bound(store: Store, slot: int, value: int, cause: Cause) -> LogEntry:
    """Before the change is made."""
    log, entry = store.log, _new_entry(store, BOUND, slot, value, cause)
    entry.old, entry.new, entry.previous = store.bounds[slot], value, log.latest[slot]
    log.latest[slot] = len(log.entries) - 1
    return entry


@kernel
def log_hole(store: Store, variable: int, low: int, high: int, cause: Cause) -> None:
    log, entry = store.log, _new_entry(store, HOLE, view_of(variable), low, cause)
    holes, domain = log.holes[variable], store.domains[variable]
    entry.last, entry.previous = high, holes.latest
    holes.latest = len(log.entries) - 1
    if domain.kind == DISCRETE:
        if not len(holes.by_position):
            count = 1 - log.root[view_of(variable) ^ 1] - domain.origin
            holes.by_position = new_array(store.memory, int, count)
        holes.by_position[low - domain.origin] = holes.latest


@inline
def forget_last_entry(log: Log) -> None:
    entry = pop(log.entries)
    if entry.kind == HOLE:
        log.holes[variable_of(entry.slot)].latest = entry.previous
    else:
        log.latest[entry.slot] = entry.previous


@kernel
def go_back(store: Store, trail_mark: int) -> None:
    """`restore`, with the log."""
    log = store.log
    while len(log.entries) > 1 and log.entries[len(log.entries) - 1].trail_mark >= trail_mark:
        forget_last_entry(log)
    log.visited = min(log.visited, len(log.entries))
    restore(store, trail_mark)


@kernel
def make_root(store: Store) -> None:
    """At level 0 and a fixpoint: what holds now holds for good."""
    log = store.log
    while len(log.entries) > 1:
        slot = log.entries[len(log.entries) - 1].slot
        log.root[slot] = store.bounds[slot]
        forget_last_entry(log)
    log.visited, store.trail.length = 1, 0


@inline
def entry_of_bound(log: Log, slot: int, value: int) -> int:
    """The one that first made the slot at least `value`."""
    number = log.latest[slot]
    while number != ROOT_ENTRY and log.entries[number].old >= value:
        number = log.entries[number].previous
    return number


@kernel
def entry_of_hole(store: Store, variable: int, value: int) -> int:
    """ROOT_ENTRY also if the value was never removed by itself."""
    log, domain = store.log, store.domains[variable]
    holes = log.holes[variable]
    if domain.kind != DISCRETE:
        number = holes.latest
        while number and not log.entries[number].value <= value <= log.entries[number].last:
            number = log.entries[number].previous
        return number
    if not 0 <= value - domain.origin < len(holes.by_position):
        return ROOT_ENTRY
    number = holes.by_position[value - domain.origin]
    if number >= len(log.entries):
        return ROOT_ENTRY
    entry = log.entries[number]
    is_current = entry.kind == HOLE and entry.slot == view_of(variable) and entry.value == value
    return number if is_current else ROOT_ENTRY
