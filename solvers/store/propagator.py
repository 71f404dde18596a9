"""What a propagator is built from: its record and its subscriptions.

A propagator hears of a change in one of two ways. `subscribe` queues it, to run once the cheaper
ones are done. `advise` calls it at once with the event, as Minion does: for rules that take
constant time, and to keep counts or decide whether a run is needed. Every propagator runs once
at the root, and its advisors may be called before that.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from metas.solvers.kernel.intrinsics import bit
from metas.solvers.kernel.language import Array, generic, inline, kernel
from metas.solvers.kernel.memory import append, copy_into, new, new_array, null, push
from metas.solvers.store.domains import is_fixed
from metas.solvers.store.narrowing import hole_trigger, lb_trigger
from metas.solvers.store.state import (
    CAUSE_SHIFT,
    Cause,
    Event,
    Propagator,
    Store,
    Subscriber,
    Subscription,
    new_cell,
    read,
)
from metas.solvers.views import Var, is_negated, offset_of

P = TypeVar("P", bound=Propagator)
Advisor = Callable[[Store, Any, int, Event], None]  # (store, propagator, payload, event)

ON_NOTHING, ON_LB, ON_UB, ON_FIX, ON_HOLE = 0, 1, 2, 4, 8
ON_TRUE, ON_FALSE = ON_LB, ON_UB
ON_BOUNDS = ON_LB | ON_UB
ON_DOMAIN = ON_BOUNDS | ON_HOLE


@generic
def new_propagator(
    store: Store, struct: type[P], propagate: Callable[[Store, P], int], priority: int
) -> P:
    this = new(store.memory, struct)
    this.propagate = propagate
    _enrol(store, this, priority)
    return this


@kernel
def _enrol(store: Store, this: Propagator, priority: int) -> None:
    this.priority = priority
    this.cause = len(store.propagators) << CAUSE_SHIFT
    this.entailed = new_cell(store, 0)
    push(store.memory, store.propagators, this)


@inline
def propagator_of(store: Store, cause: Cause) -> Propagator:
    return store.propagators[cause >> CAUSE_SHIFT]


@kernel
def _subscription(store: Store, this: Propagator, x: Var, events: int) -> Subscription:
    subscription = append(store.memory, store.subscriptions)
    subscription.propagator = this
    subscription.x = x
    subscription.events = events
    return subscription


@kernel
def subscribe(store: Store, this: Propagator, x: Var, events: int) -> None:
    """ON_NOTHING only says that `x` is in the propagator's scope."""
    if not is_fixed(store, x):
        _subscription(store, this, x, events)


@kernel
def subscribe_all(store: Store, this: Propagator, xs: Array[Var], events: int) -> None:
    for x in xs:
        subscribe(store, this, x, events)


@kernel
def advise(
    store: Store, this: Propagator, x: Var, events: int, advisor: Advisor, payload: int
) -> None:
    """Events speak of the slot that changed; `event.new - event.old` is how far a bound moved."""
    if not is_fixed(store, x):
        subscription = _subscription(store, this, x, events)
        subscription.advise = advisor
        subscription.payload = payload


@kernel
def advise_late(store: Store, this: Propagator, x: Var, advisor: Advisor) -> None:
    """Of each rise of the lower bound, in a store that is already sealed."""
    trigger = store.triggers[lb_trigger(x)]
    subscribers = new_array(store.memory, Subscriber, len(trigger.subscribers) + 1)
    copy_into(subscribers, trigger.subscribers)
    added, trigger.subscribers = subscribers[len(subscribers) - 1], subscribers
    added.propagator, added.advise = this, advisor


@inline
def schedule(store: Store, this: Propagator) -> None:
    if this.queued or read(store, this.entailed):
        return
    this.queued = True
    this.next_queued = null(Propagator)
    queue = store.queues[this.priority]
    if queue.first:
        queue.last.next_queued = this
    else:
        queue.first = this
        store.busy_priorities |= bit(this.priority)
    queue.last = this


@inline
def wake(store: Store, this: Propagator, event: Event) -> None:
    """`schedule`, unless the event is the work of a run that reached its own fixpoint."""
    if not (event.cause >> CAUSE_SHIFT == this.cause >> CAUSE_SHIFT and this.at_fixpoint):
        schedule(store, this)


@inline
def lost_values(x: Var, event: Event) -> tuple[int, int]:
    """The least and the greatest value of `x` that a bound or hole event took away."""
    is_hole = event.trigger == hole_trigger(x)
    low, high = event.old, event.new if is_hole else event.new - 1
    if is_negated(x) if is_hole else event.trigger != lb_trigger(x):
        low, high = -high, -low
    return low + offset_of(x), high + offset_of(x)
