"""Clauses, and sums of literals that must reach a count.

Binary clauses are implications, and longer ones are watched. Domain consistent.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, scratch_vars_at, var_at
from metas.solvers.fd.propagators.watched_literals import post_watched
from metas.solvers.fd.registry import VAR_BOOL, VAR_BOOLS, connective, reifiable
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import Memory, array_of, copy_into, joined, new_array
from metas.solvers.store.citing import cite_literal_slot, note_of, noting, slot_of_event
from metas.solvers.store.domains import is_false, is_fixed, is_true
from metas.solvers.store.narrowing import fail, set_false, set_true
from metas.solvers.store.propagator import ON_FALSE, ON_TRUE, advise, new_propagator
from metas.solvers.store.state import AT_FIXPOINT, CHEAP, GIVEN, Event, Inference, Propagator, Store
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


@kernel
def post_at_least(store: Store, count: int, literals: Array[Literal]) -> None:
    """It reorders the array, and may keep it."""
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
        post_watched(store, count, literals)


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
