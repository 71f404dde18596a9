"""Probing: of each 0/1 variable, and of values of the objective well beyond the best solution's."""

from __future__ import annotations

from metas.annotations.engine.backjumping import current_floor, undo_trial
from metas.annotations.engine.protocol import (
    SUCCESS,
    Combinator,
    Search,
    branch,
    is_optimising,
    leave,
    send_enter,
    send_start,
    settle,
    succeed,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.options import PRESOLVE
from metas.annotations.language.terms import Argument
from metas.solvers.cooperating import AT_MOST
from metas.solvers.kernel.arithmetic import MAX_VALUE, is_infinite, saturated
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import kernel
from metas.solvers.store.domains import domain_of, lb, midpoint, span, ub
from metas.solvers.store.narrowing import set_lb
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import DECISION

PROBING_BUDGET = 1 << 19  # changes of domains: some tens of milliseconds

EASY_FAILURES = 50  # a solution that took fewer came easily
RETREAT = 4  # a life cycle that finds no solution divides the step by this


@kernel
def _probe_literals(search: Search, this: Combinator) -> None:
    """Try each both ways. A failure is learnt from, as any other is."""
    store, budget = search.store, PROBING_BUDGET
    for slot in range(len(store.bounds) if store.log else 0):
        if store.failed or budget <= 0:
            break
        if span(store, slot) == 1 and not domain_of(store, slot).is_real:
            node = current_floor(search)
            set_lb(store, slot, ub(store, slot), DECISION)
            has_failed = not propagate(store)
            budget -= len(store.trail) - node.trail_mark
            undo_trial(search, node)
            if has_failed:
                settle(search)
    succeed(search, this)


@builds("metas_probe_literals")
def _build_probe_literals(compiler: Compiler) -> Combinator:
    this = compiler.new(Combinator)
    if PRESOLVE not in compiler.disabled:
        this.enter = _probe_literals
    return this


class ObjectiveProbe(Combinator):
    """While solutions come easily, it first asks for one that is better by a doubling step."""

    patience: int  # easy solutions in a row before the first step
    streak: int
    unit: int  # the least improvement so far
    step: int
    is_due: bool
    has_found: bool  # in this life cycle
    failures: int  # of the search, at the last solution or start


@kernel
def _start(search: Search, this: ObjectiveProbe) -> None:
    if not this.has_found:
        this.step, this.streak = this.step // RETREAT, 0
    this.is_due, this.has_found, this.failures = this.step > 0, False, search.failures
    send_start(search, this.child)


@kernel
def _enter(search: Search, this: ObjectiveProbe) -> None:
    store, objective = search.store, search.objective
    if this.is_due and not store.failed:
        this.is_due = False
        low, high = lb(store, objective), ub(store, objective)
        target = max(saturated(wide(high) - this.step), -MAX_VALUE)
        if not is_infinite(low):
            target = max(target, midpoint(store, objective))
        if low <= target < high:
            branch(search, objective, AT_MOST, target)
            return
    send_enter(search, this.child)


@kernel
def _exit(search: Search, this: ObjectiveProbe, status: int) -> None:
    if status == SUCCESS and search.solutions and is_optimising(search):
        gain = saturated(wide(search.objective_limit) + 1 - ub(search.store, search.objective))
        this.unit = max(1, min(this.unit, gain))
        this.streak = this.streak + 1 if search.failures - this.failures < EASY_FAILURES else 0
        if this.streak > this.patience:
            this.step = min(saturated(wide(this.step) * 2 + this.unit), MAX_VALUE)
        elif this.patience:
            this.step = 0
        this.is_due, this.has_found, this.failures = this.step > 0, True, search.failures
    leave(search, this, status)


@builds("metas_probe_objective")
def _build_probe_objective(compiler: Compiler, patience: Argument, search: Argument) -> Combinator:
    this = compiler.new(ObjectiveProbe, [search])
    this.patience, this.unit = compiler.expect(patience, int, "a number of solutions"), MAX_VALUE
    this.start, this.enter, this.exit = _start, _enter, _exit
    return this
