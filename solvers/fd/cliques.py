"""Finds cliques among the disequalities, and adds Hall intervals on them."""

from __future__ import annotations

from metas.solvers.fd.propagators.hall_intervals import post_hall_intervals
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, new, new_array
from metas.solvers.store.state import Store
from metas.solvers.views import is_negated, offset_of, variable_of, view_of

MIN_CLIQUE = 4
WORK_PER_EDGE = 16


class Graph(Struct):
    """Of the variables that differ as they are, with no offset between them."""

    first: Array[int]  # per variable, in `neighbours`
    neighbours: Array[int]
    is_covered: Array[int]  # per edge end: by a clique found already
    adjacent: Array[int]  # scratch: to how many members of the growing clique


@kernel
def _graph_of(store: Store, memory: Memory) -> Graph:
    graph, pairs, count = new(memory, Graph), store.differences, len(store.domains)
    graph.first, graph.adjacent = new_array(memory, int, count + 2), new_array(memory, int, count)
    ends = 0
    for i in range(0, len(pairs), 2):
        x, y = pairs[i], pairs[i + 1]
        if offset_of(x) == offset_of(y) and is_negated(x) == is_negated(y):
            pairs[ends], pairs[ends + 1] = variable_of(x), variable_of(y)
            ends += 2
    for variable in pairs[:ends]:
        graph.first[variable + 2] += 1
    for variable in range(count):
        graph.first[variable + 2] += graph.first[variable + 1]
    graph.neighbours, graph.is_covered = new_array(memory, int, ends), new_array(memory, int, ends)
    for i in range(ends):
        graph.neighbours[graph.first[pairs[i] + 1]] = pairs[i ^ 1]
        graph.first[pairs[i] + 1] += 1
    return graph


@inline
def _neighbours(graph: Graph, variable: int) -> Array[int]:
    return graph.neighbours[graph.first[variable] : graph.first[variable + 1]]


@inline
def _join(graph: Graph, clique: Array[int], count: int, variable: int) -> None:
    """`count` members are in already. An edge that is listed twice counts once."""
    clique[count] = variable
    for other in _neighbours(graph, variable):
        graph.adjacent[other] += graph.adjacent[other] == count


@kernel
def _grow(graph: Graph, clique: Array[int], first: int, second: int) -> Array[int]:
    _join(graph, clique, 0, first)
    _join(graph, clique, 1, second)
    count = 2
    for other in _neighbours(graph, first):
        if graph.adjacent[other] == count:
            _join(graph, clique, count, other)
            count += 1
    for member in clique[:count]:
        for other in _neighbours(graph, member):
            graph.adjacent[other] = 0
    for member in clique[:count]:
        graph.adjacent[member] = 1
    for member in clique[:count]:
        for end in range(graph.first[member], graph.first[member + 1]):
            graph.is_covered[end] |= graph.adjacent[graph.neighbours[end]]
    for member in clique[:count]:
        graph.adjacent[member] = 0
    return clique[:count]


@kernel
def post_cliques(store: Store, scratch: Memory) -> None:
    graph = _graph_of(store, scratch)
    clique, budget = (
        new_array(scratch, int, len(store.domains)),
        WORK_PER_EDGE * len(graph.neighbours),
    )
    for variable in range(len(store.domains)):
        for end in range(graph.first[variable], graph.first[variable + 1]):
            if not graph.is_covered[end] and budget > 0:
                members = _grow(graph, clique, variable, graph.neighbours[end])
                budget -= len(members) * len(_neighbours(graph, variable))
                if len(members) >= MIN_CLIQUE:
                    xs = new_array(store.memory, int, len(members))
                    for i in range(len(members)):
                        xs[i] = view_of(members[i])
                    post_hall_intervals(store, xs, False)
