"""What the linear and interval solvers reason on: rows, products and curves over columns.

A column stands for a variable of the store, or else is a 0/1 *virtual* variable, numbered after the
store's: the truth of `x = v`, or an auxiliary that only the rows know.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf

from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import Interval
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, append, new, pop, push, resize, set_capacity
from metas.solvers.kernel.sums import Accumulator, add_product, clear_sum, sum_value
from metas.solvers.store.atoms import at_least_atom, atom_holds, equals_atom, opposite_atom
from metas.solvers.store.domains import contains, domain_of, is_fixed, is_true
from metas.solvers.store.reals import range_of
from metas.solvers.store.state import Atom, Store
from metas.solvers.views import (
    ZERO,
    Literal,
    Var,
    is_negated,
    offset_of,
    slot_of,
    variable_of,
    view_of,
)

NO_COLUMN = -1
SHAPE_NAMES = ("pow", "exp", "sinh", "cosh", "tanh", "tan", "sin", "cos")  # as patterns know them
MAX_EXACT = 2.0**53  # doubles hold every integer below this


class Column(Struct):
    x: Var  # a variable, neither negated nor shifted
    value: int  # of a value literal
    is_value_literal: bool
    is_auxiliary: bool
    is_real: bool
    is_decision: bool  # the modeller has declared it, and not defined it
    follows_integer: bool  # it is the result of `int2float`
    source_offset: int  # from its number to that of the real of which it is a multiple, if any
    price: float  # how strongly the rows that bound the relaxation's optimum depend on it


class RowTerm(Struct):
    column: int
    factor: float


class Row(Struct):
    """While its conditions hold, low <= the sum <= high."""

    terms: Vector[RowTerm]
    low: float
    high: float
    folded_size: float  # of the rounded numbers that have been added up into those bounds
    conditions: Vector[Atom]
    control: Literal  # of a row of the model that has a condition: that, as a literal
    is_strict: bool  # the sum stays below `high`
    is_integral: bool  # its columns are integers, and its numbers are exact
    is_implied: bool  # by finite-domain constraints, or by other primitives
    is_cut: bool  # a solver has derived it, and it is recycled once it is of no more use
    is_enclosure: bool  # it is a cut for the nonlinear primitive whose result is its first column
    is_told: bool  # the linear solver has it
    for_linear: bool  # these two say where it is routed
    for_interval: bool


class Shape(Struct):
    """A function of one real. See `interval.curves`."""

    image: Callable[[Shape, Interval], Interval]
    preimage: Callable[[Shape, Interval, Interval], Interval]  # the part of x that maps into z
    slope: Callable[[Shape, Interval], Interval]
    # The first one after the start of a range, or else the range's end. NaN if it cannot tell.
    next_inflection: Callable[[Shape, float, float], float]
    name: int  # its place in `SHAPE_NAMES`
    parameter: float
    value: Callable[[float, float], float]  # of a number and the parameter, as are the next three
    derivative: Callable[[float, float], float]
    curvature: Callable[[float, float], float]  # the second derivative
    inverse: Callable[[float, float], float]  # of a shape that increases, at least from zero on
    is_kinked: bool  # it is the absolute value


class Nonlinear(Struct):
    """z = f(x) if it has a shape, and else z = x * y."""

    shape: Shape
    x: int
    y: int
    z: int
    is_restated: bool  # other primitives say all that it adds to the relaxation


class Arc(Struct):
    tail: int
    head: int
    literal: Literal


class Circuit(Struct):
    """Its arcs leave no subtour, which takes too many rows to write down."""

    node_count: int
    arcs: Vector[Arc]


class Primitives(Struct):
    store: Store
    columns: Vector[Column]
    column_by_variable: Vector[int]  # one more than the column, or zero
    rows: Vector[Ref[Row]]
    spare_rows: Vector[Ref[Row]]
    nonlinear: Vector[Nonlinear]
    circuits: Vector[Circuit]
    virtual_count: int
    root_bounds: Array[int]  # the store's, before the search
    float_columns: int  # the pooled rows and the nonlinear primitives lie in the first so many
    pooled_rows: int  # so many reach their solvers through the pool; the rest relax the fd solver's
    is_beyond_rows: Vector[
        int
    ]  # by variable: it is under a constraint that the rows do not capture
    is_linear: bool  # plain rows say everything

    row: Row  # the one being written
    constant: Accumulator
    rounded_constants: int  # the fixed reals in it, and their factors
    place_in_row: Vector[int]  # by column: one more than that of its term, or zero


@kernel
def new_primitives(store: Store) -> Primitives:
    this = new(store.memory, Primitives)
    this.store, this.is_linear, this.constant = store, True, new(store.memory, Accumulator)
    return this


@inline
def find_column(this: Primitives, variable: int) -> int:
    if variable < len(this.column_by_variable):
        return this.column_by_variable[variable] - 1
    return NO_COLUMN


@kernel
def add_column(this: Primitives, variable: int, x: Var) -> Column:
    memory = this.store.memory
    resize(memory, this.column_by_variable, max(len(this.column_by_variable), variable + 1))
    push(memory, this.place_in_row, 0)
    column = append(memory, this.columns)
    column.x, column.is_real = x, domain_of(this.store, x).is_real
    this.column_by_variable[variable] = len(this.columns)
    return column


@inline
def is_virtual(store: Store, x: Var) -> bool:
    return variable_of(x) >= len(store.domains)


@kernel
def new_virtual(this: Primitives, x: Var, value: int) -> Literal:
    """The literal of `x = value`, or an auxiliary if `x` is ZERO. The store must be sealed."""
    variable, this.virtual_count = (
        len(this.store.domains) + this.virtual_count,
        this.virtual_count + 1,
    )
    column = add_column(this, variable, x)
    column.value, column.is_value_literal, column.is_auxiliary = value, x != ZERO, x == ZERO
    return view_of(variable)


@kernel
def column_of(this: Primitives, variable: int) -> int:
    if find_column(this, variable) == NO_COLUMN:
        add_column(this, variable, view_of(variable))
    return find_column(this, variable)


@inline
def column_range(store: Store, column: Column) -> Interval:
    x = column.x
    if column.is_auxiliary:
        return 0.0, 1.0
    if not column.is_value_literal:
        return range_of(store, x, column.is_real)
    is_possible = contains(store, x, column.value)
    return 1.0 if is_possible and is_fixed(store, x) else 0.0, 1.0 if is_possible else 0.0


@inline
def is_in_force(store: Store, row: Row) -> bool:
    for atom in row.conditions:
        if not atom_holds(store, atom):
            return False
    return True


@inline
def activity_at(row: Row, point: Array[float]) -> float:
    total = 0.0
    for term in row.terms:
        total += term.factor * point[term.column]
    return total


@inline
def literal_at(this: Primitives, literal: Literal, point: Array[float]) -> float:
    """It must be a constant, or have a column."""
    value = point[find_column(this, variable_of(literal))] if variable_of(literal) else 0.0
    return offset_of(literal) + (-value if is_negated(literal) else value)


@inline
def add_term(memory: Memory, row: Row, column: int, factor: float) -> None:
    if factor:
        term = append(memory, row.terms)
        term.column, term.factor = column, factor


@inline
def value_at(primitive: Nonlinear, point: Array[float]) -> float:
    if primitive.shape:
        return primitive.shape.value(point[primitive.x], primitive.shape.parameter)
    return point[primitive.x] * point[primitive.y]


@kernel
def new_cut(this: Primitives) -> Row:
    """An empty row without bounds."""
    row = pop(this.spare_rows) if len(this.spare_rows) else new(this.store.memory, Row)
    row.terms.length = row.conditions.length = 0
    row.low, row.high, row.is_cut, row.is_integral = -inf, inf, True, False
    row.is_enclosure = False
    return row


# Writing a row: `begin_row`, then `add_view` and `add_constant`, then `finish_row`.


@kernel
def begin_row(this: Primitives) -> None:
    if not this.row:
        this.row = new(this.store.memory, Row)
    for term in this.row.terms:
        this.place_in_row[term.column] = 0
    this.row.terms.length, this.row.is_integral, this.rounded_constants = 0, True, 0
    clear_sum(this.constant)


@inline
def add_constant(this: Primitives, factor: float, value: float) -> None:
    add_product(this.constant, factor, value)


@kernel
def add_view(this: Primitives, factor: float, x: Var) -> None:
    row = this.row
    add_constant(this, factor, float(offset_of(x)))
    this.rounded_constants += offset_of(x) != 0 and factor != libm.floor(factor)
    row.is_integral &= factor == libm.floor(factor) and abs(factor) < MAX_EXACT
    if not is_virtual(this.store, x) and is_fixed(this.store, x):
        low, high = range_of(this.store, slot_of(x), domain_of(this.store, x).is_real)
        if low == high:
            add_constant(this, factor, low)
            if low and (domain_of(this.store, x).is_real or factor != libm.floor(factor)):
                this.rounded_constants += 1 + (abs(factor) != 1)
                row.is_integral = False
            return
    add_column_term(this, column_of(this, variable_of(x)), -factor if is_negated(x) else factor)


@inline
def add_column_term(this: Primitives, column: int, factor: float) -> None:
    row = this.row
    if not this.place_in_row[column]:
        term = append(this.store.memory, row.terms)
        term.column, term.factor, this.place_in_row[column] = column, 0.0, len(row.terms)
    term = row.terms[this.place_in_row[column] - 1]
    term.factor += factor
    row.is_integral &= abs(term.factor) < MAX_EXACT and not this.columns[column].is_real


@kernel
def finish_row(this: Primitives, low: float, high: float, control: Literal) -> Row:
    """Add what has been written, between these bounds. It can be finished again with others."""
    memory, row = this.store.memory, new(this.store.memory, Row)
    set_capacity(memory, row.terms, len(this.row.terms))
    for term in this.row.terms:
        add_term(memory, row, term.column, term.factor)
    constant, side = sum_value(this.constant), min(abs(low), abs(high))
    size = this.constant.size + side
    row.low, row.high, row.for_linear = low - constant, high - constant, True
    row.is_integral = this.row.is_integral and size < MAX_EXACT
    is_only_compared = not this.constant.size or (not side and this.rounded_constants <= 1)
    if not (row.is_integral or is_only_compared) or this.constant.noise:
        row.folded_size = size
    if is_virtual(this.store, control) or not is_true(this.store, control):
        column, row.control = this.columns[column_of(this, variable_of(control))], control
        atom = at_least_atom(control, 1)
        if column.is_value_literal:
            atom = equals_atom(variable_of(column.x), column.value)
            atom = opposite_atom(atom) if is_negated(control) else atom
        push(memory, row.conditions, atom)
    push(memory, this.rows, row)
    return row


@kernel
def add_nonlinear(this: Primitives, shape: Shape, x: Var, y: Var, z: Var) -> None:
    """A curve has `x` as its `y` too."""
    columns = (
        column_of(this, variable_of(x)),
        column_of(this, variable_of(y)),
        column_of(this, variable_of(z)),
    )
    primitive = append(this.store.memory, this.nonlinear)
    primitive.shape, this.is_linear = shape, False
    primitive.x, primitive.y, primitive.z = columns


@inline
def mark_beyond_rows(this: Primitives, x: Var) -> None:
    resize(
        this.store.memory, this.is_beyond_rows, max(len(this.is_beyond_rows), variable_of(x) + 1)
    )
    this.is_beyond_rows[variable_of(x)] = True


@kernel
def has_products(this: Primitives) -> bool:
    for primitive in this.nonlinear:
        if not primitive.shape:
            return True
    return False
