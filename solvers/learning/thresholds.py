"""Where atoms are watched, and how active they are.

A variable's range is cut into at most a few hundred buckets, each made when first needed. For a
small range a bucket is one value, and so acts as a literal of its own would.
"""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import wide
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
    pop,
    push,
)
from metas.solvers.store.atoms import FLAGS, LACKS, atom_slot, opposite_atom
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.state import Atom, Store
from metas.solvers.views import is_negated, variable_of, view_of

MAX_BUCKETS = 512
RISING, FALLING, LACKING, FIXED = 1, 2, 4, 8  # the lists of watches in a bucket
WATCH_REGION_BYTES = 1 << 26
NOT_IN_HEAP = -1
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
    watched: Array[int]  # per bucket: which lists may have watches, so that a scan stays in cache
    sides: int  # the same, for all its buckets
    origin: int  # its least value, shifted
    top: int
    activity: float  # of all its buckets
    is_real: bool
    shift: int


class Thresholds(Struct):
    store: Store
    ladders: Array[Ladder]
    all: Vector[Ref[Bucket]]
    heap: Vector[Ref[Bucket]]
    parked: Vector[Ref[Bucket]]  # out of the heap while their atoms are decided
    increment: float
    watch_memory: Memory  # reused, or each list would keep the most room that it ever needed
    watch_region: int


@kernel
def new_thresholds(store: Store) -> Thresholds:
    thresholds = new(store.memory, Thresholds)
    thresholds.store, thresholds.increment = store, 1.0
    thresholds.ladders = new_array(store.memory, Ladder, len(store.domains))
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
        ladder.watched = new_array(store.memory, int, len(ladder.buckets))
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
    if side & (RISING | FALLING):
        return bucket.rising if side == RISING else bucket.falling
    return bucket.lacking if side == LACKING else bucket.fixed


@kernel
def watch_atom(thresholds: Thresholds, atom: Atom, other: Atom, nogood: int) -> None:
    side = side_of(atom)
    watch = append(thresholds.watch_memory, watches_of(bucket_of(thresholds, atom), side))
    ladder = thresholds.ladders[variable_of(atom_slot(atom))]
    ladder.watched[rung_of(ladder, threshold_of(atom))] |= side
    ladder.sides |= side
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
def take_most_active(thresholds: Thresholds) -> Bucket:
    heap = thresholds.heap
    first, last, place = heap[0], pop(heap), 0
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        child += child + 1 < len(heap) and heap[child + 1].activity > heap[child].activity
        if heap[child].activity <= last.activity:
            break
        heap[place] = heap[child]
        heap[place].heap_place = place
        place = child
    if len(heap):
        heap[place], last.heap_place = last, place
    first.heap_place = NOT_IN_HEAP
    return first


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
