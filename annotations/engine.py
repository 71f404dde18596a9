"""The loop that takes up one node after another, and returns to the host with each solution."""

from __future__ import annotations

from metas.annotations.protocol import (
    ABORT,
    FAILURE,
    Combinator,
    Decision,
    Search,
    apply_decision,
    send_enter,
    send_init,
    send_start,
    settle,
)
from metas.solvers.fd.domains import lb
from metas.solvers.fd.store import restore, save
from metas.solvers.kernel.intrinsics import END, fence
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import copy_into, null, pop

SOLUTION, FINISHED, STOPPED = range(3)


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
    """At the root of a sealed store."""
    search.is_exhaustive = True
    search.nodes += 1
    settle(search)
    save(search.store)
    send_start(search, search.top)
    search.next_entered = search.top


@kernel
def next_solution(search: Search) -> int:
    """After SOLUTION, the store holds it."""
    store = search.store
    while True:
        fence()
        if store.stop_requested:
            return STOPPED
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


@inline
def _visit(search: Search) -> None:
    search.nodes += 1
    search.next_entered = search.top


@inline
def _become_child(search: Search, decision: Decision, rank: int) -> None:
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
