"""Posts a model's constraints on floats: splits them, and gives the parts their propagators."""

from __future__ import annotations

from collections.abc import Callable
from math import inf

from metas.solvers.errors import ModelError
from metas.solvers.fd.call import WRONG_TYPE, Call, var_at
from metas.solvers.fd.posting import ALL_POSTED, REASONS, fits, type_mismatch
from metas.solvers.fd.propagators.comparison import post_less_equal
from metas.solvers.fd.registry import PLAIN, REIFIED
from metas.solvers.interval.builtins import FLOAT_BUILTINS
from metas.solvers.interval.curves import new_shape
from metas.solvers.interval.hc4 import RealTerm, post_curve, post_real_inequality, post_real_product
from metas.solvers.interval.newton import post_newton_if_square
from metas.solvers.interval.splitting import Splitter, integer_behind, real_view
from metas.solvers.kernel.intervals import MARGIN
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import Heap, new, new_array, to_text
from metas.solvers.model import (
    DEFAULT_STRENGTH,
    DEFINED,
    INTRODUCED,
    OF_SEARCH,
    TO_FD,
    TO_INTERVAL,
    TO_LINEAR,
    VARIABLE,
    WITHDRAWN,
    Constraint,
)
from metas.solvers.primitives import (
    Primitives,
    Row,
    Shape,
    add_view,
    begin_row,
    column_of,
    finish_row,
    mark_beyond_rows,
)
from metas.solvers.store.domains import domain_of, is_fixed
from metas.solvers.store.reals import new_real
from metas.solvers.views import FALSE, TRUE, Var, complement, negated, shifted, variable_of, view_of


class FloatHandler(Struct):
    """How to split one predicate of the model."""

    split: Callable[[Splitter], None]
    parameters: Array[int]
    form: int
    shape: Shape
    low: float
    high: float
    is_conversion: bool  # it is split before all others, whose rows it simplifies


@kernel
def _split_all(this: Splitter, handlers: Array[FloatHandler]) -> int:
    """The place of the first constraint that is refused, or ALL_POSTED."""
    call = this.call
    for number, real in enumerate(call.model.reals):
        if real.flags & VARIABLE and not real.flags & OF_SEARCH:
            column = column_of(this.primitives, variable_of(real_view(this, number)))
            this.primitives.columns[column].is_decision = not real.flags & (INTRODUCED | DEFINED)
    for is_conversion in (True, False):
        for place, item in enumerate(call.model.constraints):
            if item.predicate == WITHDRAWN or item.withheld_from == TO_FD | TO_LINEAR | TO_INTERVAL:
                continue
            handler = handlers[item.predicate]
            if (
                handler.split
                and handler.is_conversion == is_conversion
                and not _splits(this, item, handler)
            ):
                return place
    return ALL_POSTED


@inline
def _splits(this: Splitter, item: Constraint, handler: FloatHandler) -> bool:
    call = this.call
    for i, argument in enumerate(item.arguments):
        if not fits(argument, handler.parameters[i]):
            call.refusal = WRONG_TYPE
            return False
    call.arguments, call.strength, this.item = item.arguments, DEFAULT_STRENGTH, item
    call.holds = TRUE if handler.form == PLAIN else var_at(call, len(item.arguments) - 1)
    call.fails = complement(call.holds) if handler.form == REIFIED else FALSE
    this.shape, this.low, this.high = handler.shape, handler.low, handler.high
    if not this.store.failed:
        handler.split(this)
    item.taken_by = item.taken_by or (TO_LINEAR | TO_INTERVAL) & ~item.withheld_from
    return not call.refusal


