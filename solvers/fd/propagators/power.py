"""z = x ** y and z = |x|. Bounds reasoning on magnitudes.

As in MiniZinc, 0 ** 0 is 1, and x ** -y is 1 div x ** y.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, var_at
from metas.solvers.fd.registry import PAR_INT, VAR_INT, constraint
from metas.solvers.kernel.arithmetic import is_infinite, saturated_power
from metas.solvers.kernel.intrinsics import bit, highest_bit
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.model import DOMAIN_STRENGTH
from metas.solvers.store.citing import cite_all_absent, root_lb, ruled_out
from metas.solvers.store.domains import contains, is_fixed, lb, magnitude, next_value, ub, values
from metas.solvers.store.narrowing import fix, remove, remove_range, set_bounds, set_lb, set_ub
from metas.solvers.store.propagator import ON_BOUNDS, ON_DOMAIN, new_propagator, subscribe
from metas.solvers.store.representation import MAX_DISCRETE_SPAN, expect_holes
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    CONFLICT,
    ENTAILED,
    FAILED,
    GIVEN,
    LINEAR,
    PRUNED,
    Cause,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Var, negated, variable_of


class Power(Propagator):
    x: Var
    y: Var
    z: Var


@kernel
def _floor_root(value: int, exponent: int) -> int:
    """The greatest base whose power is at most `value`, which is not negative."""
    if is_infinite(value) or exponent == 1:
        return value
    root = 0
    for position in range(highest_bit(value | 1) // exponent, -1, -1):
        if saturated_power(root | bit(position), exponent) <= value:
            root |= bit(position)
    return root


@inline
def _ceil_root(value: int, exponent: int) -> int:
    return _floor_root(value - 1, exponent) + 1 if value > 0 else 0


@inline
def _least_magnitude(store: Store, x: Var) -> int:
    return max(0, lb(store, x), -ub(store, x))


@kernel
def _confine_magnitude(store: Store, x: Var, low: int, high: int, cause: Cause) -> None:
    set_bounds(store, x, -high, high, cause)
    remove_range(store, x, 1 - low, low - 1, cause)


@kernel
def _narrow_magnitudes(store: Store, this: Power) -> None:
    x, y, z = this.x, this.y, this.z
    least_x, greatest_x = _least_magnitude(store, x), magnitude(store, x)
    greatest = saturated_power(max(greatest_x, 1), max(ub(store, y), 0))
    least = saturated_power(least_x, lb(store, y)) if lb(store, y) >= 0 and least_x else 0
    _confine_magnitude(store, z, least, greatest, this.cause)
    least_z, greatest_z = _least_magnitude(store, z), magnitude(store, z)
    if lb(store, y) >= 1:
        low = _ceil_root(least_z, ub(store, y))
        _confine_magnitude(store, x, low, _floor_root(greatest_z, lb(store, y)), this.cause)
    if least_x >= 2:
        if least_z:
            set_lb(store, y, 0, this.cause)
        if not is_infinite(greatest_z):
            exponent = -1
            while saturated_power(least_x, exponent + 1) <= greatest_z:
                exponent += 1
            set_ub(store, y, exponent, this.cause)


@kernel
def _narrow_signs(store: Store, this: Power) -> None:
    x, y, z = this.x, this.y, this.z
    is_odd = is_fixed(store, y) and lb(store, y) & 1 == 1
    if lb(store, x) >= 0 or (is_fixed(store, y) and not is_odd):
        set_lb(store, z, 0, this.cause)
    if is_odd and ub(store, x) <= 0:
        set_ub(store, z, 0, this.cause)
    if is_odd and lb(store, z) > 0:
        set_lb(store, x, 1, this.cause)
    if ub(store, z) < 0:
        set_ub(store, x, -1, this.cause)


@kernel
def _propagate_power(store: Store, this: Power) -> int:
    x, y, z = this.x, this.y, this.z
    if ub(store, y) < 0:
        remove(store, x, 0, this.cause)
    _narrow_signs(store, this)
    _narrow_magnitudes(store, this)
    if is_fixed(store, x) and is_fixed(store, y) and not store.failed:
        base, exponent = lb(store, x), lb(store, y)
        if exponent < 0 and base == 0:
            return FAILED
        fix(store, z, saturated_power(base, exponent), this.cause)
        return ENTAILED
    return PRUNED


@inline
def _cite_if_absent(store: Store, x: Var, low: int, high: int) -> bool:
    is_absent = next_value(store, x, low - 1) > high
    if is_absent:
        cite_all_absent(store, x, low, high)
    return is_absent


@kernel
def _cite_image(store: Store, inference: Inference, x: Var, exponent: int, z: Var) -> bool:
    """For z = |x| ** exponent: that one of the two lacks all that the other is said to lack."""
    if inference.kind == CONFLICT:
        return False
    if variable_of(inference.slot) == variable_of(x):
        low, high = ruled_out(inference, x)
        least, greatest = max(0, low, -high), max(high, -low)
        return _cite_if_absent(
            store, z, saturated_power(least, exponent), saturated_power(greatest, exponent)
        )
    low, high = ruled_out(inference, z)
    if high < 0:
        return True
    low, high = _ceil_root(low, exponent), _floor_root(high, exponent)
    return _cite_if_absent(store, x, low, high) and _cite_if_absent(store, x, -high, -low)


@kernel
def _explain_power(store: Store, this: Power, inference: Inference) -> bool:
    """Only for a constant exponent, under which the sign of the base does not matter."""
    exponent = root_lb(store, this.y)
    is_constant = exponent == -root_lb(store, negated(this.y)) and exponent > 0
    if this.repeats_variable or not is_constant or (exponent & 1 and root_lb(store, this.x) < 0):
        return False
    return _cite_image(store, inference, this.x, exponent, this.z)


@kernel
def post_power(store: Store, x: Var, y: Var, z: Var) -> None:
    this = new_propagator(store, Power, _propagate_power, LINEAR)
    this.x, this.y, this.z, this.explain = x, y, z, _explain_power
    for operand in (x, y, z):
        subscribe(store, this, operand, ON_BOUNDS)


@constraint("int_pow", VAR_INT, VAR_INT, VAR_INT)
@constraint("int_pow_fixed", VAR_INT, PAR_INT, VAR_INT)
@kernel
def _post_int_pow(store: Store, call: Call) -> None:
    post_power(store, var_at(call, 0), var_at(call, 1), var_at(call, 2))


class Absolute(Propagator):
    x: Var
    z: Var
    on_domains: bool


@kernel
def _propagate_absolute(store: Store, this: Absolute) -> int:
    x, z = this.x, this.z
    least, greatest = _least_magnitude(store, x), magnitude(store, x)
    set_lb(store, z, least, this.cause)
    set_ub(store, z, greatest, this.cause)
    if lb(store, z) > least or ub(store, z) < greatest:
        _confine_magnitude(store, x, lb(store, z), ub(store, z), this.cause)
    elif not this.on_domains:
        return AT_FIXPOINT
    if this.on_domains and not store.failed:
        for value in values(store, z):
            if not (contains(store, x, value) or contains(store, x, -value)):
                remove(store, z, value, this.cause)
        for value in values(store, x):
            if not contains(store, z, abs(value)):
                remove(store, x, value, this.cause)
    return PRUNED


@kernel
def _explain_absolute(store: Store, this: Absolute, inference: Inference) -> bool:
    return not this.repeats_variable and _cite_image(store, inference, this.x, 1, this.z)


@constraint("int_abs", VAR_INT, VAR_INT)
@kernel
def _post_int_abs(store: Store, call: Call) -> None:
    x, z = var_at(call, 0), var_at(call, 1)
    this = new_propagator(store, Absolute, _propagate_absolute, CHEAP)
    this.x, this.z, this.explain = x, z, _explain_absolute
    set_bounds(store, z, 0, magnitude(store, x), GIVEN)
    this.on_domains = call.strength == DOMAIN_STRENGTH and magnitude(store, x) < MAX_DISCRETE_SPAN
    expect_holes(store, x)
    for operand in (x, z):
        subscribe(store, this, operand, ON_DOMAIN if this.on_domains else ON_BOUNDS)
