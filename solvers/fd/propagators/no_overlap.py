"""Boxes do not overlap: of each pair, one lies before the other along some axis.

When a pair has only one way left to be apart, it is enforced on bounds. Only pairs with a box
that has changed are looked at.
"""

from __future__ import annotations

from typing import NamedTuple

from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import copy_of, new_array, pop, push, repeated
from metas.solvers.kernel.sorting import indices
from metas.solvers.store.citing import MAX_NOTED_SIDE, cite_absent, cite_lb, note_of, noting
from metas.solvers.store.cycles import add_to_derivation, assume
from metas.solvers.store.domains import contains, lb, ub
from metas.solvers.store.narrowing import set_lb, set_ub
from metas.solvers.store.propagator import (
    ON_BOUNDS,
    ON_DOMAIN,
    ON_LB,
    advise,
    new_propagator,
    schedule,
)
from metas.solvers.store.state import (
    LINEAR,
    PRUNED,
    Cause,
    Derivation,
    Event,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Var, negated, slot_of

NO_BOX = -1
MAX_NEIGHBOURS = 1 << 9  # in a list of its own, so that memory stays linear in the boxes


class Way(NamedTuple):
    """One box lies before another along an axis."""

    first: int
    second: int
    axis: int


class Extent(Struct):
    start: Var
    size: Var


class Neighbours(Struct):
    boxes: Array[int]  # those that are not apart from this one from the start, and perhaps more


class NoOverlap(Propagator):
    extents: Array[Extent]  # box by box, axis by axis
    axes: int
    is_strict: bool  # else a flat box may lie anywhere
    is_moved: Array[int]
    moved: Vector[int]
    neighbours: Array[Neighbours]  # per box


@kernel
def _on_move(store: Store, this: NoOverlap, box: int, event: Event) -> None:
    if not this.is_moved[box]:
        this.is_moved[box] = True
        push(store.memory, this.moved, box)
    schedule(store, this)


@inline
def _can_precede(store: Store, first: Extent, second: Extent) -> bool:
    return lb(store, first.start) + lb(store, first.size) <= ub(store, second.start)


@kernel
def _precede(store: Store, first: Extent, second: Extent, cause: Cause) -> None:
    set_lb(store, second.start, lb(store, first.start) + lb(store, first.size), cause)
    set_ub(store, first.start, ub(store, second.start) - lb(store, first.size), cause)
    set_ub(store, first.size, ub(store, second.start) - lb(store, first.start), cause)


@inline
def _extents_of(this: NoOverlap, box: int) -> Array[Extent]:
    return this.extents[box * this.axes : (box + 1) * this.axes]


@inline
def _is_exempt(store: Store, this: NoOverlap, box: int) -> bool:
    if not this.is_strict:
        for extent in _extents_of(this, box):
            if contains(store, extent.size, 0):
                return True
    return False


@inline
def _separate(store: Store, one: Array[Extent], other: Array[Extent], cause: Cause) -> None:
    ways, first, second = 0, one[0], other[0]
    for axis in range(len(one)):
        if _can_precede(store, one[axis], other[axis]):
            ways, first, second = ways + 1, one[axis], other[axis]
        if _can_precede(store, other[axis], one[axis]):
            ways, first, second = ways + 1, other[axis], one[axis]
        if ways > 1:
            return
    _precede(store, first, second, cause)  # which fails if there is no way


@kernel
def _propagate(store: Store, this: NoOverlap) -> int:
    while len(this.moved) and not store.failed:
        box = pop(this.moved)
        this.is_moved[box] = False
        if not _is_exempt(store, this, box):
            for other in this.neighbours[box].boxes:
                if other != box and not _is_exempt(store, this, other):
                    _separate(
                        store,
                        _extents_of(this, box),
                        _extents_of(this, other),
                        noting(this, box * len(this.is_moved) + other),
                    )
    return PRUNED


@kernel
def _cite_way(store: Store, first: Extent, second: Extent, inference: Inference) -> None:
    """Why `first` cannot precede `second`; or, if it can, the bounds that the inference used."""
    end = lb(store, first.start) + lb(store, first.size)
    is_ruled_out, skipped = end > ub(store, second.start), inference.slot ^ 1
    if is_ruled_out:
        skipped = -1
    for x in (first.start, first.size, negated(second.start)):
        if slot_of(x) == skipped:
            skipped = -1
        else:
            is_weakened = (
                is_ruled_out and x == negated(second.start) and x != first.start and x != first.size
            )
            cite_lb(store, x, 1 - end if is_weakened else lb(store, x))


@kernel
def _explain(store: Store, this: NoOverlap, inference: Inference) -> bool:
    box, other = divmod(note_of(inference), len(this.is_moved))
    for axis in range(this.axes):
        one, two = _extents_of(this, box)[axis], _extents_of(this, other)[axis]
        _cite_way(store, one, two, inference)
        _cite_way(store, two, one, inference)
        if not this.is_strict:
            cite_absent(store, one.size, 0)
            cite_absent(store, two.size, 0)
    return True


@kernel
def _assume_only_way(store: Store, this: NoOverlap, way: Way, to: Derivation) -> bool:
    """Make it a condition that the two boxes can be apart in no other way."""
    one, other = _extents_of(this, way.first), _extents_of(this, way.second)
    for axis in range(this.axes):
        for first, second in ((one[axis], other[axis]), (other[axis], one[axis])):
            if not (this.is_strict or assume(store, to, first.size, 1)):
                return False
            if first != one[way.axis]:
                if _can_precede(store, first, second):
                    return False
                assume(store, to, first.start, lb(store, first.start))
                assume(store, to, first.size, lb(store, first.size))
                assume(store, to, negated(second.start), -ub(store, second.start))
    return True


@kernel
def _tightest_way(store: Store, this: NoOverlap, slot: int, to: Derivation) -> Way:
    """Of the enforced precedences that bound the slot, the one that bounds it most."""
    best, best_bound, conditions = Way(NO_BOX, NO_BOX, 0), -END, len(to.conditions)
    for place, extent in enumerate(this.extents):
        box, axis = divmod(place, this.axes)
        is_pushed = slot == slot_of(extent.start)
        if not (is_pushed or slot ^ 1 in (slot_of(extent.start), slot_of(extent.size))):
            continue
        for other in range(len(this.is_moved)):
            way = Way(other, box, axis) if is_pushed else Way(box, other, axis)
            first, second = _extents_of(this, way.first)[axis], _extents_of(this, way.second)[axis]
            bound = lb(store, first.start) + lb(store, first.size) - ub(store, second.start)
            if other != box and bound > best_bound and _assume_only_way(store, this, way, to):
                best, best_bound = way, bound
            to.conditions.length = conditions
    return best


@kernel
def _as_inequality(store: Store, this: NoOverlap, slot: int, to: Derivation) -> bool:
    way = _tightest_way(store, this, slot, to)
    if way.first == NO_BOX:
        return False
    first, second = _extents_of(this, way.first)[way.axis], _extents_of(this, way.second)[way.axis]
    for x in (first.start, first.size, negated(second.start)):
        add_to_derivation(store, to, 1, x)
    return _assume_only_way(store, this, way, to)


@kernel
def _are_apart(store: Store, one: Array[Extent], other: Array[Extent]) -> bool:
    for axis in range(len(one)):
        for first, second in ((one[axis], other[axis]), (other[axis], one[axis])):
            if ub(store, first.start) + ub(store, first.size) <= lb(store, second.start):
                return True
    return False


@kernel
def _list_neighbours(store: Store, this: NoOverlap) -> None:
    """A box that may meet most others shares the list of all."""
    count = len(this.is_moved)
    everyone, near = indices(store.memory, count), new_array(store.memory, int, count)
    this.neighbours = new_array(store.memory, Neighbours, count)
    for box, neighbours in enumerate(this.neighbours):
        found = 0
        for other in range(count):
            near[found] = other
            found += not _are_apart(store, _extents_of(this, box), _extents_of(this, other))
            if found > min(count // 2, MAX_NEIGHBOURS):
                neighbours.boxes = everyone
                break
        else:
            neighbours.boxes = copy_of(store.memory, int, near[:found])


@kernel
def post_no_overlap(
    store: Store, starts: Array[Var], sizes: Array[Var], axes: int, is_strict: bool
) -> None:
    """`starts` and `sizes` go axis by axis, and box by box within an axis."""
    this, count = new_propagator(store, NoOverlap, _propagate, LINEAR), len(starts) // axes
    this.extents = new_array(store.memory, Extent, len(starts))
    this.axes, this.is_strict = axes, is_strict
    this.prepare, this.as_inequality = _list_neighbours, _as_inequality
    if count < MAX_NOTED_SIDE:
        this.explain = _explain
    this.is_moved = repeated(store.memory, True, count)
    for box in range(count):
        push(store.memory, this.moved, box)
        for axis in range(axes):
            extent = _extents_of(this, box)[axis]
            extent.start, extent.size = starts[axis * count + box], sizes[axis * count + box]
            advise(store, this, extent.start, ON_BOUNDS, _on_move, box)
            advise(store, this, extent.size, ON_LB if is_strict else ON_DOMAIN, _on_move, box)
