"""Declarations, constraints and the solve item, read straight into the model's columns."""

from __future__ import annotations

import math

from metas.fzn_backend.reader.expressions import (
    Parser,
    add_set,
    as_view,
    read_expression,
    read_number_or_set,
    read_scalar,
    read_term,
    set_value,
)
from metas.fzn_backend.reader.scanner import (
    ARRAY_WORD,
    BAD_INDEX_SET,
    BAD_OUTPUT_SHAPE,
    BOOL_WORD,
    CLOSE_BRACKET,
    CLOSE_PARENTHESIS,
    COLON,
    COLONS,
    COMMA,
    CONSTRAINT_WORD,
    DOTS,
    END_OF_TEXT,
    EQUALS,
    FLOAT_WORD,
    ILLEGAL,
    INT_WORD,
    LENGTH_MISMATCH,
    MAXIMIZE_WORD,
    MINIMIZE_WORD,
    NAME,
    NO_FAULT,
    NUMBER_TOO_LARGE,
    OF_WORD,
    OPEN_BRACKET,
    OPEN_PARENTHESIS,
    PREDICATE_WORD,
    REDECLARED,
    SATISFY_WORD,
    SEMICOLON,
    SET_UNBOUNDED,
    SET_WORD,
    SOLVE_WORD,
    STRING_WORD,
    SYNTAX,
    TOO_MANY_ELEMENTS,
    TOO_MANY_VARIABLES,
    TYPE_MISMATCH,
    VALUE_MISSING,
    VAR_WORD,
    Symbol,
    accept,
    advance,
    expect,
    expect_int,
    expect_name,
    reject,
)
from metas.solvers.kernel.arithmetic import MAX_VALUE, bound_product, is_infinite
from metas.solvers.kernel.intrinsics import END, struct_at
from metas.solvers.kernel.language import Array, Byte, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, copy_of, copy_struct, new_array, null, pop
from metas.solvers.model import (
    ANNOTATION,
    ARRAY,
    BOOL,
    CLAMPED,
    DEFAULT_STRENGTH,
    DEFINED,
    FLOAT,
    INT,
    INTRODUCED,
    MAXIMIZE,
    MINIMIZE,
    SET,
    VALUE_STRENGTH,
    VARIABLE,
    Constraint,
    Node,
    Range,
    Value,
    add_real,
    add_variable,
    count_values,
    set_variable_bounds,
)
from metas.solvers.views import variable_of

MAX_SET_ELEMENTS = 1 << 22  # that one set variable may range over
MAX_VARIABLES = 1 << 26  # a set variable counts once for each value that it may hold
NOT_AN_ARRAY, UNKNOWN_LENGTH = -1, -2

# The annotations that the reader obeys.
NO_ROLE, OUTPUT_VAR, OUTPUT_ARRAY, IS_INTRODUCED, IS_DEFINED, DEFINES, ROUTE = range(7)
ASKS_VALUE, ASKS_BOUNDS, ASKS_DOMAIN = range(7, 10)
ROLES = {
    "output_var": OUTPUT_VAR,
    "output_array": OUTPUT_ARRAY,
    "var_is_introduced": IS_INTRODUCED,
    "is_defined_var": IS_DEFINED,
    "defines_var": DEFINES,
    "metas_solver": ROUTE,
    "value_propagation": ASKS_VALUE,
    "bounds": ASKS_BOUNDS,
    "bounds_propagation": ASKS_BOUNDS,
    "domain": ASKS_DOMAIN,
    "domain_propagation": ASKS_DOMAIN,
}


class Output(Value):
    name: Array[Byte]
    declared_type: int
    shape: Array[Range]  # none for a scalar


class Annotations(Struct):
    """What those of one item said."""

    flags: int
    is_output: bool
    shape: Array[Range]
    strength: int
    defines: int
    route: Node


class Type(Struct):
    flags: int
    length: int
    domain: Value  # of type zero if there is none


class Reader(Parser):
    outputs: Vector[Output]
    arrays: Vector[Output]  # the other arrays of variables, for their names
    goal: int
    objective: Value
    search: Array[Value]  # the annotations of the solve item

    item_start: int
    type: Type
    annotations: Annotations
    # The predicates that state the domain of a name for something already declared.
    int_in: Symbol
    set_within: Symbol
    float_in: Symbol


