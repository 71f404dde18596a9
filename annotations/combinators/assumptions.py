"""Searches under assumptions, which the host may change between one search and the next.

Each is a decision, so what is learnt under them holds without them. If they cannot all hold, the
last conflict is traced back to those that it relies on: the core.
"""

from __future__ import annotations

from metas.annotations.engine.protocol import (
    FAILURE,
    Combinator,
    Search,
    defer,
    leave,
    send_enter,
    send_start,
    settle,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, push
from metas.solvers.learning.analysis import resolve_to_decisions
from metas.solvers.learning.explaining import explain_failure
from metas.solvers.store.atoms import at_least_atom
from metas.solvers.store.citing import cite_lb
from metas.solvers.store.domains import lb
from metas.solvers.store.narrowing import set_ub
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import DECISION, Atom, Cell, new_cell, read, update, write
from metas.solvers.views import Var, negated


class Assumed(Struct):
    """That x is at most the limit."""

    x: Var
    limit: int
    is_in_core: bool


class Assumptions(Combinator):
    assumed: Vector[Assumed]
    has_begun: Cell
    has_core: bool  # or else, for all that is known, a refutation relies on every assumption


@kernel
def add_assumption(search: Search, this: Assumptions, x: Var, limit: int) -> None:
    assumed = append(search.store.memory, this.assumed)
    assumed.x, assumed.limit, assumed.is_in_core = x, limit, False


@inline
def _blames(this: Assumptions, decision: Atom) -> bool:
    """There may be none to blame, as when a bound has gone on over a hole."""
    for assumed in this.assumed:
        atom = at_least_atom(negated(assumed.x), -assumed.limit)
        if atom.flagged_slot == decision.flagged_slot and atom.value >= decision.value:
            assumed.is_in_core = True
            return True
    return False


@kernel
def _find_core(search: Search, this: Assumptions) -> None:
    """Of the atoms that have been cited. This unwinds the store, so the node must be left next."""
    resolve_to_decisions(search.store, search.learner.analysis)
    this.has_core = True
    for decision in search.learner.analysis.nogood:
        this.has_core &= _blames(this, decision)


@kernel
def _blame_failure(search: Search, this: Assumptions) -> None:
    store, learner = search.store, search.learner
    if not store.log or store.stop_requested:
        return
    if learner.holds_conflict:
        for atom in learner.held:
            push(store.memory, store.log.reason, atom)
    elif store.conflict == DECISION or read(store, store.is_at_point):
        return
    else:
        explain_failure(store, learner.analysis.question)
    _find_core(search, this)


@kernel
def _assumes_all(search: Search, this: Assumptions) -> bool:
    store = search.store
    for assumed in this.assumed:
        if lb(store, assumed.x) > assumed.limit:
            if store.log:
                assumed.is_in_core = True
                cite_lb(store, assumed.x, assumed.limit + 1)
                _find_core(search, this)
            return False
        if set_ub(store, assumed.x, assumed.limit, DECISION) and not propagate(store):
            break
    if not store.failed:
        settle(search)
    if store.failed:
        _blame_failure(search, this)
        return False
    return True


@kernel
def _start(search: Search, this: Assumptions) -> None:
    """The child starts at the first node, since the solvers trust whatever holds before that."""
    update(search.store, this.has_begun, False)
    this.has_core = search.is_root_refuted


@kernel
def _enter(search: Search, this: Assumptions) -> None:
    if not read(search.store, this.has_begun):
        if search.store.failed or not _assumes_all(search, this):
            leave(search, this, FAILURE)
            return
        write(search.store, this.has_begun, True)
        defer(search, this)  # so that no backjump passes over the assumptions
        send_start(search, this.child)
    send_enter(search, this.child)


@kernel
def _resume(search: Search, this: Assumptions) -> bool:
    if search.store.failed:
        _blame_failure(search, this)
    return False


@builds("metas_under_assumptions")
def _build(compiler: Compiler, search: Argument) -> Combinator:
    this = compiler.assumptions = compiler.new(Assumptions, [search])
    this.start, this.enter, this.resume = _start, _enter, _resume
    this.has_begun = new_cell(compiler.store, False)
    return this
