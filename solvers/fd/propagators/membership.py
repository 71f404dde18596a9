"""A control literal implies that x lies in a constant set. Watches one value; domain consistent."""

from __future__ import annotations

from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.model import Range, first_range_reaching
from metas.solvers.store.citing import cite_all_absent, cite_true
from metas.solvers.store.domains import contains, is_false, is_true, lb, next_value
from metas.solvers.store.narrowing import set_false
from metas.solvers.store.propagator import (
    ON_DOMAIN,
    ON_TRUE,
    advise,
    new_propagator,
    schedule,
    subscribe,
)
from metas.solvers.store.representation import expect_holes, keep_ranges, restrict
from metas.solvers.store.state import (
    AT_FIXPOINT,
    BOUND,
    CHEAP,
    ENTAILED,
    Event,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Literal, Var


class Membership(Propagator):
    x: Var
    ranges: Array[Range]
    control: Literal
    witness: int


@kernel
def _propagate(store: Store, this: Membership) -> int:
    if is_true(store, this.control):
        keep_ranges(store, this.x, this.ranges, this.cause)
        return ENTAILED
    low = lb(store, this.x)
    for allowed in this.ranges[first_range_reaching(this.ranges, low) :]:
        value = next_value(store, this.x, max(allowed.low, low) - 1)
        if value == END:
            break
        if value <= allowed.high:
            this.witness = value
            return AT_FIXPOINT
    set_false(store, this.control, this.cause)
    return ENTAILED


@kernel
def _explain(store: Store, this: Membership, inference: Inference) -> bool:
    if inference.kind != BOUND:
        cite_true(store, this.control)
        return True
    for allowed in this.ranges:
        cite_all_absent(store, this.x, allowed.low, allowed.high)
    return True


@kernel
def _on_loss(store: Store, this: Membership, payload: int, event: Event) -> None:
    if not is_false(store, this.control) and not contains(store, this.x, this.witness):
        schedule(store, this)


@kernel
def post_membership(store: Store, x: Var, ranges: Array[Range], control: Literal) -> None:
    if is_true(store, control):
        restrict(store, x, ranges)
    elif not is_false(store, control):
        expect_holes(store, x)
        this = new_propagator(store, Membership, _propagate, CHEAP)
        this.x, this.ranges, this.control = x, ranges, control
        this.explain = _explain
        advise(store, this, x, ON_DOMAIN, _on_loss, 0)
        subscribe(store, this, control, ON_TRUE)


@kernel
def outside(store: Store, ranges: Array[Range]) -> Array[Range]:
    """The complement of a set."""
    gaps = new_array(store.memory, Range, len(ranges) + 1)
    gaps[0].low, gaps[len(ranges)].high = -END, END
    for i in range(len(ranges)):
        gaps[i].high = max(ranges[i].low, -INFINITY) - 1
        gaps[i + 1].low = min(ranges[i].high, INFINITY) + 1
    return gaps
