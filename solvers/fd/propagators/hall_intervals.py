"""Bounds consistency for all different (López-Ortiz, Quimper, Tromp and van Beek, IJCAI 2003).

Only lower bounds are treated; upper bounds are the lower bounds of the negations.
"""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.kernel.sorting import indices, sort_by
from metas.solvers.store.backoff import Optional, record_run, sits_out
from metas.solvers.store.citing import cite_lb, cite_ub, note_of, noting
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import fail, set_lb
from metas.solvers.store.propagator import ON_BOUNDS, new_propagator, subscribe_all
from metas.solvers.store.state import AT_FIXPOINT, CONFLICT, QUADRATIC, Inference, Store
from metas.solvers.views import Var, negated, offset_of


class Point(Struct):
    """A lower bound, or one past an upper bound. It closes the bucket of the values below it."""

    value: int
    position: int  # the value, with long gaps shortened so that differences fit a word
    free: int  # values of its bucket not yet taken
    next_free: int  # union-find over full buckets
    hall_end: int  # union-find over Hall intervals


class HallIntervals(Optional):
    xs: Array[Var]
    starts: Array[int]  # each variable's lower bound
    ends: Array[int]  # one past its upper bound
    by_start: Array[int]
    by_end: Array[int]
    by_lateness: Array[int]  # for explaining
    start_points: Array[int]
    end_points: Array[int]
    points: Array[Point]


@kernel
def _place_points(store: Store, this: HallIntervals) -> Array[Point]:
    """The distinct starts and ends in order, with a sentinel on each side."""
    xs, starts, ends, points = this.xs, this.starts, this.ends, this.points
    for i in range(len(xs)):
        starts[i], ends[i] = lb(store, xs[i]), ub(store, xs[i]) + 1
    sort_by(this.by_start, starts)
    sort_by(this.by_end, ends)
    longest_gap = len(xs) + 1
    points[0].value, points[0].position = starts[this.by_start[0]] - 2, 0
    last = started = ended = 0
    while ended < len(xs):
        is_start = started < len(xs) and starts[this.by_start[started]] < ends[this.by_end[ended]]
        i = this.by_start[started] if is_start else this.by_end[ended]
        value = starts[i] if is_start else ends[i]
        if value != points[last].value:
            gap = min(value, points[last].value + longest_gap) - points[last].value
            points[last + 1].value, points[last + 1].position = value, points[last].position + gap
            last += 1
        (this.start_points if is_start else this.end_points)[i] = last
        started += is_start
        ended += not is_start
    points[last + 1].position = points[last].position + 2
    return points[: last + 2]


