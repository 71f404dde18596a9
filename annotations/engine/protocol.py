"""The message protocol of search combinators (Schrijvers, Tack, Wuille, Samulowitz and Stuckey).

The current node is the state of the store, propagated as soon as it is made; `store.failed` says
that it is inconsistent. What a combinator knows of a node lives in cells, so it is restored and
copied with the node. What it knows of a whole life cycle lives in a `Life`.

`start`, `enter` and `init` travel down the stack of active combinators, and `exit` travels up.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from metas.solvers.kernel.intrinsics import (
    address_of,
    shift_right,
    struct_at,
    wrapping_add,
    wrapping_multiply,
)
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, null
from metas.solvers.store.narrowing import fix, remove, set_lb, set_ub
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import GIVEN, Cell, Store, read, save, update, write
from metas.solvers.views import Var, offset_of, slot_of

FAILURE, SUCCESS, ABORT = range(3)  # of a leaf: inconsistent, a solution, pruned

EQUAL, DIFFERENT, AT_MOST, ABOVE = range(4)  # a relation's opposite differs in the lowest bit
BY_HOST = 4  # added to a relation: the host makes the child, and the relation only describes it

# What an observer hears: of `defer`, and from the engine that learns.
COPYING, COPIED, DECIDED, LEARNT, SOLVED, ROOT_FAILED = range(6)


class Combinator(Struct):
    start: Callable[[Search, Any], None]  # a life cycle begins at the current node
    enter: Callable[[Search, Any], None]
    exit: Callable[[Search, Any, int], None]  # the current node is a leaf, with this status
    init: Callable[[Search, Any, int], None]  # the current node is its parent's child of this rank
    resume: Callable[[Search, Any], bool]  # after `defer`: whether to enter the node again
    parent: Combinator
    children: Vector[Ref[Combinator]]
    child: Combinator  # the first
    active: Cell  # which of several children the node belongs to
    life: Cell
    interleaves: bool  # several of its life cycles can be under way at once


class Life(Struct):
    number: int
    real: float


class Decision(Struct):
    x: Var
    relation: int
    value: int


class PathStep(Decision):
    """Of the path from the root to the current node."""

    is_open: int  # the opposite decision is still to be searched


class Pending(Decision):
    """A node that waits on the depth-first stack: a right child, unless it has an `owner`."""

    mark: int
    depth: int  # the length of its parent's path
    owner: Combinator
    is_failed: bool


class Frontier(Struct):
    """Where an engine other than depth-first keeps its nodes."""

    branch: Callable[[Search, Any], None]
    defer: Callable[[Search, Any, Combinator], None]


class Search(Struct):
    store: Store
    top: Combinator
    stack: Vector[Pending]
    frontier: Cell  # of the engine that the node belongs to; null for depth-first
    decision: Decision  # of the node that is branching
    next_entered: Combinator  # if any: the current node goes on with it
    descends: bool  # the left child of the current node is next
    is_solution: bool

    keeps_path: bool  # only if the search is depth-first, and never starts again from a copy
    path: Vector[PathStep]  # a guiding path: with its open steps, it is all that is left to search
    committed_at: Cell  # below this depth only one solution is wanted, so it cannot be shared out
    pause_at: int  # a count of nodes, which any thread may lower
    is_root_refuted: bool  # then nothing is left, whatever the path

    cooperate: Callable[[], None]  # if any: runs the cooperation loop on the current node
    observe: Callable[[int], None]  # if any

    objective: Var  # to be minimised
    objective_limit: int
    objective_bound: int  # no solution is below it
    incumbent: Array[int]  # the bounds at the latest solution
    random_state: int
    clock: int  # milliseconds, kept by the host if a condition reads them
    culprit: Struct  # an instruction that could not be evaluated

    is_exhaustive: bool
    nodes: int
    failures: int
    restarts: int
    solutions: int
    peak_depth: int


@inline
def send_start(search: Search, to: Combinator) -> None:
    to.start(search, to)


@inline
def send_enter(search: Search, to: Combinator) -> None:
    to.enter(search, to)


@inline
def send_init(search: Search, to: Combinator, rank: int) -> None:
    to.init(search, to, rank)


@inline
def leave(search: Search, this: Combinator, status: int) -> None:
    """Send `exit` to the parent."""
    this.parent.exit(search, this.parent, status)


@kernel
def succeed(search: Search, this: Combinator) -> None:
    leave(search, this, FAILURE if search.store.failed else SUCCESS)


@inline
def active_child(search: Search, this: Combinator) -> Combinator:
    return this.children[read(search.store, this.active)]


@inline
def activate(search: Search, this: Combinator, place: int) -> None:
    """Start a life cycle of one of several children at the current node."""
    update(search.store, this.active, place)
    send_start(search, this.children[place])


@kernel
def begin_life(search: Search, this: Combinator) -> Life:
    if this.interleaves:
        write(search.store, this.life, address_of(new(search.store.memory, Life)))
    life = life_of(search, this)
    life.number = 0
    return life


@inline
def life_of(search: Search, this: Combinator) -> Life:
    return struct_at(Life, read(search.store, this.life))


@inline
def _wait(search: Search, owner: Combinator) -> Pending:
    pending = append(search.store.memory, search.stack)
    pending.mark, pending.owner, pending.is_failed = save(search.store), owner, search.store.failed
    return pending


@kernel
def branch(search: Search, x: Var, relation: int, value: int) -> None:
    """Give the current node two children: one with the decision, then one with its opposite."""
    decision, frontier = search.decision, struct_at(Frontier, read(search.store, search.frontier))
    decision.x, decision.relation, decision.value = x, relation, value
    if frontier:
        frontier.branch(search, frontier)
        return
    keep_opposite(search, decision, len(search.path))
    search.descends = True


@inline
def keep_opposite(search: Search, decision: Decision, depth: int) -> None:
    right = _wait(search, null(Combinator))
    right.x, right.relation, right.value = decision.x, decision.relation ^ 1, decision.value
    right.depth = depth
    search.peak_depth = max(search.peak_depth, len(search.stack))


@kernel
def defer(search: Search, this: Combinator) -> None:
    """Copy the current node. Once all below it is done, `this.resume` is called at the copy."""
    frontier = struct_at(Frontier, read(search.store, search.frontier))
    announce(search, COPYING)
    if frontier:
        frontier.defer(search, frontier, this)
    else:
        defer_on_stack(search, this)
    announce(search, COPIED)


@inline
def announce(search: Search, event: int) -> None:
    if search.observe:
        search.observe(event)


@kernel
def defer_on_stack(search: Search, this: Combinator) -> None:
    _wait(search, this)


@inline
def apply_decision(store: Store, decision: Decision) -> None:
    if decision.relation == EQUAL:
        fix(store, decision.x, decision.value, GIVEN)
    elif decision.relation == DIFFERENT:
        remove(store, decision.x, decision.value, GIVEN)
    elif decision.relation == AT_MOST:
        set_ub(store, decision.x, decision.value, GIVEN)
    elif decision.relation == ABOVE:
        set_lb(store, decision.x, decision.value + 1, GIVEN)


@inline
def settle(search: Search) -> None:
    """Propagate the current node, under the bound of the best solution so far."""
    set_ub(search.store, search.objective, search.objective_limit, GIVEN)
    if propagate(search.store) and search.cooperate:
        search.cooperate()


@inline
def incumbent_value(search: Search, x: Var) -> int:
    return search.incumbent[slot_of(x)] + offset_of(x)


# The constants of SplitMix64, as signed words.
_GOLDEN_GAMMA, _FIRST_MIX, _SECOND_MIX = (
    -0x61C8864680B583EB,
    -0x40A7B892E31B1A47,
    -0x6B2FB644ECCEEE15,
)


@kernel
def random_below(search: Search, limit: int) -> int:
    bits = search.random_state = wrapping_add(search.random_state, _GOLDEN_GAMMA)
    bits = wrapping_multiply(bits ^ shift_right(bits, 30), _FIRST_MIX)
    bits = wrapping_multiply(bits ^ shift_right(bits, 27), _SECOND_MIX)
    return shift_right(bits ^ shift_right(bits, 31), 1) % limit


# What a combinator does with the messages that it does not care about.


@kernel
def ignore(search: Search, this: Combinator) -> None:
    pass


@kernel
def ignore_init(search: Search, this: Combinator, rank: int) -> None:
    pass


@kernel
def pass_start(search: Search, this: Combinator) -> None:
    send_start(search, this.child)


@kernel
def pass_enter(search: Search, this: Combinator) -> None:
    send_enter(search, this.child)


@kernel
def pass_init(search: Search, this: Combinator, rank: int) -> None:
    send_init(search, this.child, rank)


@kernel
def pass_exit(search: Search, this: Combinator, status: int) -> None:
    leave(search, this, status)


@kernel
def start_first(search: Search, this: Combinator) -> None:
    activate(search, this, 0)


@kernel
def enter_active(search: Search, this: Combinator) -> None:
    send_enter(search, active_child(search, this))


@kernel
def init_active(search: Search, this: Combinator, rank: int) -> None:
    send_init(search, active_child(search, this), rank)
