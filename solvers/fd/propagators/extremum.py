"""The maximum of an array, and the first index that has it. Minima are maxima of negations.

Bounds consistent.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, first_index_at, negations, var_at, vars_at
from metas.solvers.fd.registry import PAR_INT, VAR_INT, VAR_INTS, constraint
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import array_of
from metas.solvers.store.citing import (
    cite_absent,
    cite_lb,
    cite_ub,
    cite_value,
    inferred_lb,
    inferred_ub,
    note_of,
    noting,
    removed_value,
)
from metas.solvers.store.cycles import assume, derive_at_most
from metas.solvers.store.domains import contains, is_fixed, lb, ub, values
from metas.solvers.store.narrowing import fail, remove, set_bounds, set_lb, set_ub
from metas.solvers.store.propagator import (
    ON_BOUNDS,
    ON_DOMAIN,
    ON_LB,
    ON_UB,
    advise,
    lost_values,
    new_propagator,
    schedule,
    subscribe,
    subscribe_all,
)
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    CHEAP,
    CONFLICT,
    FAILED,
    GIVEN,
    LINEAR,
    PRUNED,
    Derivation,
    Event,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Var, negated, shifted, slot_of

ON_RESULT, ON_FIRST = 1, 2  # what an inference is about; the other elements follow the first


class Maximum(Propagator):
    xs: Array[Var]
    result: Var


@kernel
def _propagate_maximum(store: Store, this: Maximum) -> int:
    low, high = -INFINITY, -INFINITY
    for x in this.xs:
        low, high = max(low, lb(store, x)), max(high, ub(store, x))
    set_bounds(store, this.result, low, high, noting(this, ON_RESULT))
    low, high = lb(store, this.result), ub(store, this.result)
    candidates = candidate = 0
    for i, x in enumerate(this.xs):
        set_ub(store, x, high, noting(this, ON_FIRST + i))
        if ub(store, x) >= low:
            candidates, candidate = candidates + 1, i
    if candidates == 1:
        set_lb(store, this.xs[candidate], low, noting(this, ON_FIRST + candidate))
    return PRUNED if candidates else FAILED


@kernel
def _on_element_raised(store: Store, this: Maximum, x: Var, event: Event) -> None:
    set_lb(store, this.result, lb(store, x), noting(this, ON_RESULT))


@kernel
def _on_element_lowered(store: Store, this: Maximum, x: Var, event: Event) -> None:
    """It matters only if the element can no longer reach one of the result's bounds."""
    low, high = lost_values(x, event)
    if low <= lb(store, this.result) <= high or low <= ub(store, this.result) <= high:
        schedule(store, this)


@kernel
def _explain_maximum(store: Store, this: Maximum, inference: Inference) -> bool:
    xs, result, target = this.xs, this.result, note_of(inference)
    if inference.kind == CONFLICT:
        cite_lb(store, result, lb(store, result))
        for x in xs:
            cite_ub(store, x, lb(store, result) - 1)
        return True
    own = result if target == ON_RESULT else xs[target - ON_FIRST]
    if slot_of(own) != inference.slot:
        for x in xs if target == ON_RESULT else xs[:0]:
            cite_ub(store, x, inferred_ub(inference, own))
        if target != ON_RESULT:
            cite_ub(store, result, inferred_ub(inference, own))
        return True
    least = inferred_lb(inference, own)
    if target == ON_RESULT:
        for x in xs:
            if lb(store, x) >= least:
                cite_lb(store, x, least)
                return True
        return False
    for i, x in enumerate(xs):
        least = max(least, ub(store, x) + 1) if i != target - ON_FIRST else least
    for i, x in enumerate(xs):
        if i != target - ON_FIRST:
            cite_ub(store, x, least - 1)
    cite_lb(store, result, least)
    return True


@kernel
def _maximum_as_inequality(store: Store, this: Maximum, slot: int, to: Derivation) -> bool:
    """The result is at least each element, and at most the only one that can reach it."""
    result, leader = this.result, this.xs[0]
    for x in this.xs:
        if slot == slot_of(x) ^ 1:
            return derive_at_most(store, to, x, result, slot)
        if (
            lb(store, x) > lb(store, leader)
            if slot == slot_of(result)
            else ub(store, x) > ub(store, leader)
        ):
            leader = x
    if slot == slot_of(result):
        return derive_at_most(store, to, leader, result, slot)
    for x in this.xs:
        if x != leader and not assume(store, to, negated(x), 1 - lb(store, result)):
            return False
    return assume(store, to, result, lb(store, result)) and derive_at_most(
        store, to, result, leader, slot
    )


@kernel
def post_maximum(call: Call, xs: Array[Var], result: Var) -> None:
    if not len(xs):
        fail(call.store, GIVEN)
    this = new_propagator(call.store, Maximum, _propagate_maximum, LINEAR if len(xs) > 2 else CHEAP)
    this.xs, this.result = xs, result
    this.explain = _explain_maximum
    this.as_inequality = _maximum_as_inequality
    for x in xs:
        advise(call.store, this, x, ON_LB, _on_element_raised, x)
        advise(call.store, this, x, ON_UB, _on_element_lowered, x)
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
            remove(store, index, i, noting(this, ON_RESULT))
        elif ub(store, xs[i]) > ceiling:
            ceiling, first_at_ceiling = ub(store, xs[i]), i
    if store.failed:
        return FAILED
    for i in range(len(xs)):
        set_ub(store, xs[i], ceiling - (i < first_at_ceiling), noting(this, ON_FIRST + i))
    if is_fixed(store, index):
        winner = lb(store, index)
        set_lb(store, xs[winner], floor + (winner > leader), noting(this, ON_FIRST + winner))
    return PRUNED


@kernel
def _cite_rival(store: Store, this: ArgMaximum, i: int, value: int) -> bool:
    """An element that beats element `i` if that is below `value`."""
    for j, x in enumerate(this.xs):
        if j != i and lb(store, x) >= value - (j < i):
            cite_lb(store, x, value - (j < i))
            return True
    return False


@kernel
def _explain_arg_maximum(store: Store, this: ArgMaximum, inference: Inference) -> bool:
    xs, index = this.xs, this.index
    if inference.kind == CONFLICT or this.repeats_variable:
        return False
    if note_of(inference) == ON_RESULT:
        i = removed_value(inference, index)
        cite_ub(store, xs[i], ub(store, xs[i]))
        return _cite_rival(store, this, i, ub(store, xs[i]) + 1)
    i = note_of(inference) - ON_FIRST
    if slot_of(xs[i]) == inference.slot:
        cite_value(store, index, i)
        return _cite_rival(store, this, i, inferred_lb(inference, xs[i]))
    for j, x in enumerate(xs):
        greatest = inferred_ub(inference, xs[i]) + (j > i)
        if not contains(store, index, j):
            cite_absent(store, index, j)
        elif ub(store, x) <= greatest:
            cite_ub(store, x, greatest)
        else:
            return False
    return True


@kernel
def _post_arg_maximum(call: Call, xs: Array[Var]) -> None:
    store, index = call.store, shifted(var_at(call, 2), -first_index_at(call, 1))
    set_bounds(store, index, 0, len(xs) - 1, GIVEN)
    expect_holes(store, index)
    this = new_propagator(store, ArgMaximum, _propagate_arg_maximum, LINEAR)
    this.xs, this.index = xs, index
    this.explain = _explain_arg_maximum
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
