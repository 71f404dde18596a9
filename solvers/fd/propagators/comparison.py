"""A control literal implies x <= y, x = y or x != y. Domain consistent."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from metas.solvers.fd.call import Call, int_at, var_at, vars_at
from metas.solvers.fd.propagators.value_literals import (
    post_is_at_most,
    post_is_not_value,
    post_is_value,
)
from metas.solvers.fd.registry import PAR_BOOL, VAR_BOOL, VAR_INT, VAR_INTS, constraint, reifiable
from metas.solvers.kernel.intrinsics import END, wide
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import push
from metas.solvers.store.citing import (
    cite_bounds,
    cite_disjoint,
    cite_lb,
    cite_same,
    cite_true,
    cite_ub,
    cite_value,
    inferred_lb,
    inferred_ub,
    note_of,
    noting,
    removed_value,
)
from metas.solvers.store.cycles import assume, derive_at_most, derive_equal
from metas.solvers.store.domains import (
    contains,
    domain_of,
    first_common_value,
    is_false,
    is_fixed,
    is_true,
    lb,
    span,
    ub,
)
from metas.solvers.store.narrowing import keep_common, remove, set_false, set_lb, set_ub
from metas.solvers.store.propagator import (
    ON_DOMAIN,
    ON_FIX,
    ON_LB,
    ON_TRUE,
    ON_UB,
    advise,
    new_propagator,
    subscribe,
    wake,
)
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    ENTAILED,
    GIVEN,
    PRUNED,
    Derivation,
    Event,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import (
    TRUE,
    Literal,
    Var,
    negated,
    offset_of,
    shifted,
    slot_of,
    variable_of,
)

ON_CONTROL, ON_X, ON_Y = range(3)  # which one an inference is about


class Comparison(Propagator):
    x: Var
    y: Var
    control: Literal
    gap: int  # of x + gap <= y, where that is too large for a view's offset
    witness: int  # of equality: a value that both had when last looked at


@kernel
def _new_comparison(
    store: Store, propagate: Callable[[Store, Any], int], x: Var, y: Var, control: Literal
) -> Comparison:
    this = new_propagator(store, Comparison, propagate, CHEAP)
    this.x, this.y, this.control = x, y, control
    return this


@inline
def _less_equal(store: Store, this: Comparison) -> None:
    if is_true(store, this.control):
        set_lb(store, this.y, lb(store, this.x) + this.gap, noting(this, ON_Y))
        set_ub(store, this.x, ub(store, this.y) - this.gap, noting(this, ON_X))
    elif lb(store, this.x) + this.gap > ub(store, this.y):
        set_false(store, this.control, noting(this, ON_CONTROL))


@kernel
def _explain_less_equal(store: Store, this: Comparison, inference: Inference) -> bool:
    x, y, target = this.x, this.y, note_of(inference)
    if target == ON_CONTROL:
        least = ub(store, y) + 1 if variable_of(x) else lb(store, x) + this.gap
        cite_lb(store, x, least - this.gap)
        cite_ub(store, y, least - 1)
        return True
    cite_true(store, this.control)
    if target == ON_Y:
        cite_lb(store, x, inferred_lb(inference, y) - this.gap)
    else:
        cite_ub(store, y, inferred_ub(inference, x) + this.gap)
    return True


@kernel
def _less_equal_as_inequality(store: Store, this: Comparison, slot: int, to: Derivation) -> bool:
    to.limit = wide(-this.gap)
    return assume(store, to, this.control, 1) and derive_at_most(store, to, this.x, this.y, slot)


@kernel
def _propagate_less_equal(store: Store, this: Comparison) -> int:
    _less_equal(store, this)
    return PRUNED


@kernel
def _advise_less_equal(store: Store, this: Comparison, payload: int, event: Event) -> None:
    _less_equal(store, this)


@inline
def _has_bound_literals(store: Store, x: Var) -> bool:
    return not domain_of(store, x).is_real and span(store, x) > 1


@kernel
def post_less_equal(store: Store, x: Var, y: Var, control: Literal) -> None:
    if is_false(store, control) or ub(store, x) <= lb(store, y):
        return
    if slot_of(x) == slot_of(y):
        if offset_of(x) > offset_of(y):
            set_false(store, control, GIVEN)
    elif is_true(store, control) and (is_fixed(store, x) or is_fixed(store, y)):
        set_lb(store, y, lb(store, x), GIVEN)
        set_ub(store, x, ub(store, y), GIVEN)
    elif lb(store, x) > ub(store, y):
        set_false(store, control, GIVEN)
    elif is_fixed(store, y) and _has_bound_literals(store, x):
        post_is_at_most(store, x, lb(store, y), control)
    elif is_fixed(store, x) and _has_bound_literals(store, y):
        post_is_at_most(store, negated(y), -lb(store, x), control)
    else:
        post_gap_between(store, x, 0, y, control)


@kernel
def post_gap_between(store: Store, x: Var, gap: int, y: Var, control: Literal) -> None:
    """x + gap <= y, for two variables whose bounds leave room in a word to add the gap."""
    this = _new_comparison(store, _propagate_less_equal, x, y, control)
    this.gap, this.explain = gap, _explain_less_equal
    this.as_inequality = _less_equal_as_inequality
    this.explains_any_time = not (variable_of(x) and variable_of(y)) or is_true(store, control)
    advise(store, this, x, ON_LB, _advise_less_equal, 0)
    advise(store, this, y, ON_UB, _advise_less_equal, 0)
    advise(store, this, control, ON_TRUE, _advise_less_equal, 0)


@kernel
def _propagate_equal(store: Store, this: Comparison) -> int:
    if is_true(store, this.control):
        keep_common(store, this.x, this.y, noting(this, ON_X))
        keep_common(store, this.y, this.x, noting(this, ON_Y))
        return PRUNED
    if not is_false(store, this.control):
        witness = first_common_value(store, this.x, this.y)
        if witness != END:
            this.witness = witness
            return AT_FIXPOINT
        set_false(store, this.control, this.cause)
    return ENTAILED


@kernel
def _explain_equal(store: Store, this: Comparison, inference: Inference) -> bool:
    target = note_of(inference)
    if target == ON_CONTROL:
        return cite_disjoint(store, this.x, this.y)
    cite_true(store, this.control)
    x, y = (this.x, this.y) if target == ON_X else (this.y, this.x)
    return cite_same(store, inference, x, y)


@kernel
def _equal_as_inequality(store: Store, this: Comparison, slot: int, to: Derivation) -> bool:
    return assume(store, to, this.control, 1) and derive_equal(store, to, this.x, this.y, slot)


@kernel
def _advise_equal(store: Store, this: Comparison, x: Var, event: Event) -> None:
    if is_true(store, this.control) or not contains(store, x, this.witness):
        wake(store, this, event)


@kernel
def post_equal(store: Store, x: Var, y: Var, control: Literal) -> None:
    if x == y or is_false(store, control):
        return
    if slot_of(x) == slot_of(y):
        set_false(store, control, GIVEN)
    elif is_fixed(store, x):
        post_is_value(store, y, lb(store, x), control)
    elif is_fixed(store, y):
        post_is_value(store, x, lb(store, y), control)
    else:
        expect_holes(store, x)
        expect_holes(store, y)
        this = _new_comparison(store, _propagate_equal, x, y, control)
        this.explain = _explain_equal
        this.as_inequality = _equal_as_inequality
        advise(store, this, x, ON_DOMAIN, _advise_equal, x)
        advise(store, this, y, ON_DOMAIN, _advise_equal, y)
        subscribe(store, this, control, ON_TRUE)


@kernel
def _propagate_different(store: Store, this: Comparison) -> int:
    x, y = this.x, this.y
    if is_true(store, this.control):
        if is_fixed(store, x):
            remove(store, y, lb(store, x), noting(this, ON_Y))
        elif is_fixed(store, y):
            remove(store, x, lb(store, y), noting(this, ON_X))
    elif lb(store, x) == ub(store, y) and ub(store, x) == lb(store, y):
        set_false(store, this.control, this.cause)
    return PRUNED


@kernel
def _explain_different(store: Store, this: Comparison, inference: Inference) -> bool:
    target = note_of(inference)
    if target == ON_CONTROL:
        cite_bounds(store, this.x)
        cite_bounds(store, this.y)
        return True
    cite_true(store, this.control)
    x, y = (this.x, this.y) if target == ON_X else (this.y, this.x)
    cite_value(store, y, removed_value(inference, x))
    return True


@kernel
def _advise_different(store: Store, this: Comparison, payload: int, event: Event) -> None:
    _propagate_different(store, this)


@kernel
def _on_other_fixed(store: Store, this: Comparison, x: Var, event: Event) -> None:
    remove(store, x, lb(store, this.x ^ this.y ^ x), noting(this, ON_X + (x == this.y)))


@kernel
def post_different(store: Store, x: Var, y: Var, control: Literal) -> None:
    if x == y:
        set_false(store, control, GIVEN)
    elif is_fixed(store, x):
        post_is_not_value(store, y, lb(store, x), control)
    elif is_fixed(store, y):
        post_is_not_value(store, x, lb(store, y), control)
    elif slot_of(x) != slot_of(y) and not is_false(store, control):
        expect_holes(store, x)
        expect_holes(store, y)
        this = _new_comparison(store, _propagate_different, x, y, control)
        this.explain, this.explains_any_time = _explain_different, True
        if is_true(store, control):
            push(store.memory, store.differences, x)
            push(store.memory, store.differences, y)
        advisor = _on_other_fixed if is_true(store, control) else _advise_different
        advise(store, this, x, ON_FIX, advisor, y)
        advise(store, this, y, ON_FIX, advisor, x)
        advise(store, this, control, ON_TRUE, advisor, 0)


@reifiable("int_le", VAR_INT, VAR_INT)
@kernel
def _post_int_le(store: Store, call: Call) -> None:
    x, y = var_at(call, 0), var_at(call, 1)
    post_less_equal(store, x, y, call.holds)
    post_less_equal(store, shifted(y, 1), x, call.fails)


@reifiable("int_lt", VAR_INT, VAR_INT)
@kernel
def _post_int_lt(store: Store, call: Call) -> None:
    x, y = var_at(call, 0), var_at(call, 1)
    post_less_equal(store, shifted(x, 1), y, call.holds)
    post_less_equal(store, y, x, call.fails)


@reifiable("int_eq", VAR_INT, VAR_INT)
@constraint("bool2int", VAR_BOOL, VAR_INT)
@kernel
def _post_int_eq(store: Store, call: Call) -> None:
    x, y = var_at(call, 0), var_at(call, 1)
    post_equal(store, x, y, call.holds)
    post_different(store, x, y, call.fails)


@reifiable("int_ne", VAR_INT, VAR_INT)
@kernel
def _post_int_ne(store: Store, call: Call) -> None:
    x, y = var_at(call, 0), var_at(call, 1)
    post_different(store, x, y, call.holds)
    post_equal(store, x, y, call.fails)


@constraint("metas_increasing", VAR_INTS, PAR_BOOL)
@kernel
def _post_increasing(store: Store, call: Call) -> None:
    xs, least_step = vars_at(call, 0), int_at(call, 1)
    for i in range(1, len(xs)):  # a sweep each way, where events would take quadratic time
        set_lb(store, xs[i], lb(store, xs[i - 1]) + least_step, GIVEN)
    for i in range(len(xs) - 1, 0, -1):
        set_ub(store, xs[i - 1], ub(store, xs[i]) - least_step, GIVEN)
        post_less_equal(store, shifted(xs[i - 1], least_step), xs[i], TRUE)
