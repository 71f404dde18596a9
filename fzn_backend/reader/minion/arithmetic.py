"""Minion's arithmetic constraints. Its division rounds down, where FlatZinc's rounds to zero."""

from __future__ import annotations

import bisect

from metas.fzn_backend.reader.minion.formulas import (
    And,
    Formula,
    Global,
    Or,
    at_most,
    different,
    equal,
    function,
    less,
    literal_of,
    member,
    post,
)
from metas.fzn_backend.reader.minion.writer import ONE, ZERO, Operand, Writer, constant

MINUS_ONE = constant(-1)


def _magnitude(x: Operand) -> int:
    return max(-x.low, x.high)


def absolute(writer: Writer, result: Operand, x: Operand) -> Formula:
    return function(writer, f"int_abs({x},@)", max(0, x.low, -x.high), _magnitude(x), result)


def difference(writer: Writer, x: Operand, y: Operand, distance: Operand) -> Formula:
    return absolute(writer, distance, writer.sum_of([(1, x), (-1, y)]))


def _times(x: Operand, y: Operand) -> tuple[str, int, int]:
    corners = [a * b for a in (x.low, x.high) for b in (y.low, y.high)]
    return f"int_times({x},{y},@)", min(corners), max(corners)


def product(writer: Writer, x: Operand, y: Operand, result: Operand) -> Formula:
    return function(writer, *_times(x, y), result)


def division(
    writer: Writer, x: Operand, y: Operand, result: Operand, *, is_modulo: bool, is_total: bool
) -> Formula:
    """A divisor of zero makes it false, or if it `is_total` makes the result zero."""
    is_natural = x.low >= 0 and y.low >= 0  # then both ways of rounding agree
    call = f"int_{'mod' if is_modulo else 'div'}({x},{y},{result})"

    def decomposition() -> Formula:
        value = (_modulus if is_modulo else _quotient)(writer, x, _nonzero(writer, y))
        if not is_total:
            return And([different(y, ZERO), equal(value, result)])
        is_zero = literal_of(writer, equal(y, ZERO))
        is_nonzero = writer.negation(is_zero)
        return And([Or([is_zero, equal(value, result)]), Or([is_nonzero, equal(result, ZERO)])])

    return Global(lambda: call if is_natural and (y.low or not is_total) else None, decomposition)


def _nonzero(writer: Writer, y: Operand) -> Operand:
    """y, with 1 in the place of 0."""
    if y.low >= 0:
        return writer.clamped(y, 1, max(1, y.high))
    return writer.sum_of([(1, y), (1, literal_of(writer, equal(y, ZERO)))])


def _remainder(writer: Writer, x: Operand, y: Operand) -> Operand:
    most = _magnitude(y) - 1
    low, high = max(-most, min(x.low, 0)), min(most, max(x.high, 0))
    return writer.result_of(f"int_mod({x},{y},@)", low, high)


def _is_rounded_up(writer: Writer, x: Operand, y: Operand) -> Operand:
    """Whether x / y is negative and not whole."""
    if x.low >= 0 and y.low >= 0:
        return ZERO
    remainder = _remainder(writer, x, y)
    pairs = (remainder, y), (y, remainder)
    return literal_of(writer, Or([And([less(a, ZERO), less(ZERO, b)]) for a, b in pairs]))


def _quotient(writer: Writer, x: Operand, y: Operand) -> Operand:
    low = 0 if x.low >= 0 and y.low >= 0 else -_magnitude(x)
    truncated = writer.result_of(f"int_div({x},{y},@)", low, _magnitude(x))
    return writer.sum_of([(1, truncated), (-1, _is_rounded_up(writer, x, y))])


def _modulus(writer: Writer, x: Operand, y: Operand) -> Operand:
    correction = writer.result_of(*_times(_is_rounded_up(writer, x, y), y))
    return writer.sum_of([(1, _remainder(writer, x, y)), (1, correction)])


def power(writer: Writer, x: Operand, y: Operand, result: Operand) -> Formula:
    """With a negative exponent, only the powers of 1 and -1 have a value."""

    def call() -> str:
        post(writer, Or([at_most(ZERO, y), member(x, [(-1, -1), (1, 1)])]))
        return f"int_pow({x},{y},{result})"

    return Global(call, lambda: _power_by_cases(writer, x, y, result))


def _power_by_cases(writer: Writer, x: Operand, y: Operand, result: Operand) -> Formula:
    """One for each exponent that can give the result, so that no power can overflow."""
    parity = _modulus(writer, y, constant(2))
    cases: list[Formula] = [
        And([equal(y, ZERO), equal(result, ONE)]),
        And([equal(x, ZERO), less(ZERO, y), equal(result, ZERO)]),
        And([equal(x, ONE), equal(result, ONE)]),
        And([equal(x, MINUS_ONE), equal(result, writer.sum_of([(-2, parity)], 1))]),
    ]
    most = _magnitude(result)
    for exponent in range(max(1, y.low), min(y.high, most.bit_length()) + 1):
        root = bisect.bisect(range(most + 1), most, key=lambda base: base**exponent) - 1
        base = writer.clamped(x, -root, root)
        value = writer.result_of(f"int_pow({base},{exponent},@)", -most, most)
        cases.append(And([equal(y, constant(exponent)), equal(base, x), equal(value, result)]))
    return Or(cases)
