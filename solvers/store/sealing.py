"""Ends posting: lays out subscribers side by side, per trigger, and queues every propagator."""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import address_of, array_at
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import copy_struct, discard, new_array
from metas.solvers.store.domains import is_fixed, span
from metas.solvers.store.narrowing import (
    TRIGGERS_PER_VARIABLE,
    fix_trigger,
    hole_trigger,
    lb_trigger,
)
from metas.solvers.store.propagator import ON_BOUNDS, ON_FIX, ON_HOLE, ON_LB, ON_UB, schedule
from metas.solvers.store.state import (
    BOOLEAN,
    Store,
    Subscriber,
    Subscription,
    Trigger,
    gather_block,
)
from metas.solvers.views import negated, variable_of, view_of

NO_TRIGGER = -1


@kernel
def seal(store: Store) -> None:
    for variable in range(len(store.domains)):
        if span(store, view_of(variable)) <= 1:
            store.domains[variable].kind = BOOLEAN
    _lay_out_subscribers(store)
    _collect_scopes(store)
    discard(store.memory, store.subscriptions)
    gather_block(store)
    store.sealed = True
    if store.failed:
        return
    for this in store.propagators[1:]:
        if this.prepare:
            this.prepare(store, this)
        schedule(store, this)


@kernel
def _trigger_for(store: Store, subscription: Subscription, kind: int) -> int:
    """The trigger for the event with bit number `kind`, if the subscriber wants to hear of it."""
    x, events = subscription.x, subscription.events
    if store.domains[variable_of(x)].kind == BOOLEAN:
        events = ON_BOUNDS if events & ON_FIX else events & ON_BOUNDS
    event = 0 if is_fixed(store, x) else events & (1 << kind)
    if event == ON_LB:
        return lb_trigger(x)
    if event == ON_UB:
        return lb_trigger(negated(x))
    if event == ON_FIX:
        return fix_trigger(x)
    return hole_trigger(x) if event == ON_HOLE else NO_TRIGGER


@inline
def _set_length(trigger: Trigger, length: int) -> None:
    trigger.subscribers = array_at(Subscriber, address_of(trigger.subscribers), length)


@kernel
def _lay_out_subscribers(store: Store) -> None:
    """A counting sort by trigger."""
    store.triggers = new_array(store.memory, Trigger, TRIGGERS_PER_VARIABLE * len(store.domains))
    total = 0
    for subscription in store.subscriptions:
        for kind in range(TRIGGERS_PER_VARIABLE):
            number = _trigger_for(store, subscription, kind)
            if number != NO_TRIGGER:
                _set_length(store.triggers[number], len(store.triggers[number].subscribers) + 1)
                total += 1
    room = new_array(store.memory, Subscriber, total)
    for trigger in store.triggers:
        count = len(trigger.subscribers)
        trigger.subscribers, room = room[:0], room[count:]
    for subscription in store.subscriptions:
        for kind in range(TRIGGERS_PER_VARIABLE):
            number = _trigger_for(store, subscription, kind)
            if number != NO_TRIGGER:
                trigger = store.triggers[number]
                count = len(trigger.subscribers)
                _set_length(trigger, count + 1)
                copy_struct(Subscriber, trigger.subscribers[count], subscription)


@kernel
def _collect_scopes(store: Store) -> None:
    room = new_array(store.memory, int, len(store.subscriptions))
    for subscription in store.subscriptions:
        this = subscription.propagator
        this.scope = room[: len(this.scope) + 1]
        this.reads_holes |= subscription.events & ON_HOLE != 0
    for this in store.propagators:
        count = len(this.scope)
        this.scope, room = room[:0], room[count:]
    for subscription in store.subscriptions:
        this = subscription.propagator
        this.scope = array_at(int, address_of(this.scope), len(this.scope) + 1)
        this.scope[len(this.scope) - 1] = variable_of(subscription.x)

    last_seen_by = new_array(store.memory, int, len(store.domains))
    for this in store.propagators:
        count = 0
        for variable in this.scope:
            if last_seen_by[variable] == this.cause:
                this.repeats_variable = True
                continue
            last_seen_by[variable] = this.cause
            store.domains[variable].degree += 1
            this.scope[count] = variable
            count += 1
        this.scope = this.scope[:count]
