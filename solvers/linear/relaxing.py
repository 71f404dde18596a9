"""Writes the rows that the model's integer constraints amount to, or at least imply."""

from __future__ import annotations

from collections.abc import Callable
from math import inf

from metas.solvers.fd.arguments import ArgumentReader, begin_reading, entries_for, views_into
from metas.solvers.fd.call import Call, is_duplicate, translated
from metas.solvers.fd.registry import PLAIN
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import (
    Heap,
    Memory,
    array_of,
    new,
    new_array,
    new_references,
    rewind,
)
from metas.solvers.kernel.sums import sum_value
from metas.solvers.linear.encodings import (
    Encoding,
    Encodings,
    is_encodable,
    is_encoded,
    tie_literals,
    value_literal,
)
from metas.solvers.linear.tightening import tighten_coefficients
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
from metas.solvers.primitives import (
    MAX_EXACT,
    Primitives,
    Row,
    add_view,
    begin_row,
    column_range,
    finish_row,
    is_virtual,
    mark_beyond_rows,
)
from metas.solvers.store.domains import is_false, is_fixed, size, span, values
from metas.solvers.store.state import Store
from metas.solvers.views import FALSE, TRUE, Literal, Var

# The order in which constraints are relaxed, while there is room. Those of the last stage are worth
# it only if other rows speak of their variables' values.
ESSENTIAL, USUAL, ON_ENCODED = STAGES = range(3)
STAGE_COUNT = len(STAGES)
ROOM = 1 << 21  # terms, for all but the essential rows
MAX_NAMED_VALUES = 16  # in the row that restates a conditional bound
ROW_OVERHEAD = 8  # terms that take as much memory as a row's other fields

Relax = Callable[["Relaxer"], bool]  # tells whether the rows say all that the constraint does
RELAXATIONS: dict[str, tuple[Relax, int]] = {}


def relaxes(*names: str, stage: int = USUAL) -> Callable[[Relax], Relax]:
    """Also for their reified forms: the function obeys `call.holds` and `call.fails`."""

    def register(relax: Relax) -> Relax:
        RELAXATIONS.update(dict.fromkeys(names, (relax, stage)))
        return relax

    return register


class Relaxation(Struct):
    """How to relax one predicate of the model."""

    relax: Callable[[Relaxer], bool]
    form: int
    stage: int


class Relaxer(ArgumentReader):
    store: Store
    primitives: Primitives
    encodings: Encodings  # once the store is sealed
    room: int
    tightens_rows: bool


@inline
def views_at(this: Relaxer, place: int) -> Array[Var]:
    """A new array, which lasts until the next constraint."""
    return views_into(this.call.scratch, this, place)


@inline
def exactly(this: Relaxer, number: int) -> float:
    this.is_refused |= abs(number) >= MAX_EXACT
    return float(number)


@kernel
def add_summand(this: Relaxer, factor: int, x: Var) -> None:
    add_view(this.primitives, exactly(this, factor), x)


@kernel
def _is_redundant(this: Relaxer, low: float, high: float) -> bool:
    """Whether the bounds of its columns imply the row that is being written."""
    primitives = this.primitives
    least = greatest = sum_value(primitives.constant)
    for term in primitives.row.terms:
        ends = column_range(this.store, primitives.columns[term.column])
        if term.factor:
            least += term.factor * ends[0 if term.factor > 0 else 1]
            greatest += term.factor * ends[1 if term.factor > 0 else 0]
    return (
        (low == -inf or low <= least < MAX_EXACT)
        and (high == inf or -MAX_EXACT < greatest <= high)
        and min(abs(least), abs(greatest)) < MAX_EXACT
    )


@kernel
def end_summands(this: Relaxer, low: float, high: float, control: Literal) -> None:
    if control == FALSE or (not is_virtual(this.store, control) and is_false(this.store, control)):
        return
    if not _is_redundant(this, low, high):
        row = finish_row(this.primitives, low, high, control)
        row.is_implied = True
        this.is_refused |= not row.is_integral
        this.room -= ROW_OVERHEAD + len(row.terms)
        if this.tightens_rows and row.is_integral:
            tighten_coefficients(this.primitives, row)


@inline
def is_value(this: Relaxer, x: Var, value: int) -> Literal:
    return value_literal(this.encodings, x, value)


@kernel
def can_encode(this: Relaxer, xs: Array[Var], rows_per_value: int) -> bool:
    """Whether there is room for all their value literals, and so many short rows for each."""
    count = 0
    for x in xs[: len(xs) if this.encodings else 0]:
        if not is_encodable(this.store, x):
            return False
        count += size(this.store, x)
    return bool(this.encodings) and count * ROW_OVERHEAD * (1 + rows_per_value) <= this.room


@inline
def can_encode_one(this: Relaxer, x: Var) -> bool:
    return can_encode(this, array_of(this.call.scratch, (x,)), 1)


