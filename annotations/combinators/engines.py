"""`dfs`, `bfs` and `best_first`: in which order the nodes of a search are taken up.

Depth-first nodes wait on the search's stack. The other two keep theirs in a queue, each as its
differences from the engine's root, and leave one entry on the stack that hands out the next.
"""

from __future__ import annotations

import math

from metas.annotations.engine.backjumping import current_floor, undo_trial
from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import (
    Combinator,
    Frontier,
    Search,
    apply_decision,
    defer_on_stack,
    leave,
    return_to,
    send_init,
    send_start,
    settle,
)
from metas.annotations.engine.snapshot import Snapshot, apply_snapshot, take_snapshot
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.intrinsics import address_of, struct_at
from metas.solvers.kernel.language import Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, null, pop, push
from metas.solvers.store.state import Cell, new_cell, read, write

NO_KEY = -math.inf  # of a failed node, which is best got rid of at once


class Scope(Struct):
    """The nodes below a deferred one."""

    open: int
    deferred: Waiting


class Waiting(Struct):
    snapshot: Snapshot
    owner: Combinator  # if it was deferred
    scope: Scope
    key: float
    order: int
    next_free: Waiting


class Engine(Combinator):
    key: Program  # none for breadth-first
    outer_frontier: Cell
    scope: Cell
    queue: NodeQueue


class NodeQueue(Frontier):
    engine: Engine
    root_mark: int
    heap: Vector[Ref[Waiting]]
    held: Vector[Ref[Scope]]  # by the node that is being worked on
    added: int
    free: Waiting


@inline
def _precedes(a: Waiting, b: Waiting) -> bool:
    return a.key < b.key or (a.key == b.key and a.order < b.order)


@kernel
def _enqueue(search: Search, queue: NodeQueue, node: Waiting) -> None:
    queue.added += 1
    node.order = -queue.added if queue.engine.key else queue.added  # best-first dives on ties
    heap, place = queue.heap, len(queue.heap)
    push(search.store.memory, heap, node)
    while place and _precedes(node, heap[(place - 1) // 2]):
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = node


@kernel
def _dequeue(queue: NodeQueue) -> Waiting:
    heap = queue.heap
    first, last, place = heap[0], pop(heap), 0
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        child += child + 1 < len(heap) and _precedes(heap[child + 1], heap[child])
        if not _precedes(heap[child], last):
            break
        heap[place], place = heap[child], child
    if len(heap):
        heap[place] = last
    return first


@kernel
def _copy_node(search: Search, queue: NodeQueue, owner: Combinator) -> Waiting:
    store, node, key = search.store, queue.free, queue.engine.key
    if node:
        queue.free = node.next_free
    else:
        node = new(store.memory, Waiting)
        node.snapshot = new(store.memory, Snapshot)
    take_snapshot(search, node.snapshot, queue.root_mark)
    node.owner, node.scope, node.key = owner, struct_at(Scope, read(store, queue.engine.scope)), 0
    node.scope.open += 1
    if key:
        node.key = key.result.real_low if not store.failed and evaluate(search, key) else NO_KEY
    return node


@kernel
def _branch(search: Search, queue: NodeQueue) -> None:
    store, decision, parent = search.store, search.decision, current_floor(search)
    relation = decision.relation
    for turn in range(2):
        rank = 1 - turn if queue.engine.key else turn
        decision.relation = relation ^ rank
        send_init(search, search.top, rank)
        apply_decision(store, decision)
        settle(search)
        _enqueue(search, queue, _copy_node(search, queue, null(Combinator)))
        undo_trial(search, parent)


@kernel
def _open_scope(search: Search, queue: NodeQueue, deferred: Waiting) -> None:
    scope = new(search.store.memory, Scope)
    scope.open, scope.deferred = 1, deferred
    push(search.store.memory, queue.held, scope)
    write(search.store, queue.engine.scope, address_of(scope))


@kernel
def _defer(search: Search, queue: NodeQueue, owner: Combinator) -> None:
    _open_scope(search, queue, _copy_node(search, queue, owner))


@kernel
def _start(search: Search, this: Engine) -> None:
    store, queue = search.store, this.queue
    write(store, this.outer_frontier, read(store, search.frontier))
    write(store, search.frontier, address_of(queue))
    if queue:
        _open_scope(search, queue, null(Waiting))
        defer_on_stack(search, this)
        queue.root_mark = len(store.trail)
    send_start(search, this.child)


@kernel
def _exit(search: Search, this: Engine, status: int) -> None:
    write(search.store, search.frontier, read(search.store, this.outer_frontier))
    leave(search, this, status)


@kernel
def _resume(search: Search, this: Engine) -> bool:
    store, queue = search.store, this.queue
    while len(queue.held):
        scope = pop(queue.held)
        scope.open -= 1
        if not scope.open and scope.deferred:
            _enqueue(search, queue, scope.deferred)
    if not len(queue.heap):
        return False
    return_to(search, queue.root_mark)
    defer_on_stack(search, this)
    node = _dequeue(queue)
    push(store.memory, queue.held, node.scope)
    apply_snapshot(store, node.snapshot)
    owner, node.next_free, queue.free = node.owner, queue.free, node
    settle(search)
    return not owner or owner.resume(search, owner)


def _build(compiler: Compiler, search: Argument, has_queue: bool) -> Engine:
    with compiler.setting(interleaves=compiler.interleaves or has_queue):
        this = compiler.new(Engine, [search])
    this.start, this.exit, this.resume = _start, _exit, _resume
    this.outer_frontier, this.scope = new_cell(compiler.store, 0), new_cell(compiler.store, 0)
    if has_queue:
        compiler.search.has_queue = True
        this.queue = queue = new(compiler.memory, NodeQueue)
        queue.engine, queue.branch, queue.defer = this, _branch, _defer
    return this


@builds("metas_dfs")
def _build_dfs(compiler: Compiler, search: Argument) -> Combinator:
    return _build(compiler, search, False)


@builds("metas_bfs")
def _build_bfs(compiler: Compiler, search: Argument) -> Combinator:
    return _build(compiler, search, True)


@builds("metas_best_first", "metas_best_first_float")
def _build_best_first(compiler: Compiler, key: Argument, search: Argument) -> Combinator:
    this = _build(compiler, search, True)
    this.key = Expression(compiler, key, is_real=True).program
    return this