def split_floats(heap: Heap, call: Call, primitives: Primitives) -> Splitter:
    model, this = call.model, new(heap.memory, Splitter)
    this.store, this.call, this.primitives = call.store, call, primitives
    this.reals, this.exponential = (
        new_array(heap.memory, int, len(model.reals)),
        new_shape(heap, "exp", 1),
    )
    this.absolute, this.square = (new_shape(heap, "even_power", power) for power in (1, 2))
    handlers = new_array(heap.memory, FloatHandler, len(model.predicates))
    for handler, predicate in zip(handlers, model.predicates, strict=True):
        builtin = FLOAT_BUILTINS.get(name := to_text(predicate.name))
        if builtin and len(builtin.parameters) == predicate.arity:
            handler.split, handler.form = builtin.split, builtin.form
            handler.parameters, handler.is_conversion = (
                heap.ints(builtin.parameters),
                name == "int2float",
            )
            handler.low, handler.high = builtin.result_range
            if builtin.shape:
                handler.shape = new_shape(heap, *builtin.shape)
    if (refused := _split_all(this, handlers)) == ALL_POSTED:
        return this
    item = model.constraints[refused]
    reason = REASONS.get(call.refusal) or type_mismatch(item, handlers[item.predicate].parameters)
    raise ModelError(
        f"cannot post {to_text(model.predicates[item.predicate].name)}: {reason}", item.position
    )


@kernel
def _tie_to_integer(this: Splitter, x: Var) -> None:
    """A row for a real that follows an integer, where the linear solver needs the real itself."""
    primitives, n = this.primitives, integer_behind(this, x)
    if n != x and not (
        variable_of(x) < len(primitives.is_beyond_rows)
        and primitives.is_beyond_rows[variable_of(x)]
    ):
        begin_row(primitives)
        add_view(primitives, 1.0, x)
        add_view(primitives, -1.0, n)
        finish_row(primitives, 0.0, 0.0, TRUE).is_implied = True


@kernel
def post_primitives(this: Splitter, objective: Var) -> None:
    """Once all constraints on floats, and those that are routed past the fd solver, have rows."""
    store, primitives = this.store, this.primitives
    if domain_of(store, objective).is_real:
        _tie_to_integer(this, view_of(variable_of(objective)))
    for primitive in primitives.nonlinear:
        columns = primitives.columns
        x, y, z = columns[primitive.x].x, columns[primitive.y].x, columns[primitive.z].x
        for operand in (x, y, z):
            _tie_to_integer(this, operand)
            mark_beyond_rows(primitives, operand)
        if primitive.shape:
            post_curve(store, primitive.shape, x, z)
        else:
            post_real_product(store, x, y, z)
    for variable in range(len(store.domains)):  # a point gives a value to each open real
        x = view_of(variable)
        if domain_of(store, x).is_real and not is_fixed(store, x):
            column = column_of(primitives, variable)
            primitives.columns[column].follows_integer = integer_behind(this, x) != x
    for row in primitives.rows:
        if row.for_interval:
            _post_row(this, row)
    post_newton_if_square(primitives)
    primitives.float_columns, primitives.pooled_rows = len(primitives.columns), len(primitives.rows)


@inline
def _post_row(this: Splitter, row: Row) -> None:
    store, columns, control = this.store, this.primitives.columns, TRUE
    for atom in row.conditions:
        control = shifted(atom.flagged_slot, 1 - atom.value)
    if (
        len(row.terms) == 1
        and abs(row.terms[0].factor) == 1
        and not row.folded_size
        and columns[row.terms[0].column].is_real
    ):
        x = columns[row.terms[0].column].x  # no rounding is needed, so even strictness is exact
        x = x if row.terms[0].factor > 0 else negated(x)
        for side, bound in ((shifted(x, int(row.is_strict)), row.high), (negated(x), -row.low)):
            if bound < inf:
                post_less_equal(store, side, new_real(store, bound, bound), control)
        return
    for sign, bound in ((1.0, row.high), (-1.0, -row.low)):
        if bound < inf:
            terms = new_array(store.memory, RealTerm, len(row.terms))
            for i, term in enumerate(row.terms):
                column = columns[term.column]
                terms[i].factor, terms[i].x, terms[i].is_real = (
                    sign * term.factor,
                    column.x,
                    column.is_real,
                )
            post_real_inequality(store, terms, bound + MARGIN * row.folded_size, control)
