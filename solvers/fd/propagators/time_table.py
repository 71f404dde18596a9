"""Time-tabling for a cumulative resource: no task may run where the compulsory parts of the others
leave it no room. Reasons name the tasks that run at one time (Schutt and others, Constraints 2011).
"""

from __future__ import annotations

from metas.solvers.fd.propagators.tasks import Task, subscribe_tasks
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.store.citing import cite_lb, cite_ub, inferred_lb, inferred_ub, note_of, noting
from metas.solvers.store.domains import is_fixed, lb, ub
from metas.solvers.store.narrowing import set_lb, set_ub
from metas.solvers.store.propagator import ON_UB, new_propagator, subscribe
from metas.solvers.store.state import PRUNED, QUADRATIC, Cause, Inference, Propagator, Store
from metas.solvers.views import Var, offset_of, slot_of

TARGETS = 6
# What an inference is about. The last two say that one task by itself fits the capacity.
ON_START, ON_DURATION, ON_USAGE, ON_CAPACITY, ON_LONE_USAGE, ON_LONE_CAPACITY = range(TARGETS)
NO_TASK = -1


class Step(Struct):
    """The profile has this height from this time until the next step's."""

    time: int
    height: int


class TimeTable(Propagator):
    tasks: Array[Task]
    capacity: Var
    times: Array[int]  # where each task's compulsory part begins, and where it ends
    by_time: Array[int]  # the places in `times` of the parts that exist, and then spare room
    edges: int  # how many of those there are
    part_heights: Array[int]  # by task; zero if it has no compulsory part
    steps: Array[Step]


@inline
def _about(this: TimeTable, i: int, target: int) -> Cause:
    return noting(this, i * TARGETS + target)


@inline
def _part_begin(this: TimeTable, i: int) -> int:
    return this.times[2 * i]


@inline
def _part_end(this: TimeTable, i: int) -> int:
    return this.times[2 * i + 1]


@inline
def _sort_parts(store: Store, this: TimeTable) -> Array[int]:
    """The parts that remain keep their order, which is nearly right."""
    tasks, times, by_time, heights = this.tasks, this.times, this.by_time, this.part_heights
    count, has_lost = this.edges, False
    for i in range(len(tasks)):
        task = tasks[i]
        task.length, task.height = lb(store, task.duration), lb(store, task.usage)
        begin, end = ub(store, task.start), lb(store, task.start) + task.length
        height = task.height if begin < end else 0
        if (height != 0) != (heights[i] != 0):
            has_lost |= height == 0
            if height:
                by_time[count], by_time[count + 1], count = 2 * i, 2 * i + 1, count + 2
        times[2 * i], times[2 * i + 1], heights[i] = begin, end, height
    this.edges = 0 if has_lost else count
    for edge in by_time[: count if has_lost else 0]:
        by_time[this.edges] = edge
        this.edges += heights[edge >> 1] != 0
    sort_by(by_time[: this.edges], times)
    return by_time[: this.edges]


@kernel
def _build_profile(store: Store, this: TimeTable) -> Array[Step]:
    times, steps, last = this.times, this.steps, 0
    steps[0].time, steps[0].height = -INFINITY, 0
    for edge in _sort_parts(store, this):
        height, is_end = this.part_heights[edge >> 1], edge & 1
        if times[edge] > steps[last].time:
            last += 1
            steps[last].time, steps[last].height = times[edge], steps[last - 1].height
        steps[last].height += -height if is_end else height
    steps[last + 1].time, steps[last + 1].height = INFINITY, 0
    return steps[: last + 2]


@inline
def _others_use(this: TimeTable, step: Step, i: int) -> int:
    is_own = _part_begin(this, i) <= step.time < _part_end(this, i)
    return step.height - this.tasks[i].height if is_own else step.height


@inline
def _step_at(steps: Array[Step], time: int) -> int:
    low, high = 0, len(steps) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if steps[middle].time <= time:
            low = middle
        else:
            high = middle
    return low


@kernel
def _move_task(store: Store, this: TimeTable, steps: Array[Step], i: int) -> None:
    task = this.tasks[i]
    room = ub(store, this.capacity) - task.height
    est, lct = lb(store, task.start), ub(store, task.start) + task.length
    for k in range(max(1, _step_at(steps, est)), len(steps) - 1):
        if steps[k].time >= est + task.length:
            break
        if _others_use(this, steps[k], i) > room:
            est = steps[k + 1].time
            set_lb(store, task.start, est, _about(this, i, ON_START))
    for k in range(_step_at(steps, lct - 1), 0, -1):
        if steps[k + 1].time <= lct - task.length:
            break
        if _others_use(this, steps[k], i) > room:
            lct = steps[k].time
            set_ub(store, task.start, lct - task.length, _about(this, i, ON_START))


@kernel
def _shrink_task(store: Store, this: TimeTable, steps: Array[Step], i: int) -> None:
    """Its usage fits over its compulsory part, and it ends before any step it cannot share."""
    task, capacity = this.tasks[i], ub(store, this.capacity)
    begin, end = _part_begin(this, i), _part_end(this, i)
    latest_end = begin + ub(store, task.duration)
    for k in range(_step_at(steps, begin), len(steps) - 1):
        if steps[k].time >= latest_end:
            break
        room = capacity - _others_use(this, steps[k], i)
        if max(steps[k].time, begin) < end:
            set_ub(store, task.usage, room, _about(this, i, ON_USAGE))
        elif task.height > room:
            longest = max(steps[k].time, begin) - lb(store, task.start)
            set_ub(store, task.duration, longest, _about(this, i, ON_DURATION))
            break


