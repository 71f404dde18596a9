"""Overload checking and edge finding on the energy of a cumulative resource's time windows (after
Schutt and Wolf, CP 2010).

Where learning is favoured, a window also counts the compulsory parts of tasks that reach into it,
which makes this time-table edge finding (Schutt, Feydy and Stuckey, CPAIOR 2013).
"""

from __future__ import annotations

from typing import NamedTuple

from metas.solvers.fd.propagators.tasks import (
    FOREVER,
    Task,
    Tasks,
    cite_start,
    earliest_start,
    look,
    new_tasks,
    start_no_earlier,
    subscribe_tasks,
)
from metas.solvers.kernel.intrinsics import quotient, wide
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.kernel.sorting import indices, sort_by
from metas.solvers.store.backoff import (
    Optional,
    explains_at_once,
    noting_reason,
    record_run,
    sits_out,
)
from metas.solvers.store.citing import cite_ub, needs_reasons
from metas.solvers.store.domains import magnitude, ub
from metas.solvers.store.narrowing import fail
from metas.solvers.store.propagator import ON_UB, new_propagator, subscribe
from metas.solvers.store.state import AT_FIXPOINT, COSTLY, Store
from metas.solvers.views import Var

MAX_ENERGY = 1 << 60
NO_TASK = -1
STEPS_PER_PAIR = 4  # of tasks, in one run


class Window(NamedTuple):
    begin: int
    end: int


class Energy(Optional):
    tasks: Tasks
    capacity: Var
    counts_parts: bool
    by_est: Array[int]
    by_lct: Array[int]
    by_lst: Array[int]
    by_ect: Array[int]
    parts_before_est: Array[int]  # per task: the energy of all compulsory parts before that time
    parts_before_lct: Array[int]


@kernel
def _sum_parts_before(this: Energy, times: Array[int], order: Array[int], sums: Array[int]) -> None:
    """Sweep over the times in order. While a part lasts, it adds its height to the slope."""
    tasks, count = this.tasks, len(order)
    begun = ended = slope = intercept = 0
    for i in order:
        while begun < count and tasks.lst[this.by_lst[begun]] < times[i]:
            j, begun = this.by_lst[begun], begun + 1
            if tasks.lst[j] < tasks.ect[j]:
                slope += tasks.all[j].height
                intercept -= tasks.all[j].height * tasks.lst[j]
        while ended < count and tasks.ect[this.by_ect[ended]] < times[i]:
            j, ended = this.by_ect[ended], ended + 1
            if tasks.lst[j] < tasks.ect[j]:
                slope -= tasks.all[j].height
                intercept += tasks.all[j].height * tasks.ect[j]
        sums[i] = slope * times[i] + intercept


@inline
def _least_overlap(tasks: Tasks, i: int, window: Window) -> int:
    shifted_out = min(tasks.ect[i] - window.begin, window.end - tasks.lst[i])
    return max(0, min(tasks.all[i].length, window.end - window.begin, shifted_out))


@kernel
def _cite_energy(store: Store, this: Energy, window: Window, own: int, energy: int) -> None:
    """That the tasks but `own` put this much energy into the window. What they put in beyond it is
    spent on leaving tasks out, and then on weaker bounds."""
    tasks, spare = this.tasks, -energy
    for i, task in enumerate(tasks.all):
        spare += task.height * _least_overlap(tasks, i, window) if i != own else 0
    last = NO_TASK
    for i, task in enumerate(tasks.all):
        share = task.height * _least_overlap(tasks, i, window) if i != own else 0
        if share <= spare:
            spare -= share
            continue
        if last != NO_TASK:
            _cite_overlap(store, tasks, last, window, _least_overlap(tasks, last, window))
        last = i
    if last != NO_TASK:
        relief = quotient(spare, tasks.all[last].height)
        _cite_overlap(store, tasks, last, window, _least_overlap(tasks, last, window) - relief)
    cite_ub(store, this.capacity, ub(store, this.capacity))


@inline
def _cite_overlap(store: Store, tasks: Tasks, i: int, window: Window, overlap: int) -> None:
    cite_start(store, tasks, i, window.begin + overlap - tasks.all[i].length, window.end - overlap)


@kernel
def _fail_by_overload(store: Store, this: Energy, window: Window) -> None:
    cause = this.cause
    if needs_reasons(store):
        room = ub(store, this.capacity) * (window.end - window.begin)
        _cite_energy(store, this, window, NO_TASK, room + 1)
        cause = noting_reason(store, this)
    fail(store, cause)


