"""Value literals, by which rows can speak of `x = v`. One that the model has is used as it is."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.propagators.value_literals import ValueLiterals
from metas.solvers.kernel.language import Array, Ref, Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, as_struct, new, new_array
from metas.solvers.kernel.sorting import count_below, place_of
from metas.solvers.primitives import (
    NO_COLUMN,
    Primitives,
    add_view,
    begin_row,
    column_of,
    find_column,
    finish_row,
    new_virtual,
)
from metas.solvers.store.domains import (
    contains,
    domain_of,
    is_fixed,
    lb,
    magnitude,
    size,
    span,
    stored_value,
    ub,
    values,
)
from metas.solvers.store.state import Store
from metas.solvers.views import (
    FALSE,
    MAX_OFFSET,
    TRUE,
    Literal,
    Var,
    complement,
    shifted,
    slot_of,
    variable_of,
    view_of,
)

MAX_ENCODED_SIZE = 1 << 11


class Encoding(Struct):
    """Of a variable, neither negated nor shifted."""

    values: Array[int]
    literals: Array[Literal]  # FALSE for a value that has none yet
    count: int  # of those that have one


class Encodings(Struct):
    primitives: Primitives
    memory: Memory
    by_variable: Array[Ref[Encoding]]


@kernel
def is_encodable(store: Store, x: Var) -> bool:
    is_small = magnitude(store, slot_of(x)) <= MAX_OFFSET and not domain_of(store, x).is_real
    return is_small and size(store, x) <= MAX_ENCODED_SIZE


@inline
def is_encoded(this: Encodings, x: Var) -> bool:
    """Whether rows on its literals would say something beside the other rows."""
    return span(this.primitives.store, x) <= 1 or bool(this.by_variable[variable_of(x)])


@kernel
def _own_literal(store: Store, x: Var, value: int) -> Literal:
    """The store's literal that is true exactly when `x = value`, or else FALSE."""
    this = as_struct(ValueLiterals, domain_of(store, x).value_literals)
    if not this:
        return FALSE
    equal, different = this.equal, this.different
    for i in range(count_below(equal.values, value), count_below(equal.values, value + 1)):
        first, end = count_below(different.values, value), count_below(different.values, value + 1)
        for other in different.literals[first:end]:
            if other == complement(equal.literals[i]) and not is_fixed(store, other):
                return equal.literals[i]
    return FALSE


@kernel
def encoding_of(this: Encodings, x: Var) -> Encoding:
    store, variable = this.primitives.store, variable_of(x)
    if not this.by_variable[variable]:
        encoding = this.by_variable[variable] = new(this.memory, Encoding)
        encoding.values = new_array(this.memory, int, size(store, x))
        encoding.literals, place = new_array(this.memory, int, len(encoding.values)), 0
        for value in values(store, view_of(variable)):
            encoding.values[place], place = value, place + 1
    return this.by_variable[variable]


@kernel
def value_literal(this: Encodings, x: Var, value: int) -> Literal:
    """`x` must be encodable."""
    store = this.primitives.store
    if not contains(store, x, value) or is_fixed(store, x):
        return TRUE if contains(store, x, value) else FALSE
    if span(store, x) == 1:
        is_upper = shifted(x, -lb(store, x))
        return is_upper if value == ub(store, x) else complement(is_upper)
    encoding, stored = encoding_of(this, x), stored_value(x, value)
    x, place = view_of(variable_of(x)), place_of(encoding.values, stored)
    if encoding.literals[place] == FALSE:
        own = _own_literal(store, x, stored)
        encoding.literals[place] = own or new_virtual(this.primitives, x, stored)
        encoding.count += 1
        column_of(this.primitives, variable_of(encoding.literals[place]))
    return encoding.literals[place]


@inline
def _end_row(primitives: Primitives, low: float, high: float) -> None:
    finish_row(primitives, low, high, TRUE).is_implied = True


@kernel
def _write_distance(this: Encodings, encoding: Encoding, x: Var, origin: int) -> None:
    """`x` less the origin, less what its literals say that is."""
    primitives = this.primitives
    begin_row(primitives)
    add_view(primitives, 1.0, shifted(x, -origin))
    for place, literal in enumerate(encoding.literals):
        add_view(primitives, float(origin - encoding.values[place]), literal)


@kernel
def tie_literals(this: Encodings) -> None:
    """Once all other rows are written: tie each variable's literals to each other, and to it."""
    primitives, store = this.primitives, this.primitives.store
    for variable, encoding in enumerate(this.by_variable):
        if not encoding:
            continue
        x, is_whole = view_of(variable), encoding.count == len(encoding.values)
        primitives.is_linear = False
        if encoding.count > 1:
            begin_row(primitives)
            for literal in encoding.literals:
                add_view(primitives, 1.0, literal)
            _end_row(primitives, 1.0 if is_whole else -inf, 1.0)
        if find_column(primitives, variable) != NO_COLUMN:
            _write_distance(this, encoding, x, lb(store, x))
            _end_row(primitives, 0.0, 0.0 if is_whole else inf)
            if not is_whole:
                _write_distance(this, encoding, x, ub(store, x))
                _end_row(primitives, -inf, 0.0)
