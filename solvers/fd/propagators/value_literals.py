"""Literals that imply x = v, x != v, x <= v or x >= v, for a constant v. Domain consistent.

One propagator serves all such literals of a variable, so that an event visits only those of the
values that it concerns.
"""

from __future__ import annotations

from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import as_struct, copy_into, new, push
from metas.solvers.kernel.sorting import count_below, indices, permuted, sort_by
from metas.solvers.store.citing import (
    cite_absent,
    cite_lb,
    cite_literal_slot,
    cite_ub,
    cite_value,
    note_of,
    noting,
    slot_of_event,
)
from metas.solvers.store.domains import (
    contains,
    domain_of,
    is_false,
    is_fixed,
    is_true,
    lb,
    stored_value,
    ub,
)
from metas.solvers.store.narrowing import fix, remove, set_false, set_lb, set_ub
from metas.solvers.store.propagator import (
    ON_DOMAIN,
    ON_FIX,
    ON_LB,
    ON_TRUE,
    advise,
    lost_values,
    new_propagator,
)
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    GIVEN,
    Event,
    Inference,
    Propagator,
    Store,
    new_variable,
)
from metas.solvers.views import FALSE, Literal, Var, complement, is_negated, variable_of, view_of

ROLES = 6
AT_ROOT, ASSERTED, LOST, TAKEN, EXCEEDED, UNDERCUT = range(ROLES)  # why an inference was made


class Literals(Struct):
    """Sorted by value once the store is sealed."""

    values: Vector[int]
    literals: Vector[Literal]
    role: int  # of the inference that makes one false


class ValueLiterals(Propagator):
    x: Var
    equal: Literals
    different: Literals
    at_most: Literals
    at_least: Literals


@kernel
def _sort(store: Store, table: Literals) -> None:
    order = indices(store.memory, len(table.values))
    sort_by(order, table.values)
    copy_into(table.literals[:], permuted(store.memory, table.literals, order))
    copy_into(table.values[:], permuted(store.memory, table.values, order))


@kernel
def _prepare(store: Store, this: ValueLiterals) -> None:
    for table in (this.equal, this.different, this.at_most, this.at_least):
        _sort(store, table)
    # `occurrence` counts each comparison with a bound as a constraint of its own.
    bounds = len(this.at_most.values) + len(this.at_least.values)
    has_values = len(this.equal.values) + len(this.different.values) > 0
    domain_of(store, this.x).degree += bounds - (not has_values)


@inline
def _falsify(store: Store, this: ValueLiterals, table: Literals, low: int, high: int) -> None:
    place = count_below(table.values, low)
    while place < len(table.values) and table.values[place] <= high:
        set_false(store, table.literals[place], noting(this, ROLES * place + table.role))
        place += 1


@kernel
def _on_loss(store: Store, this: ValueLiterals, payload: int, event: Event) -> None:
    low, high = lost_values(this.x, event)
    _falsify(store, this, this.equal, low, high)


@kernel
def _on_raised(store: Store, this: ValueLiterals, payload: int, event: Event) -> None:
    _falsify(store, this, this.at_most, event.old, event.new - 1)


@kernel
def _on_lowered(store: Store, this: ValueLiterals, payload: int, event: Event) -> None:
    _falsify(store, this, this.at_least, 1 - event.new, -event.old)


@kernel
def _on_fixed(store: Store, this: ValueLiterals, payload: int, event: Event) -> None:
    value = lb(store, this.x)
    _falsify(store, this, this.different, value, value)


@kernel
def _on_equal(store: Store, this: ValueLiterals, value: int, event: Event) -> None:
    fix(store, this.x, value, noting(this, ROLES * slot_of_event(event) + ASSERTED))


@kernel
def _on_different(store: Store, this: ValueLiterals, value: int, event: Event) -> None:
    remove(store, this.x, value, noting(this, ROLES * slot_of_event(event) + ASSERTED))


@kernel
def _on_at_most(store: Store, this: ValueLiterals, value: int, event: Event) -> None:
    set_ub(store, this.x, value, noting(this, ROLES * slot_of_event(event) + ASSERTED))


@kernel
def _on_at_least(store: Store, this: ValueLiterals, value: int, event: Event) -> None:
    set_lb(store, this.x, value, noting(this, ROLES * slot_of_event(event) + ASSERTED))


