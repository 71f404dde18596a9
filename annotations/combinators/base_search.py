"""`int_search` and `bool_search`: label variables, by a variable choice and a value choice."""

from __future__ import annotations

import math
from collections.abc import Callable

from metas.annotations.choices.values import COSTS, PUNCHES_HOLES, SPLITS, box_unbounded, dom_w_deg
from metas.annotations.engine.protocol import (
    FAILURE,
    SUCCESS,
    Combinator,
    Search,
    leave,
    random_below,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.store.domains import domain_of, is_fixed, lb, ub
from metas.solvers.store.representation import expect_holes_in
from metas.solvers.store.state import Cell, Store, new_cell, read, update
from metas.solvers.views import ZERO, Var

NO_CONFLICT = ZERO  # which is always fixed
IMPACT_MEMORY = 0.75
IMPACT_OF_FAILURE = 1 << 10


class BaseSearch(Combinator):
    xs: Array[Var]
    first_open: Cell
    cost: Callable[[Store, Var], float]  # none for input order
    split: Callable[[Search, Var], None]
    is_random: bool

    reviews_decisions: (
        bool  # to measure impacts, or else to retry the variable of the last conflict
    )
    measures_impact: bool
    decided: Var  # at the node before this, if that was its parent
    decided_at_node: int
    trail_at_decision: int
    last_conflict: Var


@inline
def _choose(search: Search, this: BaseSearch, xs: Array[Var]) -> Var:
    """The first of `xs` is open."""
    store, best, least, seen = search.store, xs[0], math.inf, 0
    if this.is_random:
        for x in xs:
            if not is_fixed(store, x):
                seen += 1
                best = x if random_below(search, seen) == 0 else best
    elif this.cost:
        for x in xs:
            if not is_fixed(store, x):
                cost = this.cost(store, x)
                if cost < least:
                    best, least = x, cost
    return best


@kernel
def _review_decision(search: Search, this: BaseSearch) -> None:
    store = search.store
    if search.nodes != this.decided_at_node + 1:
        return
    if this.measures_impact:
        changes = IMPACT_OF_FAILURE if store.failed else len(store.trail) - this.trail_at_decision
        domain = domain_of(store, this.decided)
        domain.impact = IMPACT_MEMORY * domain.impact + (1 - IMPACT_MEMORY) * changes
    elif store.failed or this.decided == this.last_conflict:
        this.last_conflict = this.decided if store.failed else NO_CONFLICT


@kernel
def _enter(search: Search, this: BaseSearch) -> None:
    store, xs = search.store, this.xs
    if this.reviews_decisions:
        _review_decision(search, this)
    if store.failed:
        leave(search, this, FAILURE)
        return
    first = read(store, this.first_open)
    while first < len(xs) and is_fixed(store, xs[first]):
        first += 1
    if first == len(xs):
        leave(search, this, SUCCESS)
        return
    update(store, this.first_open, first)
    x = this.last_conflict
    if is_fixed(store, x):
        x = _choose(search, this, xs[first:])
    this.decided, this.decided_at_node, this.trail_at_decision = x, search.nodes, len(store.trail)
    if is_infinite(lb(store, x)) or is_infinite(ub(store, x)):
        box_unbounded(search, x)
    else:
        this.split(search, x)


@builds("int_search", "bool_search")
def _build(
    compiler: Compiler, xs: Argument, pick: Argument, split: Argument, exploration: Argument = 0
) -> Combinator:
    this, store = compiler.new(BaseSearch), compiler.store
    this.enter, this.xs, this.first_open = _enter, compiler.views(xs), new_cell(store, 0)
    this.split = splitter = SPLITS[compiler.choice(split, SPLITS, "indomain_min")]
    if splitter in PUNCHES_HOLES:
        expect_holes_in(store, this.xs)
    name = compiler.choice(pick, {*COSTS, "random_order", "metas_conflicts"}, "input_order")
    if cost := dom_w_deg if name == "metas_conflicts" else COSTS.get(name):
        this.cost = cost
    store.counts_failures |= cost is dom_w_deg
    compiler.weighs_failures |= name == "dom_w_deg"
    compiler.searched.append(this.xs)
    this.is_random, this.measures_impact = name == "random_order", name == "impact"
    this.reviews_decisions, this.decided_at_node = name in ("impact", "metas_conflicts"), -2
    return this
