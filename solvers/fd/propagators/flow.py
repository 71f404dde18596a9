"""Domain consistency for bounds on how often each value occurs (Régin, AAAI 1994 and 1996).

An arc outside a feasible matching is kept only if it lies within a strong component of the
residual graph. All different is the case of at most one.

The vertices that a pruned value can reach form a Hall set. The reason is that its variables are
confined to its values (Downing, Feydy and Stuckey, ACSC 2012).
"""

from __future__ import annotations

from metas.solvers.fd.call import Call
from metas.solvers.fd.digraph import (
    add_arc,
    find_components_from,
    heads_from,
    mark_reached,
    start_vertex,
)
from metas.solvers.fd.propagators.value_graph import (
    UNMATCHED,
    ValueGraph,
    augment,
    cite_confinement,
    new_value_graph,
    read_domains,
    sink_of,
    vertex_of,
)
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import fill, new_array
from metas.solvers.model import DEFAULT_STRENGTH
from metas.solvers.store.backoff import (
    Optional,
    explains_at_once,
    noting_reason,
    record_run,
    sits_out,
)
from metas.solvers.store.citing import cite_lb, cite_ub, needs_reasons
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import fail, keep_values, remove
from metas.solvers.store.propagator import ON_DOMAIN, ON_LB, ON_UB, new_propagator, subscribe_all
from metas.solvers.store.state import AT_FIXPOINT, COSTLY, PRUNED, Cause, Store
from metas.solvers.views import Var

NO_CAUSE = -1
STEPS_PER_ARC = 2  # of a run, given that many values have left the domains by then


class Flow(Optional):
    graph: ValueGraph
    least: Array[Var]  # per covered value: its lower bound counts
    most: Array[Var]  # and its upper bound
    first_mate: Array[int]  # scratch: the variables of each node, as linked lists
    next_mate: Array[int]
    causes: Array[Cause]  # per strong component: why its values are lost, once that is known


@inline
def _first_unmatchable(graph: ValueGraph) -> int:
    """Match variables until one finds no value with room. UNMATCHED if there is none such."""
    for i in range(len(graph.xs)):
        if graph.mates[i] == UNMATCHED and not augment(graph, i, False):
            return i
    return UNMATCHED


@kernel
def _meets_least_loads(graph: ValueGraph) -> bool:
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
    sink = sink_of(graph)
    fill(this.first_mate, UNMATCHED)
    for i in range(len(graph.xs)):
        mate = graph.mates[i]
        if mate != UNMATCHED:
            this.next_mate[i], this.first_mate[mate] = this.first_mate[mate], i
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
def _cause_from(store: Store, this: Flow, vertex: int) -> Cause:
    """The Hall set that the vertex reaches. Without the sink, its values are full. With the sink,
    the values outside it need all the variables outside it."""
    if not needs_reasons(store):
        return this.cause
    graph = this.graph
    is_reached = mark_reached(graph.arcs, vertex)
    has_sink = is_reached[sink_of(graph)]
    if not has_sink:
        _add_taken_values(store, this, is_reached)
    cite_confinement(store, graph, is_reached)
    for number in range(len(graph.cover)):
        node = graph.nodes[number]
        if has_sink and not is_reached[vertex_of(graph, number)]:
            cite_lb(store, this.least[number], node.least)
        elif not has_sink and is_reached[vertex_of(graph, number)]:
            cite_ub(store, this.most[number], node.most)
    return noting_reason(store, this)


@inline
def _add_taken_values(store: Store, this: Flow, is_reached: Array[int]) -> None:
    """One variable that has used up a value is cheaper to cite than all those that lack it."""
    graph = this.graph
    for i, x in enumerate(graph.xs):
        mate = graph.mates[i]
        if mate != UNMATCHED and mate < len(graph.cover) and graph.nodes[mate].most == 1:
            is_taken = lb(store, x) == graph.cover[mate] == ub(store, x)
            if is_taken and _is_wanted(store, graph, is_reached, graph.cover[mate]):
                is_reached[i] = is_reached[vertex_of(graph, mate)] = True


@inline
def _is_wanted(store: Store, graph: ValueGraph, is_reached: Array[int], value: int) -> bool:
    """Whether the value lies between the bounds of more than one open variable of the set."""
    count = 0
    for i, x in enumerate(graph.xs):
        count += is_reached[i] and lb(store, x) < value < ub(store, x)
    return count > 1


@kernel
def _prune_crossing_arcs(store: Store, this: Flow) -> bool:
    """A variable also has an arc to its own mate, which joins no two values that were apart."""
    graph, vertices, pruned = this.graph, this.graph.arcs.vertices, False
    fill(this.causes, NO_CAUSE)
    for i in range(len(graph.xs)):
        find_components_from(graph.arcs, i)
        for head in heads_from(graph.arcs, i):
            node, component = head - len(graph.xs), vertices[head].component
            if component == vertices[i].component or store.failed:
                continue
            if this.causes[component] == NO_CAUSE:
                this.causes[component] = _cause_from(store, this, head)
            if node < len(graph.cover):
                pruned |= remove(store, graph.xs[i], graph.cover[node], this.causes[component])
            else:
                pruned |= keep_values(store, graph.xs[i], graph.cover, this.causes[component])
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
    stuck = _first_unmatchable(graph)
    is_feasible = stuck == UNMATCHED and _meets_least_loads(graph)
    _lay_residual_arcs(this)
    if not is_feasible:
        fail(store, _cause_from(store, this, sink_of(graph) if stuck == UNMATCHED else stuck))
        return record_run(store, this, False)
    answer = record_run(store, this, _prune_crossing_arcs(store, this))
    return AT_FIXPOINT if answer == PRUNED else answer


@kernel
def post_flow(
    call: Call, xs: Array[Var], cover: Array[int], least: Array[Var], most: Array[Var]
) -> None:
    """Values outside `cover`, which is ascending, are free."""
    store = call.store
    this = new_propagator(store, Flow, _propagate, COSTLY)
    this.graph, this.least, this.most = new_value_graph(store, xs, cover), least, most
    this.is_requested = call.strength != DEFAULT_STRENGTH
    this.first_mate = new_array(store.memory, int, len(cover) + 1)
    this.next_mate = new_array(store.memory, int, len(xs))
    this.causes = new_array(store.memory, int, len(this.graph.arcs.vertices))
    explains_at_once(store, this, STEPS_PER_ARC * len(xs) * len(cover))
    subscribe_all(store, this, xs, ON_DOMAIN)
    subscribe_all(store, this, least, ON_LB)
    subscribe_all(store, this, most, ON_UB)
