"""Tasks never use more than a capacity at one time.

Time-tabling on the profile of compulsory parts, then overload checking and edge finding on the
energy of time windows. Tasks that cannot overlap in pairs are also made disjunctive.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, var_at, vars_at
from metas.solvers.fd.propagators.disjunctive import post_order_literals
from metas.solvers.fd.propagators.energy import post_energy
from metas.solvers.fd.propagators.tasks import Task, demanding_tasks, require_times
from metas.solvers.fd.propagators.time_table import post_time_table
from metas.solvers.fd.propagators.unary_resource import post_unary_resource
from metas.solvers.fd.registry import VAR_INT, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import copy_of, copy_struct
from metas.solvers.model import DOMAIN_STRENGTH, VALUE_STRENGTH
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import set_lb
from metas.solvers.store.state import GIVEN, Store
from metas.solvers.views import Var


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
    post_time_table(store, tasks, capacity)
    if call.strength != VALUE_STRENGTH:
        post_energy(store, tasks, capacity, call.strength == DOMAIN_STRENGTH)
        _post_tall_tasks(call, tasks, capacity)