@kernel
def are_mostly_encoded(this: Relaxer, xs: Array[Var]) -> bool:
    count = 0
    for x in xs[: len(xs) if this.encodings else 0]:
        if not is_fixed(this.store, x):
            count += 1 if is_encoded(this.encodings, x) else -1
    return count >= 0 and can_encode(this, xs, 0)


@kernel
def relax_model(this: Relaxer, relaxations: Array[Relaxation], memory: Memory) -> None:
    """Relax what the finite-domain solver has, once the store is at the root's fixpoint. `memory`
    is needed only meanwhile."""
    primitives, encodings = this.primitives, new(memory, Encodings)
    encodings.primitives, encodings.memory = primitives, memory
    encodings.by_variable = new_references(memory, Encoding, len(this.store.domains))
    this.encodings, this.room = encodings, ROOM
    for stage in range(STAGE_COUNT):
        for place, item in enumerate(this.call.model.constraints):
            is_posted = item.taken_by & TO_FD != 0 and not is_duplicate(this.call, place)
            if item.predicate == WITHDRAWN or not is_posted:
                continue
            relaxation = relaxations[item.predicate]
            if relaxation.stage != stage:
                continue
            if item.withheld_from & TO_LINEAR or (this.room <= 0 and stage != ESSENTIAL):
                primitives.is_linear = False
                _mark_variables_beyond_rows(this, item)
            else:
                columns = len(primitives.columns)
                relax_constraint(this, item, relaxation)
                this.room -= ROW_OVERHEAD * (len(primitives.columns) - columns)
    for number in range(len(primitives.rows)):
        row = primitives.rows[number]
        if len(row.terms) == 1 and len(row.conditions) and row.is_integral and this.room > 0:
            _restate_on_literals(this, row)
    tie_literals(encodings)


@inline
def _admits(row: Row, value: int) -> bool:
    return row.low <= row.terms[0].factor * value <= row.high


@kernel
def _restate_on_literals(this: Relaxer, row: Row) -> None:
    """A conditional bound on one variable says far more as a row on that one's value literals. It
    names the values that it admits or those that it excludes, whichever are fewer."""
    store, column = this.store, this.primitives.columns[row.terms[0].column]
    x, admitted = column.x, 0
    if column.is_value_literal or column.is_auxiliary or span(store, x) <= 1:
        return
    if not is_encoded(this.encodings, x) or not row.control:
        return
    for value in values(store, x):
        admitted += _admits(row, value)
    names_admitted = 2 * admitted <= size(store, x)
    if min(admitted, size(store, x) - admitted) <= MAX_NAMED_VALUES:
        begin_row(this.primitives)
        add_summand(this, 1, row.control)
        for value in values(store, x):
            if _admits(row, value) == names_admitted:
                add_summand(this, -1 if names_admitted else 1, is_value(this, x, value))
        end_summands(this, -inf, 0.0 if names_admitted else 1.0, TRUE)


@kernel
def add_pair(this: Relaxer, x: Var, y: Var, low: float, high: float) -> None:
    """The row low <= x + y <= high."""
    begin_row(this.primitives)
    add_summand(this, 1, x)
    add_summand(this, 1, y)
    end_summands(this, low, high, TRUE)


@kernel
def _mark_variables_beyond_rows(this: Relaxer, item: Constraint) -> None:
    for argument in item.arguments:
        if argument.type & VARIABLE and not argument.type & (SET | FLOAT):
            for x in argument.items:
                mark_beyond_rows(this.primitives, translated(this.call, x))
            if not argument.type & ARRAY:
                mark_beyond_rows(this.primitives, translated(this.call, argument.scalar))


@kernel
def relax_constraint(this: Relaxer, item: Constraint, relaxation: Relaxation) -> bool:
    """Tell whether its rows say all that it does."""
    call, rows, first_row = this.call, this.primitives.rows, len(this.primitives.rows)
    this.is_refused = is_exact = False
    if relaxation.relax:
        begin_reading(this, item, relaxation.form)
        start, end = call.scratch.next_free, call.scratch.end
        is_exact = relaxation.relax(this) and not this.is_refused
        rewind(call.scratch, start, end)
    if this.is_refused:
        rows.length = first_row
    item.taken_by |= TO_LINEAR if len(rows) > first_row or is_exact else 0
    for row in rows[first_row:]:
        this.primitives.is_linear &= not len(row.conditions)
    if not is_exact:
        this.primitives.is_linear = False
        _mark_variables_beyond_rows(this, item)
    return is_exact


def relaxations_for(heap: Heap, model: Model) -> Array[Relaxation]:
    relaxations = new_array(heap.memory, Relaxation, len(model.predicates))
    for number, (relax, stage), form in entries_for(model, RELAXATIONS):
        relaxation = relaxations[number]
        relaxation.relax, relaxation.form = relax, form
        relaxation.stage = stage if form == PLAIN else max(stage, USUAL)
    return relaxations


def new_relaxer(call: Call, primitives: Primitives) -> Relaxer:
    this = new(call.store.memory, Relaxer)
    this.store, this.call, this.primitives = call.store, call, primitives
    return this
