"""The propagation loop: deliver every event, then run the cheapest queued propagator."""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import bit, fence, highest_bit, lowest_bit, without_lowest_bit
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import append, copy_into, copy_struct
from metas.solvers.store.citing import slot_of_event
from metas.solvers.store.cycles import shortcut_cycle
from metas.solvers.store.log import compact_log
from metas.solvers.store.narrowing import fail, lb_trigger
from metas.solvers.store.propagator import propagator_of, wake
from metas.solvers.store.state import (
    AT_FIXPOINT,
    DECISION,
    ENTAILED,
    FAILED,
    Event,
    Propagator,
    Store,
    compact_trail,
    write,
)

STEPS_BETWEEN_CHORES = 1 << 10
SCANS_PER_STEP = 4  # that take about as long
FIRST_CYCLE_CHECK = 8  # chores in one propagation; another follows each time they double
HOPELESS_CHORES, CREEPING_REPEATS = 64, 16  # by then, a cycle that still turns has no shortcut
MAX_RECORDED_CHORES = 256  # the steps of so many are searched for a cycle
TRAIL_SLACK = 1 << 18  # changes since the checkpoint that are not worth compacting


@kernel
def propagate(store: Store) -> bool:
    """Run to the fixpoint. False if that fails, or if a stop was requested."""
    delivered = chores = 0
    while not store.failed:
        if store.log and store.log.visited < len(store.log.entries):
            store.log.nogoods.propagate(store, store.log.nogoods)
        elif delivered < len(store.events):
            if store.is_recording:
                _record(store, store.events[delivered])
            _deliver(store, _take_event(store, delivered))
            delivered += 1
        else:
            delivered = store.events.length = 0
            if not store.busy_priorities:
                store.is_recording = store.is_creeping = False
                return True
            _run(store, _dequeue(store))
        store.steps_to_chores -= 1
        if store.steps_to_chores < 0:
            chores += 1
            _do_chores(store, delivered, chores)
            delivered = 0
    _abandon(store)
    return False


@inline
def _take_event(store: Store, place: int) -> Event:
    """A copy, as the vector may move. One wide load would stall on the words just written."""
    event, source = store.event, store.events[place]
    event.trigger = source.trigger
    event.old = source.old
    event.new = source.new
    event.cause = source.cause
    return event


@kernel
def _record(store: Store, event: Event) -> None:
    if event.trigger == lb_trigger(slot_of_event(event)):
        copy_struct(Event, append(store.memory, store.recorded), event)


@inline
def _repeats_last_event(events: Array[Event]) -> bool:
    count = 0
    for event in events:
        count += event.trigger == events[len(events) - 1].trigger
    return count >= CREEPING_REPEATS


@kernel
def _watch_for_cycles(store: Store, chores: int) -> None:
    """Record events during the last quarter of the chores before each power of two."""
    if store.is_recording and not without_lowest_bit(chores) and not store.failed:
        shortcut_cycle(store, store.recorded[:])
        store.is_creeping = chores >= HOPELESS_CHORES and _repeats_last_event(store.recorded[:])
    next_check = max(2 * bit(highest_bit(chores)), FIRST_CYCLE_CHECK)
    if next_check - chores > min(next_check // 4, MAX_RECORDED_CHORES):
        store.is_recording = False
    elif not store.is_recording:
        store.is_recording, store.recorded.length = True, 0


@inline
def _deliver(store: Store, event: Event) -> None:
    trigger = store.triggers[event.trigger]
    for subscriber in trigger.subscribers:
        if subscriber.advise:
            subscriber.advise(store, subscriber.propagator, subscriber.payload, event)
            if store.failed:
                return
        else:
            wake(store, subscriber.propagator, event)


@inline
def _dequeue(store: Store) -> Propagator:
    queue = store.queues[lowest_bit(store.busy_priorities)]
    this = queue.first
    this.queued = False
    queue.first = this.next_queued
    if not queue.first:
        store.busy_priorities = without_lowest_bit(store.busy_priorities)
    return this


@inline
def _run(store: Store, this: Propagator) -> None:
    store.propagations += 1
    store.scanned += len(this.scope)
    answer = this.propagate(store, this)
    this.at_fixpoint = answer == AT_FIXPOINT and not this.repeats_variable
    if answer == ENTAILED:
        write(store, this.entailed, 1)
    elif answer == FAILED:
        fail(store, this.cause)


@kernel
def _do_chores(store: Store, delivered: int, chores_in_this_run: int) -> None:
    """Keep a long propagation stoppable, and its memory bounded."""
    store.steps_to_chores = STEPS_BETWEEN_CHORES
    copy_into(store.events[:], store.events[delivered:])
    store.events.length -= delivered
    is_long = len(store.trail) - store.checkpoint > TRAIL_SLACK + 2 * len(store.block)
    if is_long and not store.failed:
        if store.log:
            compact_log(store)
        else:
            compact_trail(store, store.checkpoint)
    store.chores += 1
    _watch_for_cycles(store, chores_in_this_run)
    fence()
    if store.stop_requested:
        fail(store, DECISION)


@inline
def _abandon(store: Store) -> None:
    store.is_recording = store.is_creeping = False
    store.events.length = 0
    while store.busy_priorities:
        _dequeue(store)
    if store.counts_failures:
        for variable in propagator_of(store, store.conflict).scope:
            store.domains[variable].failures += 1


@inline
def own_effort(store: Store) -> int:
    steps = (store.chores + 1) * STEPS_BETWEEN_CHORES - store.steps_to_chores
    return steps + store.scanned // SCANS_PER_STEP


@inline
def effort(store: Store) -> int:
    """All the work so far, in steps. It is a clock by which runs repeat."""
    return own_effort(store) + store.other_steps
