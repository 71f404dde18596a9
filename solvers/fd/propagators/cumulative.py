"""Tasks never use more than a capacity at one time.

Time-tabling on the profile of compulsory parts, then overload checking and edge finding on the
energy of time windows (after Schutt and Wolf, CP 2010). Tasks that cannot overlap in pairs are
also made disjunctive.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, var_at, vars_at
from metas.solvers.fd.propagators.disjunctive import post_order_literals, post_unary_resource
from metas.solvers.fd.propagators.tasks import (
    Task,
    Tasks,
    demanding_tasks,
    look,
    new_tasks,
    require_times,
    start_no_earlier,
    subscribe_tasks,
)
from metas.solvers.fd.registry import VAR_INT, VAR_INTS, constraint
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END, quotient, wide
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import copy_of, copy_struct, new_array
from metas.solvers.kernel.sorting import indices, sort_by
from metas.solvers.model import DOMAIN_STRENGTH, VALUE_STRENGTH
from metas.solvers.store.backoff import Optional, record_run, sits_out
from metas.solvers.store.citing import cite_lb, cite_ub, inferred_lb, inferred_ub, note_of, noting
from metas.solvers.store.domains import is_fixed, lb, magnitude, ub
from metas.solvers.store.narrowing import fail, set_lb, set_ub
from metas.solvers.store.propagator import ON_UB, new_propagator, subscribe
from metas.solvers.store.state import (
    AT_FIXPOINT,
    COSTLY,
    GIVEN,
    PRUNED,
    QUADRATIC,
    Cause,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Var, offset_of, slot_of

MAX_ENERGY = 1 << 60
TARGETS = 4
ON_START, ON_USAGE, ON_CAPACITY = range(1, TARGETS)  # what an inference is about


class Step(Struct):
    """The profile has this height from this time until the next step's."""

    time: int
    height: int


class TimeTable(Propagator):
    tasks: Array[Task]
    capacity: Var
    times: Array[int]  # where each task's compulsory part begins, and where it ends
    by_time: Array[int]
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


@kernel
def _build_profile(store: Store, this: TimeTable) -> Array[Step]:
    tasks, times, steps = this.tasks, this.times, this.steps
    for i in range(len(tasks)):
        task = tasks[i]
        task.length, task.height = lb(store, task.duration), lb(store, task.usage)
        times[2 * i], times[2 * i + 1] = ub(store, task.start), lb(store, task.start) + task.length
    sort_by(this.by_time, times)
    steps[0].time, steps[0].height = -INFINITY, 0
    last = 0
    for edge in this.by_time:
        i, is_end = edge >> 1, edge & 1
        if tasks[i].height and _part_begin(this, i) < _part_end(this, i):
            if times[edge] > steps[last].time:
                last += 1
                steps[last].time, steps[last].height = times[edge], steps[last - 1].height
            steps[last].height += -tasks[i].height if is_end else tasks[i].height
    steps[last + 1].time, steps[last + 1].height = INFINITY, 0
    return steps[: last + 2]


@inline
def _others_use(this: TimeTable, step: Step, i: int) -> int:
    is_own = _part_begin(this, i) <= step.time < _part_end(this, i)
    return step.height - this.tasks[i].height if is_own else step.height


@kernel
def _move_task(store: Store, this: TimeTable, steps: Array[Step], i: int) -> None:
    task = this.tasks[i]
    room = ub(store, this.capacity) - task.height
    est, lct = lb(store, task.start), ub(store, task.start) + task.length
    for k in range(1, len(steps) - 1):
        if steps[k].time >= est + task.length:
            break
        if steps[k + 1].time > est and _others_use(this, steps[k], i) > room:
            est = steps[k + 1].time
            set_lb(store, task.start, est, _about(this, i, ON_START))
    for k in range(len(steps) - 2, 0, -1):
        if steps[k + 1].time <= lct - task.length:
            break
        if steps[k].time < lct and _others_use(this, steps[k], i) > room:
            lct = steps[k].time
            set_ub(store, task.start, lct - task.length, _about(this, i, ON_START))


@kernel
def _shrink_task(store: Store, this: TimeTable, steps: Array[Step], i: int) -> None:
    """Its usage fits over its compulsory part, and it ends before any step it cannot share."""
    task, capacity = this.tasks[i], ub(store, this.capacity)
    begin, end = _part_begin(this, i), _part_end(this, i)
    for k in range(len(steps) - 1):
        if steps[k + 1].time <= begin:
            continue
        room = capacity - _others_use(this, steps[k], i)
        if max(steps[k].time, begin) < end:
            set_ub(store, task.usage, room, _about(this, i, ON_USAGE))
        elif task.height > room:
            longest = max(steps[k].time, begin) - lb(store, task.start)
            set_ub(store, task.duration, longest, this.cause)
            break


