"""`diffn` and `disjunctive`: boxes in two dimensions or in one, which must not overlap."""

from __future__ import annotations

from metas.solvers.fd.call import int_at
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import joined
from metas.solvers.kernel.random import random_below
from metas.solvers.local.network import (
    MAX_MAGNITUDE,
    Invariant,
    Network,
    add_to,
    clamped,
    may_change,
    new_counter,
    value_of,
    want,
)
from metas.solvers.local.reading import (
    Reader,
    evaluate_total,
    has_room,
    measures,
    new_relation,
    views_at,
)
from metas.solvers.views import Var


class Overlaps(Invariant):
    """Its inputs are the starts along each axis, and then the sizes. `total` sums how far each pair
    of boxes is from being apart."""

    boxes: int
    axes: int
    is_strict: bool  # else a box of size zero may lie anywhere
    first_copy: int  # the cell of the first input's value, as far as changes have been noticed


@inline
def _start(net: Network, this: Overlaps, axis: int, box: int) -> int:
    return net.cells[this.first_copy + axis * this.boxes + box]


@inline
def _size(net: Network, this: Overlaps, axis: int, box: int) -> int:
    return _start(net, this, this.axes + axis, box)


@inline
def _depth(net: Network, this: Overlaps, box: int, other: int) -> int:
    depth = MAX_MAGNITUDE if box != other else 0
    for axis in range(this.axes):
        ahead = _start(net, this, axis, other) - _start(net, this, axis, box)
        size, other_size = _size(net, this, axis, box), _size(net, this, axis, other)
        if not (this.is_strict or min(size, other_size)):
            return 0
        depth = min(depth, size - ahead, other_size + ahead)
    return max(depth, 0)


@kernel
def _depths(net: Network, this: Overlaps, box: int) -> int:
    total = 0
    for other in range(this.boxes):
        total += _depth(net, this, box, other)
    net.work += this.boxes
    return total


@kernel
def _notice_box(net: Network, this: Overlaps, place: int, old: int) -> None:
    before = _depths(net, this, place % this.boxes)
    add_to(net, this.first_copy + place, value_of(net, this.inputs[place]) - old)
    add_to(net, this.total, _depths(net, this, place % this.boxes) - before)


@kernel
def _trace_overlap(net: Network, this: Overlaps, wanted: int) -> None:
    """Put a box next to one that it overlaps."""
    first, axis = random_below(net, this.boxes), random_below(net, this.axes)
    for turn in range(this.boxes):
        box = (first + turn) % this.boxes
        x = this.inputs[axis * this.boxes + box]
        net.work += this.boxes
        for other in range(this.boxes if may_change(net, x) else 0):
            if _depth(net, this, box, other):
                is_after = random_below(net, 2)
                shift = _size(net, this, axis, other) if is_after else -_size(net, this, axis, box)
                want(net, x, clamped(net, x, _start(net, this, axis, other) + shift))
                return


@kernel
def _add_overlaps(reader: Reader, starts: Array[Var], sizes: Array[Var], axes: int) -> None:
    net, boxes = reader.net, len(starts) // axes
    if not has_room(reader, boxes * boxes):
        return
    this = new_relation(reader, Overlaps, joined(net.memory, starts, sizes))
    this.evaluate, this.trace, this.notice = evaluate_total, _trace_overlap, _notice_box
    this.boxes, this.axes, this.total = boxes, axes, new_counter(net, 0)
    this.first_copy, this.is_strict = len(net.cells), int_at(reader.call, 2 * axes) != 0
    for x in this.inputs:
        new_counter(net, value_of(net, x))
    for box in range(boxes):
        for other in range(box):
            net.cells[this.total] += _depth(net, this, box, other)


@measures("metas_disjunctive")
@kernel
def _read_disjunctive(reader: Reader) -> None:
    _add_overlaps(reader, views_at(reader, 0), views_at(reader, 1), 1)


@measures("metas_diffn")
@kernel
def _read_diffn(reader: Reader) -> None:
    starts = joined(reader.net.memory, views_at(reader, 0), views_at(reader, 1))
    sizes = joined(reader.net.memory, views_at(reader, 2), views_at(reader, 3))
    _add_overlaps(reader, starts, sizes, 2)