@kernel
def read_model(reader: Reader) -> None:
    advance(reader)
    while reader.token not in (SOLVE_WORD, ILLEGAL):
        reader.item_start = reader.start
        if accept(reader, CONSTRAINT_WORD):
            _read_constraint(reader)
        elif accept(reader, PREDICATE_WORD):
            _read_predicate(reader)
        else:
            _read_declaration(reader)
        expect(reader, SEMICOLON)
    if reader.token == SOLVE_WORD:
        _read_solve(reader)


@kernel
def _read_type(reader: Reader) -> None:
    type = reader.type
    type.flags, type.length, type.domain.type = 0, NOT_AN_ARRAY, 0
    if accept(reader, ARRAY_WORD):
        expect(reader, OPEN_BRACKET)
        type.flags, type.length = ARRAY, _read_index_set(reader)
        while accept(reader, COMMA):
            _read_index_set(reader)
            type.length = UNKNOWN_LENGTH
        expect(reader, CLOSE_BRACKET)
        expect(reader, OF_WORD)
    if accept(reader, VAR_WORD):
        type.flags |= VARIABLE
    if accept(reader, SET_WORD):
        expect(reader, OF_WORD)
        type.flags |= SET
    elif reader.token in (BOOL_WORD, STRING_WORD):
        type.flags |= BOOL if reader.token == BOOL_WORD else ANNOTATION
        advance(reader)
        return
    if accept(reader, FLOAT_WORD):
        type.flags |= FLOAT
    elif not accept(reader, INT_WORD):
        read_number_or_set(reader, type.domain)
        if not type.domain.type & SET:
            reject(reader, SYNTAX, reader.start)
        type.flags |= type.domain.type & FLOAT
    if not type.flags & (SET | FLOAT):
        type.flags |= INT


@kernel
def _read_index_set(reader: Reader) -> int:
    if accept(reader, INT_WORD):
        return UNKNOWN_LENGTH
    first = expect_int(reader)
    expect(reader, DOTS)
    last = expect_int(reader)
    return max(last, 0) if first == 1 else UNKNOWN_LENGTH


@kernel
def _read_predicate(reader: Reader) -> None:
    expect_name(reader)
    expect(reader, OPEN_PARENTHESIS)
    more = reader.token != CLOSE_PARENTHESIS
    while more:
        _read_type(reader)
        expect(reader, COLON)
        expect_name(reader)
        more = accept(reader, COMMA)
    expect(reader, CLOSE_PARENTHESIS)


@inline
def _children(value: Value) -> Array[Value]:
    return struct_at(Node, value.scalar).children


@kernel
def _read_annotations(reader: Reader) -> Annotations:
    found = reader.annotations
    found.flags, found.is_output, found.shape = 0, False, found.shape[:0]
    found.strength, found.defines, found.route = DEFAULT_STRENGTH, 0, null(Node)
    while accept(reader, COLONS):
        role, position = reader.symbol.role if reader.token == NAME else NO_ROLE, reader.start
        read_term(reader, role == OUTPUT_ARRAY)
        term = pop(reader.values)
        if role in (OUTPUT_VAR, OUTPUT_ARRAY):
            found.is_output = True
        if role in (IS_INTRODUCED, IS_DEFINED):
            found.flags |= INTRODUCED if role == IS_INTRODUCED else DEFINED
        elif role == DEFINES and term.type & VARIABLE:
            found.defines = term.scalar
        elif role == ROUTE and term.type == ANNOTATION:
            found.route = struct_at(Node, term.scalar)
        elif role >= ASKS_VALUE:
            found.strength = VALUE_STRENGTH + role - ASKS_VALUE
        elif role == OUTPUT_ARRAY and reader.fault == NO_FAULT:
            if term.type == ANNOTATION and len(_children(term)) == 1:
                found.shape = _shape_of(reader, _children(term)[0], position)
            else:
                reject(reader, BAD_OUTPUT_SHAPE, position)
    return found


@kernel
def _shape_of(reader: Reader, listed: Value, position: int) -> Array[Range]:
    index_sets = _children(listed) if listed.type == ANNOTATION else reader.values[:0]
    shape = new_array(reader.memory, Range, len(index_sets))
    for i in range(len(shape)):
        if index_sets[i].type != SET or len(reader.model.sets[index_sets[i].scalar].ranges) > 1:
            reject(reader, BAD_OUTPUT_SHAPE, position)
            break
        shape[i].low, shape[i].high = 1, 0
        for span in reader.model.sets[index_sets[i].scalar].ranges:
            shape[i].low, shape[i].high = span.low, span.high
    return shape


