"""Builds the network: chooses which invariants define their results, and puts them in order."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import discard, new, new_array, new_references, null, pop, push
from metas.solvers.local.invariants.sequences import add_domains
from metas.solvers.local.network import (
    EVERY_VALUE,
    LAST_LEVEL,
    MAX_MAGNITUDE,
    Edge,
    Invariant,
    Network,
    Vertex,
    clamped,
    commit,
    enqueue,
    is_constant,
    new_counter,
    update,
)
from metas.solvers.local.reading import ROOM, Reader, read_constraints
from metas.solvers.store.domains import stored_value
from metas.solvers.views import Var, is_negated, variable_of, view_of

UNVISITED, FINISHED = 0, -1


class Walk(Struct):
    """Depth first, from a variable to the inputs of its definer."""

    path: Vector[int]
    progress: Array[int]  # by variable: while on the path, one more than the inputs visited


@kernel
def _claim_results(net: Network) -> None:
    """The invariants that the model says define a variable have the first claim on it."""
    for is_named in (True, False):
        for this in net.invariants:
            vertex = net.vertices[variable_of(this.result)]
            may_define = this.defines if is_named else not _is_half_reified(this)
            if may_define and not vertex.definer and not is_constant(net, this.result):
                vertex.definer = this


@inline
def _is_half_reified(this: Invariant) -> bool:
    return this.is_relation and variable_of(this.holds) != variable_of(this.fails)


@kernel
def _break_cycles(net: Network, walk: Walk, start: int) -> None:
    """A variable that depends on itself becomes a decision. The others' definers get a level."""
    push(net.memory, walk.path, start)
    while len(walk.path):
        variable = walk.path[len(walk.path) - 1]
        this, visited = net.vertices[variable].definer, walk.progress[variable]
        if this and visited < len(this.inputs):
            walk.progress[variable] += 1
            other = variable_of(this.inputs[visited])
            if walk.progress[other] == UNVISITED:
                push(net.memory, walk.path, other)
            elif walk.progress[other] != FINISHED:
                net.vertices[other].definer = null(Invariant)
            continue
        walk.progress[pop(walk.path)] = FINISHED
        if this:
            for x in this.inputs:
                earlier = net.vertices[variable_of(x)].definer
                this.level = max(this.level, earlier.level if earlier else LAST_LEVEL)
            this.level += 1


@kernel
def _choose_definitions(net: Network) -> None:
    _claim_results(net)
    walk, highest = new(net.memory, Walk), LAST_LEVEL
    walk.progress = new_array(net.memory, int, len(net.vertices))
    for variable in range(len(net.vertices)):
        if walk.progress[variable] == UNVISITED:
            _break_cycles(net, walk, variable)
    discard(net.memory, walk.path)
    for this in net.invariants:
        this.defines = net.vertices[variable_of(this.result)].definer == this
        highest = max(highest, this.level)
    net.queues = new_references(net.memory, Invariant, highest + 1)


@inline
def _watched(this: Invariant, place: int) -> Var:
    return this.inputs[place] if place < len(this.inputs) else this.result


@kernel
def _add_edges(net: Network) -> None:
    degrees = new_array(net.memory, int, len(net.vertices))
    for this in net.invariants:
        for place in range(len(this.inputs) + (not this.defines)):
            degrees[variable_of(_watched(this, place))] += 1
    for variable, vertex in enumerate(net.vertices):
        degrees[variable] *= not is_constant(net, view_of(variable))
        vertex.edges = new_array(net.memory, Edge, degrees[variable])
        if degrees[variable] and not vertex.definer:
            push(net.memory, net.decisions, variable)
    for this in net.invariants:
        for place in range(len(this.inputs) + (not this.defines)):
            x = _watched(this, place)
            if degrees[variable_of(x)]:
                degrees[variable_of(x)] -= 1
                edge = net.vertices[variable_of(x)].edges[degrees[variable_of(x)]]
                edge.invariant, edge.place, edge.watched_value = this, place, EVERY_VALUE
                if place < len(this.inputs) and this.watched_value != EVERY_VALUE:
                    edge.watched_value = stored_value(x, this.watched_value)
                if place < len(this.factors):
                    edge.factor = -this.factors[place] if is_negated(x) else this.factors[place]


@kernel
def build_network(reader: Reader) -> None:
    """`net.bounds` must be set. Each variable starts at its value that is nearest to zero."""
    net = reader.net
    for slot, bound in enumerate(net.bounds):
        net.bounds[slot] = min(max(bound, -MAX_MAGNITUDE), MAX_MAGNITUDE)
    net.vertices = new_array(net.memory, Vertex, len(net.bounds) // 2)
    for variable in range(len(net.vertices)):
        new_counter(net, clamped(net, view_of(variable), 0))
    reader.room, net.moves = ROOM, 1
    read_constraints(reader)
    _choose_definitions(net)
    add_domains(reader)
    _add_edges(net)
    for this in net.invariants:
        enqueue(net, this)
    update(net)
    commit(net)
