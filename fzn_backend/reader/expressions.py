"""Literals, arrays and annotation terms."""

from __future__ import annotations

from metas.fzn_backend.reader.scanner import (
    CLOSE_BRACE,
    CLOSE_BRACKET,
    CLOSE_PARENTHESIS,
    COMMA,
    DOTS,
    FALSE_WORD,
    FLOAT_LITERAL,
    INDEX_OUT_OF_RANGE,
    NAME,
    NESTED_TOO_DEEPLY,
    NUMBER_TOO_LARGE,
    OPEN_BRACE,
    OPEN_BRACKET,
    OPEN_PARENTHESIS,
    STRING,
    TRUE_WORD,
    TYPE_MISMATCH,
    UNDECLARED,
    Scanner,
    Symbol,
    accept,
    advance,
    expect,
    expect_int,
    expect_name,
    reject,
)
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.intrinsics import address_of
from metas.solvers.kernel.language import Array, Vector, inline, kernel
from metas.solvers.kernel.memory import (
    Memory,
    append,
    array_of,
    copy_of,
    copy_struct,
    new,
    new_array,
    push,
)
from metas.solvers.kernel.sorting import sort_by, sorted_distinct
from metas.solvers.model import (
    ANNOTATION,
    ARRAY,
    BOOL,
    FLOAT,
    INT,
    INTRODUCED,
    SET,
    VARIABLE,
    Model,
    Node,
    Range,
    Value,
    add_real,
    add_variable,
    ranges_of,
)
from metas.solvers.views import ZERO, Var, fits_offset, shifted

MAX_NESTING = 1000  # of calls and lists in an annotation


class Parser(Scanner):
    model: Model
    items: Vector[int]  # of the array or set being read
    item_types: Vector[int]
    values: Vector[Value]  # a stack of arguments and terms being read
    nesting: int


@inline
def set_value(value: Value, type: int, scalar: int) -> None:
    value.type, value.scalar, value.items = type, scalar, value.items[:0]


@kernel
def add_set(model: Model, ranges: Array[Range]) -> int:
    append(model.memory, model.sets).ranges = ranges
    return len(model.sets) - 1


@kernel
def _read_float(parser: Parser) -> int:
    number = parser.parse_float(parser.start, parser.end) if parser.token == FLOAT_LITERAL else 0.0
    expect(parser, FLOAT_LITERAL)
    return add_real(parser.model, number, number)


@kernel
def _read_number(parser: Parser, is_float: bool) -> int:
    return _read_float(parser) if is_float else expect_int(parser)


@kernel
def _read_braces(parser: Parser, value: Value) -> None:
    """A list of values, or of ranges, which is how a wide set with gaps comes from JSON."""
    memory, base = parser.memory, len(parser.items)
    expect(parser, OPEN_BRACE)
    of_floats, of_ranges = parser.token == FLOAT_LITERAL, False
    while parser.token != CLOSE_BRACE:
        item = _read_number(parser, of_floats)
        if len(parser.items) == base:
            of_ranges = parser.token == DOTS
        push(memory, parser.items, item)
        if of_ranges:
            expect(parser, DOTS)
            push(memory, parser.items, _read_number(parser, of_floats))
        elif of_floats:
            push(memory, parser.items, item)  # a set of floats is always kept as ranges
        if not accept(parser, COMMA):
            break
    expect(parser, CLOSE_BRACE)
    listed = parser.items[base:]
    if of_floats:
        set_value(value, SET | FLOAT, 0)
        value.items = copy_of(memory, int, listed)
    elif of_ranges:
        set_value(value, SET, add_set(parser.model, _union_of(memory, listed)))
    else:
        ranges = ranges_of(memory, sorted_distinct(memory, listed))
        set_value(value, SET, add_set(parser.model, ranges))
    parser.items.length = base


