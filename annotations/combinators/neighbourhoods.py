"""`adaptive_neighbourhood`: large neighbourhood search around the best solution.

Each life cycle frees some variables, and branches on the others first, each at its best value.
Once a few of those decisions have been refuted, the neighbourhood counts as exhausted, and the
rest is pruned. Each kind of neighbourhood grows while it is exhausted, and shrinks while it is not.
"""

from __future__ import annotations

from metas.annotations.engine.protocol import (
    ABORT,
    Combinator,
    Search,
    begin_life,
    branch,
    drop_siblings,
    incumbent_value,
    is_optimising,
    leave,
    life_of,
    random_below,
    send_enter,
    send_start,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.cooperating import EQUAL
from metas.solvers.kernel.arithmetic import saturated
from metas.solvers.kernel.intrinsics import END, wide
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new_array, push, to_list
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.store.domains import contains, is_fixed
from metas.solvers.store.state import Cell, new_cell, read, update
from metas.solvers.views import Var, variable_of

SCATTERED, STRETCH, SIMILAR_VALUES = KINDS = range(3)
KIND_COUNT = len(KINDS)
FIRST_SHARE, LEAST_SHARE, GREATEST_SHARE = 0.2, 0.005, 0.95  # of the variables, that are freed
ADAPTATION = 1.1
MAX_REFUTED = 2
MAX_GROUPS = 4  # of a sequence of searches, that each get neighbourhoods of their own
TIE_BREAKS = 1 << 20
MAX_DISTANCE = 1 << 42  # so that it fits a word beside the tie break


class Group(Struct):
    """Variables from which neighbourhoods are drawn."""

    xs: Array[Var]
    shares: Array[float]  # per kind


class Neighbourhoods(Combinator):
    groups: Vector[Group]
    turn: int
    solutions: int  # of the search, when the current neighbourhood was chosen
    kept: Vector[Var]
    next_kept: Cell
    failures: int  # of the search, when a kept variable was last decided; END before that
    refuted: int
    may_drop_siblings: bool
    keys: Vector[int]  # scratch
    order: Vector[int]


@kernel
def _add_group(search: Search, this: Neighbourhoods, xs: Array[Var]) -> None:
    if len(xs) > 1:
        group = append(search.store.memory, this.groups)
        group.xs, group.shares = xs, new_array(search.store.memory, float, KIND_COUNT)
        for kind in range(KIND_COUNT):
            group.shares[kind] = FIRST_SHARE


@inline
def _group(this: Neighbourhoods) -> Group:
    return this.groups[this.turn // KIND_COUNT % len(this.groups)]


@kernel
def _choose(search: Search, this: Neighbourhoods) -> None:
    """Fill `kept`, in a random order."""
    this.turn += 1
    this.solutions, this.failures, this.refuted = search.solutions, END, 0
    memory, xs, kind = search.store.memory, _group(this).xs, this.turn % KIND_COUNT
    centre = random_below(search, len(xs))
    this.keys.length = this.order.length = this.kept.length = 0
    for i, x in enumerate(xs):
        distance = abs(i - centre) if kind == STRETCH else 0
        if kind == SIMILAR_VALUES:
            difference = wide(incumbent_value(search, x)) - incumbent_value(search, xs[centre])
            distance = min(abs(saturated(difference)), MAX_DISTANCE)
        push(memory, this.keys, distance * TIE_BREAKS + random_below(search, TIE_BREAKS))
        push(memory, this.order, i)
    sort_by(this.order[:], this.keys)
    for i in this.order[min(len(xs), 1 + int(_group(this).shares[kind] * len(xs))) :]:
        push(memory, this.kept, xs[i])
        other = random_below(search, len(this.kept))
        this.kept[other], this.kept[len(this.kept) - 1] = xs[i], this.kept[other]


@inline
def _adapt(this: Neighbourhoods) -> None:
    shares, kind = _group(this).shares, this.turn % KIND_COUNT
    share = shares[kind] * (ADAPTATION if this.refuted > MAX_REFUTED else 1 / ADAPTATION)
    shares[kind] = min(max(share, LEAST_SHARE), GREATEST_SHARE)


@inline
def _has_centre(search: Search, this: Neighbourhoods) -> bool:
    return search.solutions > 0 and len(this.groups) > 0


@kernel
def _start(search: Search, this: Neighbourhoods) -> None:
    begin_life(search, this).number = len(search.stack)
    update(search.store, this.next_kept, 0)
    if _has_centre(search, this):
        if this.solutions == search.solutions:
            _adapt(this)
        _choose(search, this)
    send_start(search, this.child)


@kernel
def _decides_kept(search: Search, this: Neighbourhoods) -> bool:
    """Branch on the next kept variable. One whose best value has become impossible is left free."""
    store = search.store
    for place in range(read(store, this.next_kept), len(this.kept)):
        x = this.kept[place]
        if not is_fixed(store, x) and contains(store, x, incumbent_value(search, x)):
            update(store, this.next_kept, place)
            branch(search, x, EQUAL, incumbent_value(search, x))
            return True
    update(store, this.next_kept, END)
    return False


@kernel
def _enter(search: Search, this: Neighbourhoods) -> None:
    store = search.store
    if not store.failed and read(store, this.next_kept) != END:
        if _has_centre(search, this) and this.solutions != search.solutions:
            update(store, this.next_kept, 0)
            _choose(search, this)
        this.refuted += search.failures > this.failures
        this.failures = search.failures
        if not _has_centre(search, this) or this.refuted > MAX_REFUTED:
            if this.may_drop_siblings:
                drop_siblings(search, life_of(search, this).number)
            leave(search, this, ABORT)
            return
        if _decides_kept(search, this):
            return
    send_enter(search, this.child)


@builds("metas_adaptive_neighbourhood")
def _build(compiler: Compiler, xs: Argument, search: Argument) -> Combinator:
    """With no `xs`, it takes the variables that the sub-search labels."""
    with compiler.setting(labelled=[]):
        this = compiler.new(Neighbourhoods, [search])
        named = [to_list(views) for views in compiler.labelled]
    this.start, this.enter, this.next_kept = _start, _enter, new_cell(compiler.store, 0)
    this.may_drop_siblings = compiler.may_drop_siblings
    if compiler.array(xs):
        _add_group(compiler.search, this, compiler.views(xs))
    elif is_optimising(compiler.search):
        whole = [x for group in named for x in group] or to_list(compiler.decisions)
        left_out = 0, variable_of(compiler.search.objective)
        for group in [whole, *(named if 1 < len(named) <= MAX_GROUPS else ())]:
            own = [x for x in dict.fromkeys(group) if variable_of(x) not in left_out]
            _add_group(compiler.search, this, compiler.heap.ints(own))
        _add_group(compiler.search, this, compiler.store.orders[:])
    return this