@kernel
def _read_declaration(reader: Reader) -> None:
    _read_type(reader)
    expect(reader, COLON)
    position = reader.start
    symbol = expect_name(reader)
    if symbol.type:
        reject(reader, REDECLARED, position)
    annotations, type = _read_annotations(reader), reader.type
    value = reader.objective  # free until the solve item
    if accept(reader, EQUALS):
        value_position = reader.start
        read_expression(reader, value)
        _check_assignment(reader, value, value_position)
    elif reader.token != SEMICOLON:
        return
    elif type.length == UNKNOWN_LENGTH:
        reject(reader, BAD_INDEX_SET, reader.item_start)
    elif not type.flags & VARIABLE or type.flags & ANNOTATION:
        reject(reader, VALUE_MISSING, position)
    elif not _has_room(reader):
        reject(reader, TOO_MANY_VARIABLES, position)
    elif type.length == NOT_AN_ARRAY:
        set_value(value, type.flags, _new_variable(reader, position))
    else:
        set_value(value, type.flags, 0)
        value.items = new_array(reader.memory, int, type.length)
        for i in range(type.length):
            value.items[i] = _new_variable(reader, position)
    copy_struct(Value, symbol, value)
    if annotations.is_output:
        _add_output(reader, symbol, position)
    elif symbol.type & ARRAY and symbol.type & VARIABLE:
        array = append(reader.memory, reader.arrays)
        copy_struct(Value, array, symbol)
        array.name = symbol.name


@inline
def _has_room(reader: Reader) -> bool:
    """For the variables of the type that was just read."""
    model, type = reader.model, reader.type
    each = 1
    if type.flags & SET and type.domain.type == SET:
        each = min(max(1, count_values(model.sets[type.domain.scalar].ranges)), MAX_SET_ELEMENTS)
    wanted = min(abs(type.length), MAX_VARIABLES + 1) * each
    return len(model.variables) + len(model.reals) + wanted <= MAX_VARIABLES


@kernel
def _add_output(reader: Reader, symbol: Symbol, position: int) -> None:
    output = append(reader.memory, reader.outputs)
    copy_struct(Value, output, symbol)
    output.name, output.declared_type = symbol.name, reader.type.flags
    output.shape = reader.annotations.shape
    cells = 1
    for i in range(len(output.shape)):
        cells = bound_product(cells, count_values(output.shape[i : i + 1]))
    is_array = (symbol.type & ARRAY) != 0
    if is_array != (len(output.shape) > 0) or (is_array and cells != len(symbol.items)):
        reject(reader, BAD_OUTPUT_SHAPE, position)
    if symbol.type & ANNOTATION or symbol.type & (SET | FLOAT) == SET | FLOAT:
        reject(reader, TYPE_MISMATCH, position)


@kernel
def _new_variable(reader: Reader, position: int) -> int:
    model, type, flags = reader.model, reader.type, reader.annotations.flags
    if type.flags & SET:
        return _new_set_variable(reader, position)
    if type.flags & FLOAT:
        return _new_real_variable(reader, position)
    x = add_variable(model, -END, END, flags | (type.flags & BOOL))
    variable = model.variables[variable_of(x)]
    variable.position = position
    if type.flags & BOOL:
        variable.low, variable.high = 0, 1
    elif type.domain.type:
        ranges = model.sets[type.domain.scalar].ranges
        low, high = (ranges[0].low, ranges[len(ranges) - 1].high) if len(ranges) else (1, 0)
        if low > MAX_VALUE or high < -MAX_VALUE:
            reject(reader, NUMBER_TOO_LARGE, reader.item_start)
        set_variable_bounds(variable, low, high)
        variable.flags |= CLAMPED if is_infinite(low) or is_infinite(high) else 0
        variable.ranges = ranges[: len(ranges) if len(ranges) > 1 else 0]
    return x


@kernel
def _new_set_variable(reader: Reader, position: int) -> int:
    model, domain = reader.model, reader.type.domain
    if domain.type != SET:
        reject(reader, SET_UNBOUNDED, position)
        return 0
    ranges = model.sets[domain.scalar].ranges
    if count_values(ranges) > MAX_SET_ELEMENTS:
        reject(reader, TOO_MANY_ELEMENTS, position)
        return 0
    if len(ranges) and (is_infinite(ranges[0].low) or is_infinite(ranges[len(ranges) - 1].high)):
        reject(reader, NUMBER_TOO_LARGE, reader.item_start)
    number, members = add_set(model, ranges), new_array(reader.memory, int, count_values(ranges))
    for i in range(len(members)):
        members[i] = add_variable(model, 0, 1, BOOL | reader.annotations.flags)
        model.variables[variable_of(members[i])].position = position
    model.sets[number].members = members
    return number


