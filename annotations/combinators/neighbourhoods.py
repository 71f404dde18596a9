"""`adaptive_neighbourhood`: large neighbourhood search around the best solution.

Each life cycle frees some variables, and branches on the others first, each at its best value.
Once a few of those decisions have been refuted, the neighbourhood counts as exhausted, and the
rest is pruned. Each kind of neighbourhood grows while it is exhausted, and shrinks while it is not.
The kinds are the arms of a bandit: those that find better solutions get more of the effort.
"""

from __future__ import annotations

from metas.annotations.choices.neighbourhoods import KINDS, Ranking, is_available, rank
from metas.annotations.engine.protocol import (
    ABORT,
    SUCCESS,
    Combinator,
    Search,
    begin_life,
    branch,
    drop_siblings,
    incumbent_value,
    is_optimising,
    leave,
    life_of,
    send_enter,
    send_start,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.cooperating import EQUAL
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, new_array, push, to_list
from metas.solvers.kernel.random import random_below
from metas.solvers.store.domains import contains, is_fixed, lb, ub
from metas.solvers.store.propagation import effort
from metas.solvers.store.state import Cell, new_cell, read, update
from metas.solvers.views import Var, variable_of

KIND_COUNT = len(KINDS)
FIRST_SHARE, LEAST_SHARE, GREATEST_SHARE = 0.2, 0.005, 0.95  # of the variables, that are freed
ADAPTATION = 1.1
MAX_REFUTED = 2
FLAGS_PER_ONE = 5  # from here on, the ones of a solution say more than its zeros
MAX_GROUPS = 4  # of a sequence of searches, that each get neighbourhoods of their own
REWARD, DECAY, MAX_WEIGHT = 2.0, 0.95, 8.0  # for a better solution, and for a try without one


class Arm(Struct):
    """A kind of neighbourhood on a group of variables."""

    xs: Array[Var]
    kind: int
    keeps_only_ones: bool  # of 0/1 variables, where each kept zero would block some exchanges
    share: float  # of the variables, that are freed
    weight: float
    effort: float  # of each try, divided by the weight at its end


class Neighbourhoods(Combinator):
    arms: Vector[Arm]
    ranking: Ranking
    arm: Arm  # of the current neighbourhood
    solutions: int  # these two are the search's, as of the choice of that neighbourhood
    first_effort: int
    last_effort: int  # at its latest node
    has_improved: bool
    flags: Array[Var]  # the 0/1 variables, if they are the majority
    ones: Vector[Var]  # those of them that the best solution has at one
    kept: Vector[Var]
    next_kept: Cell
    failures: int  # of the search, when a kept variable was last decided; END before that
    refuted: int
    may_drop_siblings: bool


@kernel
def _add_group(search: Search, this: Neighbourhoods, xs: Array[Var]) -> None:
    for kind in range(KIND_COUNT if len(xs) > 1 else 0):
        arm = append(search.store.memory, this.arms)
        arm.xs, arm.kind, arm.share, arm.weight = xs, kind, FIRST_SHARE, 1.0


@kernel
def _add_flags(search: Search, this: Neighbourhoods, xs: Array[Var]) -> None:
    store, count, first = search.store, 0, len(this.arms)
    flags = new_array(store.memory, int, len(xs))
    for x in xs:
        if lb(store, x) == 0 and ub(store, x) == 1:
            flags[count], count = x, count + 1
    this.flags = flags[: count if 2 * count > len(xs) else 0]
    _add_group(search, this, this.flags)
    for arm in this.arms[first:]:
        arm.keeps_only_ones = True


@inline
def _finds_few_ones(search: Search, this: Neighbourhoods) -> bool:
    if this.solutions != search.solutions:
        this.ones.length = 0
        for x in this.flags:
            if incumbent_value(search, x):
                push(search.store.memory, this.ones, x)
    return 0 < len(this.ones) * FLAGS_PER_ONE <= len(this.flags)


@kernel
def _judge(this: Neighbourhoods) -> None:
    """Adapt the last neighbourhood's arm to its outcome."""
    arm = this.arm
    if this.has_improved:
        arm.weight = min(arm.weight * REWARD, MAX_WEIGHT)
    else:
        arm.weight = max(arm.weight * DECAY, 1.0)
        share = arm.share * (ADAPTATION if this.refuted > MAX_REFUTED else 1 / ADAPTATION)
        arm.share = min(max(share, LEAST_SHARE), GREATEST_SHARE)
    arm.effort += (this.last_effort - this.first_effort + len(arm.xs)) / arm.weight


@kernel
def _choose(search: Search, this: Neighbourhoods) -> None:
    """Take the arm that is furthest behind, and fill `kept`, in a random order."""
    if this.arm:
        _judge(this)
    chosen, is_sparse = this.arms[0], _finds_few_ones(search, this)
    for arm in this.arms:
        is_behind = arm.effort < chosen.effort and (is_sparse or not arm.keeps_only_ones)
        if is_behind and is_available(search, this.ranking, arm.kind):
            chosen = arm
    for arm in this.arms:  # one that is not available saves nothing up
        arm.effort = max(arm.effort, chosen.effort)
    this.arm, this.solutions, this.has_improved = chosen, search.solutions, False
    this.failures, this.refuted, this.kept.length = END, 0, 0
    this.first_effort = this.last_effort = effort(search.store)
    xs = this.ones[:] if chosen.keeps_only_ones else chosen.xs
    freed = min(len(xs), 1 + int(chosen.share * len(xs)))
    rank(search, this.ranking, xs, chosen.kind, freed)
    for place in this.ranking.order[freed:]:
        push(search.store.memory, this.kept, xs[place])
        other = random_below(search, len(this.kept))
        this.kept[other], this.kept[len(this.kept) - 1] = xs[place], this.kept[other]


@inline
def _has_centre(search: Search, this: Neighbourhoods) -> bool:
    return search.solutions > 0 and len(this.arms) > 0


@kernel
def _start(search: Search, this: Neighbourhoods) -> None:
    begin_life(search, this).number = len(search.stack)
    update(search.store, this.next_kept, 0)
    if _has_centre(search, this):
        _choose(search, this)
    send_start(search, this.child)


@kernel
def _exit(search: Search, this: Neighbourhoods, status: int) -> None:
    this.last_effort = effort(search.store)
    this.has_improved |= status == SUCCESS
    leave(search, this, status)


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
    update(store, search.return_place, len(search.stack))
    return False


@kernel
def _enter(search: Search, this: Neighbourhoods) -> None:
    store = search.store
    if not store.failed and read(store, this.next_kept) != END:
        if this.has_improved:  # the search has backjumped into the kept variables
            this.refuted = MAX_REFUTED + 1
        elif _has_centre(search, this) and this.solutions != search.solutions:
            update(store, this.next_kept, 0)
            _choose(search, this)
        this.refuted += search.failures > this.failures
        this.failures = search.failures
        this.last_effort = effort(store)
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
    this.exit, this.may_drop_siblings = _exit, compiler.may_drop_siblings
    this.ranking = new(compiler.memory, Ranking)
    this.ranking.cost_terms = compiler.objective_sum.terms[:]
    if compiler.array(xs):
        _add_group(compiler.search, this, compiler.views(xs))
    elif is_optimising(compiler.search):
        whole = [x for group in named for x in group] or to_list(compiler.decisions)
        left_out = 0, variable_of(compiler.search.objective)
        for group in [whole, *(named if 1 < len(named) <= MAX_GROUPS else ())]:
            own = [x for x in dict.fromkeys(group) if variable_of(x) not in left_out]
            _add_group(compiler.search, this, compiler.heap.ints(own))
            if group is whole:
                _add_flags(compiler.search, this, compiler.heap.ints(own))
        _add_group(compiler.search, this, compiler.store.orders[:])
    return this
