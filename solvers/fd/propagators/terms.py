"""Linear sums in normal form: positive factors, each variable once, the widest term first."""

from __future__ import annotations

from metas.solvers.fd.call import TOO_LARGE, Call, require
from metas.solvers.kernel.arithmetic import bound_product, gcd
from metas.solvers.kernel.intrinsics import INT64_MAX, narrow, wide
from metas.solvers.kernel.language import Array, Struct, Wide, inline, kernel
from metas.solvers.kernel.memory import copy_of, new, new_array
from metas.solvers.kernel.sorting import indices, sort_by
from metas.solvers.store.domains import domain_of, is_fixed, lb, magnitude, span
from metas.solvers.store.state import Store
from metas.solvers.views import (
    MAX_OFFSET,
    ZERO,
    Var,
    is_negated,
    negated,
    offset_of,
    shifted,
    variable_of,
    view_of,
)

SAFE_TOTAL = 1 << 61  # sums of this magnitude can be added and subtracted in a word


class Term(Struct):
    factor: int
    x: Var
    reach: int  # its greatest value less its least, at the root


class Sum(Struct):
    """Compared with `total`."""

    terms: Array[Term]
    total: Wide
    divisor: int  # what the factors had in common; `total` has not been divided by it


@kernel
def normal_sum(call: Call, factors: Array[int], xs: Array[Var], total: int) -> Sum:
    """Overwrites `xs`."""
    store, result = call.store, new(call.scratch, Sum)
    rest, count = wide(total), 0
    merged = new_array(call.scratch, int, len(xs))
    for i in range(len(xs)):
        x, domain = xs[i], domain_of(store, xs[i])
        if is_fixed(store, x):
            rest -= wide(factors[i]) * lb(store, x)
            continue
        rest -= wide(factors[i]) * offset_of(x)
        if not domain.mark:
            xs[count] = view_of(variable_of(x))
            count += 1
            domain.mark = count
        factor = wide(merged[domain.mark - 1]) + (-factors[i] if is_negated(x) else factors[i])
        if require(call, -INT64_MAX <= factor <= INT64_MAX, TOO_LARGE):
            merged[domain.mark - 1] = narrow(factor)
    for x in xs[:count]:
        domain_of(store, x).mark = 0
    result.total = rest
    _set_terms(call, result, merged[:count], xs[:count])
    return result


@kernel
def _set_terms(call: Call, result: Sum, factors: Array[int], xs: Array[Var]) -> None:
    store, narrowness, divisor = call.store, new_array(call.scratch, int, len(xs)), 0
    for factor in factors:
        divisor = 1 if divisor == 1 else gcd(abs(factor), divisor)
    result.divisor = max(divisor, 1)
    for i in range(len(xs)):
        narrowness[i] = -bound_product(abs(factors[i]) // result.divisor, span(store, xs[i]))
    order = indices(call.scratch, len(xs))
    sort_by(order, narrowness)
    terms, count = new_array(store.memory, Term, len(xs)), 0
    for i in order:
        if factors[i]:
            terms[count].factor = abs(factors[i]) // result.divisor
            terms[count].x = xs[i] if factors[i] > 0 else negated(xs[i])
            terms[count].reach = -narrowness[i]
            count += 1
    result.terms = terms[:count]


@kernel
def negated_terms(store: Store, terms: Array[Term]) -> Array[Term]:
    opposite = copy_of(store.memory, Term, terms)
    for term in opposite:
        term.x = negated(term.x)
    return opposite


@kernel
def fits_a_word(store: Store, terms: Array[Term], total: Wide) -> bool:
    largest = total if total >= 0 else -total
    for term in terms:
        largest += wide(term.factor) * magnitude(store, term.x)
    return largest <= SAFE_TOTAL


@inline
def has_unit_factors(terms: Array[Term]) -> bool:
    for term in terms:
        if term.factor != 1:
            return False
    return True


@kernel
def is_difference(terms: Array[Term], total: Wide) -> bool:
    """Whether comparing the sum with `total` is comparing two views."""
    return len(terms) <= 2 and has_unit_factors(terms) and -MAX_OFFSET <= total <= MAX_OFFSET


@inline
def as_difference(terms: Array[Term], total: Wide) -> tuple[Var, Var]:
    left = terms[0].x if len(terms) else ZERO
    right = negated(terms[1].x) if len(terms) == 2 else ZERO
    return left, shifted(right, narrow(total))
