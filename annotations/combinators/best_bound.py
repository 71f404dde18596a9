"""`best_bound`: search the nodes with the best bounds on the objective first, between plunges.

A queue of nodes would undo what learning gains, so this goes by iterative deepening (Korf, 1985).
It first asks for an objective within some share of the gap from the bound, which cuts off every
node with a worse bound. Once that is refuted, the bound has risen, and it asks for less. Every
second life cycle is a plunge, in which it asks for nothing.
"""

from __future__ import annotations

from math import inf

from metas.annotations.engine.protocol import (
    Combinator,
    Search,
    branch,
    is_optimising,
    send_enter,
    send_start,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.cooperating import AT_MOST
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.primitives import MAX_EXACT
from metas.solvers.store.domains import domain_of, lb, ub
from metas.solvers.store.reals import floor_of, ordinal_of, range_of
from metas.solvers.store.state import Cell, new_cell, read, update, write

FIRST_SHARE, LEAST_SHARE = 0.25, 1e-3
GROWTH, RETREAT = 2.0, 3.0  # of the share: after a refutation, and after a life cycle without one


class BestBound(Combinator):
    share: float
    threshold: int  # that has been asked for, or END
    is_plunge: bool
    is_below_threshold: Cell


@kernel
def _start(search: Search, this: BestBound) -> None:
    if this.threshold != END:
        this.share = max(this.share / RETREAT, LEAST_SHARE)
    this.threshold, this.is_plunge = END, not this.is_plunge
    update(search.store, this.is_below_threshold, this.is_plunge or not search.solutions)
    send_start(search, this.child)


@inline
def _next_threshold(search: Search, this: BestBound) -> int:
    """END if it would cut off nothing."""
    store, objective = search.store, search.objective
    is_real = domain_of(store, objective).is_real
    low, high = range_of(store, objective, is_real)
    value = low + this.share * (high - low)
    if not (this.share < 1 and abs(value) < inf and (is_real or abs(value) < MAX_EXACT)):
        return END
    threshold = max(ordinal_of(value) if is_real else floor_of(value), lb(store, objective))
    return threshold if threshold < ub(store, objective) else END


@kernel
def _enter(search: Search, this: BestBound) -> None:
    store = search.store
    if not (store.failed or read(store, this.is_below_threshold)):
        if lb(store, search.objective) > this.threshold:
            this.share = min(this.share * GROWTH, 1.0)
        this.threshold = _next_threshold(search, this)
        if this.threshold != END:
            branch(search, search.objective, AT_MOST, this.threshold)
        write(store, this.is_below_threshold, True)  # after the right child has been set aside
        if this.threshold != END:
            return
    send_enter(search, this.child)


@builds("metas_best_bound")
def _build(compiler: Compiler, search: Argument) -> Combinator:
    """Where a queue chooses the nodes, it is just its sub-search."""
    if compiler.interleaves or not is_optimising(compiler.search):
        return compiler.compile(search)
    this = compiler.new(BestBound, [search])
    this.start, this.enter, this.share, this.threshold = _start, _enter, FIRST_SHARE, END
    this.is_below_threshold = new_cell(compiler.store, False)
    return this
