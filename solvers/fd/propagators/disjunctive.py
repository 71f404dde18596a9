"""Tasks do not overlap in time.

Pairwise orders decide the constraint, and the rules of a unary resource follow.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, int_at, vars_at
from metas.solvers.fd.propagators.linear import post_at_most
from metas.solvers.fd.propagators.no_overlap import post_no_overlap
from metas.solvers.fd.propagators.tasks import Task, demanding_tasks, require_times
from metas.solvers.fd.propagators.unary_resource import post_unary_resource
from metas.solvers.fd.registry import PAR_BOOL, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import array_of, new_array, push
from metas.solvers.model import DEFAULT_STRENGTH, VALUE_STRENGTH
from metas.solvers.store.domains import lb
from metas.solvers.store.narrowing import set_lb
from metas.solvers.store.state import GIVEN, Store, new_variable
from metas.solvers.views import FALSE, TRUE, Literal, complement

MAX_ORDERED_TASKS = 150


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
