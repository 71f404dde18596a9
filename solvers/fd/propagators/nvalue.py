"""The number of distinct values in an array (Bessiere and others, Constraints 2006).

At least the values taken, plus a set of disjoint intervals that avoid them; at most the size of a
maximum matching. Where learning is favoured, each value also gets a literal that says whether it is
used, and the count is their sum.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, var_at, vars_at
from metas.solvers.fd.propagators.clause import post_or
from metas.solvers.fd.propagators.linear import post_sum
from metas.solvers.fd.propagators.value_graph import (
    UNMATCHED,
    ValueGraph,
    are_listed,
    augment,
    cite_confinement,
    listed_values,
    mark_displaceable,
    new_value_graph,
    read_domains,
)
from metas.solvers.fd.propagators.value_literals import equality_literal
from metas.solvers.fd.registry import VAR_INT, VAR_INTS, constraint
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Vector, inline, kernel
from metas.solvers.kernel.memory import new_array, push
from metas.solvers.kernel.sorting import count_below, indices, sort_by
from metas.solvers.model import DEFAULT_STRENGTH
from metas.solvers.store.backoff import Optional, explains_at_once, noting_reason
from metas.solvers.store.citing import (
    cite_absent,
    cite_all_absent,
    cite_bounds,
    cite_lb,
    cite_ub,
    needs_reasons,
)
from metas.solvers.store.domains import contains, is_fixed, lb, size, ub
from metas.solvers.store.narrowing import keep_values, remove, set_lb, set_ub
from metas.solvers.store.propagator import (
    ON_BOUNDS,
    ON_DOMAIN,
    new_propagator,
    subscribe,
    subscribe_all,
)
from metas.solvers.store.representation import expect_holes_in
from metas.solvers.store.state import COSTLY, PRUNED, Cause, Store, new_variable
from metas.solvers.views import Var, complement

MAX_LITERALS = 1 << 16  # variables times values


class NValue(Optional):
    count: Var
    xs: Array[Var]
    graph: ValueGraph  # null if there are too many values to list
    highs: Array[int]
    by_high: Array[int]
    taken: Vector[int]  # ascending
    takers: Vector[Var]  # one for each taken value
    loners: Vector[Var]  # these can take no taken value, and their bounds are disjoint
    confined: Vector[Var]  # these can take only taken values


@kernel
def _collect_taken(store: Store, this: NValue) -> None:
    for i in range(len(this.xs)):
        this.highs[i] = ub(store, this.xs[i])
    sort_by(this.by_high, this.highs)
    taken = this.taken
    taken.length = this.takers.length = 0
    for i in this.by_high:
        if is_fixed(store, this.xs[i]) and not (
            len(taken) and taken[len(taken) - 1] == this.highs[i]
        ):
            push(store.memory, taken, this.highs[i])
            push(store.memory, this.takers, this.xs[i])


@kernel
def _count_taken_in(store: Store, this: NValue, x: Var) -> int:
    count = 0
    for value in this.taken[count_below(this.taken, lb(store, x)) :]:
        count += contains(store, x, value)
    return count


@kernel
def _classify(store: Store, this: NValue) -> None:
    covered_to = -END
    this.loners.length = this.confined.length = 0
    for i in this.by_high:
        x = this.xs[i]
        known = _count_taken_in(store, this, x)
        if known == size(store, x):
            push(store.memory, this.confined, x)
        elif not known and lb(store, x) > covered_to:
            push(store.memory, this.loners, x)
            covered_to = ub(store, x)


@kernel
def _cite_takers(store: Store, this: NValue) -> None:
    for x in this.takers:
        cite_bounds(store, x)


@kernel
def _cite_loners(store: Store, this: NValue) -> None:
    for x in this.loners:
        cite_bounds(store, x)
        for value in this.taken[count_below(this.taken, lb(store, x)) :]:
            if value < ub(store, x):
                cite_absent(store, x, value)


@kernel
def _cite_confined(store: Store, this: NValue) -> None:
    for x in this.confined:
        below = -END
        for value in this.taken:
            cite_all_absent(store, x, below, value - 1)
            below = value + 1
        cite_all_absent(store, x, below, END)


@inline
def _cause(store: Store, this: NValue) -> Cause:
    """What has just been cited, if a reason is needed."""
    return noting_reason(store, this) if needs_reasons(store) else this.cause


@kernel
def _bound_count(store: Store, this: NValue, least: int, most: int) -> None:
    raises, lowers = least > lb(store, this.count), most < ub(store, this.count)
    floor_cause = ceiling_cause = this.cause
    if raises and needs_reasons(store):
        _cite_takers(store, this)
        _cite_loners(store, this)
        floor_cause = noting_reason(store, this)
    if lowers and needs_reasons(store):
        _cite_confined(store, this)
        ceiling_cause = noting_reason(store, this)
    set_lb(store, this.count, least, floor_cause)
    set_ub(store, this.count, most, ceiling_cause)


@kernel
def _allow_no_new_value(store: Store, this: NValue) -> None:
    if needs_reasons(store):
        _cite_takers(store, this)
        cite_ub(store, this.count, len(this.taken))
    cause = _cause(store, this)
    for x in this.xs:
        keep_values(store, x, this.taken, cause)


@kernel
def _demand_new_values(store: Store, this: NValue) -> None:
    """Each variable that is not confined must add a value of its own."""
    if needs_reasons(store):
        _cite_confined(store, this)
        cite_lb(store, this.count, lb(store, this.count))
    cause = _cause(store, this)
    for x in this.xs:
        if _count_taken_in(store, this, x) < size(store, x):
            for value in this.taken:
                remove(store, x, value, cause)


@kernel
def _bound_by_matching(store: Store, this: NValue) -> None:
    """The variables that an unmatched one can displace share the values that they are matched with,
    and each other variable adds at most one (König's theorem)."""
    graph, matched = this.graph, 0
    read_domains(store, graph)
    for i in range(len(graph.xs)):
        matched += graph.mates[i] != UNMATCHED or augment(graph, i, False)
    if matched >= ub(store, this.count):
        return
    if needs_reasons(store):
        cite_confinement(store, graph, mark_displaceable(graph))
    set_ub(store, this.count, matched, _cause(store, this))


@kernel
def _propagate(store: Store, this: NValue) -> int:
    _collect_taken(store, this)
    _classify(store, this)
    taken = len(this.taken)
    most = taken + len(this.xs) - len(this.confined)
    _bound_count(store, this, taken + len(this.loners), most)
    if most == taken or store.failed:
        return PRUNED
    if ub(store, this.count) == taken:
        _allow_no_new_value(store, this)
    elif lb(store, this.count) == most:
        _demand_new_values(store, this)
    if this.graph and not store.failed:
        _bound_by_matching(store, this)
    return PRUNED


@kernel
def _post_on_literals(call: Call, count: Var, xs: Array[Var], cover: Array[int]) -> None:
    store = call.store
    is_used, takes = new_array(call.scratch, int, len(cover)), new_array(call.scratch, int, len(xs))
    for place, value in enumerate(cover):
        for i, x in enumerate(xs):
            takes[i] = equality_literal(store, x, value)
        is_used[place] = new_variable(store, 0, 1)
        post_or(store, takes, is_used[place], complement(is_used[place]))
    call.strength = DEFAULT_STRENGTH
    post_sum(call, is_used, count)


@constraint("metas_nvalue", VAR_INT, VAR_INTS)
@kernel
def _post_nvalue(store: Store, call: Call) -> None:
    this, xs = new_propagator(store, NValue, _propagate, COSTLY), vars_at(call, 1)
    this.count, this.xs, this.is_requested = var_at(call, 0), xs, True
    this.highs, this.by_high = new_array(store.memory, int, len(xs)), indices(store.memory, len(xs))
    explains_at_once(store, this, 0)
    expect_holes_in(store, xs)
    cover = listed_values(store, xs)
    if len(cover):
        this.graph = new_value_graph(store, xs, cover)
        for node in this.graph.nodes[: len(cover)]:
            node.most = 1
    subscribe_all(store, this, xs, ON_DOMAIN)
    subscribe(store, this, this.count, ON_BOUNDS)
    is_small = len(xs) * len(cover) <= MAX_LITERALS and are_listed(store, xs, cover)
    if store.favours_learning and is_small:
        _post_on_literals(call, this.count, xs, cover)
