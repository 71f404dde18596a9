"""Successors form one cycle: through all nodes, or through all that do not point to themselves.

Beside all different: a chain may not close early (Caseau and Laburthe, 1997), the nodes that must
be visited share a strong component, and the subtrees of a depth-first search are entered last to
first (Schulte and Tack, CP 2009).
"""

from __future__ import annotations

from metas.solvers.fd.call import TOO_MANY_VALUES, Call, first_index_at, indices_at, require
from metas.solvers.fd.digraph import (
    Digraph,
    add_arc,
    find_components_from,
    heads_from,
    new_digraph,
    start_vertex,
)
from metas.solvers.fd.propagators.all_different import post_all_different
from metas.solvers.fd.registry import PAR_INT, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import fill, new_array
from metas.solvers.model import DOMAIN_STRENGTH, VALUE_STRENGTH
from metas.solvers.store.backoff import Optional, record_run, sits_out
from metas.solvers.store.citing import MAX_NOTED_SIDE, cite_absent, cite_bounds, note_of, noting
from metas.solvers.store.domains import all_fixed, contains, is_fixed, lb, values
from metas.solvers.store.narrowing import fail, fix, remove, set_bounds
from metas.solvers.store.propagator import ON_DOMAIN, ON_FIX, new_propagator, subscribe_all
from metas.solvers.store.representation import require_bits
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CONFLICT,
    COSTLY,
    FAILED,
    GIVEN,
    LINEAR,
    PRUNED,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Var, variable_of

NO_NODE = -1


class Chains(Propagator):
    successors: Array[Var]
    next: Array[int]  # scratch: the fixed successor, unless it is the node itself
    is_entered: Array[int]


@inline
def _is_required(store: Store, successors: Array[Var], node: int) -> bool:
    return not contains(store, successors[node], node)


@kernel
def _propagate_chains(store: Store, this: Chains) -> int:
    successors, required = this.successors, 0
    fill(this.is_entered, False)
    for node in range(len(successors)):
        this.next[node] = NO_NODE
        if _is_required(store, successors, node):
            required += 1
            if is_fixed(store, successors[node]):
                this.next[node] = lb(store, successors[node])
                if this.is_entered[this.next[node]]:
                    return FAILED
                this.is_entered[this.next[node]] = True
    for start in range(len(successors)):
        if this.next[start] != NO_NODE and not this.is_entered[start]:
            end, length = start, 1
            while this.next[end] != NO_NODE:
                end, length = this.next[end], length + 1
            if length < required:
                remove(store, successors[end], start, noting(this, start))
    return PRUNED


@kernel
def _explain_chain(store: Store, this: Chains, inference: Inference) -> bool:
    """The chain up to the node whose successor is inferred, and a node outside it to be visited."""
    successors, node = this.successors, note_of(inference)
    if inference.kind == CONFLICT or this.repeats_variable:
        return False
    in_chain = this.is_entered
    fill(in_chain, False)
    while variable_of(successors[node]) != variable_of(inference.slot):
        in_chain[node] = True
        cite_bounds(store, successors[node])
        node = lb(store, successors[node])
    in_chain[node] = True
    for other in range(len(successors)):
        if not in_chain[other] and _is_required(store, successors, other):
            cite_absent(store, successors[other], other)
            return True
    return False


class Connectivity(Optional):
    successors: Array[Var]
    graph: Digraph
    subtrees: Array[int]  # scratch: under which child of the root each node lies, from 1 on
    by_discovery: Array[int]
    visits_all: bool


@kernel
def _propagate_connectivity(store: Store, this: Connectivity) -> int:
    successors, graph = this.successors, this.graph
    if not all_fixed(store, successors) and sits_out(store, this):
        return AT_FIXPOINT
    root = NO_NODE
    for node in range(len(successors)):
        start_vertex(graph, node)
        for successor in values(store, successors[node]):
            add_arc(graph, node, successor)
        if _is_required(store, successors, node):
            root = node if root == NO_NODE or not is_fixed(store, successors[node]) else root
    if root == NO_NODE:
        return AT_FIXPOINT
    find_components_from(graph, root)
    pruned = False
    for node in range(len(successors)):
        if graph.vertices[node].component != root:
            pruned |= fix(
                store, successors[node], node, noting(this, 1 + node * len(successors) + root)
            )
    if this.visits_all and not store.failed and not store.log:
        pruned |= _order_subtrees(store, this, root)
    return record_run(store, this, pruned)