@kernel
def _delay(store: Store, this: Energy, i: int, window: Window, overlap: int) -> bool:
    """The task has room for only so long in the window."""
    tasks, task, cause = this.tasks, this.tasks.all[i], this.cause
    if window.end - overlap <= earliest_start(store, tasks, i):
        return False
    if needs_reasons(store):
        room = ub(store, this.capacity) * (window.end - window.begin)
        _cite_energy(store, this, window, i, room + 1 - task.height * (overlap + 1))
        cite_start(store, tasks, i, window.begin + overlap + 1 - task.length, FOREVER)
        cause = noting_reason(store, this)
    return start_no_earlier(store, tasks, i, window.end - overlap, cause)


@inline
def _counted_overlap(this: Energy, i: int, end: int) -> int:
    """How long a task that starts in a window counts as running before its end."""
    tasks = this.tasks
    if tasks.lct[i] <= end:
        return tasks.all[i].length
    return max(0, end - tasks.lst[i]) if this.counts_parts else 0


@kernel
def _check_windows_until(store: Store, this: Energy, last: int) -> bool:
    """Widen a window leftwards from the latest completion of a task. Of the tasks that start in it,
    the one that would add most energy by starting early is delayed until it fits."""
    tasks, capacity, end = this.tasks, ub(store, this.capacity), this.tasks.lct[last]
    energy, greediest, greatest, pruned = this.parts_before_lct[last], 0, 0, False
    for turn in range(len(tasks.all) - 1, -1, -1):
        i = this.by_est[turn]
        task, begin = tasks.all[i], tasks.est[i]
        if begin >= end:
            continue
        overlap = _counted_overlap(this, i, end)
        part = max(0, min(tasks.ect[i], end) - tasks.lst[i]) if this.counts_parts else 0
        energy += task.height * (overlap - part)
        extra = task.height * (min(task.length, end - begin) - overlap)
        if extra > greatest:
            greediest, greatest = i, extra
        free = capacity * (end - begin) - energy + this.parts_before_est[i]
        if free < 0:
            _fail_by_overload(store, this, Window(begin, end))
            break
        if free < greatest:
            room = quotient(free, tasks.all[greediest].height)
            room += _counted_overlap(this, greediest, end)
            pruned |= _delay(store, this, greediest, Window(begin, end), room)
    return pruned


@kernel
def _propagate(store: Store, this: Energy) -> int:
    if sits_out(store, this):
        return AT_FIXPOINT
    tasks, pruned = this.tasks, False
    look(store, tasks)
    sort_by(this.by_est, tasks.est)
    if this.counts_parts:
        sort_by(this.by_ect, tasks.ect)
        sort_by(this.by_lst, tasks.lst)
        sort_by(this.by_lct, tasks.lct)
        _sum_parts_before(this, tasks.est, this.by_est, this.parts_before_est)
        _sum_parts_before(this, tasks.lct, this.by_lct, this.parts_before_lct)
    previous = FOREVER
    for last in this.by_lct:
        if tasks.lct[last] != previous and not store.failed:
            pruned |= _check_windows_until(store, this, last)
        previous = tasks.lct[last]
    return record_run(store, this, pruned)


@kernel
def post_energy(store: Store, tasks: Array[Task], capacity: Var, is_requested: bool) -> None:
    """Nothing is posted if an energy could overflow."""
    memory, count, horizon, total = store.memory, len(tasks), 0, wide(ub(store, capacity))
    for task in tasks:
        horizon = max(horizon, magnitude(store, task.start) + ub(store, task.duration))
        total += ub(store, task.usage)
    if total * horizon > MAX_ENERGY:
        return
    for mirrored in (False, True):
        this = new_propagator(store, Energy, _propagate, COSTLY)
        this.tasks, this.capacity = new_tasks(store, tasks, mirrored), capacity
        this.by_est, this.by_lct = indices(memory, count), indices(memory, count)
        this.by_lst, this.by_ect = indices(memory, count), indices(memory, count)
        this.parts_before_est = new_array(memory, int, count)
        this.parts_before_lct = new_array(memory, int, count)
        this.is_requested, this.counts_parts = is_requested, store.favours_learning
        explains_at_once(store, this, STEPS_PER_PAIR * count * count)
        subscribe_tasks(store, this, tasks)
        subscribe(store, this, capacity, ON_UB)
