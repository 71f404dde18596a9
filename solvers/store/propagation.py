"""The propagation loop: deliver every event, then run the cheapest queued propagator."""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import fence, lowest_bit, without_lowest_bit
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import copy_into
from metas.solvers.store.log import compact_log
from metas.solvers.store.narrowing import fail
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
CRAWL = 1 << 10  # chores in one propagation; help is sought then, and each time they double
TRAIL_SLACK = 1 << 20  # changes since the checkpoint that are not worth compacting


@kernel
def propagate(store: Store) -> bool:
    """Run to the fixpoint. False if that fails, or if a stop was requested."""
    delivered = chores = 0
    while not store.failed:
        if store.log and store.log.visited < len(store.log.entries):
            store.log.nogoods.propagate(store, store.log.nogoods)
        elif delivered < len(store.events):
            _deliver(store, _take_event(store, delivered))
            delivered += 1
        else:
            delivered = store.events.length = 0
            if not store.busy_priorities:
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
    watch = trigger.watches
    while watch and not store.failed:
        store.next_watch = watch.next
        watch.advise(store, watch.propagator, watch.payload, event)
        watch = store.next_watch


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
    if len(store.trail) - store.checkpoint > TRAIL_SLACK + 2 * len(store.block):
        if store.log:
            compact_log(store)
        else:
            compact_trail(store, store.checkpoint)
    store.chores += 1
    is_crawling = chores_in_this_run >= CRAWL and not without_lowest_bit(chores_in_this_run)
    if store.ask_for_help and (is_crawling or store.chores == store.chores_to_help):
        store.ask_for_help(is_crawling)
    fence()
    if store.stop_requested:
        fail(store, DECISION)


@inline
def _abandon(store: Store) -> None:
    store.events.length = 0
    while store.busy_priorities:
        _dequeue(store)
    if store.counts_failures:
        for variable in propagator_of(store, store.conflict).scope:
            store.domains[variable].failures += 1
