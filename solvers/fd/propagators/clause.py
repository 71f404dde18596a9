"""Clauses, and sums of literals that must reach a count.

At least k of n: k + 1 watched literals (Gent, Jefferson and Miguel, CP 2006); a clause is the
case k = 1. Binary clauses are implications and need no watches. Domain consistent.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, scratch_vars_at, var_at
from metas.solvers.fd.registry import VAR_BOOL, VAR_BOOLS, connective, reifiable
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import Memory, array_of, copy_into, joined, new_array
from metas.solvers.store.citing import cite_false, cite_literal_slot, note_of, noting, slot_of_event
from metas.solvers.store.domains import is_false, is_fixed, is_true
from metas.solvers.store.narrowing import fail, set_false, set_true
from metas.solvers.store.propagator import (
    ON_FALSE,
    ON_NOTHING,
    ON_TRUE,
    advise,
    new_propagator,
    new_watches,
    subscribe_all,
    watch_false,
)
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    GIVEN,
    Event,
    Inference,
    Propagator,
    Store,
    Watch,
)
from metas.solvers.views import TRUE, Literal, complement, slot_of


class Implication(Propagator):
    premise: Literal
    conclusions: Array[Literal]


@kernel
def _on_premise(store: Store, this: Implication, conclusion: Literal, event: Event) -> None:
    set_true(store, conclusion, noting(this, slot_of_event(event)))


@kernel
def _explain_implication(store: Store, this: Implication, inference: Inference) -> bool:
    cite_literal_slot(store, note_of(inference))
    return True


@kernel
def _propagate_implication(store: Store, this: Implication) -> int:
    for conclusion in this.conclusions:
        if is_false(store, conclusion):
            set_false(store, this.premise, noting(this, slot_of(complement(conclusion))))
        if is_true(store, this.premise):
            set_true(store, conclusion, noting(this, slot_of(this.premise)))
    return AT_FIXPOINT


@kernel
def post_implies_all(store: Store, premise: Literal, conclusions: Array[Literal]) -> None:
    if is_true(store, premise):
        for conclusion in conclusions:
            set_true(store, conclusion, GIVEN)
    if is_fixed(store, premise):
        return
    this = new_propagator(store, Implication, _propagate_implication, CHEAP)
    this.premise, this.conclusions = premise, conclusions
    this.explain, this.explains_any_time = _explain_implication, True
    for conclusion in conclusions:
        advise(store, this, premise, ON_TRUE, _on_premise, conclusion)
        advise(store, this, conclusion, ON_FALSE, _on_premise, complement(premise))


@kernel
def post_implies(store: Store, premise: Literal, conclusion: Literal) -> None:
    if is_false(store, conclusion):
        set_false(store, premise, GIVEN)
    elif not (is_false(store, premise) or is_true(store, conclusion) or premise == conclusion):
        post_implies_all(store, premise, array_of(store.memory, (conclusion,)))


class AtLeast(Propagator):
    watched: Array[Literal]
    spare: Array[Literal]
    watches: Array[Watch]  # one for each of `watched`
    next_spare: int  # the search for a replacement goes round from here


@kernel
def _on_watched_false(store: Store, this: AtLeast, place: int, event: Event) -> None:
    watched, spare = this.watched, this.spare
    if len(watched) == 2 and is_true(store, watched[1 - place]):
        return
    candidate = this.next_spare
    for _ in range(len(spare)):
        if not is_false(store, spare[candidate]):
            watched[place], spare[candidate] = spare[candidate], watched[place]
            watch_false(store, this.watches[place], watched[place])
            this.next_spare = candidate
            return
        candidate = candidate + 1 if candidate + 1 < len(spare) else 0
    for other in range(len(watched)):
        if other != place:
            set_true(store, watched[other], this.cause)


@kernel
def _explain_at_least(store: Store, this: AtLeast, inference: Inference) -> bool:
    for literals in (this.watched, this.spare):
        for literal in literals:
            if slot_of(literal) != inference.slot and (
                this.explains_any_time or is_false(store, literal)
            ):
                cite_false(store, literal)
    return not this.repeats_variable


@kernel
def _start_watching(store: Store, this: AtLeast) -> int:
    for place in range(len(this.watched)):
        watch_false(store, this.watches[place], this.watched[place])
    for place in range(len(this.watched)):
        if is_false(store, this.watched[place]):
            _on_watched_false(store, this, place, store.event)
    return AT_FIXPOINT


@kernel
def post_at_least(store: Store, count: int, literals: Array[Literal]) -> None:
    """Keeps the array and reorders it."""
    undecided = 0
    for literal in literals:
        if is_true(store, literal):
            count -= 1
        elif not is_false(store, literal):
            literals[undecided] = literal
            undecided += 1
    literals = literals[:undecided]
    if count <= 0:
        return
    if count > undecided:
        fail(store, GIVEN)
    elif count == undecided:
        post_implies_all(store, TRUE, literals)
    elif undecided == 2:
        post_implies_all(store, complement(literals[0]), literals[1:])
    else:
        this = new_propagator(store, AtLeast, _start_watching, CHEAP)
        this.watched, this.spare = literals[: count + 1], literals[count + 1 :]
        this.explain, this.explains_any_time = _explain_at_least, count == 1
        this.watches = new_watches(store, this, _on_watched_false, count + 1)
        subscribe_all(store, this, literals, ON_NOTHING)


@inline
def post_clause(store: Store, literals: Array[Literal]) -> None:
    post_at_least(store, 1, literals)


@kernel
def post_ternary_clause(store: Store, a: Literal, b: Literal, c: Literal) -> None:
    post_clause(store, array_of(store.memory, (a, b, c)))


@kernel
def complements(memory: Memory, literals: Array[Literal]) -> Array[Literal]:
    opposite = new_array(memory, int, len(literals))
    for i in range(len(literals)):
        opposite[i] = complement(literals[i])
    return opposite


@kernel
def post_or(store: Store, literals: Array[Literal], holds: Literal, fails: Literal) -> None:
    """`holds` implies that some literal is true, and `fails` that none is."""
    if not is_false(store, fails):
        post_implies_all(store, fails, complements(store.memory, literals))
    if not is_false(store, holds):
        clause = new_array(store.memory, int, len(literals) + 1)
        copy_into(clause, literals)
        clause[len(literals)] = complement(holds)
        post_clause(store, clause)


@kernel
def _post_either(call: Call, a: Literal, b: Literal, is_negative: bool) -> None:
    holds, fails = (call.fails, call.holds) if is_negative else (call.holds, call.fails)
    post_or(call.store, array_of(call.scratch, (a, b)), holds, fails)


@inline
def _complements_at(call: Call, place: int) -> Array[Literal]:
    return complements(call.scratch, scratch_vars_at(call, place))


@reifiable("bool_clause", VAR_BOOLS, VAR_BOOLS)
@kernel
def _post_bool_clause(store: Store, call: Call) -> None:
    literals = joined(call.scratch, scratch_vars_at(call, 0), _complements_at(call, 1))
    post_or(store, literals, call.holds, call.fails)


@connective("array_bool_or", VAR_BOOLS)
@kernel
def _post_array_bool_or(store: Store, call: Call) -> None:
    post_or(store, scratch_vars_at(call, 0), call.holds, call.fails)


@connective("array_bool_and", VAR_BOOLS)
@kernel
def _post_array_bool_and(store: Store, call: Call) -> None:
    post_or(store, _complements_at(call, 0), call.fails, call.holds)


@connective("bool_or", VAR_BOOL, VAR_BOOL)
@kernel
def _post_bool_or(store: Store, call: Call) -> None:
    _post_either(call, var_at(call, 0), var_at(call, 1), False)


@connective("bool_and", VAR_BOOL, VAR_BOOL)
@kernel
def _post_bool_and(store: Store, call: Call) -> None:
    _post_either(call, complement(var_at(call, 0)), complement(var_at(call, 1)), True)


@reifiable("bool_le", VAR_BOOL, VAR_BOOL)
@kernel
def _post_bool_le(store: Store, call: Call) -> None:
    _post_either(call, complement(var_at(call, 0)), var_at(call, 1), False)


@reifiable("bool_lt", VAR_BOOL, VAR_BOOL)
@kernel
def _post_bool_lt(store: Store, call: Call) -> None:
    _post_either(call, var_at(call, 0), complement(var_at(call, 1)), True)