@kernel
def _mark_reached(store: Store, this: Connectivity, start: int) -> Array[int]:
    is_reached, waiting = this.subtrees, this.by_discovery
    fill(is_reached, False)
    is_reached[start], waiting[0], count = True, start, 1
    while count:
        count -= 1
        for node in values(store, this.successors[waiting[count]]):
            if not is_reached[node]:
                is_reached[node], waiting[count] = True, node
                count += 1
    return is_reached


@kernel
def _explain_cut(store: Store, this: Connectivity, inference: Inference) -> bool:
    """No arc leaves a set that holds just one of the node and the root, which is to be visited."""
    successors = this.successors
    if not note_of(inference):
        return False
    node, root = divmod(note_of(inference) - 1, len(successors))
    is_inside = _mark_reached(store, this, root)
    if is_inside[node]:
        is_inside = _mark_reached(store, this, node)
    cite_absent(store, successors[root], root)
    for tail in range(len(successors)):
        for head in range(len(successors) if is_inside[tail] else 0):
            if not is_inside[head]:
                cite_absent(store, successors[tail], head)
    return is_inside[node] != is_inside[root]


@kernel
def _order_subtrees(store: Store, this: Connectivity, root: int) -> bool:
    """No arc leads to a later subtree, so the tour takes them in reverse and skips none."""
    graph, subtrees = this.graph, this.subtrees
    for node in range(len(subtrees)):
        this.by_discovery[graph.vertices[node].discovered] = node
    count = 0
    for node in this.by_discovery:
        count += graph.vertices[node].parent == root
        subtrees[node] = count
    pruned, exits, exit_node, exit_head = False, 0, NO_NODE, NO_NODE
    for turn in range(len(subtrees)):
        node = this.by_discovery[turn]
        onward = count if node == root else subtrees[node] - 1
        for head in heads_from(graph, node):
            if subtrees[head] == onward:
                exits += 1
                exit_node, exit_head = node, head
            elif subtrees[head] != subtrees[node]:
                pruned |= remove(store, this.successors[node], head, this.cause)
        if turn + 1 == len(subtrees) or subtrees[this.by_discovery[turn + 1]] != subtrees[node]:
            if exits == 0:
                fail(store, this.cause)
            elif exits == 1:
                pruned |= fix(store, this.successors[exit_node], exit_head, this.cause)
            exits = 0
    return pruned


@kernel
def _post_cycle(call: Call, visits_all: bool) -> None:
    store, memory = call.store, call.store.memory
    successors = indices_at(call, 0, first_index_at(call, 1))
    count = len(successors)
    require(call, count < MAX_NOTED_SIDE, TOO_MANY_VALUES)
    for node in range(count):
        set_bounds(store, successors[node], 0, count - 1, GIVEN)
        require_bits(store, successors[node])
        if visits_all:
            remove(store, successors[node], node, GIVEN)
    post_all_different(call, successors, call.strength or VALUE_STRENGTH)

    chains = new_propagator(store, Chains, _propagate_chains, LINEAR)
    chains.successors, chains.explain = successors, _explain_chain
    chains.next, chains.is_entered = new_array(memory, int, count), new_array(memory, int, count)
    subscribe_all(store, chains, successors, ON_FIX if visits_all else ON_DOMAIN)

    this = new_propagator(store, Connectivity, _propagate_connectivity, COSTLY)
    this.successors, this.visits_all, this.explain = successors, visits_all, _explain_cut
    this.graph, this.is_requested = new_digraph(memory, count), call.strength == DOMAIN_STRENGTH
    this.subtrees, this.by_discovery = new_array(memory, int, count), new_array(memory, int, count)
    subscribe_all(store, this, successors, ON_DOMAIN)


@constraint("metas_circuit", VAR_INTS, PAR_INT)
@kernel
def _post_circuit(store: Store, call: Call) -> None:
    _post_cycle(call, True)


@constraint("metas_subcircuit", VAR_INTS, PAR_INT)
@kernel
def _post_subcircuit(store: Store, call: Call) -> None:
    _post_cycle(call, False)
