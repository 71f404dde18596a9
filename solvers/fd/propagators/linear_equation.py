"""A control literal implies that a sum equals a total.

Bounds consistent over the reals: as two inequalities, or as one rule for three unit terms. On
request, also domain consistent wherever few enough combinations are left to list.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call
from metas.solvers.fd.propagators.comparison import post_equal
from metas.solvers.fd.propagators.domain_equation import post_domain_equation
from metas.solvers.fd.propagators.linear_inequality import post_inequality
from metas.solvers.fd.propagators.terms import (
    Term,
    as_difference,
    fits_a_word,
    has_unit_factors,
    is_difference,
    negated_terms,
)
from metas.solvers.kernel.intrinsics import narrow, wide
from metas.solvers.kernel.language import Array, Wide, inline, kernel
from metas.solvers.model import DOMAIN_STRENGTH
from metas.solvers.store.citing import cite_ub, inferred_lb
from metas.solvers.store.cycles import add_to_derivation
from metas.solvers.store.domains import is_false, is_true, lb, ub
from metas.solvers.store.narrowing import set_lb, set_ub
from metas.solvers.store.propagator import ON_BOUNDS, new_propagator, subscribe
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    PRUNED,
    Derivation,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Literal, Var, negated, slot_of, variable_of

MAX_LISTED_TERMS = 16


class Triple(Propagator):
    """x + y + z = total"""

    x: Var
    y: Var
    z: Var
    total: int


@inline
def _confine(store: Store, this: Triple, x: Var, y: Var, z: Var) -> bool:
    """Narrow `x`, and tell whether a hole took a bound further than the other two asked."""
    low = this.total - ub(store, y) - ub(store, z)
    high = this.total - lb(store, y) - lb(store, z)
    jumped = set_lb(store, x, low, this.cause) and lb(store, x) > low
    return (set_ub(store, x, high, this.cause) and ub(store, x) < high) or jumped


@kernel
def _propagate_triple(store: Store, this: Triple) -> int:
    jumped = _confine(store, this, this.x, this.y, this.z)
    jumped |= _confine(store, this, this.y, this.x, this.z)
    jumped |= _confine(store, this, this.z, this.x, this.y)
    return PRUNED if jumped else AT_FIXPOINT


@kernel
def _explain_triple(store: Store, this: Triple, inference: Inference) -> bool:
    x, y, z, total = this.x, this.y, this.z, this.total
    if variable_of(y) == variable_of(inference.slot):
        x, y = y, x
    elif variable_of(z) == variable_of(inference.slot):
        x, z = z, x
    if slot_of(x) != inference.slot:
        x, y, z, total = negated(x), negated(y), negated(z), -total
    room = total - inferred_lb(inference, x)  # for y + z
    cite_ub(store, y, ub(store, y))
    cite_ub(store, z, room - ub(store, y))
    return True


@kernel
def _triple_as_inequality(store: Store, this: Triple, slot: int, to: Derivation) -> bool:
    is_mirrored = slot in (slot_of(this.x), slot_of(this.y), slot_of(this.z))
    for x in (this.x, this.y, this.z):
        add_to_derivation(store, to, 1, negated(x) if is_mirrored else x)
    to.limit = wide(-this.total if is_mirrored else this.total)
    return True


@kernel
def post_equation(call: Call, terms: Array[Term], total: Wide, control: Literal) -> None:
    store = call.store
    if is_false(store, control):
        return
    if is_difference(terms, total):
        x, y = as_difference(terms, total)
        post_equal(store, x, y, control)
        return
    is_plain = is_true(store, control) and fits_a_word(store, terms, total)
    if is_plain and call.strength == DOMAIN_STRENGTH and 2 <= len(terms) <= MAX_LISTED_TERMS:
        post_domain_equation(store, terms, narrow(total))
    if is_plain and len(terms) == 3 and has_unit_factors(terms):
        this = new_propagator(store, Triple, _propagate_triple, CHEAP)
        this.x, this.y, this.z, this.total = terms[0].x, terms[1].x, terms[2].x, narrow(total)
        this.explain = _explain_triple
        this.as_inequality = _triple_as_inequality
        for term in terms:
            subscribe(store, this, term.x, ON_BOUNDS)
    else:
        post_inequality(store, terms, total, control)
        post_inequality(store, negated_terms(store, terms), -total, control)
