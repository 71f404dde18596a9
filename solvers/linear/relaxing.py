"""Writes the rows that the model's integer constraints amount to, or at least imply."""

from __future__ import annotations

from collections.abc import Callable

from metas.solvers.fd.call import Call, translated
from metas.solvers.fd.registry import BUILTINS, PLAIN, REIFIED
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import Heap, new, new_array, rewind, to_text
from metas.solvers.model import (
    ARRAY,
    FLOAT,
    SET,
    TO_FD,
    TO_LINEAR,
    VARIABLE,
    WITHDRAWN,
    Constraint,
    Model,
)
from metas.solvers.primitives import MAX_EXACT, Primitives, add_view, begin_row, finish_row, pin
from metas.solvers.store.domains import is_false
from metas.solvers.store.state import Store
from metas.solvers.views import FALSE, TRUE, ZERO, Literal, Var, complement, fits_offset, shifted

MAX_ENCODED_SIZE = 1 << 10  # a variable with more values gets no value literals

Relax = Callable[["Relaxer"], bool]  # tells whether the rows say all that the constraint does
RELAXATIONS: dict[str, Relax] = {}


def relaxes(*names: str) -> Callable[[Relax], Relax]:
    """Also for their reified forms: the function obeys `call.holds` and `call.fails`."""

    def register(relax: Relax) -> Relax:
        RELAXATIONS.update(dict.fromkeys(names, relax))
        return relax

    return register


class Relaxation(Struct):
    """How to relax one predicate of the model."""

    relax: Callable[[Relaxer], bool]
    form: int


class Relaxer(Struct):
    store: Store
    call: Call
    primitives: Primitives
    is_spoilt: bool  # a number was too large for the rows of this constraint


@inline
def view_in(this: Relaxer, type: int, scalar: int) -> Var:
    if type & VARIABLE:
        return translated(this.call, scalar)
    this.is_spoilt |= not fits_offset(scalar)
    return ZERO if this.is_spoilt else shifted(ZERO, scalar)


@inline
def view_at(this: Relaxer, place: int) -> Var:
    return view_in(this, this.call.arguments[place].type, this.call.arguments[place].scalar)


@kernel
def views_at(this: Relaxer, place: int) -> Array[Var]:
    """A new array, which lasts until the next constraint."""
    argument = this.call.arguments[place]
    xs = new_array(this.call.scratch, int, len(argument.items))
    for i, item in enumerate(argument.items):
        xs[i] = view_in(this, argument.type, item)
    return xs


@inline
def exactly(this: Relaxer, number: int) -> float:
    this.is_spoilt |= abs(number) >= MAX_EXACT
    return float(number)


@kernel
def add_summand(this: Relaxer, factor: int, x: Var) -> None:
    add_view(this.primitives, exactly(this, factor), x)


@kernel
def end_summands(this: Relaxer, low: float, high: float, control: Literal) -> None:
    if not is_false(this.store, control):
        row = finish_row(this.primitives, low, high, control)
        row.is_implied = True
        this.is_spoilt |= not row.is_integral


@kernel
def add_pair(this: Relaxer, x: Var, y: Var, low: float, high: float) -> None:
    """The row low <= x + y <= high."""
    begin_row(this.primitives)
    add_summand(this, 1, x)
    add_summand(this, 1, y)
    end_summands(this, low, high, TRUE)


@kernel
def _pin_variables(this: Relaxer, item: Constraint) -> None:
    for argument in item.arguments:
        if argument.type & VARIABLE and not argument.type & (SET | FLOAT):
            for x in argument.items:
                pin(this.primitives, translated(this.call, x))
            if not argument.type & ARRAY:
                pin(this.primitives, translated(this.call, argument.scalar))


@kernel
def relax_constraint(this: Relaxer, item: Constraint, relaxation: Relaxation) -> bool:
    """Tell whether its rows say all that it does."""
    call, rows, first_row = this.call, this.primitives.rows, len(this.primitives.rows)
    call.arguments, this.is_spoilt, is_exact = item.arguments, False, False
    if relaxation.relax:
        call.holds = TRUE if relaxation.form == PLAIN else view_at(this, len(item.arguments) - 1)
        call.fails = complement(call.holds) if relaxation.form == REIFIED else FALSE
        start, end = call.scratch.next_free, call.scratch.end
        is_exact = relaxation.relax(this) and not this.is_spoilt
        rewind(call.scratch, start, end)
    if this.is_spoilt:
        rows.length = first_row
    item.taken_by |= TO_LINEAR if len(rows) > first_row or is_exact else 0
    for row in rows[first_row:]:
        this.primitives.is_linear &= not len(row.conditions)
    if not is_exact:
        this.primitives.is_linear = False
        _pin_variables(this, item)
    return is_exact


@kernel
def relax_model(this: Relaxer, relaxations: Array[Relaxation]) -> None:
    """Relax what the finite-domain solver has, once the store is at the root's fixpoint."""
    for item in this.call.model.constraints:
        if item.predicate != WITHDRAWN and item.taken_by & TO_FD:
            if item.withheld_from & TO_LINEAR:
                this.primitives.is_linear = False
                _pin_variables(this, item)
            else:
                relax_constraint(this, item, relaxations[item.predicate])


def relaxations_for(heap: Heap, model: Model) -> Array[Relaxation]:
    relaxations = new_array(heap.memory, Relaxation, len(model.predicates))
    for relaxation, predicate in zip(relaxations, model.predicates, strict=True):
        name = to_text(predicate.name)
        builtin = BUILTINS.get((name, predicate.arity))
        if builtin and (relax := RELAXATIONS.get(name.removesuffix("_reif").removesuffix("_imp"))):
            relaxation.relax, relaxation.form = relax, builtin.form
    return relaxations


def new_relaxer(call: Call, primitives: Primitives) -> Relaxer:
    this = new(call.store.memory, Relaxer)
    this.store, this.call, this.primitives = call.store, call, primitives
    return this
