"""Hull consistency on the primitives that real constraints are split into (HC4)."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.call import Call
from metas.solvers.interval.curves import Shape
from metas.solvers.interval.intervals import (
    LARGEST,
    MARGIN,
    TINY,
    factor_within,
    intersection,
    interval_product,
    outward,
    up,
)
from metas.solvers.interval.reals import lower_to, narrow_real, range_of, real_range
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import copy_of
from metas.solvers.store.domains import is_false, is_true
from metas.solvers.store.narrowing import set_false
from metas.solvers.store.propagator import ON_BOUNDS, ON_LB, ON_TRUE, new_propagator, subscribe
from metas.solvers.store.state import AT_FIXPOINT, ENTAILED, LINEAR, PRUNED, Propagator, Store
from metas.solvers.views import Literal, Var, negated

ROUNDING = 2.0**-52  # of each addition in a sum


class RealTerm(Struct):
    factor: float
    x: Var
    is_real: bool


class RealInequality(Propagator):
    """The control implies that the sum, whose factors are positive, is at most the bound."""

    terms: Array[RealTerm]
    bound: float
    control: Literal


@inline
def _least(store: Store, term: RealTerm) -> float:
    return min(term.factor * range_of(store, term.x, term.is_real)[0], LARGEST)


@kernel
def _propagate_inequality(store: Store, this: RealInequality) -> int:
    if is_false(store, this.control):
        return ENTAILED
    slack, scale, unbounded = this.bound, abs(this.bound), 0
    for term in this.terms:
        least = _least(store, term)
        if least == -inf:
            unbounded += 1
        else:
            slack, scale = slack - least, scale + abs(least)
    if scale == inf:
        return AT_FIXPOINT
    slack += scale * (MARGIN + ROUNDING * len(this.terms)) + TINY
    if not unbounded and slack < 0:
        set_false(store, this.control, this.cause)
    elif unbounded <= 1 and is_true(store, this.control):
        for term in this.terms:
            least = _least(store, term)
            if least == -inf or not unbounded:
                room = slack if unbounded else slack + least
                lower_to(store, term.x, term.is_real, up(room / term.factor), this.cause)
    return AT_FIXPOINT


@kernel
def post_real_inequality(
    store: Store, terms: Array[RealTerm], bound: float, control: Literal
) -> None:
    this = new_propagator(store, RealInequality, _propagate_inequality, LINEAR)
    this.terms, this.bound, this.control = terms, bound, control
    subscribe(store, this, control, ON_TRUE)
    for term in terms:
        if term.factor < 0:
            term.factor, term.x = -term.factor, negated(term.x)
        subscribe(store, this, term.x, ON_LB)


@kernel
def post_row(call: Call, terms: Array[RealTerm], low: float, high: float, control: Literal) -> None:
    store = call.store
    if high < inf:
        post_real_inequality(store, copy_of(store.memory, RealTerm, terms), high, control)
    if low > -inf:
        mirrored = copy_of(store.memory, RealTerm, terms)
        for term in mirrored:
            term.factor = -term.factor
        post_real_inequality(store, mirrored, -low, control)


class RealProduct(Propagator):
    """z = x * y"""

    x: Var
    y: Var
    z: Var


@kernel
def _propagate_product(store: Store, this: RealProduct) -> int:
    x, y = real_range(store, this.x), real_range(store, this.y)
    z = intersection(real_range(store, this.z), interval_product(x, y))
    narrow_real(store, this.z, z, this.cause)
    if not store.failed:
        narrow_real(store, this.x, factor_within(x, y, z), this.cause)
        narrow_real(store, this.y, factor_within(y, real_range(store, this.x), z), this.cause)
    return PRUNED


@kernel
def post_real_product(store: Store, x: Var, y: Var, z: Var) -> None:
    this = new_propagator(store, RealProduct, _propagate_product, LINEAR)
    this.x, this.y, this.z = x, y, z
    for operand in (x, y, z):
        subscribe(store, this, operand, ON_BOUNDS)


class RealCurve(Propagator):
    """z = f(x)"""

    shape: Shape
    x: Var
    z: Var


@kernel
def _propagate_curve(store: Store, this: RealCurve) -> int:
    shape, x = this.shape, real_range(store, this.x)
    z = intersection(real_range(store, this.z), shape.image(shape, x))
    narrow_real(store, this.z, z, this.cause)
    if not store.failed:
        narrow_real(store, this.x, shape.preimage(shape, x, outward(z[0], z[1])), this.cause)
    return PRUNED


@kernel
def post_curve(store: Store, shape: Shape, x: Var, z: Var) -> None:
    this = new_propagator(store, RealCurve, _propagate_curve, LINEAR)
    this.shape, this.x, this.z = shape, x, z
    subscribe(store, this, x, ON_BOUNDS)
    subscribe(store, this, z, ON_BOUNDS)
