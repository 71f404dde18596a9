"""Domain consistency for bounds on how often each value occurs (Régin, AAAI 1994 and 1996).

An arc outside a feasible matching is kept only if it lies within a strong component of the
residual graph. All different is the case of at most one.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call
from metas.solvers.fd.digraph import add_arc, find_components_from, heads_from, start_vertex
from metas.solvers.fd.propagators.value_graph import (
    UNMATCHED,
    ValueGraph,
    augment,
    new_value_graph,
    read_domains,
    vertex_of,
)
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import fill, new_array
from metas.solvers.model import DEFAULT_STRENGTH
from metas.solvers.store.backoff import Optional, record_run, sits_out
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import fail, keep_values, remove
from metas.solvers.store.propagator import ON_DOMAIN, ON_LB, ON_UB, new_propagator, subscribe_all
from metas.solvers.store.state import AT_FIXPOINT, COSTLY, PRUNED, Store
from metas.solvers.views import Var


class Flow(Optional):
    graph: ValueGraph
    least: Array[Var]  # per covered value: its lower bound counts
    most: Array[Var]  # and its upper bound
    first_mate: Array[int]  # scratch: the variables of each node, as linked lists
    next_mate: Array[int]


@kernel
def _find_feasible_matching(graph: ValueGraph) -> bool:
    for i in range(len(graph.xs)):
        if graph.mates[i] == UNMATCHED and not augment(graph, i, False):
            return False
    lacking = 0
    for node in graph.nodes:
        lacking += max(0, node.least - node.load)
    lacked = END
    while 0 < lacking < lacked:
        lacked = lacking
        for i in range(len(graph.xs)):
            if lacking and _is_spare(graph, i) and augment(graph, i, True):
                lacking -= 1
    return lacking == 0


@inline
def _is_spare(graph: ValueGraph, i: int) -> bool:
    return graph.nodes[graph.mates[i]].load > graph.nodes[graph.mates[i]].least


@kernel
def _lay_residual_arcs(this: Flow) -> None:
    """From each value back to its variables, and through the sink where its load can change."""
    graph, arcs = this.graph, this.graph.arcs
    sink = vertex_of(graph, len(graph.nodes))
    fill(this.first_mate, UNMATCHED)
    for i in range(len(graph.xs)):
        this.next_mate[i], this.first_mate[graph.mates[i]] = this.first_mate[graph.mates[i]], i
    for number in range(len(graph.nodes)):
        vertex, i = vertex_of(graph, number), this.first_mate[number]
        start_vertex(arcs, vertex)
        while i != UNMATCHED:
            add_arc(arcs, vertex, i)
            i = this.next_mate[i]
        if graph.nodes[number].load < graph.nodes[number].most:
            add_arc(arcs, vertex, sink)
    start_vertex(arcs, sink)
    for number in range(len(graph.nodes)):
        if graph.nodes[number].load > graph.nodes[number].least:
            add_arc(arcs, sink, vertex_of(graph, number))


@kernel
def _prune_crossing_arcs(store: Store, this: Flow) -> bool:
    """A variable also has an arc to its own mate, which joins no two values that were apart."""
    graph, vertices, pruned = this.graph, this.graph.arcs.vertices, False
    for i in range(len(graph.xs)):
        find_components_from(graph.arcs, i)
        for head in heads_from(graph.arcs, i):
            node = head - len(graph.xs)
            if vertices[head].component == vertices[i].component:
                continue
            if node < len(graph.cover):
                pruned |= remove(store, graph.xs[i], graph.cover[node], this.cause)
            else:
                pruned |= keep_values(store, graph.xs[i], graph.cover, this.cause)
    return pruned


@kernel
def _propagate(store: Store, this: Flow) -> int:
    if sits_out(store, this):
        return AT_FIXPOINT
    graph = this.graph
    for number in range(len(graph.cover)):
        graph.nodes[number].least = lb(store, this.least[number])
        graph.nodes[number].most = ub(store, this.most[number])
    read_domains(store, graph)
    if not _find_feasible_matching(graph):
        fail(store, this.cause)
        return record_run(store, this, False)
    _lay_residual_arcs(this)
    pruned = _prune_crossing_arcs(store, this)
    answer = record_run(store, this, pruned)
    return AT_FIXPOINT if answer == PRUNED else answer


@kernel
def post_flow(
    call: Call, xs: Array[Var], cover: Array[int], least: Array[Var], most: Array[Var]
) -> None:
    """Values outside `cover`, which is ascending, are free."""
    store = call.store
    this = new_propagator(store, Flow, _propagate, COSTLY)
    this.graph, this.least, this.most = new_value_graph(store, xs, cover), least, most
    this.insisted = call.strength != DEFAULT_STRENGTH
    this.first_mate = new_array(store.memory, int, len(cover) + 1)
    this.next_mate = new_array(store.memory, int, len(xs))
    subscribe_all(store, this, xs, ON_DOMAIN)
    subscribe_all(store, this, least, ON_LB)
    subscribe_all(store, this, most, ON_UB)