@kernel
def _union_of(memory: Memory, ends: Array[int]) -> Array[Range]:
    """`ends` holds the low and the high end of each range. The ranges may overlap, or be empty."""
    starts = new_array(memory, int, len(ends) // 2)
    for i in range(len(starts)):
        starts[i] = 2 * i
    sort_by(starts, ends)
    ranges, count = new_array(memory, Range, len(starts)), 0
    for start in starts:
        low, high = ends[start], ends[start + 1]
        if low > high:
            continue
        if count > 0 and low - 1 <= ranges[count - 1].high:
            ranges[count - 1].high = max(ranges[count - 1].high, high)
        else:
            ranges[count].low, ranges[count].high = low, high
            count += 1
    return ranges[:count]


@kernel
def read_number_or_set(parser: Parser, value: Value) -> None:
    if parser.token == OPEN_BRACE:
        _read_braces(parser, value)
    elif parser.token == FLOAT_LITERAL:
        set_value(value, FLOAT, _read_float(parser))
        if accept(parser, DOTS):
            value.items = array_of(parser.memory, (value.scalar, _read_float(parser)))
            value.type = SET | FLOAT
    else:
        set_value(value, INT, expect_int(parser))
        if accept(parser, DOTS):
            ranges = new_array(parser.memory, Range, 1)
            ranges[0].low, ranges[0].high = value.scalar, expect_int(parser)
            ranges = ranges[: 1 if ranges[0].low <= ranges[0].high else 0]
            set_value(value, SET, add_set(parser.model, ranges))


@kernel
def _set_node(parser: Parser, value: Value, start: int, end: int) -> Node:
    node = new(parser.memory, Node)
    node.text, node.position = parser.text[start:end], start
    set_value(value, ANNOTATION, address_of(node))
    return node


@kernel
def _read_reference(parser: Parser, value: Value, symbol: Symbol, position: int) -> None:
    """After a name: its value, or one element of it."""
    copy_struct(Value, value, symbol)
    if accept(parser, OPEN_BRACKET):
        index = expect_int(parser)
        expect(parser, CLOSE_BRACKET)
        if 1 <= index <= len(symbol.items) and symbol.type & ARRAY:
            set_value(value, symbol.type & ~ARRAY, symbol.items[index - 1])
        else:
            reject(parser, INDEX_OUT_OF_RANGE if symbol.type else UNDECLARED, position)
    if not symbol.type:
        reject(parser, UNDECLARED, position)


@kernel
def read_scalar(parser: Parser, value: Value) -> None:
    token, position = parser.token, parser.start
    if token == NAME:
        _read_reference(parser, value, expect_name(parser), position)
    elif token in (TRUE_WORD, FALSE_WORD):
        set_value(value, BOOL, int(token == TRUE_WORD))
        advance(parser)
    elif token == STRING:
        _set_node(parser, value, position, parser.end)
        advance(parser)
    else:
        read_number_or_set(parser, value)


@kernel
def as_view(parser: Parser, number: int, position: int) -> Var:
    if fits_offset(number):
        return shifted(ZERO, number)
    if is_infinite(number):
        reject(parser, NUMBER_TOO_LARGE, position)
        return ZERO
    return add_variable(parser.model, number, number, INTRODUCED)


@kernel
def read_expression(parser: Parser, value: Value) -> None:
    position = parser.start
    if not accept(parser, OPEN_BRACKET):
        read_scalar(parser, value)
        return
    items, types, type = parser.items, parser.item_types, 0
    while parser.token != CLOSE_BRACKET:
        item_position = parser.start
        read_scalar(parser, value)
        type |= value.type
        if type & ARRAY or not _is_uniform(type, value.type):
            reject(parser, TYPE_MISMATCH, item_position)
        push(parser.memory, items, value.scalar)
        push(parser.memory, types, value.type)
        if not accept(parser, COMMA):
            break
    expect(parser, CLOSE_BRACKET)
    if type & VARIABLE and type & (INT | BOOL):
        for i in range(len(items)):
            if not types[i] & VARIABLE:
                items[i] = as_view(parser, items[i], position)
    set_value(value, type | ARRAY, 0)
    value.items = copy_of(parser.memory, int, items)
    items.length = types.length = 0


@inline
def _is_uniform(all_types: int, one_type: int) -> bool:
    """Booleans may stand among integers; nothing else mixes."""
    others = SET | FLOAT | ANNOTATION
    return all_types & others == one_type & others and not (
        all_types & others and all_types & (INT | BOOL)
    )


@kernel
def read_term(parser: Parser, is_kept: bool) -> None:
    """Push an annotation, or an argument of one. Unless kept, a call is its first argument."""
    place, start, end = len(parser.values), parser.start, parser.end
    value = append(parser.memory, parser.values)
    if parser.token == NAME:
        symbol = expect_name(parser)
        if parser.token != OPEN_PARENTHESIS and (symbol.type or parser.token == OPEN_BRACKET):
            _read_reference(parser, value, symbol, start)
            return
        if accept(parser, OPEN_PARENTHESIS):
            _read_terms(parser, CLOSE_PARENTHESIS, is_kept)
    elif accept(parser, OPEN_BRACKET):
        end = start
        _read_terms(parser, CLOSE_BRACKET, is_kept)
    else:
        read_scalar(parser, value)
        return
    if is_kept:
        children = copy_of(parser.memory, Value, parser.values[place + 1 :])
        _set_node(parser, parser.values[place], start, end).children = children
    elif len(parser.values) > place + 1:
        copy_struct(Value, parser.values[place], parser.values[place + 1])
    else:
        parser.values[place].type = 0
    parser.values.length = place + 1


@kernel
def _read_terms(parser: Parser, closer: int, is_kept: bool) -> None:
    parser.nesting += 1
    if parser.nesting > MAX_NESTING:
        reject(parser, NESTED_TOO_DEEPLY, parser.start)
    more = parser.token != closer
    while more:
        read_term(parser, is_kept)
        more = accept(parser, COMMA) and not (parser.token == closer == CLOSE_BRACKET)
    expect(parser, closer)
    parser.nesting -= 1
