"""A control literal implies that a sum differs from a total. Acts when one variable is left."""

from __future__ import annotations

from metas.solvers.fd.propagators.comparison import post_different
from metas.solvers.fd.propagators.terms import Term, as_difference, is_difference
from metas.solvers.kernel.arithmetic import is_infinite, saturated, wide_floor_divide
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import Array, Wide, kernel
from metas.solvers.kernel.memory import null
from metas.solvers.store.citing import cite_true, cite_value
from metas.solvers.store.domains import is_false, is_fixed, is_true, lb
from metas.solvers.store.narrowing import remove, set_false
from metas.solvers.store.propagator import ON_FIX, ON_TRUE, new_propagator, subscribe
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    AT_FIXPOINT,
    ENTAILED,
    HOLE,
    LINEAR,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Literal, variable_of


class Disequality(Propagator):
    terms: Array[Term]
    total: Wide
    control: Literal


@kernel
def _propagate(store: Store, this: Disequality) -> int:
    rest, last = this.total, null(Term)
    for term in this.terms:
        if is_fixed(store, term.x):
            rest -= wide(term.factor) * lb(store, term.x)
        elif last:
            return AT_FIXPOINT
        else:
            last = term
    if not last:
        if rest == 0:
            set_false(store, this.control, this.cause)
        return ENTAILED
    if not is_true(store, this.control):
        return AT_FIXPOINT
    value = saturated(wide_floor_divide(rest, wide(last.factor)))
    if wide(value) * last.factor == rest and not is_infinite(value):
        remove(store, last.x, value, this.cause)
    return ENTAILED


@kernel
def _explain(store: Store, this: Disequality, inference: Inference) -> bool:
    if inference.kind == HOLE:
        cite_true(store, this.control)
    for term in this.terms:
        if inference.kind != HOLE or variable_of(term.x) != variable_of(inference.slot):
            cite_value(store, term.x, lb(store, term.x))
    return True


@kernel
def post_disequality(store: Store, terms: Array[Term], total: Wide, control: Literal) -> None:
    if is_false(store, control):
        return
    if is_difference(terms, total):
        x, y = as_difference(terms, total)
        post_different(store, x, y, control)
        return
    this = new_propagator(store, Disequality, _propagate, LINEAR)
    this.terms, this.total, this.control = terms, total, control
    this.explain = _explain
    subscribe(store, this, control, ON_TRUE)
    for term in terms:
        expect_holes(store, term.x)
        subscribe(store, this, term.x, ON_FIX)
