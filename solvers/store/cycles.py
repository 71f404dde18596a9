"""Cuts short a propagation in which bounds creep round a cycle of inequalities.

The inequalities behind the latest changes are added up, last to first, each so as to cancel the
bound that it raised (Fourier-Motzkin). Once round the cycle, the sum is either contradictory or
gives at once the bound that the creeping would have reached. All of it is exact.
"""

from __future__ import annotations

from metas.solvers.kernel.arithmetic import gcd, is_infinite, saturated, wide_floor_divide
from metas.solvers.kernel.intrinsics import quotient, wide
from metas.solvers.kernel.language import Array, Struct, Vector, Wide, inline, kernel
from metas.solvers.kernel.memory import as_struct, new, new_array, push
from metas.solvers.store.atoms import at_least_atom
from metas.solvers.store.citing import cite_atom, cite_lb, keep_reason, slot_of_event
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import fail, set_lb
from metas.solvers.store.propagator import propagator_of
from metas.solvers.store.state import DECISION, FAILED, Addend, Cause, Derivation, Event, Store
from metas.solvers.views import Var, is_negated, negated, offset_of, slot_of, variable_of, view_of

MAX_FACTOR = 1 << 30  # of a sum and of an inequality to add to it, so that products fit a word
MAX_VARIABLES = 1 << 10
MAX_ATTEMPTS = 4


class Sum(Struct):
    """While the conditions hold, the variables times their factors are at most the limit."""

    factors: Array[int]  # by variable
    variables: Vector[int]  # those whose factor is not zero
    is_listed: Array[int]
    cancelled_in: Array[int]  # by slot: the last attempt that cancelled it
    attempt: int
    limit: Wide
    step: Derivation


@inline
def add_to_derivation(store: Store, derivation: Derivation, factor: int, x: Var) -> None:
    push(store.memory, derivation.addends, Addend(factor, x))


@kernel
def derive_at_most(store: Store, derivation: Derivation, x: Var, y: Var, slot: int) -> bool:
    """Write x <= y, and tell whether that is what can have raised the slot."""
    if slot not in (slot_of(y), slot_of(x) ^ 1):
        return False
    add_to_derivation(store, derivation, 1, x)
    add_to_derivation(store, derivation, 1, negated(y))
    return True


@inline
def derive_equal(store: Store, derivation: Derivation, x: Var, y: Var, slot: int) -> bool:
    return derive_at_most(store, derivation, x, y, slot) or derive_at_most(
        store, derivation, y, x, slot
    )


@inline
def assume(store: Store, derivation: Derivation, x: Var, least: int) -> bool:
    """Make x >= least a condition, and tell whether it holds."""
    if lb(store, x) >= least:
        push(store.memory, derivation.conditions, at_least_atom(x, least))
    return lb(store, x) >= least


@inline
def _factor_of(total: Sum, slot: int) -> int:
    return total.factors[variable_of(slot)] * (-1 if is_negated(slot) else 1)


@inline
def _slot_in(total: Sum, variable: int) -> int:
    """The slot whose lower bound gives the variable's term its least value."""
    return view_of(variable) + (total.factors[variable] < 0)


@kernel
def _raising_factor(store: Store, step: Derivation, event: Event) -> int:
    """Ask for the inequality behind an event. The result is its factor of the opposite slot, or
    zero if there is none to be had."""
    this, slot = propagator_of(store, event.cause), slot_of_event(event)
    step.addends.length, step.limit, factor = 0, wide(0), 0
    if not (this.as_inequality and this.as_inequality(store, this, slot, step)):
        return 0
    for addend in step.addends:
        if addend.factor > MAX_FACTOR:
            return 0
        if variable_of(addend.x) == variable_of(slot):
            factor += addend.factor if slot_of(addend.x) != slot else -addend.factor
    return max(factor, 0)


