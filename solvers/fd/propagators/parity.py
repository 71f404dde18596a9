"""An odd number of literals is true. Counts the undecided ones; domain consistent."""

from __future__ import annotations

from metas.solvers.fd.call import Call, var_at, vars_at
from metas.solvers.fd.propagators.clause import post_ternary_clause
from metas.solvers.fd.registry import VAR_BOOL, VAR_BOOLS, connective, reifiable
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import array_of, joined
from metas.solvers.store.citing import cite_bounds
from metas.solvers.store.domains import is_false, is_fixed, is_true, lb
from metas.solvers.store.narrowing import set_false, set_true
from metas.solvers.store.propagator import ON_FALSE, ON_TRUE, advise, new_propagator, subscribe
from metas.solvers.store.state import (
    CHEAP,
    PRUNED,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    read,
    write,
)
from metas.solvers.views import TRUE, Literal, complement, variable_of, view_of

# The tally holds the parity still owed in its lowest bit, and the undecided literals above it.
ONE_LITERAL = 2


class Parity(Propagator):
    literals: Array[Literal]
    control: Literal
    tally: Cell


@kernel
def _count(store: Store, this: Parity) -> None:
    tally = 1
    for literal in this.literals:
        tally = tally ^ lb(store, literal) if is_fixed(store, literal) else tally + ONE_LITERAL
    write(store, this.tally, tally)


@kernel
def _on_assigned(store: Store, this: Parity, value: int, event: Event) -> None:
    tally = (read(store, this.tally) - ONE_LITERAL) ^ value
    write(store, this.tally, tally)
    if tally < 2 * ONE_LITERAL:
        _propagate(store, this)


@kernel
def _propagate(store: Store, this: Parity) -> int:
    tally = read(store, this.tally)
    if tally == 1:
        set_false(store, this.control, this.cause)
    elif ONE_LITERAL <= tally < 2 * ONE_LITERAL and is_true(store, this.control):
        # If an event is still on its way, no literal is undecided, and that event will check.
        for place in range(len(this.literals) - 1, -1, -1):
            literal = this.literals[place]
            if not is_fixed(store, literal):
                set_true(store, literal if tally & 1 else complement(literal), this.cause)
                break
    return PRUNED


@kernel
def _explain(store: Store, this: Parity, inference: Inference) -> bool:
    """All the other literals were decided by then, and still are."""
    for variable in this.scope:
        if variable != variable_of(inference.slot):
            cite_bounds(store, view_of(variable))
    return not this.repeats_variable


@kernel
def post_odd(store: Store, literals: Array[Literal], control: Literal) -> None:
    if is_false(store, control):
        return
    this = new_propagator(store, Parity, _propagate, CHEAP)
    this.literals, this.control, this.tally = literals, control, new_cell(store, 0)
    this.prepare, this.explain, this.explains_any_time = _count, _explain, True
    subscribe(store, this, control, ON_TRUE)
    for literal in literals:
        advise(store, this, literal, ON_TRUE, _on_assigned, 1)
        advise(store, this, literal, ON_FALSE, _on_assigned, 0)


@kernel
def post_same(store: Store, a: Literal, b: Literal, control: Literal) -> None:
    if a != b and not is_false(store, control):
        post_ternary_clause(store, complement(a), b, complement(control))
        post_ternary_clause(store, a, complement(b), complement(control))


@kernel
def post_equivalence(store: Store, a: Literal, b: Literal, holds: Literal, fails: Literal) -> None:
    post_same(store, a, b, holds)
    post_same(store, a, complement(b), fails)


@reifiable("array_bool_xor", VAR_BOOLS)
@kernel
def _post_array_bool_xor(store: Store, call: Call) -> None:
    literals = vars_at(call, 0)
    post_odd(store, literals, call.holds)
    post_odd(store, joined(store.memory, literals, array_of(store.memory, (TRUE,))), call.fails)


@reifiable("bool_eq", VAR_BOOL, VAR_BOOL)
@kernel
def _post_bool_eq(store: Store, call: Call) -> None:
    post_equivalence(store, var_at(call, 0), var_at(call, 1), call.holds, call.fails)


@connective("bool_xor", VAR_BOOL, VAR_BOOL)
@reifiable("bool_not", VAR_BOOL, VAR_BOOL)
@reifiable("bool_ne", VAR_BOOL, VAR_BOOL)
@kernel
def _post_bool_xor(store: Store, call: Call) -> None:
    post_equivalence(store, var_at(call, 0), var_at(call, 1), call.fails, call.holds)
