"""The state of the finite-domain solver, and the trail that takes it back.

All that backtracks is one block of words: two bounds per variable, then the *cells*, which hold
the bits of discrete domains and whatever propagators and searches want restored. (Only the gaps
of very wide domains lie apart, on a stack whose height is a cell.)
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from metas.solvers.kernel.intrinsics import address_of
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, Wide, inline, kernel
from metas.solvers.kernel.memory import (
    Memory,
    append,
    copy_into,
    discard,
    fill,
    new,
    new_array,
    push,
)
from metas.solvers.views import Var, view_of

Cell = int  # a place among the cells
Cause = int  # of a change: a propagator's number in the high half, its own note in the low half

CAUSE_SHIFT = 32

# The causes of changes that no propagator has made.
GIVEN = 0  # it holds for good, as does what the model says, and the bound on the objective
DECISION = 1  # the search has imposed it, so a nogood that relies on it must name it
ALL_DECISIONS = 2  # it follows from the decisions before it, in steps that have been forgotten
FIRST_KEPT_REASON = 3  # this and what follows it: a place in `Log.kept_reasons`

# Representations of a domain, after Minion. Each is exact: the choice only affects speed.
BOOLEAN = 0  # at most two neighbouring values
BOUNDS = 1  # an interval
GAPPED = 2  # an interval less a list of gaps
DISCRETE = 3  # a bit for each value from `origin` on
SPARSE = 4  # a bit for each of `values`

CHEAP, LINEAR, QUADRATIC, COSTLY = PRIORITIES = range(4)
PRIORITY_COUNT = len(PRIORITIES)

# What a run of a propagator can answer. PRUNED claims nothing: its own changes wake it again.
FAILED, PRUNED, AT_FIXPOINT, ENTAILED = range(4)


class Atom(NamedTuple):
    """A condition on one variable: that a slot is at least a value, unless it has a flag."""

    flagged_slot: int
    value: int


class Propagator(Struct):
    propagate: Callable[[Store, Any], int]
    prepare: Callable[[Store, Any], None]  # if any: runs before the first event, prunes nothing
    explain: Callable[[Store, Any, Inference], bool]  # if none, or if it declines: the whole scope
    as_inequality: Callable[[Store, Any, int, Derivation], bool]  # if any; see `cycles`
    cause: Cause
    priority: int
    entailed: Cell
    queued: bool
    at_fixpoint: bool
    repeats_variable: bool  # then it cannot know that it is at a fixpoint
    reads_holes: bool
    explains_any_time: bool  # it explains without reading domains, and so at any later time
    next_queued: Propagator
    scope: Array[int]  # the numbers of its variables


# What an inference says about a slot: that it is at least `value`; that it lacks `value..last`;
# that it is at least `value` because it lacks all below; or that there is no solution.
BOUND, HOLE, REMOVAL, CONFLICT = range(4)


class Inference(Struct):
    kind: int
    slot: int
    value: int
    last: int  # of a bound: what the propagator asked for, where `value` is what must be explained
    cause: Cause


class LogEntry(Inference):
    old: int  # of a bound: before, and after it has passed any holes
    new: int
    previous: int  # the entry before it on this slot, or on this variable's holes; 0 for none
    level: int  # the decisions that it may rely on; none if it holds for good
    trail_mark: int  # restoring this undoes it
    needed: int  # during analysis: how much of the bound the conflict relies on
    needs_one_value: bool  # and of that, only that the slot lacks `needed - 1`
    is_seen: bool
    is_essential: bool


class HoleLog(Struct):
    latest: int
    by_position: Array[int]  # of a discrete variable: the entry that last removed each value


class Log(Struct):
    """The changes since the root, while learning. Entry 0 stands for the root."""

    entries: Vector[LogEntry]
    latest: Array[int]  # per slot
    holes: Array[HoleLog]  # per variable
    root: Array[int]  # the bounds before the first entry
    level: int  # the number of decisions in force
    visited: int  # the entries before this one have been shown to the nogoods
    nogoods: Propagator  # runs on each new entry before anything else
    failure: LogEntry  # the first inference that could not be made
    reason: Vector[Atom]  # what explanations cite
    kept_reasons: Vector[Atom]  # those that were cited at once, each after its length
    summary: Vector[LogEntry]  # scratch


class Event(Struct):
    """A bound of a slot went from `old` to `new`, or the values `old..new` left a domain."""

    trigger: int
    old: int
    new: int
    cause: Cause


class Addend(NamedTuple):
    factor: int
    x: Var


class Derivation(Struct):
    """Where a propagator writes the inequality by which it raised a bound: while the conditions
    hold, the sum is at most the limit."""

    addends: Vector[Addend]
    limit: Wide
    conditions: Vector[Atom]


class Subscriber(Struct):
    advise: Callable[[Store, Any, int, Event], None]  # if none, the propagator is woken
    propagator: Propagator
    payload: int


class Subscription(Subscriber):
    """A subscriber before the store is sealed."""

    x: Var
    events: int


class Trigger(Struct):
    """Who hears of one kind of change to one variable."""

    subscribers: Array[Subscriber]


class Domain(Struct):
    kind: int
    origin: int
    first_cell: Cell  # of the bits; for an interval, the cell that names its newest gap
    cell_count: int
    values: Array[int]
    value_literals: Propagator  # the one propagator that ties literals to this variable's values
    mark: int  # scratch while posting; zero between uses
    degree: int
    impact: float  # a moving average of how many changes deciding it has led to
    failures: int  # of the propagators on it, while `Store.counts_failures`
    is_private: bool  # the search gives it a meaning, which other searches of the model do not know
    is_real: bool  # its values are the ordinals of doubles


class Gap(Struct):
    low: int
    high: int
    older: int  # gaps are numbered from 1


class Change(Struct):
    place: int  # in the block
    old: int


class Queue(Struct):
    first: Propagator
    last: Propagator


class Store(Struct):
    memory: Memory
    block: Array[int]
    bounds: Vector[int]  # parts of the block once the store is sealed
    cells: Vector[int]
    trail: Vector[Change]
    checkpoint: int  # the longest trail that anyone will go back to
    domains: Vector[Domain]
    gaps: Vector[Gap]
    gap_count: Cell

    failed: bool  # narrowing leaves domains as they are and sets this; `restore` clears it
    conflict: Cause
    gave_up: bool  # a node has been left undecided, as when a value was too large to hold
    stop_requested: bool  # set by any thread; propagation then fails

    objective: Var  # to be minimised
    undecided_bound: int  # the least objective that such a node may hold

    log: Log  # null unless learning
    favours_learning: bool  # while posting: choose encodings that suit it

    triggers: Array[Trigger]
    events: Vector[Event]
    event: Event  # the one being delivered
    queues: Array[Queue]
    busy_priorities: int  # a bit for each queue that is not empty

    propagators: Vector[Ref[Propagator]]
    subscriptions: Vector[Subscription]
    sealed: bool
    differences: Vector[Var]  # pairs of variables that differ, from which cliques are made
    orders: Vector[Var]  # literals that say which of two tasks comes first
    watch_lists: Struct  # those of the watched literals, once there are any
    counts_failures: bool
    propagations: int
    steps_to_chores: int
    chores: int  # so far
    scanned: int  # variables, atoms and watches that have been looked at, roughly
    other_steps: int  # the work of the other solvers, in steps of propagation
    is_recording: bool  # a propagation has gone on for so long that its events are being kept
    is_creeping: bool  # and they have shown a bound that rises again and again
    recorded: Vector[Event]
    cycles: Struct  # scratch of `cycles`, made when first needed
    kept_reasons_end: Cell
    is_at_point: Cell  # the reals have been given values that the log knows nothing of
    scratch: Array[int]


@kernel
def new_store(memory: Memory) -> Store:
    store = new(memory, Store)
    store.memory = memory
    store.event = new(memory, Event)
    store.queues = new_array(memory, Queue, PRIORITY_COUNT)
    store.gap_count, store.kept_reasons_end = new_cell(store, 0), new_cell(store, 0)
    store.is_at_point = new_cell(store, 0)
    push(memory, store.propagators, new(memory, Propagator))  # stands for GIVEN
    new_variable(store, 0, 0)
    return store


@kernel
def new_variable(store: Store, low: int, high: int) -> Var:
    push(store.memory, store.bounds, low)
    push(store.memory, store.bounds, -high)
    domain = append(store.memory, store.domains)
    if high - 1 > low:
        domain.kind = BOUNDS
        domain.first_cell, domain.cell_count = new_cell(store, 0), 1
    return view_of(len(store.domains) - 1)


@kernel
def new_cells(store: Store, count: int, value: int) -> Cell:
    first = len(store.cells)
    for _ in range(count):
        push(store.memory, store.cells, value)
    return first


@inline
def new_cell(store: Store, value: int) -> Cell:
    return new_cells(store, 1, value)


@kernel
def gather_block(store: Store) -> None:
    """Move bounds and cells into one block. No variable or cell can be added afterwards."""
    store.block = new_array(store.memory, int, len(store.bounds) + len(store.cells))
    _move(store, store.cells, store.block[len(store.bounds) :])
    _move(store, store.bounds, store.block[: len(store.bounds)])
    store.trail.length = 0


@kernel
def _move(store: Store, vector: Vector[int], target: Array[int]) -> None:
    copy_into(target, vector)
    discard(store.memory, vector)
    vector.address = address_of(target)
    vector.length = len(target)


@inline
def remember(store: Store, place: int, old: int) -> None:
    change = append(store.memory, store.trail)
    change.place = place
    change.old = old


@inline
def read(store: Store, cell: Cell) -> int:
    return store.cells[cell]


@inline
def write(store: Store, cell: Cell, value: int) -> None:
    remember(store, len(store.bounds) + cell, store.cells[cell])
    store.cells[cell] = value


@inline
def update(store: Store, cell: Cell, value: int) -> None:
    """`write`, for a value that has often not changed."""
    if store.cells[cell] != value:
        write(store, cell, value)


@inline
def save(store: Store) -> int:
    """A mark to `restore`. Propagation must be at its fixpoint."""
    store.checkpoint = len(store.trail)
    return store.checkpoint


@inline
def restore(store: Store, mark: int) -> None:
    block, trail = store.block, store.trail[:]
    for i in range(len(trail) - 1, mark - 1, -1):
        block[trail[i].place] = trail[i].old
    store.trail.length = store.checkpoint = mark
    store.failed = False


@kernel
def trail_scratch(store: Store) -> Array[int]:
    """A zero for each word of the block, to be handed back as zeros."""
    if not len(store.scratch):
        store.scratch = new_array(store.memory, int, len(store.block))
    return store.scratch


@kernel
def compact_trail(store: Store, start: int) -> None:
    """Keep only the oldest change of each word since `start`, so that a bound that creeps through
    a wide domain does not fill the memory."""
    seen, recent = trail_scratch(store), store.trail[start:]
    store.trail.length = start
    for change in recent:
        if not seen[change.place]:
            seen[change.place] = 1
            remember(store, change.place, change.old)
    fill(seen, 0)
