"""A control literal implies that a sum is at most a bound. Domain consistent.

The slack is kept up to date event by event, and the propagator runs only when some term is wider
than it. For 0/1 sums this is counting, at constant cost per assignment.
"""

from __future__ import annotations

from metas.solvers.fd.propagators.clause import post_at_least
from metas.solvers.fd.propagators.comparison import post_gap_between, post_less_equal
from metas.solvers.fd.propagators.terms import (
    Term,
    as_difference,
    fits_a_word,
    has_unit_factors,
    is_difference,
)
from metas.solvers.kernel.arithmetic import is_infinite, saturated, wide_floor_divide
from metas.solvers.kernel.intrinsics import narrow, quotient, wide
from metas.solvers.kernel.language import Array, Wide, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.store.citing import cite_lb, cite_true, inferred_ub, note_of, noting, root_lb
from metas.solvers.store.cycles import add_to_derivation, assume
from metas.solvers.store.domains import is_false, is_true, lb, span, ub
from metas.solvers.store.narrowing import set_false, set_ub
from metas.solvers.store.propagator import (
    ON_LB,
    ON_TRUE,
    advise,
    new_propagator,
    schedule,
    subscribe,
)
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    ENTAILED,
    LINEAR,
    Cell,
    Derivation,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    read,
    update,
    write,
)
from metas.solvers.views import Literal, complement, fits_offset, negated, shifted, slot_of

LOOSE = 4  # a 0/1 sum that needs less than one in this many of its literals is watched instead


ON_CONTROL, ON_TERM = range(2)  # what an inference is about


class Inequality(Propagator):
    terms: Array[Term]
    bound: int
    control: Literal
    slack: Cell  # the bound less the least sum
    widest: Cell  # no term is wider than this; zero until the control is true
    first_open: Cell  # the terms before it are fixed


@kernel
def _compute_slack(store: Store, this: Inequality) -> None:
    slack = this.bound
    for term in this.terms:
        slack -= term.factor * lb(store, term.x)
    write(store, this.slack, slack)


@kernel
def _on_raised(store: Store, this: Inequality, factor: int, event: Event) -> None:
    slack = read(store, this.slack) - factor * (event.new - event.old)
    write(store, this.slack, slack)
    if slack < 0:
        set_false(store, this.control, this.cause)
    elif slack < read(store, this.widest):
        schedule(store, this)


@kernel
def _propagate(store: Store, this: Inequality) -> int:
    slack = read(store, this.slack)
    if slack < 0:
        set_false(store, this.control, this.cause)
    if not is_true(store, this.control) or store.failed:
        return AT_FIXPOINT
    first_open, widest = read(store, this.first_open), 0
    for term in this.terms[first_open:]:
        if term.reach <= slack:
            widest = max(widest, term.reach)
            break
        low = lb(store, term.x)
        if term.factor * (ub(store, term.x) - low) > slack:
            room = 0 if slack < term.factor else quotient(slack, term.factor)
            set_ub(store, term.x, low + room, noting(this, ON_TERM))
        widest = max(widest, term.factor * (ub(store, term.x) - low))
        first_open += widest == 0
    update(store, this.widest, widest)
    update(store, this.first_open, first_open)
    return AT_FIXPOINT


@kernel
def _explain(store: Store, this: Inequality, inference: Inference) -> bool:
    """What the sum exceeds the bound by is spent on weakening the bounds that are cited."""
    target = inference.slot ^ 1 if note_of(inference) == ON_TERM else -1
    excess = -this.bound - 1
    for term in this.terms:
        is_target = slot_of(term.x) == target
        excess += term.factor * (
            inferred_ub(inference, term.x) + 1 if is_target else lb(store, term.x)
        )
    if note_of(inference) == ON_TERM:
        cite_true(store, this.control)
    for turn in range(len(this.terms) - 1, -1, -1):
        term = this.terms[turn]
        rise = lb(store, term.x) - root_lb(store, term.x)
        if rise and slot_of(term.x) != target:
            relief = 0 if excess < term.factor else min(rise, quotient(excess, term.factor))
            excess -= relief * term.factor
            if relief < rise:
                cite_lb(store, term.x, lb(store, term.x) - relief)
    return excess >= 0


@kernel
def _derive(store: Store, terms: Array[Term], control: Literal, to: Derivation) -> bool:
    for term in terms:
        add_to_derivation(store, to, term.factor, term.x)
    return assume(store, to, control, 1)