@kernel
def _propagate_time_table(store: Store, this: TimeTable) -> int:
    steps, peak, peak_time = _build_profile(store, this), 0, 0
    for step in steps:
        if step.height > peak:
            peak, peak_time = step.height, step.time
    for i in range(len(this.tasks) if peak > lb(store, this.capacity) else 0):
        if _part_begin(this, i) == peak_time:
            set_lb(store, this.capacity, peak, _about(this, i, ON_CAPACITY))
            break
    capacity = ub(store, this.capacity)
    for i in range(len(this.tasks)):
        task = this.tasks[i]
        if store.failed:
            break
        if task.length:
            set_lb(store, this.capacity, task.height, _about(this, i, ON_LONE_CAPACITY))
            set_ub(store, task.usage, capacity, _about(this, i, ON_LONE_USAGE))
        if peak + ub(store, task.usage) <= capacity:
            continue
        if task.length and task.height and not is_fixed(store, task.start):
            _move_task(store, this, steps, i)
        has_part = _part_begin(this, i) < _part_end(this, i)
        if (has_part and not is_fixed(store, task.usage)) or not is_fixed(store, task.duration):
            _shrink_task(store, this, steps, i)
    return PRUNED


@inline
def _covers(store: Store, task: Task, first: int, last: int) -> bool:
    return (
        ub(store, task.start) <= first and lb(store, task.start) + lb(store, task.duration) > last
    )


@kernel
def _cite_cover(store: Store, task: Task, first: int, last: int) -> None:
    cite_ub(store, task.start, first)
    cite_lb(store, task.start, last + 1 - lb(store, task.duration))
    cite_lb(store, task.duration, lb(store, task.duration))


@kernel
def _cite_load(store: Store, this: TimeTable, times: tuple[int, int], own: int, load: int) -> bool:
    """Other tasks than `own` that run through these times and use this much, if there are such."""
    spare = -load
    for i, task in enumerate(this.tasks):
        spare += (
            lb(store, task.usage) if i != own and _covers(store, task, times[0], times[1]) else 0
        )
    for i, task in enumerate(this.tasks):
        if spare >= 0 and i != own and _covers(store, task, times[0], times[1]):
            if lb(store, task.usage) <= spare:
                spare -= lb(store, task.usage)
            else:
                _cite_cover(store, task, times[0], times[1])
                cite_lb(store, task.usage, lb(store, task.usage))
    return spare >= 0


@kernel
def _explain_time_table(store: Store, this: TimeTable, inference: Inference) -> bool:
    i, target = divmod(note_of(inference), TARGETS)
    task, capacity = this.tasks[i], ub(store, this.capacity)
    if target == ON_CAPACITY:
        time, load = ub(store, task.start), inferred_lb(inference, this.capacity)
        return _cite_load(store, this, (time, time), NO_TASK, load)
    if target == ON_LONE_CAPACITY:
        cite_lb(store, task.duration, 1)
        cite_lb(store, task.usage, inferred_lb(inference, this.capacity))
        return True
    cite_ub(store, this.capacity, capacity)
    if target == ON_LONE_USAGE:
        cite_lb(store, task.duration, 1)
        return True
    if target == ON_START:
        return _explain_move(store, this, i, inference)
    if target == ON_DURATION:
        return _explain_shortening(store, this, i, inference)
    load = capacity - inferred_ub(inference, task.usage)
    for other in this.tasks:  # the load peaks where some compulsory part begins
        time = max(ub(store, other.start), ub(store, task.start))
        is_candidate = other == task or time > ub(store, task.start)
        if is_candidate and _covers(store, task, time, time):
            if _cite_load(store, this, (time, time), i, load):
                _cite_cover(store, task, time, time)
                return True
    return False


@kernel
def _explain_shortening(store: Store, this: TimeTable, i: int, inference: Inference) -> bool:
    """The task has started by a time at which there is no room for it."""
    task = this.tasks[i]
    time = lb(store, task.start) + offset_of(task.duration) - inference.last
    cite_lb(store, task.start, time - inferred_ub(inference, task.duration))
    cite_ub(store, task.start, time)
    cite_lb(store, task.usage, lb(store, task.usage))
    load = ub(store, this.capacity) - lb(store, task.usage) + 1
    return ub(store, task.start) <= time and _cite_load(store, this, (time, time), i, load)


@kernel
def _explain_move(store: Store, this: TimeTable, i: int, inference: Inference) -> bool:
    task = this.tasks[i]
    length, height = lb(store, task.duration), lb(store, task.usage)
    cite_lb(store, task.duration, length)
    cite_lb(store, task.usage, height)
    if inference.slot == slot_of(task.start):
        last = inference.last + offset_of(task.start) - 1
        first = min(last, lb(store, task.start) + length - 1)
        last = max(first, inferred_lb(inference, task.start) - 1)
        cite_lb(store, task.start, first + 1 - length)
    else:
        first = offset_of(task.start) - inference.last + length
        last = max(first, ub(store, task.start))
        first = min(last, inferred_ub(inference, task.start) + length)
        cite_ub(store, task.start, last)
    return _cite_load(store, this, (first, last), i, ub(store, this.capacity) - height + 1)


@kernel
def post_time_table(store: Store, tasks: Array[Task], capacity: Var) -> None:
    this = new_propagator(store, TimeTable, _propagate_time_table, QUADRATIC)
    this.tasks, this.capacity, this.explain = tasks, capacity, _explain_time_table
    this.times = new_array(store.memory, int, 2 * len(tasks))
    this.by_time = new_array(store.memory, int, 2 * len(tasks))
    this.part_heights = new_array(store.memory, int, len(tasks))
    this.steps = new_array(store.memory, Step, 2 * len(tasks) + 2)
    subscribe_tasks(store, this, tasks)
    subscribe(store, this, capacity, ON_UB)
