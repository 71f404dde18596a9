"""Where atoms are watched, and how active they are.

A variable's range is cut into at most a few hundred buckets, each made when first needed. For a
small range a bucket is one value, and so acts as a literal of its own would.
"""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import bit, wide
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import (
    Memory,
    allocate,
    append,
    copy_struct,
    discard,
    new,
    new_array,
    new_references,
    null,
    pop,
    push,
)
from metas.solvers.store.atoms import (
    FLAGS,
    LACKS,
    atom_holds,
    atom_is_refuted,
    atom_slot,
    opposite_atom,
)
from metas.solvers.store.domains import lb, ub, word_of
from metas.solvers.store.state import Atom, Store
from metas.solvers.views import is_negated, variable_of, view_of

MAX_BUCKETS = 512
SIDES = 4
RISING, FALLING, LACKING, FIXED = range(SIDES)  # the lists of watches in a bucket
WATCH_REGION_BYTES = 1 << 26
NOT_IN_HEAP = -1
SWEPT_PER_POP = 16  # buckets that a sweep of the heap looks at, in the time of one pop
DECAY, RESCALE_AT = 0.95, 1e100


class NogoodWatch(Struct):
    value: int  # of the watched atom, whose slot is that of the whole list
    blocker: Atom  # while it holds, the nogood need not be looked at
    nogood: int


class Bucket(Struct):
    rising: Vector[NogoodWatch]  # of x >= v, for v in the bucket
    falling: Vector[NogoodWatch]  # of x < v
    lacking: Vector[NogoodWatch]  # of x != v
    fixed: Vector[NogoodWatch]  # of x = v
    atom: Atom  # the one that last took part in a conflict
    activity: float
    heap_place: int


class Ladder(Struct):
    buckets: Array[Ref[Bucket]]
    watched: Array[int]  # for each side, a bit per bucket: whether that list may have watches
    origin: int  # its least value, shifted
    top: int
    activity: float  # of all its buckets
    is_real: bool
    shift: int


class Thresholds(Struct):
    store: Store
    ladders: Array[Ladder]
    watched_sides: Array[int]  # by variable, a bit per side; most need no look at their ladders
    all: Vector[Ref[Bucket]]
    heap: Vector[Ref[Bucket]]
    parked: Vector[Ref[Bucket]]  # out of the heap while their atoms are decided
    pops: int  # since the last backtrack or sweep
    increment: float
    watch_memory: Memory  # reused, or each list would keep the most room that it ever needed
    watch_region: int


@kernel
def new_thresholds(store: Store) -> Thresholds:
    thresholds = new(store.memory, Thresholds)
    thresholds.store, thresholds.increment = store, 1.0
    thresholds.ladders = new_array(store.memory, Ladder, len(store.domains))
    thresholds.watched_sides = new_array(store.memory, int, len(store.domains))
    for variable, ladder in enumerate(thresholds.ladders):
        ladder.origin, ladder.top = lb(store, view_of(variable)), ub(store, view_of(variable))
        ladder.is_real = store.domains[variable].is_real
    memory = thresholds.watch_memory = new(store.memory, Memory)
    copy_struct(Memory, memory, store.memory)
    thresholds.watch_region = allocate(store.memory, WATCH_REGION_BYTES)
    forget_watches(thresholds)
    return thresholds


@kernel
def forget_watches(thresholds: Thresholds) -> None:
    memory, start = thresholds.watch_memory, thresholds.watch_region
    for bucket in thresholds.all:
        for side in (RISING, FALLING, LACKING, FIXED):
            discard(memory, watches_of(bucket, side))
    memory.next_free, memory.end = start, start + WATCH_REGION_BYTES


@inline
def rung_of(ladder: Ladder, value: int) -> int:
    return (value >> ladder.shift) - ladder.origin


@inline
def threshold_of(atom: Atom) -> int:
    return 1 - atom.value if is_negated(atom.flagged_slot) else atom.value


@inline
def side_of(atom: Atom) -> int:
    if atom.flagged_slot & FLAGS:
        return LACKING if atom.flagged_slot & LACKS else FIXED
    return FALLING if is_negated(atom.flagged_slot) else RISING


@kernel
def _new_bucket(thresholds: Thresholds, atom: Atom) -> Bucket:
    store, variable = thresholds.store, variable_of(atom_slot(atom))
    ladder = thresholds.ladders[variable]
    if not len(ladder.buckets):
        while wide(ladder.top >> ladder.shift) - ladder.origin >= MAX_BUCKETS:
            ladder.shift += 1
            ladder.origin >>= 1
        ladder.buckets = new_references(store.memory, Bucket, rung_of(ladder, ladder.top) + 1)
        ladder.watched = new_array(store.memory, int, SIDES * (word_of(len(ladder.buckets)) + 1))
    bucket = ladder.buckets[rung_of(ladder, threshold_of(atom))] = new(store.memory, Bucket)
    bucket.atom, bucket.heap_place = atom, NOT_IN_HEAP
    push(store.memory, thresholds.all, bucket)
    return bucket


