"""Reformulates a minimised sum by its cores (Gange, Berg, Demirović and Stuckey, 2020).

A core is a set of terms that cannot all have their least values. Part of their weight moves to a
new term, their sum, whose least value is greater by one. So the bound on the whole sum rises.
"""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, new_array, push
from metas.solvers.learning.analysis import NO_PREMISE
from metas.solvers.learning.learner import Learner
from metas.solvers.learning.nogoods import add_assertion
from metas.solvers.store.atoms import at_least_atom, opposite_atom
from metas.solvers.store.citing import cite_lb, inferred_ub, root_lb
from metas.solvers.store.domains import domain_of, lb, ub
from metas.solvers.store.narrowing import set_lb, set_ub
from metas.solvers.store.propagator import advise_late, schedule, wake
from metas.solvers.store.state import (
    AT_FIXPOINT,
    BOUNDS,
    CAUSE_SHIFT,
    CONFLICT,
    FAILED,
    GIVEN,
    LINEAR,
    Addend,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    new_variable,
)
from metas.solvers.views import Var, negated, slot_of, variable_of

NO_TERM = -1


class GrowingSum(Propagator):
    """The terms add up to at most the limit. It can be made and changed during the search, whenever
    no decision is in force."""

    terms: Vector[Addend]
    limit: int
    owner: Reformulation


class ObjectiveTerm(Struct):
    x: Var
    weight: int
    floor: int  # x is at least this, for good
    last_core: int  # scratch
    is_delayed: bool  # it is not assumed until the older terms have run out of cores


class Reformulation(Struct):
    store: Store
    terms: Vector[ObjectiveTerm]
    term_by_slot: Array[int]  # one more than its place, or zero
    whole: GrowingSum  # the negated objective, and then the terms
    spare: Array[Var]  # variables for new terms, fixed at zero so far
    never_entailed: Cell
    is_asleep: bool  # its propagators do nothing, as they have been of little use
    cores: int


@kernel
def _slack(store: Store, this: GrowingSum) -> int:
    slack = this.limit
    for weight, x in this.terms:
        slack -= weight * lb(store, x)
    store.scanned += 2 * len(this.terms)
    return slack


@kernel
def _propagate(store: Store, this: GrowingSum) -> int:
    if this.owner.is_asleep:
        return AT_FIXPOINT
    slack = _slack(store, this)
    if slack < 0:
        return FAILED
    for weight, x in this.terms:
        if weight * (ub(store, x) - lb(store, x)) > slack:
            set_ub(store, x, lb(store, x) + slack // weight, this.cause)
    return AT_FIXPOINT


@kernel
def _explain(store: Store, this: GrowingSum, inference: Inference) -> bool:
    """Lower bounds are weakened, or left out, for as long as the sum still exceeds its limit."""
    surplus, target = (
        -_slack(store, this) - 1,
        0 if inference.kind == CONFLICT else inference.slot ^ 1,
    )
    for weight, x in this.terms:
        if slot_of(x) == target:
            surplus += weight * (inferred_ub(inference, x) + 1 - lb(store, x))
    for weight, x in this.terms:
        if weight and slot_of(x) != target:
            relief = min(lb(store, x) - root_lb(store, x), surplus // weight)
            surplus -= weight * relief
            cite_lb(store, x, lb(store, x) - relief)
    return True


@kernel
def _wake(store: Store, this: GrowingSum, payload: int, event: Event) -> None:
    if not this.owner.is_asleep:
        wake(store, this, event)


@kernel
def _new_sum(owner: Reformulation) -> GrowingSum:
    store, this = owner.store, new(owner.store.memory, GrowingSum)
    this.propagate = _propagate
    this.explain = _explain
    this.owner, this.priority, this.entailed = owner, LINEAR, owner.never_entailed
    this.cause = len(store.propagators) << CAUSE_SHIFT
    push(store.memory, store.propagators, this)
    return this


@kernel
def _extend(store: Store, this: GrowingSum, weight: int, x: Var) -> None:
    push(store.memory, this.terms, Addend(weight, x))
    advise_late(store, this, x, _wake)


@kernel
def _add_term(this: Reformulation, x: Var, weight: int) -> ObjectiveTerm:
    term = append(this.store.memory, this.terms)
    term.x, term.weight, term.floor = x, weight, lb(this.store, x)
    this.term_by_slot[slot_of(x)] = len(this.terms)
    _extend(this.store, this.whole, weight, x)
    return term


@kernel
def reserve_variables(store: Store, count: int) -> Reformulation:
    """Before the store is sealed."""
    this = new(store.memory, Reformulation)
    this.store, this.never_entailed = store, new_cell(store, 0)
    this.spare = new_array(store.memory, int, count)
    for place in range(count):
        x = this.spare[place] = new_variable(store, 0, 2)  # so that it has room for gaps
        store.bounds[negated(x)], domain_of(store, x).is_private = 0, True
    return this


@kernel
def begin_reformulation(this: Reformulation, terms: Array[Addend], constant: int) -> None:
    """The store's objective is the constant plus the terms. No decision may be in force."""
    store = this.store
    this.term_by_slot, this.whole = new_array(store.memory, int, len(store.bounds)), _new_sum(this)
    this.whole.limit = -constant
    _extend(store, this.whole, 1, negated(store.objective))
    for weight, x in terms:
        _add_term(this, x, weight)


@kernel
def restate_floors(this: Reformulation) -> int:
    """Bring the floors and the store up to date with each other, while no decision is in force. The
    result is the bound on the objective."""
    store, bound = this.store, -this.whole.limit
    for term in this.terms:
        set_lb(store, term.x, term.floor, GIVEN)
        term.floor = max(term.floor, lb(store, term.x))
        bound += term.weight * term.floor
    store.scanned += len(this.terms)
    schedule(store, this.whole)
    return bound


@kernel
def _take_variable(this: Reformulation, learner: Learner, greatest: int) -> Var:
    """Nothing has looked at it yet, so its range can be widened as if it had always been so."""
    store, x, this.spare = this.store, this.spare[0], this.spare[1:]
    store.bounds[negated(x)] = learner.log.root[negated(x)] = -greatest
    domain_of(store, x).kind = BOUNDS
    learner.nogoods.thresholds.ladders[variable_of(x)].top = greatest
    return x


@inline
def _raise_floor(learner: Learner, term: ObjectiveTerm, excess: int) -> None:
    term.floor += excess
    below = opposite_atom(at_least_atom(term.x, term.floor))
    add_assertion(learner.store, learner.nogoods, below, GIVEN, NO_PREMISE)


@kernel
def relax_core(this: Reformulation, learner: Learner, core: Array[int], excess: int) -> None:
    """The terms at these places exceed their floors by at least so much, together. No decision may
    be in force, and if there are several then a variable must be spare."""
    store, weight, room, floors = this.store, END, 0, 0
    this.cores += 1
    if len(core) == 1:
        _raise_floor(learner, this.terms[core[0]], excess)
        return
    for place in core:
        term = this.terms[place]
        weight, floors = min(weight, term.weight), floors + term.floor
        room += -root_lb(store, negated(term.x)) - term.floor
    x, total = _take_variable(this, learner, max(room, excess)), _new_sum(this)
    total.limit, this.whole.limit = floors, this.whole.limit - weight * floors
    _extend(store, total, 1, negated(x))
    for place in core:
        term = this.terms[place]
        _extend(store, total, 1, term.x)
        term.weight -= weight
        this.whole.terms[1 + place] = Addend(term.weight, term.x)
    term = _add_term(this, x, weight)
    term.is_delayed = True
    _raise_floor(learner, term, excess)
    schedule(store, total)
