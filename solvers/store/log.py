"""The log of changes that learning reads. Each change with the cause DECISION opens a level."""

from __future__ import annotations

from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import append, copy_of, copy_struct, new, new_array, pop
from metas.solvers.store.state import (
    ALL_DECISIONS,
    BOUND,
    DECISION,
    DISCRETE,
    GIVEN,
    HOLE,
    Cause,
    HoleLog,
    Log,
    LogEntry,
    Propagator,
    Store,
    compact_trail,
    restore,
)
from metas.solvers.views import variable_of, view_of

ROOT_ENTRY = 0
MAX_TRAILED_PER_CHANGE = 2  # words; a gap takes two


@kernel
def new_log(store: Store, nogoods: Propagator) -> Log:
    memory, log = store.memory, new(store.memory, Log)
    log.latest = new_array(memory, int, len(store.bounds))
    log.root = copy_of(memory, int, store.bounds[:])
    log.holes, log.failure = new_array(memory, HoleLog, len(store.domains)), new(memory, LogEntry)
    append(memory, log.entries)
    log.visited, log.nogoods = 1, nogoods
    return log


@inline
def _new_entry(store: Store, kind: int, slot: int, value: int, cause: Cause) -> LogEntry:
    log = store.log
    log.level += cause == DECISION
    entry = append(store.memory, log.entries)
    entry.kind, entry.slot, entry.value, entry.cause = kind, slot, value, cause
    entry.level, entry.trail_mark = 0 if cause == GIVEN else log.level, len(store.trail)
    return entry


@inline
def log_bound(store: Store, slot: int, value: int, cause: Cause) -> LogEntry:
    """Call this before the change is made."""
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
def _forget_last_entry(log: Log) -> None:
    entry = pop(log.entries)
    if entry.kind == HOLE:
        log.holes[variable_of(entry.slot)].latest = entry.previous
    else:
        log.latest[entry.slot] = entry.previous
    if entry.cause == DECISION:
        log.level = entry.level - 1


@inline
def _forget_since(log: Log, trail_mark: int) -> None:
    while len(log.entries) > 1 and log.entries[len(log.entries) - 1].trail_mark >= trail_mark:
        _forget_last_entry(log)
    log.visited = min(log.visited, len(log.entries))


@kernel
def go_back(store: Store, trail_mark: int) -> None:
    """`restore` the store, and the log with it."""
    _forget_since(store.log, trail_mark)
    restore(store, trail_mark)


@kernel
def make_root(store: Store) -> None:
    """Empty the log and the trail, at a fixpoint that no decision has led to."""
    log = store.log
    for entry in log.entries[1:]:
        log.root[entry.slot] = store.bounds[entry.slot]
    _forget_since(log, 0)
    store.trail.length = store.checkpoint = 0


@inline
def _summarise(store: Store, trail_mark: int) -> None:
    """Copy what changed since the mark to `log.summary`: each hole, and one entry a bound."""
    log, first = store.log, len(store.log.entries)
    while first > 1 and log.entries[first - 1].trail_mark >= trail_mark:
        first -= 1
    log.summary.length = 0
    for entry in log.entries[first:]:
        if entry.kind == HOLE or entry.previous < first:
            copy_struct(LogEntry, append(store.memory, log.summary), entry)


@kernel
def compact_log(store: Store) -> None:
    """Replace the changes since the last decision by their net effect, in the trail too."""
    log, start = store.log, store.checkpoint
    for entry in log.entries[1:]:
        if entry.cause == DECISION:
            start = max(start, entry.trail_mark + MAX_TRAILED_PER_CHANGE)
    _summarise(store, start)
    _forget_since(log, start)
    first = len(log.entries)
    for change in log.summary:  # holes first, as those beyond a new bound were made before it
        if change.kind == HOLE:
            log_hole(store, variable_of(change.slot), change.value, change.last, ALL_DECISIONS)
    for change in log.summary:
        if change.kind != HOLE:
            log_bound(store, change.slot, store.bounds[change.slot], ALL_DECISIONS).old = change.old
    for entry in log.entries[first:]:
        entry.trail_mark = start
    compact_trail(store, start)


@inline
def entry_of_bound(log: Log, slot: int, value: int) -> int:
    """The entry that first made the slot at least `value`."""
    number = log.latest[slot]
    while number != ROOT_ENTRY and log.entries[number].old >= value:
        number = log.entries[number].previous
    return number


@kernel
def entry_of_hole(store: Store, variable: int, value: int) -> int:
    """The entry that took the value from inside the domain, or else ROOT_ENTRY."""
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
