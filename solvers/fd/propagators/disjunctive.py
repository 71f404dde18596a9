"""Tasks do not overlap in time.

Pairwise orders decide the constraint. Detectable precedences, not-last, overload checking and edge
finding (Vilím, 2004) follow, once in each direction of time.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, int_at, vars_at
from metas.solvers.fd.propagators.linear import post_at_most
from metas.solvers.fd.propagators.no_overlap import post_no_overlap
from metas.solvers.fd.propagators.tasks import (
    Task,
    Tasks,
    demanding_tasks,
    end_no_later,
    look,
    new_tasks,
    require_times,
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
from metas.solvers.fd.registry import PAR_BOOL, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of, new_array, push
from metas.solvers.kernel.sorting import indices, sort_by
from metas.solvers.model import DEFAULT_STRENGTH, VALUE_STRENGTH
from metas.solvers.store.backoff import Optional, record_run, sits_out
from metas.solvers.store.domains import lb
from metas.solvers.store.narrowing import fail, set_lb
from metas.solvers.store.propagator import new_propagator
from metas.solvers.store.state import AT_FIXPOINT, COSTLY, GIVEN, Store, new_variable
from metas.solvers.views import FALSE, TRUE, Literal, complement

MAX_ORDERED_TASKS = 150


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
    if tree.nodes[tree.leaves[i]].ect == NEVER:
        return tree.nodes[ROOT].ect
    set_white(tree, i, 0, NEVER)
    ect = tree.nodes[ROOT].ect
    _insert(this, i)
    return ect


@kernel
def _detectable_precedences(store: Store, this: UnaryResource) -> bool:
    tasks, inserted, pruned = this.tasks, 0, False
    clear_tree(this.tree, tasks.est)
    for i in this.by_ect:
        while inserted < len(tasks.all) and tasks.lst[this.by_lst[inserted]] < tasks.ect[i]:
            _insert(this, this.by_lst[inserted])
            inserted += 1
        if this.tree.nodes[ROOT].ect > tasks.est[i]:
            pruned |= start_no_earlier(store, tasks, i, _ect_without(this, i), this.cause)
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
            pruned |= end_no_later(store, tasks, i, tasks.lst[latest], this.cause)
    return pruned


@kernel
def _edge_finding(store: Store, this: UnaryResource) -> bool:
    tasks, tree, pruned = this.tasks, this.tree, False
    root = tree.nodes[ROOT]
    start_without_grey(tree)
    for turn in range(len(tasks.all) - 1, -1, -1):
        last = this.by_lct[turn]
        if root.ect > tasks.lct[last]:
            fail(store, this.cause)
            break
        while root.grey_ect > tasks.lct[last]:
            i = responsible_grey_task(tree)
            pruned |= start_no_earlier(store, tasks, i, root.ect, this.cause)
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
def post_unary_resource(store: Store, tasks: Array[Task], insisted: bool) -> None:
    """Redundant rules only. Every duration must be positive."""
    memory, count = store.memory, len(tasks)
    for mirrored in (False, True):
        this = new_propagator(store, UnaryResource, _propagate, COSTLY)
        this.tasks, this.tree = new_tasks(store, tasks, mirrored), new_theta_tree(memory, count)
        this.by_ect, this.by_lst = indices(memory, count), indices(memory, count)
        this.by_lct, this.insisted = indices(memory, count), insisted
        subscribe_tasks(store, this, tasks)


@kernel
def _post_precedence(call: Call, first: Task, second: Task, control: Literal) -> None:
    xs = array_of(call.scratch, (first.start, first.duration, second.start))
    post_at_most(call, array_of(call.scratch, (1, 1, -1)), xs, 0, control)


@kernel
def post_order_literals(call: Call, tasks: Array[Task]) -> bool:
    """If it suits learning: a literal for each pair, for nogoods and branching to speak of."""
    store = call.store
    if not store.favours_learning or len(tasks) > MAX_ORDERED_TASKS:
        return False
    for i in range(len(tasks)):
        for other in tasks[:i]:
            is_first = new_variable(store, 0, 1)
            push(store.memory, store.orders, is_first)
            _post_precedence(call, other, tasks[i], is_first)
            _post_precedence(call, tasks[i], other, complement(is_first))
    return True


@constraint("metas_disjunctive", VAR_INTS, VAR_INTS, PAR_BOOL)
@kernel
def _post_disjunctive(store: Store, call: Call) -> None:
    """(starts, durations, whether a task of no duration is kept out of the others too)"""
    starts, durations = vars_at(call, 0), vars_at(call, 1)
    if not require_times(call, starts, durations):
        return
    takes_time = new_array(store.memory, int, len(starts))
    for i in range(len(starts)):
        set_lb(store, durations[i], 0, GIVEN)
        takes_time[i] = TRUE if lb(store, durations[i]) > 0 else FALSE
    tasks = demanding_tasks(store, starts, durations, takes_time)
    if not (post_order_literals(call, tasks) and len(tasks) == len(starts)):
        post_no_overlap(store, starts, durations, 1, int_at(call, 2) != 0)
    if len(tasks) > 2 and call.strength != VALUE_STRENGTH:
        post_unary_resource(store, tasks, call.strength != DEFAULT_STRENGTH)
