"""A value for every variable, and how badly each constraint is violated by them.

Each constraint is an *invariant* (Van Hentenryck and Michel, 2005). It may define its result from
its inputs. A move changes variables that nothing defines, the *decisions*, and updates only what
depends on them. It is then committed or undone.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from metas.solvers.kernel import libm
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, append, pop, push
from metas.solvers.store.domains import seen_through, stored_value
from metas.solvers.store.state import Change, Store
from metas.solvers.views import Literal, Var, negated, offset_of, slot_of, variable_of

MAX_MAGNITUDE = 1 << 40  # of a value, so that sums do not overflow
ANY_OTHER = END  # as a wanted value
EVERY_VALUE = END  # as a watched value
NOT_VIOLATED = -1
LAST_LEVEL = 0  # of the invariants that define nothing


class Invariant(Struct):
    """A function of its inputs, or a relation on them."""

    evaluate: Callable[[Network, Any], int]  # the function's value, or the relation's violation
    trace: Callable[[Network, Any, int], None]  # `want`s an input changed, to come nearer a result
    notice: Callable[[Network, Any, int, int], None]  # if any: the input at a place had this value
    inputs: Array[Var]
    factors: Array[int]  # if any: `total` is kept at the sum of the inputs times these
    total: int  # a cell
    low: int  # a relation with factors says that the total lies between these
    high: int
    watched_value: int  # an input's change matters only if it is to or from this
    result: Var
    holds: Literal  # these two are for a relation, as in a `Call`
    fails: Literal
    is_relation: bool
    defines: bool
    is_queued: bool
    is_touched: bool
    level: int  # above those of the invariants that define its inputs
    next_queued: Invariant
    violation: int
    old_violation: int  # as of the last commit
    unit: float  # one over the violation that a small change makes
    gain: float  # of weight, by staying violated
    place: int  # among the violated


class Edge(Struct):
    """From a variable to an invariant that reads it."""

    invariant: Invariant
    watched_value: int  # of the variable
    factor: int
    place: int  # among the inputs; past them for a result that the invariant does not define


class Vertex(Struct):
    edges: Array[Edge]
    definer: Invariant
    last_move: int  # that has changed it, if it is a decision


class Network(Struct):
    store: Store
    memory: Memory
    bounds: Array[int]  # the store's before the search, when no objective had tightened them
    cells: Vector[int]  # the value of each variable, and then what invariants keep
    trail: Vector[Change]
    vertices: Array[Vertex]
    invariants: Vector[Ref[Invariant]]
    decisions: Vector[int]
    queues: Array[Ref[Invariant]]  # by level
    lowest_queued: int
    queued: int  # invariants, above the last level
    touched: Vector[Ref[Invariant]]  # those whose violations this move has changed
    violated: Vector[Ref[Invariant]]  # as of the last commit
    moves: int
    vacated: int  # the value that the move has last taken from a decision
    wanted_variable: Var  # these two are the answer of `trace`
    wanted_value: int
    random_state: int
    work: int


@inline
def value_of(net: Network, x: Var) -> int:
    return seen_through(x, net.cells[variable_of(x)])


@inline
def least(net: Network, x: Var) -> int:
    return net.bounds[slot_of(x)] + offset_of(x)


@inline
def greatest(net: Network, x: Var) -> int:
    return -least(net, negated(x))


@inline
def clamped(net: Network, x: Var, value: int) -> int:
    return min(max(value, least(net, x)), greatest(net, x))


@inline
def is_constant(net: Network, x: Var) -> bool:
    return least(net, x) == greatest(net, x)


@inline
def may_change(net: Network, x: Var) -> bool:
    """A move changes each decision at most once."""
    return not is_constant(net, x) and net.vertices[variable_of(x)].last_move != net.moves


@inline
def want(net: Network, x: Var, value: int) -> None:
    net.wanted_variable, net.wanted_value = x, value


@inline
def new_counter(net: Network, value: int) -> int:
    push(net.memory, net.cells, value)
    return len(net.cells) - 1


@inline
def add_to(net: Network, cell: int, amount: int) -> None:
    change = append(net.memory, net.trail)
    change.place, change.old = cell, net.cells[cell]
    net.cells[cell] += amount


@inline
def enqueue(net: Network, invariant: Invariant) -> None:
    if not invariant.is_queued:
        level = invariant.level
        invariant.is_queued, invariant.next_queued = True, net.queues[level]
        net.queues[level] = invariant
        if level != LAST_LEVEL:
            net.lowest_queued, net.queued = min(net.lowest_queued, level), net.queued + 1


@inline
def _stays_as_it_is(this: Invariant, old_total: int, total: int) -> bool:
    did_hold, holds = this.low <= old_total <= this.high, this.low <= total <= this.high
    return this.is_relation and did_hold == holds and (holds or this.defines)


@kernel
def assign(net: Network, x: Var, value: int) -> None:
    """What depends on it is out of date until `update`."""
    variable, new = variable_of(x), stored_value(x, value)
    old, edges = net.cells[variable], net.vertices[variable].edges
    add_to(net, variable, new - old)
    net.work += len(edges) // 4
    for edge in edges:
        if (
            edge.watched_value != EVERY_VALUE
            and edge.watched_value != old
            and edge.watched_value != new
        ):
            continue
        this = edge.invariant
        net.work += 1
        if edge.factor:
            old_total = net.cells[this.total]
            add_to(net, this.total, edge.factor * (new - old))
            if _stays_as_it_is(this, old_total, net.cells[this.total]):
                continue
        elif this.notice and edge.place < len(this.inputs):
            this.notice(net, this, edge.place, seen_through(this.inputs[edge.place], old))
        enqueue(net, this)


@inline
def _refresh(net: Network, this: Invariant) -> None:
    outcome, violation = this.evaluate(net, this), 0
    if this.defines:
        value = (1 if outcome == 0 else 0) if this.is_relation else outcome
        if this.is_relation and this.result != this.holds:
            value = 1 - value
        within = clamped(net, this.result, value)
        if within != value_of(net, this.result):
            assign(net, this.result, within)
        violation = abs(value - within)
    elif not this.is_relation:
        violation = abs(outcome - value_of(net, this.result))
    elif outcome:
        violation = outcome * value_of(net, this.holds)
    else:
        violation = value_of(net, this.fails)
    if violation != this.violation:
        if not this.is_touched:
            this.is_touched, this.old_violation = True, this.violation
            push(net.memory, net.touched, this)
        this.violation = violation


@kernel
def update(net: Network) -> None:
    """Evaluate what is out of date, each invariant after those that define its inputs."""
    while net.queued or net.queues[LAST_LEVEL]:
        while net.queued and not net.queues[net.lowest_queued]:
            net.lowest_queued += 1
        level = net.lowest_queued if net.queued else LAST_LEVEL
        this = net.queues[level]
        net.queues[level], this.is_queued = this.next_queued, False
        net.queued -= level != LAST_LEVEL
        net.work += 2
        _refresh(net, this)
    net.lowest_queued = len(net.queues)


@inline
def penalty(this: Invariant, violation: int) -> float:
    """It grows more slowly than the violation, so that one wide constraint does not rule."""
    return libm.sqrt(violation * this.unit)


@kernel
def commit(net: Network) -> None:
    for this in net.touched:
        this.is_touched = False
        if this.violation and this.place == NOT_VIOLATED:
            this.place = len(net.violated)
            push(net.memory, net.violated, this)
        elif not this.violation and this.place != NOT_VIOLATED:
            last = pop(net.violated)
            if last != this:
                net.violated[this.place], last.place = last, this.place
            this.place = NOT_VIOLATED
    net.touched.length = net.trail.length = 0
    net.moves += 1


@kernel
def undo(net: Network) -> None:
    for this in net.touched:
        this.is_touched, this.violation = False, this.old_violation
    for place in range(len(net.trail) - 1, -1, -1):
        net.cells[net.trail[place].place] = net.trail[place].old
    net.touched.length = net.trail.length = 0
    net.moves += 1
