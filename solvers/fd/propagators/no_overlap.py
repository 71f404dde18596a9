"""Boxes do not overlap: of each pair, one lies before the other along some axis.

When a pair has only one way left to be apart, it is enforced on bounds. Only pairs with a box
that has changed are looked at.
"""

from __future__ import annotations

from metas.solvers.fd.call import WRONG_LENGTH, Call, int_at, require, vars_at
from metas.solvers.fd.propagators.tasks import require_times
from metas.solvers.fd.registry import PAR_BOOL, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import joined, new_array, pop, push, repeated
from metas.solvers.store.citing import MAX_NOTED_SIDE, cite_absent, cite_lb, note_of, noting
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
from metas.solvers.store.state import LINEAR, PRUNED, Cause, Event, Inference, Propagator, Store
from metas.solvers.views import Var, negated, slot_of


class Extent(Struct):
    start: Var
    size: Var


class NoOverlap(Propagator):
    extents: Array[Extent]  # box by box, axis by axis
    axes: int
    is_strict: bool  # else a flat box may lie anywhere
    is_moved: Array[int]
    moved: Vector[int]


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
            for other in range(len(this.is_moved)):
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
def post_no_overlap(
    store: Store, starts: Array[Var], sizes: Array[Var], axes: int, is_strict: bool
) -> None:
    """`starts` and `sizes` go axis by axis, and box by box within an axis."""
    this, count = new_propagator(store, NoOverlap, _propagate, LINEAR), len(starts) // axes
    this.extents = new_array(store.memory, Extent, len(starts))
    this.axes, this.is_strict = axes, is_strict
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


@constraint("metas_diffn", VAR_INTS, VAR_INTS, VAR_INTS, VAR_INTS, PAR_BOOL)
@kernel
def _post_diffn(store: Store, call: Call) -> None:
    """(x, y, width, height, whether a flat rectangle is kept out of the others too)"""
    x, y, width, height = vars_at(call, 0), vars_at(call, 1), vars_at(call, 2), vars_at(call, 3)
    require(call, len(x) == len(y), WRONG_LENGTH)
    if require_times(call, x, width) and require_times(call, y, height):
        starts, sizes = joined(store.memory, x, y), joined(store.memory, width, height)
        post_no_overlap(store, starts, sizes, 2, int_at(call, 4) != 0)
