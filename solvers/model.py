"""A flat model in columns: what a reader writes and a solver posts."""

from __future__ import annotations

from metas.solvers.kernel.arithmetic import INFINITY, MAX_VALUE
from metas.solvers.kernel.language import Array, Byte, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, append, new, new_array
from metas.solvers.views import ZERO, Var, variable_of, view_of

# The type of a value is a union of these flags. An array has those of all its elements.
BOOL, INT, SET, FLOAT, ANNOTATION, ARRAY, VARIABLE = (1 << flag for flag in range(7))

# What a model says about a variable, beside BOOL.
INTRODUCED, DEFINED = 1 << 7, 1 << 8
OF_SEARCH = 1 << 9  # it belongs to the search, not to the problem
CLAMPED = 1 << 10  # it was declared with a bound too large to hold

# The strength of propagation that a constraint asks for.
DEFAULT_STRENGTH, VALUE_STRENGTH, BOUNDS_STRENGTH, DOMAIN_STRENGTH = range(4)

TO_FD, TO_LINEAR, TO_INTERVAL = (1 << flag for flag in range(3))  # the built-in solvers

SATISFY, MINIMIZE, MAXIMIZE = range(3)


class Range(Struct):
    low: int
    high: int


class IntSet(Struct):
    """A constant set, or a set variable with a literal for each value that it may hold."""

    ranges: Array[Range]  # ascending, with gaps between them
    members: Array[Var]  # none for a constant


class Variable(Struct):
    low: int
    high: int
    ranges: Array[Range]  # none unless the domain has holes
    flags: int
    position: int  # of its name in the model's text


class Real(Struct):
    """A float variable, or a constant, whose bounds are equal."""

    low: float
    high: float
    flags: int
    position: int


class Value(Struct):
    """Integers are numbers, or views if the type has VARIABLE. A set is its place in
    `Model.sets` and a float in `Model.reals`; a set of floats has its ranges' ends as items."""

    type: int
    scalar: int
    items: Array[int]


class Node(Struct):
    """What a value of type ANNOTATION points to: a string, a name, a call or a list."""

    text: Array[Byte]  # the name, or the string in its quotes; empty for a list
    position: int
    children: Array[Value]


class Constraint(Struct):
    predicate: int
    arguments: Array[Value]
    strength: int
    route: Node  # the string in `solver(...)`, if any
    withheld_from: int  # the built-in solvers that it is routed past
    taken_by: int  # and those that have it, or some part of it
    defines: int  # the scalar of the variable that it is said to define, or zero
    position: int  # in the model's text


WITHDRAWN = -1  # as the predicate of a constraint that no longer counts


class Predicate(Struct):
    """A name, at one arity, that the model uses."""

    name: Array[Byte]
    arity: int
    previous: int  # one more than the place of the last predicate of this name, or zero


class Model(Struct):
    memory: Memory
    constraint_memory: Memory  # of `constraints` and their arguments, which can go once posted
    variables: Vector[Variable]
    sets: Vector[IntSet]
    reals: Vector[Real]
    predicates: Vector[Predicate]
    constraints: Vector[Constraint]


@kernel
def new_model(memory: Memory, constraint_memory: Memory) -> Model:
    model = new(memory, Model)
    model.memory, model.constraint_memory = memory, constraint_memory
    add_variable(model, 0, 0, INTRODUCED)
    add_real(model, 0.0, 0.0)
    return model


@inline
def set_variable_bounds(variable: Variable, low: int, high: int) -> None:
    variable.low = low if low >= -MAX_VALUE else -INFINITY
    variable.high = high if high <= MAX_VALUE else INFINITY


@kernel
def add_variable(model: Model, low: int, high: int, flags: int) -> Var:
    variable = append(model.memory, model.variables)
    set_variable_bounds(variable, low, high)
    variable.flags = flags
    return view_of(len(model.variables) - 1)


@kernel
def add_real(model: Model, low: float, high: float) -> int:
    real = append(model.memory, model.reals)
    real.low, real.high = low, high
    return len(model.reals) - 1


@inline
def first_range_reaching(ranges: Array[Range], value: int) -> int:
    """The place of the first range that ends at `value` or later."""
    low, high = 0, len(ranges)
    while low < high:
        middle = (low + high) >> 1
        if ranges[middle].high < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def in_ranges(ranges: Array[Range], value: int) -> bool:
    place = first_range_reaching(ranges, value)
    return place < len(ranges) and ranges[place].low <= value


@kernel
def count_values(ranges: Array[Range]) -> int:
    """INFINITY if there are too many to count."""
    count = 0
    for span in ranges:
        if (span.high >> 1) - (span.low >> 1) >= (MAX_VALUE - count) >> 2:
            return INFINITY
        count += span.high - span.low + 1
    return count


@kernel
def ranges_of(memory: Memory, ascending: Array[int]) -> Array[Range]:
    """The ranges of distinct values."""
    ranges = new_array(memory, Range, len(ascending))
    count = 0
    for value in ascending:
        if count == 0 or ranges[count - 1].high != value - 1:
            ranges[count].low = value
            count += 1
        ranges[count - 1].high = value
    return ranges[:count]


@inline
def defined_integer(model: Model, item: Constraint) -> Var:
    """For a constraint on integers: the variable that it is said to define, or else zero."""
    return item.defines if variable_of(item.defines) < len(model.variables) else ZERO