@kernel
def _mirror(this: HallIntervals, points: Array[Point]) -> None:
    """Turn the points round, so that they describe the negated variables, or back."""
    last = len(points) - 1
    for i in range((last + 2) // 2):
        low, high = points[i], points[last - i]
        low.value, high.value = 1 - high.value, 1 - low.value
        low.position, high.position = -high.position, -low.position
    for i in range(len(this.xs)):
        start, end = this.start_points[i], this.end_points[i]
        this.start_points[i], this.end_points[i] = last - end, last - start


@inline
def _take_first_free(points: Array[Point], start: int) -> tuple[int, int]:
    """Take the least free value from point `start` on. Gives the next bucket with room, and the
    point from which all is taken up to that bucket."""
    bucket = start + 1
    while points[bucket].next_free > bucket:
        bucket = points[bucket].next_free
    full_from = points[bucket].next_free
    points[bucket].free -= 1
    if points[bucket].free == 0:
        points[bucket].next_free = bucket + 1
        while points[bucket].next_free > bucket:
            bucket = points[bucket].next_free
        points[bucket].next_free = full_from
    step = start + 1
    while step != bucket:
        points[step].next_free, step = bucket, points[step].next_free
    return bucket, full_from


@inline
def _link_hall(points: Array[Point], start: int, end: int, target: int) -> None:
    while start != end:
        points[start].hall_end, start = target, points[start].hall_end


@kernel
def _raise_starts(store: Store, this: HallIntervals, points: Array[Point], mirrored: bool) -> bool:
    for i in range(1, len(points)):
        points[i].next_free = points[i].hall_end = i - 1
        points[i].free = points[i].position - points[i - 1].position
    points[0].hall_end = 0
    pruned, count = False, len(this.xs)
    for turn in range(count):
        i = this.by_start[count - 1 - turn] if mirrored else this.by_end[turn]
        start, end = this.start_points[i], this.end_points[i]
        bucket, full_from = _take_first_free(points, start)
        surplus = points[bucket].free - (points[bucket].position - points[end].position)
        if surplus < 0:
            fail(store, noting(this, 2 * i + mirrored))
            break
        if points[start].hall_end > start:
            past = points[start].hall_end
            while points[past].hall_end > past:
                past = points[past].hall_end
            x = negated(this.xs[i]) if mirrored else this.xs[i]
            pruned |= set_lb(store, x, points[past].value, noting(this, 2 * i + mirrored))
            _link_hall(points, start, past, past)
        if surplus == 0:
            _link_hall(points, points[end].hall_end, full_from - 1, end)
            points[end].hall_end = full_from - 1
    return pruned


@kernel
def _propagate(store: Store, this: HallIntervals) -> int:
    if sits_out(store, this):
        return AT_FIXPOINT
    points = _place_points(store, this)
    pruned = _raise_starts(store, this, points, False)
    if not store.failed:
        _mirror(this, points)
        pruned |= _raise_starts(store, this, points, True)
    return record_run(store, this, pruned)


@kernel
def _cite_hall_interval(
    store: Store, this: HallIntervals, i: int, end: int, mirrored: bool
) -> bool:
    """The narrowest interval up to `end` that the others fill, and that variable `i` cannot avoid
    from below."""
    xs, starts = this.xs, this.starts
    for j in range(len(xs)):
        x = negated(xs[j]) if mirrored else xs[j]
        starts[j] = -lb(store, x) if j != i and ub(store, x) <= end else END
    sort_by(this.by_lateness, starts)
    own = negated(xs[i]) if mirrored else xs[i]
    for turn, j in enumerate(this.by_lateness):
        start = min(-starts[j], lb(store, own))
        if starts[j] != END and turn >= end - start:
            for k in this.by_lateness[: turn + 1]:
                cite_lb(store, negated(xs[k]) if mirrored else xs[k], start)
                cite_ub(store, negated(xs[k]) if mirrored else xs[k], end)
            cite_lb(store, own, start)
            return True
    return False


@kernel
def _explain(store: Store, this: HallIntervals, inference: Inference) -> bool:
    i, mirrored = note_of(inference) >> 1, note_of(inference) & 1 == 1
    x = negated(this.xs[i]) if mirrored else this.xs[i]
    if inference.kind != CONFLICT:
        return _cite_hall_interval(store, this, i, inference.last + offset_of(x) - 1, mirrored)
    for other in this.xs:  # the overfull interval ends where some variable does
        end = -lb(store, other) if mirrored else ub(store, other)
        if end >= ub(store, x) and _cite_hall_interval(store, this, i, end, mirrored):
            cite_ub(store, x, end)
            return True
    return False


@kernel
def post_hall_intervals(store: Store, xs: Array[Var], is_requested: bool) -> None:
    memory, count = store.memory, len(xs)
    this = new_propagator(store, HallIntervals, _propagate, QUADRATIC)
    this.xs, this.is_requested = xs, is_requested
    this.starts, this.ends = new_array(memory, int, count), new_array(memory, int, count)
    this.by_start, this.by_end = indices(memory, count), indices(memory, count)
    this.explain, this.by_lateness = _explain, indices(memory, count)
    this.start_points = new_array(memory, int, count)
    this.end_points = new_array(memory, int, count)
    this.points = new_array(memory, Point, 2 * count + 2)
    subscribe_all(store, this, xs, ON_BOUNDS)
