"""Redundant rules for tasks that do not overlap: detectable precedences, not-last, overload
checking and edge finding (Vilím, 2004), once in each direction of time.

Each rule rests on a set of tasks that cannot be done by some time. Its reason is the window that
those tasks lie in (Vilím, Constraints 2005).
"""

from __future__ import annotations

from typing import NamedTuple

from metas.solvers.fd.propagators.tasks import (
    FOREVER,
    Task,
    Tasks,
    cite_start,
    end_no_later,
    look,
    new_tasks,
    start_no_earlier,
    subscribe_tasks,
)
from metas.solvers.fd.propagators.theta_tree import (
    NEVER,
    ROOT,
    ThetaTree,
    clear_tree,
    new_theta_tree,
    responsible_grey_task,
    set_grey,
    set_white,
    start_without_grey,
)
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.sorting import indices, sort_by
from metas.solvers.store.backoff import (
    Optional,
    explains_at_once,
    noting_reason,
    record_run,
    sits_out,
)
from metas.solvers.store.citing import needs_reasons
from metas.solvers.store.narrowing import fail
from metas.solvers.store.propagator import new_propagator
from metas.solvers.store.state import AT_FIXPOINT, COSTLY, Store

NO_TASK = -1
STEPS_PER_TASK = 64  # of a run: it walks up the tree several times for each


class Window(NamedTuple):
    first_rank: int  # its tasks are those of Θ from here on, in the order of earliest starts
    begin: int
    end: int


class UnaryResource(Optional):
    tasks: Tasks
    tree: ThetaTree
    by_ect: Array[int]
    by_lst: Array[int]
    by_lct: Array[int]


@inline
def _insert(this: UnaryResource, i: int) -> None:
    set_white(this.tree, i, this.tasks.all[i].length, this.tasks.ect[i])


@kernel
def _ect_without(this: UnaryResource, i: int) -> int:
    tree = this.tree
    if not _is_in_theta(this, i):
        return tree.nodes[ROOT].ect
    set_white(tree, i, 0, NEVER)
    ect = tree.nodes[ROOT].ect
    _insert(this, i)
    return ect


@inline
def _is_in_theta(this: UnaryResource, i: int) -> bool:
    return this.tree.nodes[this.tree.leaves[i]].ect != NEVER


@kernel
def _critical_tasks(this: UnaryResource, time: int, without: int, extra: int) -> Window:
    """The fewest latest tasks of Θ that cannot be done before `time`, leaving one out or adding an
    extra one. The window goes from their earliest start to their earliest completion."""
    tasks, length, rank = this.tasks, 0, len(this.tasks.all)
    while True:
        rank -= 1
        i = this.tree.by_est[rank]
        if i == extra or (i != without and _is_in_theta(this, i)):
            length += tasks.all[i].length
            if tasks.est[i] + length >= time:
                return Window(rank, tasks.est[i], tasks.est[i] + length)


@kernel
def _cite_starting_by(store: Store, this: UnaryResource, window: Window, own: int) -> int:
    """The other tasks of the window, and the latest start among them, which is returned."""
    members, latest = this.tree.by_est[window.first_rank :], -FOREVER
    for i in members:
        if i != own and _is_in_theta(this, i):
            latest = max(latest, this.tasks.lst[i])
    for i in members:
        if i != own and _is_in_theta(this, i):
            cite_start(store, this.tasks, i, window.begin, latest)
    return latest


@kernel
def _cite_ending_before(store: Store, this: UnaryResource, window: Window, time: int) -> None:
    for i in this.tree.by_est[window.first_rank :]:
        if _is_in_theta(this, i):
            cite_start(store, this.tasks, i, window.begin, time - 1 - this.tasks.all[i].length)


@kernel
def _follow_predecessors(store: Store, this: UnaryResource, i: int) -> bool:
    """Each other task of Θ starts before task `i` can end, and so precedes it."""
    tasks, time, cause = this.tasks, _ect_without(this, i), this.cause
    if time > tasks.est[i] and needs_reasons(store):
        latest = _cite_starting_by(store, this, _critical_tasks(this, time, i, NO_TASK), i)
        cite_start(store, tasks, i, latest + 1 - tasks.all[i].length, FOREVER)
        cause = noting_reason(store, this)
    return start_no_earlier(store, tasks, i, time, cause)


@kernel
def _precede_one(store: Store, this: UnaryResource, i: int, latest_start: int) -> bool:
    """The other tasks of Θ cannot all be done before task `i` starts, so one follows it."""
    cause = this.cause
    if needs_reasons(store):
        window = _critical_tasks(this, this.tasks.lst[i] + 1, i, NO_TASK)
        latest_start = _cite_starting_by(store, this, window, i)
        cite_start(store, this.tasks, i, -FOREVER, window.end - 1)
        cause = noting_reason(store, this)
    return end_no_later(store, this.tasks, i, latest_start, cause)