@kernel
def _as_inequality(store: Store, this: Inequality, slot: int, to: Derivation) -> bool:
    to.limit = wide(this.bound)
    return _derive(store, this.terms, this.control, to)


class WideInequality(Propagator):
    """For sums that may overflow a word, and variables that may lack a bound."""

    terms: Array[Term]
    bound: Wide
    control: Literal


@kernel
def _propagate_wide(store: Store, this: WideInequality) -> int:
    slack, unbounded = this.bound, 0
    for term in this.terms:
        if is_infinite(lb(store, term.x)):
            unbounded += 1
        else:
            slack -= wide(term.factor) * lb(store, term.x)
    if not unbounded and slack < 0:
        set_false(store, this.control, this.cause)
        return ENTAILED
    if unbounded > 1 or not is_true(store, this.control):
        return AT_FIXPOINT
    for term in this.terms:
        low = lb(store, term.x)
        if is_infinite(low) or not unbounded:
            room = slack if unbounded else slack + wide(term.factor) * low
            if room < wide(term.factor) * ub(store, term.x):
                high = saturated(wide_floor_divide(room, wide(term.factor)))
                set_ub(store, term.x, high, noting(this, ON_TERM))
    return AT_FIXPOINT


@kernel
def _explain_wide(store: Store, this: WideInequality, inference: Inference) -> bool:
    is_on_term = note_of(inference) == ON_TERM
    if is_on_term:
        cite_true(store, this.control)
    for term in this.terms:
        if not (is_on_term and slot_of(term.x) == inference.slot ^ 1):
            cite_lb(store, term.x, lb(store, term.x))
    return True


@kernel
def _wide_as_inequality(store: Store, this: WideInequality, slot: int, to: Derivation) -> bool:
    to.limit = this.bound
    return _derive(store, this.terms, this.control, to)


@kernel
def post_inequality(store: Store, terms: Array[Term], bound: Wide, control: Literal) -> None:
    if is_false(store, control):
        return
    if is_difference(terms, bound):
        x, y = as_difference(terms, bound)
        post_less_equal(store, x, y, control)
    elif not fits_a_word(store, terms, bound):
        _post_wide(store, terms, bound, control)
    elif len(terms) == 2 and has_unit_factors(terms):
        post_gap_between(store, terms[0].x, -narrow(bound), negated(terms[1].x), control)
    elif not _post_as_literals(store, terms, narrow(bound), control):
        this = new_propagator(store, Inequality, _propagate, LINEAR if len(terms) > 3 else CHEAP)
        this.terms, this.bound, this.control = terms, narrow(bound), control
        this.slack, this.widest = new_cell(store, 0), new_cell(store, 0)
        this.first_open = new_cell(store, 0)
        this.prepare = _compute_slack
        this.explain = _explain
        this.as_inequality = _as_inequality
        subscribe(store, this, control, ON_TRUE)
        for term in terms:
            advise(store, this, term.x, ON_LB, _on_raised, term.factor)


@kernel
def _post_wide(store: Store, terms: Array[Term], bound: Wide, control: Literal) -> None:
    this = new_propagator(store, WideInequality, _propagate_wide, LINEAR)
    this.terms, this.bound, this.control = terms, bound, control
    this.explain = _explain_wide
    this.as_inequality = _wide_as_inequality
    subscribe(store, this, control, ON_TRUE)
    for term in terms:
        subscribe(store, this, term.x, ON_LB)


@kernel
def _post_as_literals(store: Store, terms: Array[Term], bound: int, control: Literal) -> bool:
    """Whether the inequality always holds, or is a clause or a loose 0/1 sum and was posted so."""
    excess, all_literals = -bound, True
    for term in terms:
        excess += term.factor * ub(store, term.x)
        all_literals &= term.factor == 1 and span(store, term.x) == 1
        all_literals &= fits_offset(lb(store, term.x))
    if excess <= 0:
        return True
    is_loose = excess < len(terms) // LOOSE and is_true(store, control)
    if not all_literals or not (excess == 1 or is_loose):
        return False
    at_minimum = new_array(store.memory, int, len(terms) + 1)
    for i in range(len(terms)):
        at_minimum[i] = shifted(negated(terms[i].x), ub(store, terms[i].x))
    at_minimum[len(terms)] = complement(control)
    post_at_least(store, excess, at_minimum)
    return True
