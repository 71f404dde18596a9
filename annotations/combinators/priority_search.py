"""Chuffed's `priority_search`: a sequence of searches whose order is decided on the way. Each has a
variable that stands for it, and a variable choice picks the next among those that are left."""

from __future__ import annotations

from collections.abc import Callable

from metas.annotations.choices.variables import COSTS, activity, dom_w_deg
from metas.annotations.engine.protocol import (
    SUCCESS,
    Combinator,
    Search,
    activate,
    active_child,
    leave,
    send_enter,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument, term
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.random import random_below
from metas.solvers.store.state import Cell, Store, new_cell, new_cells, read, update, write
from metas.solvers.views import Var

NONE = -1


class PrioritySearch(Combinator):
    delegates: Array[Var]
    cost: Callable[[Store, Var], float]  # none for input order
    is_random: bool
    is_done: Cell  # the first of one for each search
    left: Cell  # how many are not done
    has_chosen: Cell


@inline
def _choose(search: Search, this: PrioritySearch) -> int:
    store, best, least, seen = search.store, NONE, 0.0, 0
    for place, x in enumerate(this.delegates):
        if not read(store, this.is_done + place):
            cost, seen = this.cost(store, x) if this.cost else 0.0, seen + 1
            if best == NONE or cost < least or (this.is_random and not random_below(search, seen)):
                best, least = place, cost
    return best


@kernel
def _start(search: Search, this: PrioritySearch) -> None:
    for place in range(len(this.delegates)):
        update(search.store, this.is_done + place, False)
    update(search.store, this.left, len(this.delegates))
    update(search.store, this.has_chosen, False)


@kernel
def _enter(search: Search, this: PrioritySearch) -> None:
    if not read(search.store, this.has_chosen):
        write(search.store, this.has_chosen, True)
        activate(search, this, _choose(search, this))
    send_enter(search, active_child(search, this))


@kernel
def _exit(search: Search, this: PrioritySearch, status: int) -> None:
    store = search.store
    if status != SUCCESS or read(store, this.left) == 1:
        leave(search, this, status)
        return
    write(store, this.is_done + read(store, this.active), True)
    write(store, this.left, read(store, this.left) - 1)
    write(store, this.has_chosen, False)
    search.next_entered = this  # by the loop, as a call would nest


@builds("priority_search")
def _build(
    compiler: Compiler, xs: Argument, searches: Argument, pick: Argument, exploration: Argument = 0
) -> Combinator:
    count, store = len(compiler.array(searches)), compiler.store
    if len(compiler.array(xs)) != count:
        raise compiler.refusal("expected one variable for each search")
    if not count:
        return compiler.compile(term("metas_and", []))
    this = compiler.new(PrioritySearch, compiler.array(searches))
    this.start, this.enter, this.exit, this.delegates = _start, _enter, _exit, compiler.views(xs)
    this.is_done, this.left = new_cells(store, count, False), new_cell(store, count)
    this.has_chosen = new_cell(store, False)
    name = compiler.choice(pick, {*COSTS, "random_order"}, "input_order")
    if cost := COSTS.get(name):
        this.cost = cost
    this.is_random = name == "random_order"
    compiler.search.counts_failures |= cost in (dom_w_deg, activity)
    store.counts_failures |= name == "dom_w_deg"
    return this
