"""Bounds reasoning for z = x op y, one combination of signs at a time.

A rule narrows a box in which nothing is negative. The hull of the boxes is kept.
"""

from __future__ import annotations

from collections.abc import Callable

from metas.solvers.fd.call import Call, var_at
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, new
from metas.solvers.model import Range
from metas.solvers.store.citing import cite_lb, cite_ub, root_lb, ruled_out
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import set_bounds
from metas.solvers.store.propagator import ON_BOUNDS, new_propagator, subscribe
from metas.solvers.store.state import CONFLICT, FAILED, LINEAR, PRUNED, Inference, Propagator, Store
from metas.solvers.views import Var, negated, variable_of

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
    given: Box
    box: Box
    hull: Box


@inline
def confine(bounds: Range, low: int, high: int) -> None:
    bounds.low, bounds.high = max(bounds.low, low), min(bounds.high, high)


@inline
def is_empty(bounds: Range) -> bool:
    return bounds.low > bounds.high


@inline
def _load(bounds: Range, given: Range, is_negative: bool, least: int) -> bool:
    bounds.low = max(-given.high if is_negative else given.low, least)
    bounds.high = -given.low if is_negative else given.high
    return not is_empty(bounds)


@inline
def _widen(hull: Range, bounds: Range, is_negative: bool) -> None:
    hull.low = min(hull.low, -bounds.high if is_negative else bounds.low)
    hull.high = max(hull.high, -bounds.low if is_negative else bounds.high)


@kernel
def _add_orthant(this: Operation, x_negative: bool, y_negative: bool) -> None:
    given, box, hull = this.given, this.box, this.hull
    z_negative = x_negative if this.sign_rule == SIGN_OF_X else x_negative != y_negative
    _load(box.x, given.x, x_negative, int(x_negative))
    _load(box.y, given.y, y_negative, int(y_negative))
    if _load(box.z, given.z, z_negative, 0):
        this.rule(box.x, box.y, box.z)
    if not (is_empty(box.x) or is_empty(box.y) or is_empty(box.z)):
        _widen(hull.x, box.x, x_negative)
        _widen(hull.y, box.y, y_negative)
        _widen(hull.z, box.z, z_negative)


@inline
def _takes_sign(bounds: Range, is_negative: bool) -> bool:
    return bounds.low < 0 if is_negative else bounds.high >= 0


@kernel
def _finds_hull(this: Operation) -> bool:
    """Of the given box. False if it holds no solution."""
    given, hull = this.given, this.hull
    for bounds in (hull.x, hull.y, hull.z):
        bounds.low, bounds.high = INFINITY, -INFINITY
    for x_negative in (False, True):
        for y_negative in (False, True):
            if _takes_sign(given.x, x_negative) and _takes_sign(given.y, y_negative):
                _add_orthant(this, x_negative, y_negative)
    return not is_empty(hull.x)


@inline
def _read_bounds(store: Store, this: Operation) -> None:
    given = this.given
    for x, bounds in ((this.x, given.x), (this.y, given.y), (this.z, given.z)):
        bounds.low, bounds.high = lb(store, x), ub(store, x)


@kernel
def _propagate(store: Store, this: Operation) -> int:
    hull = this.hull
    _read_bounds(store, this)
    if not _finds_hull(this):
        return FAILED
    set_bounds(store, this.x, hull.x.low, hull.x.high, this.cause)
    set_bounds(store, this.y, hull.y.low, hull.y.high, this.cause)
    set_bounds(store, this.z, hull.z.low, hull.z.high, this.cause)
    return PRUNED


@kernel
def _cite_if_needed(store: Store, this: Operation, x: Var, bounds: Range) -> None:
    """Each end of the given range goes back to the root's, unless that lets a solution in."""
    low, high = bounds.low, bounds.high
    bounds.low = root_lb(store, x) if low == lb(store, x) else low
    if bounds.low < low and _finds_hull(this):
        bounds.low = low
        cite_lb(store, x, low)
    bounds.high = -root_lb(store, negated(x)) if high == ub(store, x) else high
    if bounds.high > high and _finds_hull(this):
        bounds.high = high
        cite_ub(store, x, high)


@kernel
def _explain(store: Store, this: Operation, inference: Inference) -> bool:
    """The bounds that the rule needs to refute the opposite of the inference."""
    given = this.given
    _read_bounds(store, this)
    for x, bounds in ((this.x, given.x), (this.y, given.y), (this.z, given.z)):
        if inference.kind != CONFLICT and variable_of(x) == variable_of(inference.slot):
            low, high = ruled_out(inference, x)
            confine(bounds, low, high)
            if is_empty(bounds):
                return False
    if _finds_hull(this):
        return False
    for x, bounds in ((this.z, given.z), (this.y, given.y), (this.x, given.x)):
        _cite_if_needed(store, this, x, bounds)
    return True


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
    this.explain, this.given = _explain, _new_box(store.memory)
    this.box, this.hull = _new_box(store.memory), _new_box(store.memory)
    for x in (this.x, this.y, this.z):
        subscribe(store, this, x, ON_BOUNDS)