@kernel
def _explain(store: Store, this: ValueLiterals, inference: Inference) -> bool:
    place, role = divmod(note_of(inference), ROLES)
    if role == ASSERTED:
        cite_literal_slot(store, place)
    elif role == LOST:
        cite_absent(store, this.x, this.equal.values[place])
    elif role == TAKEN:
        cite_value(store, this.x, this.different.values[place])
    elif role == EXCEEDED:
        cite_lb(store, this.x, this.at_most.values[place] + 1)
    elif role == UNDERCUT:
        cite_ub(store, this.x, this.at_least.values[place] - 1)
    return role != AT_ROOT


@kernel
def _propagate(store: Store, this: ValueLiterals) -> int:
    for place in range(len(this.equal.values)):
        value, literal = this.equal.values[place], this.equal.literals[place]
        if not contains(store, this.x, value):
            set_false(store, literal, this.cause)
        elif is_true(store, literal):
            fix(store, this.x, value, this.cause)
    for place in range(len(this.different.values)):
        if is_true(store, this.different.literals[place]):
            remove(store, this.x, this.different.values[place], this.cause)
    for place, literal in enumerate(this.at_most.literals):
        if is_true(store, literal):
            set_ub(store, this.x, this.at_most.values[place], this.cause)
    for place, literal in enumerate(this.at_least.literals):
        if is_true(store, literal):
            set_lb(store, this.x, this.at_least.values[place], this.cause)
    _falsify(store, this, this.at_most, -INFINITY, lb(store, this.x) - 1)
    _falsify(store, this, this.at_least, ub(store, this.x) + 1, INFINITY)
    if is_fixed(store, this.x):
        _on_fixed(store, this, 0, store.event)
    return AT_FIXPOINT


@inline
def _new_table(store: Store, role: int) -> Literals:
    table = new(store.memory, Literals)
    table.role = role
    return table


@kernel
def _value_literals_of(store: Store, x: Var) -> ValueLiterals:
    if not domain_of(store, x).value_literals:
        this = new_propagator(store, ValueLiterals, _propagate, CHEAP)
        this.prepare = _prepare
        this.explain, this.explains_any_time = _explain, True
        this.x = view_of(variable_of(x))
        this.equal, this.different = _new_table(store, LOST), _new_table(store, TAKEN)
        this.at_most, this.at_least = _new_table(store, EXCEEDED), _new_table(store, UNDERCUT)
        domain_of(store, x).value_literals = this
    return as_struct(ValueLiterals, domain_of(store, x).value_literals)


@kernel
def _add(store: Store, table: Literals, value: int, literal: Literal) -> None:
    push(store.memory, table.values, value)
    push(store.memory, table.literals, literal)


@kernel
def post_is_value(store: Store, x: Var, value: int, control: Literal) -> None:
    if not contains(store, x, value):
        set_false(store, control, GIVEN)
    elif is_true(store, control):
        fix(store, x, value, GIVEN)
    elif not (is_false(store, control) or is_fixed(store, x)):
        this = _value_literals_of(store, x)
        if not len(this.equal.values):
            advise(store, this, x, ON_DOMAIN, _on_loss, 0)
        _add(store, this.equal, stored_value(x, value), control)
        advise(store, this, control, ON_TRUE, _on_equal, stored_value(x, value))


@kernel
def post_is_not_value(store: Store, x: Var, value: int, control: Literal) -> None:
    if is_false(store, control) or not contains(store, x, value):
        return
    expect_holes(store, x)
    if is_fixed(store, x):
        set_false(store, control, GIVEN)
    elif is_true(store, control):
        remove(store, x, value, GIVEN)
    else:
        this = _value_literals_of(store, x)
        if not len(this.different.values):
            advise(store, this, x, ON_FIX, _on_fixed, 0)
        _add(store, this.different, stored_value(x, value), control)
        advise(store, this, control, ON_TRUE, _on_different, stored_value(x, value))


@kernel
def post_is_at_most(store: Store, x: Var, value: int, control: Literal) -> None:
    """For an open literal, and a value that lies within the bounds."""
    this, stored = _value_literals_of(store, x), stored_value(x, value)
    table = this.at_least if is_negated(x) else this.at_most
    if not len(table.values):
        advise(store, this, x, ON_LB, _on_lowered if is_negated(x) else _on_raised, 0)
    _add(store, table, stored, control)
    advise(store, this, control, ON_TRUE, _on_at_least if is_negated(x) else _on_at_most, stored)


@kernel
def equality_literal(store: Store, x: Var, value: int) -> Literal:
    """A literal that is true exactly when x = value."""
    if not contains(store, x, value):
        return FALSE
    literal = new_variable(store, 0, 1)
    post_is_value(store, x, value, literal)
    post_is_not_value(store, x, value, complement(literal))
    return literal