@kernel
def _follow_all(store: Store, this: UnaryResource, i: int, deadline: int) -> bool:
    """Θ and task `i` cannot all be done by the deadline of Θ, so that task is the last."""
    time, cause = this.tree.nodes[ROOT].ect, this.cause
    if time > this.tasks.est[i] and needs_reasons(store):
        crowded = _critical_tasks(this, deadline + 1, NO_TASK, i)
        _cite_ending_before(store, this, crowded, crowded.end)
        cite_start(store, this.tasks, i, crowded.begin, FOREVER)
        _cite_ending_before(store, this, _critical_tasks(this, time, NO_TASK, NO_TASK), crowded.end)
        cause = noting_reason(store, this)
    return start_no_earlier(store, this.tasks, i, time, cause)


@kernel
def _fail_by_overload(store: Store, this: UnaryResource, deadline: int) -> None:
    cause = this.cause
    if needs_reasons(store):
        window = _critical_tasks(this, deadline + 1, NO_TASK, NO_TASK)
        _cite_ending_before(store, this, window, window.end)
        cause = noting_reason(store, this)
    fail(store, cause)


@kernel
def _detectable_precedences(store: Store, this: UnaryResource) -> bool:
    tasks, inserted, pruned = this.tasks, 0, False
    clear_tree(this.tree, tasks.est)
    for i in this.by_ect:
        while inserted < len(tasks.all) and tasks.lst[this.by_lst[inserted]] < tasks.ect[i]:
            _insert(this, this.by_lst[inserted])
            inserted += 1
        if this.tree.nodes[ROOT].ect > tasks.est[i]:
            pruned |= _follow_predecessors(store, this, i)
    return pruned


@kernel
def _not_last(store: Store, this: UnaryResource) -> bool:
    """Leaves every task in the tree."""
    tasks, inserted, pruned = this.tasks, 0, False
    clear_tree(this.tree, tasks.est)
    for i in this.by_lct:
        while inserted < len(tasks.all) and tasks.lst[this.by_lst[inserted]] < tasks.lct[i]:
            _insert(this, this.by_lst[inserted])
            inserted += 1
        if this.tree.nodes[ROOT].ect > tasks.lst[i] and _ect_without(this, i) > tasks.lst[i]:
            latest = this.by_lst[inserted - 1]
            latest = this.by_lst[inserted - 2] if latest == i else latest
            pruned |= _precede_one(store, this, i, tasks.lst[latest])
    return pruned


@kernel
def _edge_finding(store: Store, this: UnaryResource) -> bool:
    tasks, tree, pruned = this.tasks, this.tree, False
    root = tree.nodes[ROOT]
    start_without_grey(tree)
    for turn in range(len(tasks.all) - 1, -1, -1):
        last = this.by_lct[turn]
        if root.ect > tasks.lct[last]:
            _fail_by_overload(store, this, tasks.lct[last])
            break
        while root.grey_ect > tasks.lct[last]:
            i = responsible_grey_task(tree)
            pruned |= _follow_all(store, this, i, tasks.lct[last])
            set_grey(tree, i, 0, NEVER)
        set_grey(tree, last, tasks.all[last].length, tasks.ect[last])
    return pruned


@kernel
def _propagate(store: Store, this: UnaryResource) -> int:
    if sits_out(store, this):
        return AT_FIXPOINT
    look(store, this.tasks)
    sort_by(this.by_ect, this.tasks.ect)
    sort_by(this.by_lst, this.tasks.lst)
    sort_by(this.by_lct, this.tasks.lct)
    pruned = _detectable_precedences(store, this)
    pruned |= _not_last(store, this)
    pruned |= _edge_finding(store, this)
    return record_run(store, this, pruned)


@kernel
def post_unary_resource(store: Store, tasks: Array[Task], is_requested: bool) -> None:
    """Redundant rules only. Every duration must be positive."""
    memory, count = store.memory, len(tasks)
    for mirrored in (False, True):
        this = new_propagator(store, UnaryResource, _propagate, COSTLY)
        this.tasks, this.tree = new_tasks(store, tasks, mirrored), new_theta_tree(memory, count)
        this.by_ect, this.by_lst = indices(memory, count), indices(memory, count)
        this.by_lct, this.is_requested = indices(memory, count), is_requested
        explains_at_once(store, this, STEPS_PER_TASK * count)
        subscribe_tasks(store, this, tasks)
