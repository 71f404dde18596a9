"""Domain consistency for a linear equation, wherever few enough combinations are left to list.

MiniZinc asks for it where it computes an index into an array of several dimensions.
"""

from __future__ import annotations

from metas.solvers.fd.propagators.terms import Term
from metas.solvers.kernel.arithmetic import ceil_divide, floor_divide
from metas.solvers.kernel.intrinsics import quotient
from metas.solvers.kernel.language import Array, Vector, inline, kernel
from metas.solvers.kernel.memory import new_array, push
from metas.solvers.store.citing import cite_missing_values, root_lb, ruled_out
from metas.solvers.store.domains import contains, lb, size, span, values
from metas.solvers.store.narrowing import remove
from metas.solvers.store.propagator import ON_DOMAIN, new_propagator, subscribe
from metas.solvers.store.representation import require_bits
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CONFLICT,
    FAILED,
    QUADRATIC,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import negated, variable_of

MAX_COMBINATIONS = 1 << 14
MAX_LISTED_SPAN = 1 << 20
MAX_EXPLAINING_STEPS = 1 << 18  # past these, an explanation cites the whole scope


class Listed(Term):
    origin: int
    supported: Array[int]  # per value from `origin` on: the last run that found it a solution
    low: int  # scratch: the values that an explanation must account for
    high: int
    least_before: int  # scratch: the sum of the terms before this one, over those values
    most_before: int
    missing: Vector[int]  # scratch: the values that it is to cite


class DomainEquation(Propagator):
    terms: Array[Listed]
    total: int
    run: int
    steps_left: int  # of the current explanation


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
def _note_missing(store: Store, this: DomainEquation, count: int, total: int) -> bool:
    """Note a missing value in each way for the first `count` terms to make up `total`. False if
    some way has none."""
    if not count or this.steps_left < 0:
        return False
    term = this.terms[count - 1]
    low = max(term.low, ceil_divide(total - term.most_before, term.factor))
    for value in range(
        low, min(term.high, floor_divide(total - term.least_before, term.factor)) + 1
    ):
        this.steps_left -= 1
        if contains(store, term.x, value):
            if not _note_missing(store, this, count - 1, total - term.factor * value):
                return False
        elif term.supported[value - term.origin] != this.run:
            _support(this, term, value)
            push(store.memory, term.missing, value)
    return True


@kernel
def _explain(store: Store, this: DomainEquation, inference: Inference) -> bool:
    least = most = 0
    for term in this.terms:
        term.low, term.high = root_lb(store, term.x), -root_lb(store, negated(term.x))
        if inference.kind != CONFLICT and variable_of(term.x) == variable_of(inference.slot):
            term.low, term.high = ruled_out(inference, term.x)
        term.least_before, term.most_before = least, most
        least, most = least + term.factor * term.low, most + term.factor * term.high
    this.run, this.steps_left = this.run + 1, MAX_EXPLAINING_STEPS
    is_explained = _note_missing(store, this, len(this.terms), this.total)
    for term in this.terms:
        cite_missing_values(store, term.x, term.missing)
    return is_explained


@kernel
def post_domain_equation(store: Store, terms: Array[Term], total: int) -> None:
    for term in terms:
        if span(store, term.x) > MAX_LISTED_SPAN:
            return
    this = new_propagator(store, DomainEquation, _propagate_domains, QUADRATIC)
    this.terms, this.total = new_array(store.memory, Listed, len(terms)), total
    this.explain = _explain
    for i in range(len(terms)):
        term, x = this.terms[i], terms[i].x
        term.factor, term.x, term.origin = terms[i].factor, x, lb(store, x)
        term.supported = new_array(store.memory, int, span(store, x) + 1)
        require_bits(store, x)
        subscribe(store, this, x, ON_DOMAIN)
