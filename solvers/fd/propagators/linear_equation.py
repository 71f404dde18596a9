"""A control literal implies that a sum equals a total.

Bounds consistent over the reals: as two inequalities, or as one rule for three unit terms. On
request, also domain consistent wherever few enough combinations are left to list.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call
from metas.solvers.fd.propagators.comparison import post_equal
from metas.solvers.fd.propagators.linear_inequality import post_inequality
from metas.solvers.fd.propagators.terms import (
    Term,
    as_difference,
    fits_a_word,
    has_unit_factors,
    is_difference,
    negated_terms,
)
from metas.solvers.kernel.intrinsics import narrow, quotient, wide
from metas.solvers.kernel.language import Array, Wide, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.model import DOMAIN_STRENGTH
from metas.solvers.store.citing import cite_ub, inferred_lb
from metas.solvers.store.cycles import add_to_derivation
from metas.solvers.store.domains import contains, is_false, is_true, lb, size, span, ub, values
from metas.solvers.store.narrowing import remove, set_lb, set_ub
from metas.solvers.store.propagator import ON_BOUNDS, ON_DOMAIN, new_propagator, subscribe
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    FAILED,
    PRUNED,
    QUADRATIC,
    Derivation,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Literal, Var, negated, slot_of, variable_of

MAX_COMBINATIONS = 1 << 14
MAX_LISTED_SPAN = 1 << 20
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


class Listed(Term):
    origin: int
    supported: Array[int]  # per value from `origin` on: the last run that found it a solution


class DomainEquation(Propagator):
    terms: Array[Listed]
    total: int
    run: int


@inline
def _support(this: DomainEquation, term: Listed, value: int) -> None:
    term.supported[value - term.origin] = this.run


@kernel
def _find_supports(store: Store, this: DomainEquation, count: int, total: int) -> bool:
    """Whether the first `count` terms can make up `total`. The widest, the first, is solved for."""
    term, found = this.terms[count - 1], False
    if count == 1:
        value = total if term.factor == 1 else quotient(total, term.factor)
        found = value * term.factor == total and contains(store, term.x, value)
        if found:
            _support(this, term, value)
        return found
    for value in values(store, term.x):
        if _find_supports(store, this, count - 1, total - term.factor * value):
            _support(this, term, value)
            found = True
    return found


@kernel
def _propagate_domains(store: Store, this: DomainEquation) -> int:
    combinations = 1
    for term in this.terms[1:]:
        combinations *= size(store, term.x)
        if combinations > MAX_COMBINATIONS:
            return AT_FIXPOINT
    this.run += 1
    if not _find_supports(store, this, len(this.terms), this.total):
        return FAILED
    for term in this.terms:
        for value in values(store, term.x):
            if term.supported[value - term.origin] != this.run:
                remove(store, term.x, value, this.cause)
    return AT_FIXPOINT


@kernel
def _post_on_domains(store: Store, terms: Array[Term], total: int) -> None:
    for term in terms:
        if span(store, term.x) > MAX_LISTED_SPAN:
            return
    this = new_propagator(store, DomainEquation, _propagate_domains, QUADRATIC)
    this.terms, this.total = new_array(store.memory, Listed, len(terms)), total
    for i in range(len(terms)):
        term, x = this.terms[i], terms[i].x
        term.factor, term.x, term.origin = terms[i].factor, x, lb(store, x)
        term.supported = new_array(store.memory, int, span(store, x) + 1)
        expect_holes(store, x)
        subscribe(store, this, x, ON_DOMAIN)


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
        _post_on_domains(store, terms, narrow(total))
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
