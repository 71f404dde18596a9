"""The maximum of an array, and the first index that has it. Minima are maxima of negations.

Bounds consistent.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, first_index_at, negations, var_at, vars_at
from metas.solvers.fd.domains import is_fixed, lb, ub, values
from metas.solvers.fd.narrowing import fail, remove, set_bounds, set_lb, set_ub
from metas.solvers.fd.propagator import (
    ON_BOUNDS,
    ON_DOMAIN,
    new_propagator,
    subscribe,
    subscribe_all,
)
from metas.solvers.fd.registry import PAR_INT, VAR_INT, VAR_INTS, constraint
from metas.solvers.fd.representation import expect_holes
from metas.solvers.fd.store import CHEAP, FAILED, GIVEN, LINEAR, PRUNED, Propagator, Store
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import array_of
from metas.solvers.views import ZERO, Var, negated, shifted


class Maximum(Propagator):
    xs: Array[Var]
    result: Var


@kernel
def _propagate_maximum(store: Store, this: Maximum) -> int:
    low, high = -INFINITY, -INFINITY
    for x in this.xs:
        low, high = max(low, lb(store, x)), max(high, ub(store, x))
    set_bounds(store, this.result, low, high, this.cause)
    low, high = lb(store, this.result), ub(store, this.result)
    candidates, candidate = 0, ZERO
    for x in this.xs:
        set_ub(store, x, high, this.cause)
        if ub(store, x) >= low:
            candidates, candidate = candidates + 1, x
    if candidates == 1:
        set_lb(store, candidate, low, this.cause)
    return PRUNED if candidates else FAILED


@kernel
def post_maximum(call: Call, xs: Array[Var], result: Var) -> None:
    if not len(xs):
        fail(call.store, GIVEN)
    this = new_propagator(call.store, Maximum, _propagate_maximum, LINEAR if len(xs) > 2 else CHEAP)
    this.xs, this.result = xs, result
    subscribe_all(call.store, this, xs, ON_BOUNDS)
    subscribe(call.store, this, result, ON_BOUNDS)


class ArgMaximum(Propagator):
    xs: Array[Var]
    index: Var


@kernel
def _propagate_arg_maximum(store: Store, this: ArgMaximum) -> int:
    xs, index = this.xs, this.index
    leader = 0  # the first with the greatest lower bound
    for i in range(len(xs)):
        if lb(store, xs[i]) > lb(store, xs[leader]):
            leader = i
    floor = lb(store, xs[leader])
    ceiling, first_at_ceiling = -INFINITY, 0
    for i in values(store, index):
        if ub(store, xs[i]) < floor + (i > leader):
            remove(store, index, i, this.cause)
        elif ub(store, xs[i]) > ceiling:
            ceiling, first_at_ceiling = ub(store, xs[i]), i
    if store.failed:
        return FAILED
    for i in range(len(xs)):
        set_ub(store, xs[i], ceiling - (i < first_at_ceiling), this.cause)
    if is_fixed(store, index):
        winner = lb(store, index)
        set_lb(store, xs[winner], floor + (winner > leader), this.cause)
    return PRUNED


@kernel
def _post_arg_maximum(call: Call, xs: Array[Var]) -> None:
    store, index = call.store, shifted(var_at(call, 2), -first_index_at(call, 1))
    set_bounds(store, index, 0, len(xs) - 1, GIVEN)
    expect_holes(store, index)
    this = new_propagator(store, ArgMaximum, _propagate_arg_maximum, LINEAR)
    this.xs, this.index = xs, index
    subscribe_all(store, this, xs, ON_BOUNDS)
    subscribe(store, this, index, ON_DOMAIN)


@constraint("int_max", VAR_INT, VAR_INT, VAR_INT)
@kernel
def _post_int_max(store: Store, call: Call) -> None:
    xs = array_of(store.memory, (var_at(call, 0), var_at(call, 1)))
    post_maximum(call, xs, var_at(call, 2))


@constraint("int_min", VAR_INT, VAR_INT, VAR_INT)
@kernel
def _post_int_min(store: Store, call: Call) -> None:
    xs = array_of(store.memory, (negated(var_at(call, 0)), negated(var_at(call, 1))))
    post_maximum(call, xs, negated(var_at(call, 2)))


@constraint("array_int_maximum", VAR_INT, VAR_INTS)
@kernel
def _post_array_int_maximum(store: Store, call: Call) -> None:
    post_maximum(call, vars_at(call, 1), var_at(call, 0))


@constraint("array_int_minimum", VAR_INT, VAR_INTS)
@kernel
def _post_array_int_minimum(store: Store, call: Call) -> None:
    post_maximum(call, negations(store, vars_at(call, 1)), negated(var_at(call, 0)))


@constraint("metas_arg_max", VAR_INTS, PAR_INT, VAR_INT)
@kernel
def _post_arg_max(store: Store, call: Call) -> None:
    _post_arg_maximum(call, vars_at(call, 0))


@constraint("metas_arg_min", VAR_INTS, PAR_INT, VAR_INT)
@kernel
def _post_arg_min(store: Store, call: Call) -> None:
    _post_arg_maximum(call, negations(store, vars_at(call, 0)))
