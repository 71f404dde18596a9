"""Bounds reasoning for z = x op y, one combination of signs at a time.

A rule narrows a box in which nothing is negative. The hull of the boxes is kept.
"""

from __future__ import annotations

from collections.abc import Callable

from metas.solvers.fd.call import Call, var_at
from metas.solvers.fd.domains import lb, ub
from metas.solvers.fd.narrowing import set_bounds
from metas.solvers.fd.propagator import ON_BOUNDS, new_propagator, subscribe
from metas.solvers.fd.store import FAILED, LINEAR, PRUNED, Propagator, Store
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, new
from metas.solvers.model import Range
from metas.solvers.views import Var, negated

# How the sign of z follows from the others.
SIGN_OF_PRODUCT, SIGN_OF_X = range(2)


class Box(Struct):
    x: Range
    y: Range
    z: Range


class Operation(Propagator):
    x: Var
    y: Var
    z: Var
    rule: Callable[[Range, Range, Range], None]
    sign_rule: int
    box: Box
    hull: Box


@inline
def confine(bounds: Range, low: int, high: int) -> None:
    bounds.low, bounds.high = max(bounds.low, low), min(bounds.high, high)


@inline
def is_empty(bounds: Range) -> bool:
    return bounds.low > bounds.high


@inline
def _load(store: Store, bounds: Range, x: Var, is_negative: bool, least: int) -> bool:
    view = negated(x) if is_negative else x
    bounds.low, bounds.high = max(lb(store, view), least), ub(store, view)
    return not is_empty(bounds)


@inline
def _widen(hull: Range, bounds: Range, is_negative: bool) -> None:
    hull.low = min(hull.low, -bounds.high if is_negative else bounds.low)
    hull.high = max(hull.high, -bounds.low if is_negative else bounds.high)


@kernel
def _add_orthant(store: Store, this: Operation, x_negative: bool, y_negative: bool) -> None:
    box, hull = this.box, this.hull
    z_negative = x_negative if this.sign_rule == SIGN_OF_X else x_negative != y_negative
    _load(store, box.x, this.x, x_negative, int(x_negative))
    _load(store, box.y, this.y, y_negative, int(y_negative))
    if _load(store, box.z, this.z, z_negative, 0):
        this.rule(box.x, box.y, box.z)
    if not (is_empty(box.x) or is_empty(box.y) or is_empty(box.z)):
        _widen(hull.x, box.x, x_negative)
        _widen(hull.y, box.y, y_negative)
        _widen(hull.z, box.z, z_negative)


@inline
def _takes_sign(store: Store, x: Var, is_negative: bool) -> bool:
    return lb(store, x) < 0 if is_negative else ub(store, x) >= 0


@kernel
def _propagate(store: Store, this: Operation) -> int:
    hull = this.hull
    for bounds in (hull.x, hull.y, hull.z):
        bounds.low, bounds.high = INFINITY, -INFINITY
    for x_negative in (False, True):
        for y_negative in (False, True):
            if _takes_sign(store, this.x, x_negative) and _takes_sign(store, this.y, y_negative):
                _add_orthant(store, this, x_negative, y_negative)
    if is_empty(hull.x):
        return FAILED
    set_bounds(store, this.x, hull.x.low, hull.x.high, this.cause)
    set_bounds(store, this.y, hull.y.low, hull.y.high, this.cause)
    set_bounds(store, this.z, hull.z.low, hull.z.high, this.cause)
    return PRUNED


@kernel
def _new_box(memory: Memory) -> Box:
    box = new(memory, Box)
    box.x, box.y, box.z = new(memory, Range), new(memory, Range), new(memory, Range)
    return box


@kernel
def post_operation(call: Call, rule: Callable[[Range, Range, Range], None], sign_rule: int) -> None:
    """On the call's three arguments."""
    store = call.store
    this = new_propagator(store, Operation, _propagate, LINEAR)
    this.x, this.y, this.z = var_at(call, 0), var_at(call, 1), var_at(call, 2)
    this.rule, this.sign_rule = rule, sign_rule
    this.box, this.hull = _new_box(store.memory), _new_box(store.memory)
    for x in (this.x, this.y, this.z):
        subscribe(store, this, x, ON_BOUNDS)