@inline
def bucket_of(thresholds: Thresholds, atom: Atom) -> Bucket:
    """For an atom that was undecided at the root when learning began."""
    ladder = thresholds.ladders[variable_of(atom_slot(atom))]
    if len(ladder.buckets):
        bucket = ladder.buckets[rung_of(ladder, threshold_of(atom))]
        if bucket:
            return bucket
    return _new_bucket(thresholds, atom)


@inline
def watches_of(bucket: Bucket, side: int) -> Vector[NogoodWatch]:
    if side == RISING or side == FALLING:
        return bucket.rising if side == RISING else bucket.falling
    return bucket.lacking if side == LACKING else bucket.fixed


@inline
def place_of_rungs(word: int, side: int) -> int:
    """In `Ladder.watched`."""
    return SIDES * word + side


@kernel
def watch_atom(thresholds: Thresholds, atom: Atom, other: Atom, nogood: int) -> None:
    side = side_of(atom)
    watches = watches_of(bucket_of(thresholds, atom), side)
    if not len(watches):
        ladder = thresholds.ladders[variable_of(atom_slot(atom))]
        rung = rung_of(ladder, threshold_of(atom))
        ladder.watched[place_of_rungs(word_of(rung), side)] |= bit(rung)
        thresholds.watched_sides[variable_of(atom_slot(atom))] |= bit(side)
    watch = append(thresholds.watch_memory, watches)
    watch.value, watch.blocker, watch.nogood = atom.value, opposite_atom(other), nogood


@kernel
def offer(thresholds: Thresholds, bucket: Bucket) -> None:
    """Put a bucket in the heap, or move it up."""
    heap, place = thresholds.heap, bucket.heap_place
    if place == NOT_IN_HEAP:
        place = len(heap)
        push(thresholds.store.memory, heap, bucket)
    while place and heap[(place - 1) >> 1].activity < bucket.activity:
        heap[place] = heap[(place - 1) >> 1]
        heap[place].heap_place = place
        place = (place - 1) >> 1
    heap[place], bucket.heap_place = bucket, place


@kernel
def _sift_down(heap: Array[Ref[Bucket]], bucket: Bucket, place: int) -> None:
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        child += child + 1 < len(heap) and heap[child + 1].activity > heap[child].activity
        if heap[child].activity <= bucket.activity:
            break
        heap[place] = heap[child]
        heap[place].heap_place = place
        place = child
    heap[place], bucket.heap_place = bucket, place


@inline
def _is_decided(thresholds: Thresholds, bucket: Bucket) -> bool:
    store = thresholds.store
    return atom_holds(store, bucket.atom) or atom_is_refuted(store, bucket.atom)


@inline
def _park(thresholds: Thresholds, bucket: Bucket) -> None:
    bucket.heap_place = NOT_IN_HEAP
    push(thresholds.store.memory, thresholds.parked, bucket)


@kernel
def _park_all_decided(thresholds: Thresholds) -> None:
    heap, kept = thresholds.heap, 0
    for bucket in heap[:]:
        if _is_decided(thresholds, bucket):
            _park(thresholds, bucket)
        else:
            heap[kept], bucket.heap_place, kept = bucket, kept, kept + 1
    heap.length, thresholds.pops = kept, 0
    for place in range(kept // 2 - 1, -1, -1):
        _sift_down(heap[:], heap[place], place)


@kernel
def most_active(thresholds: Thresholds, parked: int) -> Bucket:
    """Null if all atoms are decided. Those are parked until the search has backtracked over them:
    `parked` is how many were, on the way to this node."""
    heap = thresholds.heap
    for bucket in thresholds.parked[parked:]:
        offer(thresholds, bucket)
        thresholds.pops = 0
    thresholds.parked.length = parked
    while len(heap) and _is_decided(thresholds, heap[0]):
        thresholds.pops += 1
        if thresholds.pops * SWEPT_PER_POP > len(heap):
            _park_all_decided(thresholds)
        else:
            _park(thresholds, heap[0])
            last = pop(heap)
            _sift_down(heap[:], last, 0)
    return heap[0] if len(heap) else null(Bucket)


@kernel
def bump(thresholds: Thresholds, atom: Atom) -> None:
    ladder = thresholds.ladders[variable_of(atom_slot(atom))]
    if ladder.is_real:
        return
    ladder.activity += thresholds.increment
    bucket = bucket_of(thresholds, atom)
    bucket.atom = atom
    bucket.activity += thresholds.increment
    offer(thresholds, bucket)


@kernel
def decay(thresholds: Thresholds) -> None:
    thresholds.increment /= DECAY
    if thresholds.increment > RESCALE_AT:
        thresholds.increment /= RESCALE_AT
        for bucket in thresholds.all:
            bucket.activity /= RESCALE_AT
        for ladder in thresholds.ladders:
            ladder.activity /= RESCALE_AT
