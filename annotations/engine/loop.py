"""The loop that takes up one node after another, and returns to the host with each solution."""

from __future__ import annotations

from metas.annotations.engine.protocol import (
    ABORT,
    FAILURE,
    Combinator,
    Decision,
    Search,
    apply_decision,
    keep_opposite,
    send_enter,
    send_init,
    send_start,
    settle,
)
from metas.solvers.kernel.intrinsics import END, fence
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import append, copy_into, null, pop
from metas.solvers.store.domains import lb, read_values
from metas.solvers.store.state import restore
from metas.solvers.views import Var

SOLUTION, FINISHED, STOPPED, PAUSED = range(4)


@kernel
def exit_top(search: Search, this: Combinator, status: int) -> None:
    if status == FAILURE:
        search.failures += 1
    elif status == ABORT:
        search.is_exhaustive = False
    else:
        search.is_solution = True


@kernel
def begin(search: Search) -> None:
    """At the root of a sealed store. The search goes on at the end of its path."""
    store = search.store
    store.failed |= search.is_root_refuted
    settle(search)
    search.is_root_refuted = store.failed and not store.stop_requested
    store.trail.length = store.checkpoint = search.stack.length = 0  # so `restore` finds the root
    send_start(search, search.top)
    if len(search.path):
        _follow_path(search)
    search.descends = False
    _visit(search)


@kernel
def _follow_path(search: Search) -> None:
    for depth, step in enumerate(search.path):
        if step.is_open:
            settle(search)
            if search.store.failed:
                search.path.length = len(search.path) if search.store.stop_requested else depth
                return
            keep_opposite(search, step, depth)
        apply_decision(search.store, step)
    settle(search)


@kernel
def next_solution(search: Search) -> int:
    """After SOLUTION, the store holds it. After STOPPED or PAUSED, the node at the end of the path
    is still to be searched."""
    store = search.store
    while True:
        if search.next_entered:
            entered, search.next_entered = search.next_entered, null(Combinator)
            send_enter(search, entered)
        elif search.descends:
            search.descends = False
            _become_child(search, search.decision, 0)
        elif len(search.stack):
            _backtrack(search)
        else:
            return FINISHED
        if search.is_solution:
            record_solution(search)
            return SOLUTION
        fence()
        if store.stop_requested:
            return STOPPED
        if search.nodes >= search.pause_at and search.next_entered:
            return PAUSED


@kernel
def collect_solutions(search: Search, views: Array[Var], values: Array[int]) -> int:
    """`next_solution`, again and again while `values` has room for those of the views."""
    for row in range(len(values) // max(len(views), 1)):
        outcome = next_solution(search)
        if outcome != SOLUTION:
            return outcome
        read_values(search.store, views, values[row * len(views) :])
    return SOLUTION


@inline
def _visit(search: Search) -> None:
    search.nodes += 1
    search.next_entered = search.top


@inline
def _become_child(search: Search, decision: Decision, rank: int) -> None:
    if search.keeps_path:
        step = append(search.store.memory, search.path)
        step.x, step.relation, step.value = decision.x, decision.relation, decision.value
        step.is_open = rank == 0
    send_init(search, search.top, rank)
    apply_decision(search.store, decision)
    settle(search)
    _visit(search)


@inline
def _backtrack(search: Search) -> None:
    store, pending = search.store, pop(search.stack)
    restore(store, pending.mark)
    if not pending.owner:
        store.checkpoint = search.stack[len(search.stack) - 1].mark if len(search.stack) else 0
        search.path.length = pending.depth
        _become_child(search, pending, 1)
        return
    store.failed = pending.is_failed
    owner = pending.owner
    settle(search)
    if owner.resume(search, owner):
        _visit(search)


@kernel
def record_solution(search: Search) -> None:
    search.is_solution = False
    search.solutions += 1
    copy_into(search.incumbent, search.store.bounds)
    if search.objective_limit != END:
        search.objective_limit = lb(search.store, search.objective) - 1
