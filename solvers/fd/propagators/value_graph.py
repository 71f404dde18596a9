"""Variables matched with values of limited capacity. The matching is kept across backtracking."""

from __future__ import annotations

from metas.solvers.fd.digraph import Digraph, add_arc, heads_from, new_digraph, start_vertex
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import fill, new, new_array, push, repeated
from metas.solvers.kernel.sorting import count_below, sorted_distinct
from metas.solvers.store.citing import cite_absent, cite_all_absent
from metas.solvers.store.domains import contains, lb, size, ub, values
from metas.solvers.store.state import Store
from metas.solvers.views import Var

UNMATCHED = -1
MAX_LISTED_VALUES = 1 << 20  # summed over the variables
WIDE_MARGIN = 1 << 10


class ValueNode(Struct):
    least: int  # how many variables must take it
    most: int
    load: int
    reached_by: int  # the variable that an augmenting path came through
    seen: int


class ValueGraph(Struct):
    xs: Array[Var]
    cover: Array[int]  # ascending
    nodes: Array[ValueNode]  # one per covered value, and a last for all the others together
    mates: Array[int]  # the node of each variable
    arcs: Digraph  # its first vertices are the variables, with an arc to each of their nodes
    frontier: Vector[int]
    search: int


@kernel
def listed_values(store: Store, xs: Array[Var]) -> Array[int]:
    """In order, the values of all but very wide domains, which can always find a free value."""
    widest, total = len(xs) + WIDE_MARGIN, 0
    for x in xs:
        total += size(store, x) if size(store, x) <= widest else 0
    listed, count = new_array(store.memory, int, total if total <= MAX_LISTED_VALUES else 0), 0
    for x in xs:
        if len(listed) and size(store, x) <= widest:
            for value in values(store, x):
                listed[count] = value
                count += 1
    return sorted_distinct(store.memory, listed)


@kernel
def are_listed(store: Store, xs: Array[Var], listed: Array[int]) -> bool:
    """Whether `listed_values` has left out no domain."""
    for x in xs:
        if size(store, x) > len(xs) + WIDE_MARGIN:
            return False
    return len(listed) > 0


@kernel
def new_value_graph(store: Store, xs: Array[Var], cover: Array[int]) -> ValueGraph:
    graph = new(store.memory, ValueGraph)
    graph.xs, graph.cover = xs, cover
    graph.nodes = new_array(store.memory, ValueNode, len(cover) + 1)
    graph.nodes[len(cover)].most = len(xs)
    graph.mates = repeated(store.memory, UNMATCHED, len(xs))
    graph.arcs = new_digraph(store.memory, len(xs) + len(graph.nodes) + 1)
    return graph


@inline
def vertex_of(graph: ValueGraph, node: int) -> int:
    return len(graph.xs) + node


@inline
def sink_of(graph: ValueGraph) -> int:
    """The last vertex."""
    return vertex_of(graph, len(graph.nodes))


@kernel
def cite_confinement(store: Store, graph: ValueGraph, is_member: Array[int]) -> None:
    """That the variables among these vertices have only the values among them."""
    cover, has_others = graph.cover, is_member[vertex_of(graph, len(graph.cover))]
    for i, x in enumerate(graph.xs):
        if not is_member[i]:
            continue
        below = -END
        for number, value in enumerate(cover):
            if not is_member[vertex_of(graph, number)]:
                if has_others:
                    cite_absent(store, x, value)
            elif not has_others:
                cite_all_absent(store, x, below, value - 1)
                below = value + 1
        if not has_others:
            cite_all_absent(store, x, below, END)


@kernel
def read_domains(store: Store, graph: ValueGraph) -> None:
    """Lay the variables' arcs, and drop the matches that are no longer possible."""
    cover = graph.cover
    for node in graph.nodes:
        node.load = 0
    for i in range(len(graph.xs)):
        x, mate, covered = graph.xs[i], graph.mates[i], 0
        start_vertex(graph.arcs, i)
        graph.mates[i] = UNMATCHED
        place = count_below(cover, lb(store, x))
        while place < len(cover) and cover[place] <= ub(store, x):
            if contains(store, x, cover[place]):
                add_arc(graph.arcs, i, vertex_of(graph, place))
                covered += 1
            place += 1
        if covered < size(store, x):
            add_arc(graph.arcs, i, vertex_of(graph, len(cover)))
        for head in heads_from(graph.arcs, i):
            if head == vertex_of(graph, mate) and mate != UNMATCHED:
                if graph.nodes[mate].load < graph.nodes[mate].most:
                    _match(graph, i, mate)


@inline
def _match(graph: ValueGraph, i: int, node: int) -> None:
    if graph.mates[i] != UNMATCHED:
        graph.nodes[graph.mates[i]].load -= 1
    graph.mates[i] = node
    graph.nodes[node].load += 1


@kernel
def augment(graph: ValueGraph, start: int, fills_minimum: bool) -> bool:
    """Move variable `start` to a value with room, moving others on as needed (breadth first).

    If `fills_minimum`, only a value below its least load has room.
    """
    graph.search += 1
    if graph.mates[start] != UNMATCHED:
        graph.nodes[graph.mates[start]].seen = graph.search
    graph.frontier.length = done = 0
    push(graph.arcs.memory, graph.frontier, start)
    while done < len(graph.frontier):
        i = graph.frontier[done]
        done += 1
        for head in heads_from(graph.arcs, i):
            node = graph.nodes[head - len(graph.xs)]
            if node.seen != graph.search and node.load < (
                node.least if fills_minimum else node.most
            ):
                node.reached_by = i
                _flip_path(graph, start, head - len(graph.xs))
                return True
        for head in heads_from(graph.arcs, i):
            if graph.nodes[head - len(graph.xs)].seen != graph.search:
                _extend_frontier(graph, i, head - len(graph.xs))
    return False


@kernel
def _extend_frontier(graph: ValueGraph, through: int, node: int) -> None:
    graph.nodes[node].seen, graph.nodes[node].reached_by = graph.search, through
    for i in range(len(graph.xs)):
        if graph.mates[i] == node:
            push(graph.arcs.memory, graph.frontier, i)


@kernel
def _flip_path(graph: ValueGraph, start: int, node: int) -> None:
    while True:
        i = graph.nodes[node].reached_by
        left = graph.mates[i]
        _match(graph, i, node)
        if i == start:
            return
        node = left


@kernel
def mark_displaceable(graph: ValueGraph) -> Array[int]:
    """For each vertex, whether an alternating path leads to it from an unmatched variable."""
    is_reached, has_grown = graph.arcs.is_reached, True
    fill(is_reached, False)
    while has_grown:
        has_grown = False
        for i, mate in enumerate(graph.mates):
            if not is_reached[i] and (mate == UNMATCHED or is_reached[vertex_of(graph, mate)]):
                is_reached[i] = has_grown = True
                for head in heads_from(graph.arcs, i):
                    is_reached[head] = True
    return is_reached