@kernel
def _new_real_variable(reader: Reader, position: int) -> int:
    model, domain = reader.model, reader.type.domain
    number = add_real(model, -math.inf, math.inf)
    real = model.reals[number]
    real.flags, real.position = VARIABLE | reader.annotations.flags, position
    if domain.type:
        real.low, real.high = math.inf, -math.inf
        for i in range(0, len(domain.items), 2):
            real.low = min(real.low, model.reals[domain.items[i]].low)
            real.high = max(real.high, model.reals[domain.items[i + 1]].high)
        if len(domain.items) > 2:
            _add_domain_constraint(reader, FLOAT | VARIABLE, number)
    return number


@kernel
def _check_assignment(reader: Reader, value: Value, position: int) -> None:
    type = reader.type
    allowed = type.flags | (BOOL if type.flags & INT else 0)
    if value.type & ~allowed or (value.type ^ type.flags) & ARRAY:
        reject(reader, TYPE_MISMATCH, position)
    elif type.length == UNKNOWN_LENGTH:
        reject(reader, BAD_INDEX_SET, reader.item_start)
    elif value.type & ARRAY and len(value.items) != type.length:
        reject(reader, LENGTH_MISMATCH, position)
    if reader.fault != NO_FAULT or not type.domain.type:
        return
    if not value.type & ARRAY:
        _add_domain_constraint(reader, value.type, value.scalar)
    for item in value.items[: max(0, type.length)]:
        _add_domain_constraint(reader, value.type & ~ARRAY, item)


@kernel
def _add_domain_constraint(reader: Reader, type: int, scalar: int) -> None:
    arguments = new_array(reader.model.constraint_memory, Value, 2)
    set_value(arguments[0], type, scalar)
    copy_struct(Value, arguments[1], reader.type.domain)
    symbol = reader.set_within if type & SET else reader.float_in if type & FLOAT else reader.int_in
    _add_constraint(reader, symbol, arguments).position = reader.item_start


@kernel
def _add_constraint(reader: Reader, symbol: Symbol, arguments: Array[Value]) -> Constraint:
    model, number = reader.model, symbol.predicate
    while number and model.predicates[number - 1].arity != len(arguments):
        number = model.predicates[number - 1].previous
    if not number:
        predicate = append(model.memory, model.predicates)
        predicate.name, predicate.arity = symbol.name, len(arguments)
        predicate.previous = symbol.predicate
        number = symbol.predicate = len(model.predicates)
    item = append(model.constraint_memory, model.constraints)
    item.predicate, item.arguments = number - 1, arguments
    return item


@kernel
def _read_constraint(reader: Reader) -> None:
    position = reader.start
    symbol = expect_name(reader)
    expect(reader, OPEN_PARENTHESIS)
    more = reader.token != CLOSE_PARENTHESIS
    while more:
        read_expression(reader, append(reader.memory, reader.values))
        more = accept(reader, COMMA)
    expect(reader, CLOSE_PARENTHESIS)
    arguments = copy_of(reader.model.constraint_memory, Value, reader.values)
    item = _add_constraint(reader, symbol, arguments)
    reader.values.length = 0
    annotations = _read_annotations(reader)
    item.position, item.strength, item.defines = position, annotations.strength, annotations.defines
    item.route = annotations.route


@kernel
def _read_solve(reader: Reader) -> None:
    reader.item_start = reader.start
    expect(reader, SOLVE_WORD)
    while accept(reader, COLONS):
        read_term(reader, True)
    reader.search = reader.values[:]
    if reader.token in (MINIMIZE_WORD, MAXIMIZE_WORD):
        reader.goal = MINIMIZE if reader.token == MINIMIZE_WORD else MAXIMIZE
        advance(reader)
        position = reader.start
        read_scalar(reader, reader.objective)
        if reader.objective.type & (ARRAY | SET | ANNOTATION):
            reject(reader, TYPE_MISMATCH, position)
        elif reader.objective.type in (INT, BOOL):
            number = reader.objective.scalar
            set_value(reader.objective, INT | VARIABLE, as_view(reader, number, position))
    else:
        expect(reader, SATISFY_WORD)
    expect(reader, SEMICOLON)
    expect(reader, END_OF_TEXT)