@kernel
def _combine(store: Store, total: Sum, own_weight: int, step_weight: int) -> bool:
    """Add the step to the sum, and reduce it. False once it has grown too large to go on with."""
    for variable in total.variables:
        total.factors[variable] *= own_weight
    total.limit = total.limit * own_weight + total.step.limit * step_weight
    for factor, x in total.step.addends:
        total.limit -= wide(factor * step_weight) * offset_of(x)
        if variable_of(x):
            if not total.is_listed[variable_of(x)]:
                total.is_listed[variable_of(x)] = True
                push(store.memory, total.variables, variable_of(x))
            total.factors[variable_of(x)] += step_weight * (-factor if is_negated(x) else factor)
    kept = divisor = largest = 0
    for variable in total.variables:
        total.is_listed[variable] = total.factors[variable] != 0
        if total.factors[variable]:
            total.variables[kept], divisor = variable, gcd(abs(total.factors[variable]), divisor)
            kept += 1
    total.variables.length = kept
    for variable in total.variables:
        total.factors[variable] = quotient(total.factors[variable], divisor)
        largest = max(largest, abs(total.factors[variable]))
    total.limit = wide_floor_divide(total.limit, wide(max(divisor, 1)))
    return largest <= MAX_FACTOR and kept <= MAX_VARIABLES


@kernel
def _cause_of(store: Store, total: Sum, target: int) -> Cause:
    if not store.log:
        return DECISION
    for atom in total.step.conditions:
        cite_atom(store, atom)
    for variable in total.variables:
        if variable != target:
            cite_lb(store, _slot_in(total, variable), lb(store, _slot_in(total, variable)))
    return keep_reason(store)


@kernel
def _enforces(store: Store, total: Sum, slot: int, is_closed: bool) -> bool:
    """Whether the sum fails; or raises the slot, which counts only once the cycle is closed."""
    room, factor = total.limit, max(0, _factor_of(total, slot ^ 1))
    target = variable_of(slot) if factor else 0
    for variable in total.variables:
        least = lb(store, _slot_in(total, variable))
        if variable != target:
            if is_infinite(least):
                return False
            room -= wide(abs(total.factors[variable])) * least
    if not factor:
        return room < 0 and fail(store, _cause_of(store, total, target)) == FAILED
    least = -saturated(wide_floor_divide(room, wide(factor)))
    if least > (lb(store, slot) if is_closed else ub(store, slot)):
        set_lb(store, slot, least, _cause_of(store, total, target))
        return True
    return False


@kernel
def _clear(total: Sum) -> None:
    for variable in total.variables:
        total.factors[variable] = total.is_listed[variable] = 0
    total.variables.length = total.step.conditions.length = 0
    total.limit, total.attempt = wide(0), total.attempt + 1


@kernel
def _add_up(store: Store, total: Sum, events: Array[Event]) -> int:
    """Work back from the last event that has an inequality. If that leads into a cycle which the
    event is not on, the result is the number of events to try again with, and else zero."""
    target = 0
    for place in range(len(events) - 1, -1, -1):
        slot, conditions = slot_of_event(events[place]), len(total.step.conditions)
        needed = _factor_of(total, slot) if target else 1
        if needed > 0 and total.cancelled_in[slot] == total.attempt:
            return place + 1
        factor = _raising_factor(store, total.step, events[place]) if needed > 0 else 0
        if not factor:
            total.step.conditions.length = conditions
            continue
        is_closed = False
        for addend in total.step.addends:
            is_closed |= target != 0 and slot_of(addend.x) == target
        target, total.cancelled_in[slot] = target or slot, total.attempt
        if not _combine(store, total, factor, needed) or _enforces(store, total, target, is_closed):
            break
    return 0


@kernel
def shortcut_cycle(store: Store, events: Array[Event]) -> None:
    """`events` are the latest changes of bounds, in order."""
    if not store.cycles:
        store.cycles = made = new(store.memory, Sum)
        made.factors = new_array(store.memory, int, len(store.domains))
        made.is_listed = new_array(store.memory, int, len(store.domains))
        made.cancelled_in = new_array(store.memory, int, len(store.bounds))
        made.step = new(store.memory, Derivation)
    total, count = as_struct(Sum, store.cycles), len(events)
    for _ in range(MAX_ATTEMPTS):
        _clear(total)
        count = _add_up(store, total, events[:count])
