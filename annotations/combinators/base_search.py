"""`int_search` and `bool_search`: label variables, by a variable choice and a value choice."""

from __future__ import annotations

import math
from collections.abc import Callable

from metas.annotations.choices.values import PUNCHES_HOLES, SPLITS, box_unbounded
from metas.annotations.choices.variables import COSTS, activity, dom_w_deg
from metas.annotations.engine.protocol import FAILURE, SUCCESS, Combinator, Search, leave
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.random import random_below
from metas.solvers.store.domains import domain_of, is_fixed, lb, ub
from metas.solvers.store.representation import expect_holes_in
from metas.solvers.store.state import Cell, Store, new_cell, read, update
from metas.solvers.views import ZERO, Var

NO_CONFLICT = ZERO  # which is always fixed
IMPACT_MEMORY = 0.75
IMPACT_OF_FAILURE = 1 << 10

# A dive that compared all open variables at each node would take quadratic time. So the default
# search has a budget of comparisons, which failures refill, and without it looks at only a few.
FULL_BUDGET = 1 << 24
SCANS_PER_FAILURE = 16
FEW_CANDIDATES = 16


class BaseSearch(Combinator):
    xs: Array[Var]
    first_open: Cell
    cost: Callable[[Store, Var], float]  # none for input order
    split: Callable[[Search, Var], None]
    least_cost: float  # no variable has less
    is_random: bool
    measures_impact: bool
    is_default: bool  # it retries the variable of the last conflict, and keeps to its budget

    budget: int
    failures: int  # of the search, when the budget was last refilled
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
        store.scanned += len(xs)
        for x in xs:
            if not is_fixed(store, x):
                cost = this.cost(store, x)
                if cost < least:
                    best, least = x, cost
                    if least <= this.least_cost:
                        break
    return best


@kernel
def _affordable(search: Search, this: BaseSearch, xs: Array[Var]) -> Array[Var]:
    if search.failures != this.failures:
        this.failures = search.failures
        this.budget = min(this.budget + SCANS_PER_FAILURE * len(xs), FULL_BUDGET)
    this.budget += FEW_CANDIDATES
    if this.budget < len(xs):
        return xs[: min(len(xs), FEW_CANDIDATES)]
    this.budget -= len(xs)
    return xs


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
    if this.is_default or this.measures_impact:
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
        x = _choose(
            search, this, _affordable(search, this, xs[first:]) if this.is_default else xs[first:]
        )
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
    name = compiler.choice(pick, {*COSTS, "random_order"}, "input_order")
    if cost := COSTS.get(name):
        this.cost = cost
    this.is_random, this.measures_impact = name == "random_order", name == "impact"
    this.is_default, this.budget = name == "metas_conflicts", FULL_BUDGET
    this.least_cost, this.decided_at_node = 2 if name == "first_fail" else -math.inf, -2
    compiler.search.counts_failures |= cost in (dom_w_deg, activity)
    store.counts_failures |= name == "dom_w_deg"
    if not this.is_default:
        compiler.labelled.append(this.xs)
    return this
