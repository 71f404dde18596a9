"""The tokens of FlatZinc, and the table of its names."""

from __future__ import annotations

from collections.abc import Callable

from metas.solvers.kernel.intrinsics import (
    END,
    INT64_MAX,
    narrow,
    shift_right,
    wide,
    wrapping_add,
    wrapping_multiply,
)
from metas.solvers.kernel.language import Array, Byte, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, new, resize
from metas.solvers.model import Value

# A token of one character is that character's code. The others follow.
END_OF_TEXT, NAME, INT_LITERAL, FLOAT_LITERAL, STRING, DOTS, COLONS, ILLEGAL = range(256, 264)
(
    OPEN_PARENTHESIS, CLOSE_PARENTHESIS, OPEN_BRACKET, CLOSE_BRACKET, OPEN_BRACE, CLOSE_BRACE,
    COMMA, COLON, SEMICOLON, EQUALS, DOT, PLUS, MINUS, PERCENT, SLASH, STAR, QUOTE, BACKSLASH,
    UNDERSCORE, SPACE, TAB, FORM_FEED, LINE_FEED, RETURN, DIGIT_0, DIGIT_9,
    LETTER_A, LETTER_E, LETTER_O, LETTER_X, LETTER_Z,
) = b'()[]{},:;=.+-%/*"\\_ \t\f\n\r09aeoxz'  # fmt: skip
LOWER_CASE = 0x20  # the bit that a capital lacks

RESERVED = (
    "array bool constraint false float int maximize minimize of predicate satisfy set solve "
    "string true var"
).split()
(
    ARRAY_WORD, BOOL_WORD, CONSTRAINT_WORD, FALSE_WORD, FLOAT_WORD, INT_WORD, MAXIMIZE_WORD,
    MINIMIZE_WORD, OF_WORD, PREDICATE_WORD, SATISFY_WORD, SET_WORD, SOLVE_WORD, STRING_WORD,
    TRUE_WORD, VAR_WORD,
) = RESERVED_TOKENS = range(ILLEGAL + 1, ILLEGAL + 1 + len(RESERVED))  # fmt: skip

# What can be wrong with a text.
(
    NO_FAULT, SYNTAX, NUMBER_TOO_LARGE, UNDECLARED, REDECLARED, TYPE_MISMATCH, LENGTH_MISMATCH,
    VALUE_MISSING, INDEX_OUT_OF_RANGE, NESTED_TOO_DEEPLY, SET_UNBOUNDED, TOO_MANY_ELEMENTS,
    TOO_MANY_VARIABLES, BAD_OUTPUT_SHAPE, BAD_INDEX_SET,
) = range(15)  # fmt: skip

FNV_PRIME = 0x100000001B3
FIRST_TABLE_SIZE = 1021


class Symbol(Value):
    """A name, with the value that it was declared with. The type is zero until then."""

    name: Array[Byte]
    hash: int
    next: Symbol  # in its bucket
    token: int
    role: int  # as an annotation that the reader obeys
    predicate: int  # one more than the place of the last predicate of this name, or zero


class Scanner(Struct):
    memory: Memory
    scratch: Memory  # freed once the text is read
    text: Array[Byte]  # with a zero byte after it
    parse_float: Callable[[int, int], float]  # of the text between two positions
    buckets: Vector[Ref[Symbol]]
    symbol_count: int

    token: int
    start: int
    end: int
    number: int
    symbol: Symbol

    fault: int  # the first one; from then on the only token is ILLEGAL
    fault_position: int


@kernel
def reject(scanner: Scanner, fault: int, position: int) -> None:
    if scanner.fault == NO_FAULT:
        scanner.fault, scanner.fault_position = fault, position
    scanner.token = ILLEGAL


@inline
def _is_digit(character: int) -> bool:
    return DIGIT_0 <= character <= DIGIT_9


@inline
def _is_letter(character: int) -> bool:
    return LETTER_A <= character | LOWER_CASE <= LETTER_Z or character == UNDERSCORE


@inline
def _ends_line(character: int) -> bool:
    return character == LINE_FEED or character == RETURN


@kernel
def advance(scanner: Scanner) -> None:
    if scanner.fault != NO_FAULT:
        return
    text, at = scanner.text, _skip_blanks(scanner.text, scanner.end)
    character = text[at]
    scanner.start, scanner.end, scanner.token = at, at + 1, character
    if _is_letter(character):
        end = at + 1
        while _is_letter(text[end]) or _is_digit(text[end]):
            end += 1
        scanner.symbol = intern(scanner, text[at:end])
        scanner.token, scanner.end = scanner.symbol.token, end
    elif _is_digit(character) or (character in (MINUS, PLUS) and _is_digit(text[at + 1])):
        _scan_number(scanner)
    elif character in (DOT, COLON) and text[at + 1] == character:
        scanner.token, scanner.end = DOTS if character == DOT else COLONS, at + 2
    elif character == QUOTE:
        _scan_string(scanner)
    elif at == len(text) - 1:
        scanner.token, scanner.end = END_OF_TEXT, at


