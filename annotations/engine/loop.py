"""The loop that takes up one node after another, and returns to the host with each solution."""

from __future__ import annotations

from metas.annotations.engine.backjumping import prepare_backjump, review_learning
from metas.annotations.engine.protocol import (
    ABORT,
    FAILURE,
    Combinator,
    Decision,
    Search,
    apply_decision,
    is_optimising,
    keep_open_siblings,
    keep_opposite,
    return_to,
    send_enter,
    send_init,
    send_start,
    settle,
)
from metas.solvers.kernel.intrinsics import fence
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import append, copy_into, null, pop
from metas.solvers.learning.learner import assert_nogoods, keep_for_good
from metas.solvers.store.domains import domain_of, lb
from metas.solvers.store.narrowing import fail, set_ub
from metas.solvers.store.propagation import propagate
from metas.solvers.store.reals import number_at, ordinal_of
from metas.solvers.store.state import DECISION, GIVEN
from metas.solvers.tolerances import SMALL_MAGNITUDE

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
    """Leave whatever was being searched, and go on at the end of the search's path."""
    store = search.store
    if search.nodes:
        if store.log:
            search.learner.holds_conflict &= search.is_root_refuted
        return_to(search, 0)
    if search.is_root_refuted:
        fail(store, DECISION)
    settle(search)
    search.is_root_refuted = store.failed and not store.stop_requested
    search.stack.length = search.barrier = 0
    search.descends = search.is_after_solution = search.has_seen_success = False
    if not store.log:
        store.trail.length = store.checkpoint = 0  # so that the mark 0 is this fixpoint
    elif not store.failed:
        keep_for_good(search.learner)
    if not store.failed:
        search.objective_bound = max(search.objective_bound, lb(store, search.objective))
    send_start(search, search.top)
    if len(search.path):
        _follow_path(search)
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
            keep_open_siblings(search)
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
        else:
            if store.log:
                prepare_backjump(search)
            if not len(search.stack):
                return STOPPED if store.stop_requested else FINISHED
            _backtrack(search)
        if search.is_solution:
            record_solution(search)
            return SOLUTION
        fence()
        if store.stop_requested:
            return STOPPED
        if search.nodes >= search.pause_at and search.next_entered:
            return PAUSED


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


@kernel
def _catch_up(search: Search) -> None:
    """Bring an old node up to date with what has been learnt below it. Its right child's decision
    usually follows from that, and then adds no level."""
    store = search.store
    set_ub(store, search.objective, search.objective_limit, GIVEN)
    if not store.failed:
        assert_nogoods(search.learner)
    if propagate(store):
        review_learning(search)


@inline
def _backtrack(search: Search) -> None:
    store, pending = search.store, pop(search.stack)
    search.barrier = min(search.barrier, len(search.stack))
    return_to(search, pending.mark)
    store.failed |= pending.is_failed
    owner = pending.owner
    if not owner:  # else a queue may return to this very mark
        store.checkpoint = search.stack[len(search.stack) - 1].mark if len(search.stack) else 0
    if store.log:
        _catch_up(search)
    if not owner:
        search.path.length = pending.depth
        _become_child(search, pending, 1)
        return
    settle(search)
    if owner.resume(search, owner):
        _visit(search)


@kernel
def record_solution(search: Search) -> None:
    search.is_solution, search.is_after_solution = False, True
    search.solutions += 1
    copy_into(search.incumbent, search.store.bounds)
    if is_optimising(search):
        value = lb(search.store, search.objective)
        if domain_of(search.store, search.objective).is_real:
            number = number_at(value)
            value = ordinal_of(number - search.gap * max(abs(number), SMALL_MAGNITUDE))
        search.objective_limit = min(search.objective_limit, value - 1)
    elif search.note_solution:
        search.note_solution(search)
