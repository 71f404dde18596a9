"""A directed graph that a propagator rebuilds at each run, and its strong components (Tarjan)."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, fill, new, new_array, pop, push

UNSEEN = -1


class Vertex(Struct):
    first_arc: int
    end_arc: int
    next_arc: int
    parent: int  # in the depth-first forest
    discovered: int
    lowest: int
    component: int


class Digraph(Struct):
    memory: Memory
    vertices: Array[Vertex]
    heads: Vector[int]  # of the arcs, those from one vertex side by side
    stack: Vector[int]
    clock: int
    is_reached: Array[int]


@kernel
def new_digraph(memory: Memory, order: int) -> Digraph:
    graph = new(memory, Digraph)
    graph.memory = memory
    graph.vertices = new_array(memory, Vertex, order)
    graph.is_reached = new_array(memory, int, order)
    return graph


@inline
def start_vertex(graph: Digraph, number: int) -> None:
    """Vertices are started in order; vertex 0 begins a new graph."""
    if number == 0:
        graph.heads.length = graph.clock = 0
    vertex = graph.vertices[number]
    vertex.first_arc = vertex.end_arc = vertex.next_arc = len(graph.heads)
    vertex.discovered = vertex.component = UNSEEN


@inline
def add_arc(graph: Digraph, tail: int, head: int) -> None:
    """From the vertex that was started last."""
    push(graph.memory, graph.heads, head)
    graph.vertices[tail].end_arc = len(graph.heads)


@inline
def heads_from(graph: Digraph, tail: int) -> Array[int]:
    return graph.heads[graph.vertices[tail].first_arc : graph.vertices[tail].end_arc]


@inline
def _discover(graph: Digraph, number: int, parent: int) -> None:
    vertex = graph.vertices[number]
    vertex.discovered = vertex.lowest = graph.clock
    vertex.parent = parent
    graph.clock += 1
    push(graph.memory, graph.stack, number)


@kernel
def find_components_from(graph: Digraph, root: int) -> None:
    """Name the component of each vertex that `root` reaches, after one of its members."""
    if graph.vertices[root].discovered != UNSEEN:
        return
    _discover(graph, root, UNSEEN)
    number = root
    while number != UNSEEN:
        vertex = graph.vertices[number]
        if vertex.next_arc < vertex.end_arc:
            head = graph.heads[vertex.next_arc]
            vertex.next_arc += 1
            if graph.vertices[head].discovered == UNSEEN:
                _discover(graph, head, number)
                number = head
            elif graph.vertices[head].component == UNSEEN:
                vertex.lowest = min(vertex.lowest, graph.vertices[head].discovered)
            continue
        if vertex.lowest == vertex.discovered:
            while vertex.component == UNSEEN:
                graph.vertices[pop(graph.stack)].component = number
        number = vertex.parent
        if number != UNSEEN:
            graph.vertices[number].lowest = min(graph.vertices[number].lowest, vertex.lowest)


@kernel
def mark_reached(graph: Digraph, start: int) -> Array[int]:
    """For each vertex, whether a path leads to it from `start`. The next call overwrites it."""
    is_reached, waiting = graph.is_reached, graph.stack
    fill(is_reached, False)
    is_reached[start] = True
    push(graph.memory, waiting, start)
    while len(waiting):
        for head in heads_from(graph, pop(waiting)):
            if not is_reached[head]:
                is_reached[head] = True
                push(graph.memory, waiting, head)
    return is_reached