@inline
def _skip_blanks(text: Array[Byte], at: int) -> int:
    last = len(text) - 1
    while True:
        character = text[at]
        if character in (SPACE, LINE_FEED, RETURN, TAB, FORM_FEED):
            at += 1
        elif character == PERCENT:
            while at < last and not _ends_line(text[at]):
                at += 1
        elif character == SLASH and text[at + 1] == STAR:
            end = at + 2
            while end < last and not (text[end] == STAR and text[end + 1] == SLASH):
                end += 1
            if end == last:
                return at
            at = end + 2
        else:
            return at


@kernel
def _scan_string(scanner: Scanner) -> None:
    text, at = scanner.text, scanner.start + 1
    while text[at] != QUOTE:
        at += text[at] == BACKSLASH
        if text[at] == 0 or _ends_line(text[at]):
            return
        at += 1
    scanner.token, scanner.end = STRING, at + 1


@inline
def _digit_value(character: int) -> int:
    if _is_digit(character):
        return character - DIGIT_0
    return (character | LOWER_CASE) - LETTER_A + 10 if character | LOWER_CASE >= LETTER_A else END


@inline
def _skip_digits(text: Array[Byte], at: int) -> int:
    while _is_digit(text[at]):
        at += 1
    return at


@kernel
def _float_end(text: Array[Byte], at: int) -> int:
    """Where a number ends whose whole part ends at `at`."""
    if text[at] == DOT and _is_digit(text[at + 1]):
        at = _skip_digits(text, at + 1)
    if text[at] | LOWER_CASE == LETTER_E:
        digits = at + 1 + (text[at + 1] in (PLUS, MINUS))
        if _is_digit(text[digits]):
            return _skip_digits(text, digits)
    return at


@kernel
def _scan_number(scanner: Scanner) -> None:
    text, base = scanner.text, 10
    at = scanner.start + (not _is_digit(text[scanner.start]))
    if text[at] == DIGIT_0 and text[at + 1] in (LETTER_X, LETTER_O):
        prefixed = 16 if text[at + 1] == LETTER_X else 8
        if _digit_value(text[at + 2]) < prefixed:
            at, base = at + 2, prefixed
    number = wide(0)
    while _digit_value(text[at]) < base:
        if number <= INT64_MAX:
            number = number * base + _digit_value(text[at])
        at += 1
    scanner.token, scanner.end = INT_LITERAL, _float_end(text, at) if base == 10 else at
    if scanner.end > at:
        scanner.token = FLOAT_LITERAL
    elif number > INT64_MAX:
        reject(scanner, NUMBER_TOO_LARGE, scanner.start)
    else:
        scanner.number = narrow(-number if text[scanner.start] == MINUS else number)


@inline
def _hash(name: Array[Byte]) -> int:
    """Names that differ by one in their number, as MiniZinc's do, fall in neighbouring buckets:
    a large file then reads the table almost in order."""
    letters = number = 0
    for character in name:
        if _is_digit(character):
            number = wrapping_add(wrapping_multiply(number, 10), character)
        else:
            letters = wrapping_multiply(letters ^ character, FNV_PRIME)
    return wrapping_add(letters ^ shift_right(letters, 29), number)


@inline
def _spells(symbol: Symbol, name: Array[Byte]) -> bool:
    if len(symbol.name) != len(name):
        return False
    for i in range(len(name)):
        if symbol.name[i] != name[i]:
            return False
    return True


@inline
def _file(scanner: Scanner, symbol: Symbol) -> None:
    bucket = symbol.hash % len(scanner.buckets)
    symbol.next, scanner.buckets[bucket] = scanner.buckets[bucket], symbol


@kernel
def intern(scanner: Scanner, name: Array[Byte]) -> Symbol:
    if scanner.symbol_count >= len(scanner.buckets):
        _grow_table(scanner)
    hash = _hash(name)
    symbol = scanner.buckets[hash % len(scanner.buckets)]
    while symbol and not (symbol.hash == hash and _spells(symbol, name)):
        symbol = symbol.next
    if not symbol:
        symbol = new(scanner.scratch, Symbol)
        symbol.name, symbol.hash, symbol.token = name, hash, NAME
        scanner.symbol_count += 1
        _file(scanner, symbol)
    return symbol


@kernel
def _grow_table(scanner: Scanner) -> None:
    buckets = scanner.buckets
    old = buckets[:]
    buckets.length = buckets.capacity = 0  # so that the old ones are not freed under us
    resize(scanner.scratch, buckets, max(FIRST_TABLE_SIZE, 4 * len(old) + 3))
    for symbol in old:
        while symbol:
            following = symbol.next
            _file(scanner, symbol)
            symbol = following


@inline
def accept(scanner: Scanner, token: int) -> bool:
    if scanner.token != token:
        return False
    advance(scanner)
    return True


@kernel
def expect(scanner: Scanner, token: int) -> None:
    if not accept(scanner, token):
        reject(scanner, SYNTAX, scanner.start)


@kernel
def expect_int(scanner: Scanner) -> int:
    number = scanner.number
    expect(scanner, INT_LITERAL)
    return number


@kernel
def expect_name(scanner: Scanner) -> Symbol:
    """After a fault, some symbol all the same."""
    symbol = scanner.symbol
    expect(scanner, NAME)
    return symbol
