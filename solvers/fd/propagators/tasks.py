"""Tasks on a resource, seen forwards or mirrored in time, so that a rule is written only once."""

from __future__ import annotations

from metas.solvers.fd.call import TOO_LARGE, WRONG_LENGTH, Call, require, require_magnitudes
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new, new_array
from metas.solvers.store.citing import cite_lb, cite_ub
from metas.solvers.store.domains import lb, magnitude, ub
from metas.solvers.store.narrowing import set_lb, set_ub
from metas.solvers.store.propagator import ON_BOUNDS, ON_LB, subscribe
from metas.solvers.store.state import Cause, Propagator, Store
from metas.solvers.views import Var

MAX_TIME = 1 << 59  # for starts, durations and their sum; the library decomposes beyond it
FOREVER = 1 << 62  # later than any time, with room to add a duration


class Task(Struct):
    start: Var
    duration: Var
    usage: Var
    length: int  # the least duration, as of `look`
    height: int  # the least usage


class Tasks(Struct):
    """Each task is taken at its least duration and usage, which can only rule out less."""

    all: Array[Task]
    mirrored: bool
    est: Array[int]  # earliest start, as of `look`
    ect: Array[int]  # earliest completion
    lst: Array[int]  # latest start
    lct: Array[int]  # latest completion


@kernel
def require_times(call: Call, starts: Array[Var], durations: Array[Var]) -> bool:
    total = wide(0)
    for duration in durations:
        total += magnitude(call.store, duration)
    require(call, len(starts) == len(durations), WRONG_LENGTH)
    require(call, total <= MAX_TIME, TOO_LARGE)
    return require_magnitudes(call, starts, MAX_TIME)


@kernel
def new_tasks(store: Store, tasks: Array[Task], mirrored: bool) -> Tasks:
    memory, count = store.memory, len(tasks)
    view = new(memory, Tasks)
    view.all, view.mirrored = tasks, mirrored
    view.est, view.ect = new_array(memory, int, count), new_array(memory, int, count)
    view.lst, view.lct = new_array(memory, int, count), new_array(memory, int, count)
    return view


@kernel
def demanding_tasks(
    store: Store, starts: Array[Var], durations: Array[Var], usages: Array[Var]
) -> Array[Task]:
    """Those that may need the resource at all."""
    tasks, count = new_array(store.memory, Task, len(starts)), 0
    for i in range(len(starts)):
        if ub(store, durations[i]) > 0 and ub(store, usages[i]) > 0:
            task = tasks[count]
            task.start, task.duration, task.usage = starts[i], durations[i], usages[i]
            count += 1
    return tasks[:count]


@kernel
def subscribe_tasks(store: Store, this: Propagator, tasks: Array[Task]) -> None:
    for task in tasks:
        subscribe(store, this, task.start, ON_BOUNDS)
        subscribe(store, this, task.duration, ON_LB)
        subscribe(store, this, task.usage, ON_LB)


@kernel
def look(store: Store, tasks: Tasks) -> None:
    for i in range(len(tasks.all)):
        task = tasks.all[i]
        task.length, task.height = lb(store, task.duration), lb(store, task.usage)
        est, lst = lb(store, task.start), ub(store, task.start)
        if tasks.mirrored:
            est, lst = -lst - task.length, -est - task.length
        tasks.est[i], tasks.ect[i] = est, est + task.length
        tasks.lst[i], tasks.lct[i] = lst, lst + task.length


@inline
def earliest_start(store: Store, tasks: Tasks, i: int) -> int:
    """As it is now, which may be later than at `look`."""
    task = tasks.all[i]
    return -ub(store, task.start) - task.length if tasks.mirrored else lb(store, task.start)


@kernel
def start_no_earlier(store: Store, tasks: Tasks, i: int, time: int, cause: Cause) -> bool:
    task = tasks.all[i]
    if tasks.mirrored:
        return set_ub(store, task.start, -time - task.length, cause)
    return set_lb(store, task.start, time, cause)


@kernel
def end_no_later(store: Store, tasks: Tasks, i: int, time: int, cause: Cause) -> bool:
    task = tasks.all[i]
    if tasks.mirrored:
        return set_lb(store, task.start, -time, cause)
    return set_ub(store, task.start, time - task.length, cause)


@kernel
def cite_start(store: Store, tasks: Tasks, i: int, earliest: int, latest: int) -> None:
    """That the task starts within these times, and needs as much as it did at `look`."""
    task = tasks.all[i]
    if tasks.mirrored:
        earliest, latest = -latest - task.length, -earliest - task.length
    cite_lb(store, task.start, earliest)
    cite_ub(store, task.start, latest)
    cite_lb(store, task.duration, task.length)
    cite_lb(store, task.usage, task.height)
