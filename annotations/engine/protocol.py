"""The message protocol of search combinators (Schrijvers, Tack, Wuille, Samulowitz and Stuckey).

The current node is the state of the store, propagated as soon as it is made; `store.failed` says
that it is inconsistent. What a combinator knows of a node lives in cells, so it is restored and
copied with the node. What it knows of a whole life cycle lives in a `Life`.

`start`, `enter` and `init` travel down the stack of active combinators, and `exit` travels up.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from metas.solvers.cooperating import ABOVE, AT_MOST, DIFFERENT, EQUAL
from metas.solvers.kernel.intrinsics import END, address_of, struct_at
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, null
from metas.solvers.learning.learner import Learner, assert_nogoods, backtrack
from metas.solvers.store.atoms import FLAGS, LACKS, atom_slot
from metas.solvers.store.narrowing import remove, set_equal, set_lb, set_ub
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import (
    DECISION,
    GIVEN,
    Atom,
    Cell,
    Store,
    read,
    restore,
    save,
    update,
    write,
)
from metas.solvers.views import Var, offset_of, slot_of

FAILURE, SUCCESS, ABORT = range(3)  # of a leaf: inconsistent, a solution, pruned

BY_SOLVER = 4  # added to a relation: a solver makes the child, and the relation only describes it

# What the tracer hears beside the messages: of `defer`, of a nogood, of a sibling that is skipped,
# and of one whose decision has been replaced by what a nogood asserts.
COPYING, COPIED, NOGOOD_LEARNT, SIBLING_DROPPED, SIBLING_REPLACED = range(5)

# What a constraint that the search has posted does to a final claim, once it has pruned something.
CLAIM_STANDS, CLAIM_RESTS_ON_POST, CLAIM_IS_FORFEIT = 0, 1, 2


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
    needs_init: bool  # it, or one below it, acts on `init`


class Life(Struct):
    number: int
    real: float


class Decision(Struct):
    x: Var
    relation: int
    value: int


class PathStep(Decision):
    """A step of the path from the root to the current node."""

    is_open: int  # the opposite decision is still to be searched


class Pending(Decision):
    """A node that waits on the depth-first stack: a right child, unless it has an `owner`."""

    mark: int
    level: int  # of the log, at the mark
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
    has_queue: bool  # some engine keeps nodes as their differences from an ancestor
    first_cell: Cell  # the cells from here on are the search's, unless they hold a domain
    cell_owners: Array[int]  # see `snapshot`
    decision: Decision  # of the node that is branching
    next_entered: Combinator  # if any: the current node goes on with it
    descends: bool  # the left child of the current node is next
    is_solution: bool
    is_after_solution: bool  # the current node was one, and has been recorded

    keeps_path: bool  # only if the search is depth-first, and never starts again from a copy
    path: Vector[PathStep]  # a guiding path: with its open steps, it is all that is left to search
    committed_at: Cell  # below this depth only one solution is wanted, so it cannot be shared out
    pause_at: int  # a count of nodes, which any thread may lower
    is_root_refuted: bool  # then nothing is left, whatever the path

    learner: Learner  # it is at work while the store has a log
    barrier: int  # no backjump passes over the nodes that wait on the stack below this place
    return_place: Cell  # after a better solution, the search jumps back no further on the stack
    has_seen_success: bool  # a combinator has acted on a success at the current node
    next_review: int  # the effort at which it is next asked whether learning pays, or END
    counts_failures: bool  # whether the store is to, once learning has been switched off
    parked: Cell  # how many atoms have left the activity heap on the way to the current node

    cores: Struct  # the combinator that reformulates the objective, if any
    local_search: Struct  # the one whose merit is read, if any

    cooperation: Struct  # what the next two work with
    cooperate: Callable[[Search], None]  # if any: runs the cooperation loop on the current node
    note_solution: Callable[[Search], None]  # if any
    observe: Callable[[int], None]  # if any: the tracer

    objective: Var  # to be minimised
    objective_limit: int  # END if there is no objective
    gap: float  # by which share of a real objective the next solution must be better
    objective_bound: int  # no solution is below it
    incumbent: Array[int]  # the bounds at the latest solution
    random_state: int
    clock: int  # milliseconds, kept by the host if a condition reads them
    culprit: Struct  # a program that could not be evaluated

    is_exhaustive: bool
    claim: int  # the gravest effect that a posted constraint has had
    nodes: int
    failures: int
    restarts: int
    backjumps: int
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
    if to.needs_init:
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
def keep_open_siblings(search: Search) -> None:
    """Have each node that now waits be visited in its turn. A combinator asks for this if it
    depends on the shape of the tree, which a backjump would change."""
    search.barrier = len(search.stack)


@inline
def note_seen_success(search: Search) -> None:
    """A combinator has acted on this success, so a backjump must not lead to it a second time."""
    search.has_seen_success = True


@inline
def _wait(search: Search, owner: Combinator) -> Pending:
    store = search.store
    if search.has_seen_success:
        search.has_seen_success = False
        keep_open_siblings(search)
    pending = append(store.memory, search.stack)
    pending.mark, pending.owner, pending.is_failed = save(store), owner, store.failed
    pending.level = store.log.level if store.log else 0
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


@kernel
def defer_on_stack(search: Search, this: Combinator) -> None:
    _wait(search, this)
    keep_open_siblings(search)


@kernel
def drop_siblings(search: Search, place: int) -> None:
    """Take the right children from this place on off the stack, as far as no copy waits there."""
    stack = search.stack
    while len(stack) > place and not stack[len(stack) - 1].owner:
        stack.length -= 1
        announce(search, SIBLING_DROPPED)
    search.barrier = min(search.barrier, len(stack))


@inline
def announce(search: Search, event: int) -> None:
    if search.observe:
        search.observe(event)


@inline
def apply_decision(store: Store, decision: Decision) -> None:
    if decision.relation == EQUAL:
        set_equal(store, decision.x, decision.value, DECISION)
    elif decision.relation == DIFFERENT:
        remove(store, decision.x, decision.value, DECISION)
    elif decision.relation == AT_MOST:
        set_ub(store, decision.x, decision.value, DECISION)
    elif decision.relation == ABOVE:
        set_lb(store, decision.x, decision.value + 1, DECISION)


@inline
def set_decision(decision: Decision, atom: Atom) -> None:
    decision.x, decision.relation, decision.value = atom_slot(atom), ABOVE, atom.value - 1
    if atom.flagged_slot & FLAGS:
        decision.relation, decision.value = (
            DIFFERENT if atom.flagged_slot & LACKS else EQUAL,
            atom.value,
        )


@inline
def settle(search: Search) -> None:
    """Propagate the current node, with the nogoods and the bound of the best solution so far."""
    store = search.store
    set_ub(store, search.objective, search.objective_limit, GIVEN)
    set_lb(store, search.objective, search.objective_bound, GIVEN)
    if store.log and not store.failed:
        assert_nogoods(search.learner)
    if propagate(store) and search.cooperate:
        search.cooperate(search)


@inline
def return_to(search: Search, mark: int) -> None:
    """Go back to an ancestor of the current node. It has failed if a conflict is known there."""
    store = search.store
    if store.log:
        backtrack(search.learner, mark)
        store.failed = search.learner.holds_conflict
    else:
        restore(store, mark)


@inline
def incumbent_value(search: Search, x: Var) -> int:
    return search.incumbent[slot_of(x)] + offset_of(x)


@inline
def is_optimising(search: Search) -> bool:
    return search.objective_limit != END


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
