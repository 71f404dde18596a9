"""Hull consistency on the primitives that real constraints are split into (HC4)."""

from __future__ import annotations

from math import inf

from metas.solvers.kernel.intervals import (
    LARGEST,
    MARGIN,
    TINY,
    factor_within,
    intersection,
    interval_product,
    outward,
    up,
)
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.sums import ROUNDING
from metas.solvers.primitives import Shape
from metas.solvers.store.citing import cite_lb, cite_true, note_of, noting
from metas.solvers.store.domains import is_false, is_true, lb
from metas.solvers.store.narrowing import set_false, set_ub
from metas.solvers.store.propagator import ON_BOUNDS, ON_LB, ON_TRUE, new_propagator, subscribe
from metas.solvers.store.reals import lower_to, narrow_real, ordinal_of, range_of, real_range
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    ENTAILED,
    LINEAR,
    PRUNED,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Literal, Var, negated, slot_of, variable_of

ON_CONTROL, ON_TERM = range(2)  # what an inference is about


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
                lower_to(store, term.x, term.is_real, up(room / term.factor), noting(this, ON_TERM))
    return AT_FIXPOINT


@kernel
def _explain_inequality(store: Store, this: RealInequality, inference: Inference) -> bool:
    """It has read the lower bounds of the other terms."""
    is_on_term = note_of(inference) == ON_TERM
    if is_on_term:
        cite_true(store, this.control)
    for term in this.terms:
        if not (is_on_term and slot_of(term.x) == inference.slot ^ 1):
            cite_lb(store, term.x, lb(store, term.x))
    return True


@kernel
def post_real_inequality(
    store: Store, terms: Array[RealTerm], bound: float, control: Literal
) -> None:
    this = new_propagator(store, RealInequality, _propagate_inequality, LINEAR)
    this.terms, this.bound, this.control = terms, bound, control
    this.explain = _explain_inequality
    subscribe(store, this, control, ON_TRUE)
    for term in terms:
        if term.factor < 0:
            term.factor, term.x = -term.factor, negated(term.x)
        subscribe(store, this, term.x, ON_LB)


class Conversion(Propagator):
    """A real equals an integer. It rounds nothing that doubles can hold."""

    n: Var
    x: Var


@kernel
def _propagate_conversion(store: Store, this: Conversion) -> int:
    for n, x in ((this.n, this.x), (negated(this.n), negated(this.x))):
        lower_to(store, n, False, real_range(store, x)[1], this.cause)
        set_ub(store, x, ordinal_of(range_of(store, n, False)[1]), this.cause)
    return AT_FIXPOINT


@kernel
def _explain_conversion(store: Store, this: Conversion, inference: Inference) -> bool:
    source, target = (
        (this.n, this.x) if variable_of(inference.slot) == variable_of(this.x) else (this.x, this.n)
    )
    source = source if inference.slot == slot_of(target) else negated(source)
    cite_lb(store, source, lb(store, source))
    return True


@kernel
def post_conversion(store: Store, n: Var, x: Var) -> None:
    this = new_propagator(store, Conversion, _propagate_conversion, CHEAP)
    this.n, this.x = n, x
    this.explain = _explain_conversion
    subscribe(store, this, n, ON_BOUNDS)
    subscribe(store, this, x, ON_BOUNDS)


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
