"""The number of distinct values in an array (Bessiere and others, Constraints 2006).

At least the values taken, plus a set of disjoint intervals that avoid them; at most the size of a
maximum matching.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, var_at, vars_at
from metas.solvers.fd.propagators.value_graph import (
    UNMATCHED,
    ValueGraph,
    augment,
    listed_values,
    new_value_graph,
    read_domains,
)
from metas.solvers.fd.registry import VAR_INT, VAR_INTS, constraint
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Vector, kernel
from metas.solvers.kernel.memory import new_array, push
from metas.solvers.kernel.sorting import count_below, indices, sort_by
from metas.solvers.store.domains import contains, is_fixed, lb, size, ub
from metas.solvers.store.narrowing import keep_values, remove, set_bounds, set_ub
from metas.solvers.store.propagator import (
    ON_BOUNDS,
    ON_DOMAIN,
    new_propagator,
    subscribe,
    subscribe_all,
)
from metas.solvers.store.representation import expect_holes_in
from metas.solvers.store.state import COSTLY, PRUNED, Propagator, Store
from metas.solvers.views import Var


class NValue(Propagator):
    count: Var
    xs: Array[Var]
    graph: ValueGraph  # null if there are too many values to list
    highs: Array[int]
    by_high: Array[int]
    taken: Vector[int]  # ascending


@kernel
def _collect_taken(store: Store, this: NValue) -> None:
    for i in range(len(this.xs)):
        this.highs[i] = ub(store, this.xs[i])
    sort_by(this.by_high, this.highs)
    taken = this.taken
    taken.length = 0
    for i in this.by_high:
        if is_fixed(store, this.xs[i]) and not (
            len(taken) and taken[len(taken) - 1] == this.highs[i]
        ):
            push(store.memory, taken, this.highs[i])


@kernel
def _count_taken_in(store: Store, this: NValue, x: Var) -> int:
    count = 0
    for value in this.taken[count_below(this.taken, lb(store, x)) :]:
        count += contains(store, x, value)
    return count


@kernel
def _matching_size(store: Store, graph: ValueGraph) -> int:
    read_domains(store, graph)
    matched = 0
    for i in range(len(graph.xs)):
        matched += graph.mates[i] != UNMATCHED or augment(graph, i, False)
    return matched


@kernel
def _propagate(store: Store, this: NValue) -> int:
    _collect_taken(store, this)
    least = most = len(this.taken)
    covered_to = -END
    for i in this.by_high:
        x = this.xs[i]
        known = _count_taken_in(store, this, x)
        most += known < size(store, x)
        if not known and lb(store, x) > covered_to:
            least, covered_to = least + 1, ub(store, x)
    set_bounds(store, this.count, least, most, this.cause)
    if most == len(this.taken):
        return PRUNED
    if ub(store, this.count) == len(this.taken):
        for x in this.xs:
            keep_values(store, x, this.taken, this.cause)
    elif lb(store, this.count) == most:
        for x in this.xs:
            if _count_taken_in(store, this, x) < size(store, x):
                for value in this.taken:
                    remove(store, x, value, this.cause)
    if this.graph:
        set_ub(store, this.count, _matching_size(store, this.graph), this.cause)
    return PRUNED


@constraint("metas_nvalue", VAR_INT, VAR_INTS)
@kernel
def _post_nvalue(store: Store, call: Call) -> None:
    this, xs = new_propagator(store, NValue, _propagate, COSTLY), vars_at(call, 1)
    this.count, this.xs = var_at(call, 0), xs
    this.highs, this.by_high = new_array(store.memory, int, len(xs)), indices(store.memory, len(xs))
    expect_holes_in(store, xs)
    cover = listed_values(store, xs)
    if len(cover):
        this.graph = new_value_graph(store, xs, cover)
        for node in this.graph.nodes[: len(cover)]:
            node.most = 1
    subscribe_all(store, this, xs, ON_DOMAIN)
    subscribe(store, this, this.count, ON_BOUNDS)
