"""The constraint graph, in which variables are neighbours if some propagator has both in scope."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, new_references, push
from metas.solvers.kernel.random import random_below
from metas.solvers.store.domains import is_fixed
from metas.solvers.store.state import Propagator, Store
from metas.solvers.views import variable_of, view_of

# A larger scope says little about which of its variables belong together, so it is only sampled.
MAX_CLOSE_SCOPE, SAMPLE_SIZE = 24, 2


class ConstraintGraph(Struct):
    """With the state of a randomised breadth-first walk."""

    store: Store
    starts: Array[int]  # by variable: where its propagators begin in `incident`
    incident: Array[Ref[Propagator]]
    queue: Vector[int]
    next_queued: int
    walks: int
    last_walk: Array[int]  # by variable: the last walk that has queued it
    random_state: int


@kernel
def new_constraint_graph(store: Store, random_state: int) -> ConstraintGraph:
    """The store must be sealed."""
    this, count = new(store.memory, ConstraintGraph), len(store.domains)
    this.store, this.random_state = store, random_state
    this.starts = starts = new_array(store.memory, int, count + 1)
    this.last_walk = new_array(store.memory, int, count)
    for propagator in store.propagators:
        for variable in propagator.scope:
            starts[variable] += 1
    for variable in range(count):
        starts[variable + 1] += starts[variable]
    this.incident = new_references(store.memory, Propagator, starts[count])
    for propagator in store.propagators:
        for variable in propagator.scope:
            starts[variable] -= 1
            this.incident[starts[variable]] = propagator
    return this


@kernel
def begin_walk(this: ConstraintGraph) -> None:
    """The walk avoids the objective, which would join all its terms."""
    this.walks += 1
    this.queue.length = this.next_queued = 0
    this.last_walk[variable_of(this.store.objective)] = this.walks


@inline
def reach(this: ConstraintGraph, variable: int) -> None:
    """Let the walk go on from here too."""
    if this.last_walk[variable] != this.walks and not is_fixed(this.store, view_of(variable)):
        this.last_walk[variable] = this.walks
        push(this.store.memory, this.queue, variable)


@inline
def has_next_variable(this: ConstraintGraph) -> bool:
    return this.next_queued < len(this.queue)


@kernel
def next_variable(this: ConstraintGraph) -> int:
    variable, first_new = this.queue[this.next_queued], len(this.queue)
    this.next_queued += 1
    propagators = this.incident[this.starts[variable] : this.starts[variable + 1]]
    for propagator in propagators:
        scope = propagator.scope
        is_close = len(scope) <= MAX_CLOSE_SCOPE
        for place in range(len(scope) if is_close else SAMPLE_SIZE):
            reach(this, scope[place if is_close else random_below(this, len(scope))])
    this.store.scanned += 4 * len(propagators)
    new_ones = this.queue[first_new:]
    for place in range(1, len(new_ones)):
        other = random_below(this, place + 1)
        new_ones[place], new_ones[other] = new_ones[other], new_ones[place]
    return variable