@kernel
def _propagate_time_table(store: Store, this: TimeTable) -> int:
    steps, peak = _build_profile(store, this), 0
    for step in steps:
        peak = max(peak, step.height)
    set_lb(store, this.capacity, peak, _about(this, 0, ON_CAPACITY))
    capacity = ub(store, this.capacity)
    for i in range(len(this.tasks)):
        task = this.tasks[i]
        if store.failed:
            break
        if task.length:
            set_lb(store, this.capacity, task.height, this.cause)
            set_ub(store, task.usage, capacity, this.cause)
        if peak + ub(store, task.usage) <= capacity:
            continue
        if task.length and task.height and not is_fixed(store, task.start):
            _move_task(store, this, steps, i)
        if not (is_fixed(store, task.usage) and is_fixed(store, task.duration)):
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
    if not target or not len(this.tasks):
        return False
    task, capacity = this.tasks[i], ub(store, this.capacity)
    if target != ON_CAPACITY:
        cite_ub(store, this.capacity, capacity)
    if target == ON_START:
        return _explain_move(store, this, i, inference)
    for other in this.tasks:  # the load peaks where some compulsory part begins
        time = max(ub(store, other.start), ub(store, task.start) if target == ON_USAGE else -END)
        if target == ON_CAPACITY:
            if _cite_load(store, this, (time, time), -1, inferred_lb(inference, this.capacity)):
                return True
        elif _covers(store, task, time, time):
            if _cite_load(
                store, this, (time, time), i, capacity - inferred_ub(inference, task.usage)
            ):
                _cite_cover(store, task, time, time)
                return True
    return False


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


class Energy(Optional):
    tasks: Tasks
    capacity: Var
    by_est: Array[int]


@kernel
def _check_windows_until(store: Store, this: Energy, end: int) -> bool:
    """Widen a window leftwards. Of the tasks that start in it and may end after it, the one with
    most energy inside when started early is delayed until it fits."""
    tasks, capacity = this.tasks, ub(store, this.capacity)
    energy, greediest, greatest, pruned = 0, 0, 0, False
    for turn in range(len(tasks.all) - 1, -1, -1):
        i = this.by_est[turn]
        task, begin = tasks.all[i], tasks.est[i]
        if begin >= end:
            continue
        if tasks.lct[i] <= end:
            energy += task.height * task.length
        elif task.height * min(task.length, end - begin) > greatest:
            greediest, greatest = i, task.height * min(task.length, end - begin)
        free = capacity * (end - begin) - energy
        if free < 0:
            fail(store, this.cause)
            break
        if free < greatest:
            time = end - quotient(free, tasks.all[greediest].height)
            pruned |= start_no_earlier(store, tasks, greediest, time, this.cause)
    return pruned


@kernel
def _propagate_energy(store: Store, this: Energy) -> int:
    if sits_out(store, this):
        return AT_FIXPOINT
    look(store, this.tasks)
    sort_by(this.by_est, this.tasks.est)
    pruned = False
    for end in this.tasks.lct:
        pruned |= not store.failed and _check_windows_until(store, this, end)
    return record_run(store, this, pruned)


@kernel
def _post_energy(call: Call, tasks: Array[Task], capacity: Var) -> None:
    store, horizon, total = call.store, 0, wide(ub(call.store, capacity))
    for task in tasks:
        horizon = max(horizon, magnitude(store, task.start) + ub(store, task.duration))
        total += ub(store, task.usage)
    if total * horizon > MAX_ENERGY:
        return
    for mirrored in (False, True):
        this = new_propagator(store, Energy, _propagate_energy, COSTLY)
        this.tasks, this.capacity = new_tasks(store, tasks, mirrored), capacity
        this.by_est = indices(store.memory, len(tasks))
        this.insisted = call.strength == DOMAIN_STRENGTH
        subscribe_tasks(store, this, tasks)
        subscribe(store, this, capacity, ON_UB)


@kernel
def _post_tall_tasks(call: Call, tasks: Array[Task], capacity: Var) -> None:
    store = call.store
    tall, count = copy_of(store.memory, Task, tasks), 0
    for task in tasks:
        if lb(store, task.usage) > ub(store, capacity) // 2 and lb(store, task.duration) > 0:
            copy_struct(Task, tall[count], task)
            count += 1
    if count > 2:
        post_unary_resource(store, tall[:count], False)
        post_order_literals(call, tall[:count])


@constraint("metas_cumulative", VAR_INTS, VAR_INTS, VAR_INTS, VAR_INT)
@kernel
def _post_cumulative(store: Store, call: Call) -> None:
    starts, durations, usages = vars_at(call, 0), vars_at(call, 1), vars_at(call, 2)
    capacity = var_at(call, 3)
    require_times(call, starts, usages)
    if not require_times(call, starts, durations) or not len(starts):
        return
    for i in range(len(starts)):
        for x in (durations[i], usages[i], capacity):
            set_lb(store, x, 0, GIVEN)
    tasks = demanding_tasks(store, starts, durations, usages)
    this = new_propagator(store, TimeTable, _propagate_time_table, QUADRATIC)
    this.tasks, this.capacity, this.explain = tasks, capacity, _explain_time_table
    this.times = new_array(store.memory, int, 2 * len(tasks))
    this.by_time = indices(store.memory, 2 * len(tasks))
    this.steps = new_array(store.memory, Step, 2 * len(tasks) + 2)
    subscribe_tasks(store, this, tasks)
    subscribe(store, this, capacity, ON_UB)
    if call.strength != VALUE_STRENGTH:
        _post_energy(call, tasks, capacity)
        _post_tall_tasks(call, tasks, capacity)
