"""Minion's constraints on vectors: sums, counts, elements, extremes and orders."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence, Sized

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
    linear,
    literal_of,
)
from metas.fzn_backend.reader.minion.writer import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Operand,
    Writer,
    constant,
    listed,
)
from metas.solvers.errors import ModelError

Vector = Sequence[Operand]


def _check_lengths(first: Sized, second: Sized) -> None:
    if len(first) != len(second):
        raise ModelError(f"its vectors differ in length: {len(first)} and {len(second)}")


def weighted_sum(writer: Writer, weights: Vector, xs: Vector, total: Operand, sign: int) -> Formula:
    """It is at most the total, or with a `sign` of -1 at least the total."""
    _check_lengths(weights, xs)
    factors = [sign * weight.low for weight in weights]
    if total.is_fixed:
        return linear("le", factors, xs, constant(sign * total.low))
    return linear("le", [*factors, -sign], [*xs, total], ZERO)


def plain_sum(writer: Writer, xs: Vector, total: Operand, sign: int) -> Formula:
    if sign < 0 and total == ONE and all(x.is_boolean for x in xs):
        return Or(xs)
    return weighted_sum(writer, [ONE] * len(xs), xs, total, sign)


def pairs_related(
    writer: Writer,
    xs: Vector,
    ys: Vector,
    least: Operand = ONE,
    *,
    relation: Callable[[Operand, Operand], Formula],
) -> Formula:
    """The relation holds at no fewer than `least` positions."""
    _check_lengths(xs, ys)
    truths = [literal_of(writer, relation(x, y)) for x, y in zip(xs, ys, strict=True)]
    return plain_sum(writer, truths, least, sign=-1)


def all_different(writer: Writer, xs: Vector, annotation: str = "") -> Formula:
    return Global(
        lambda: f"metas_all_different({listed(xs)}){annotation}",
        lambda: And([different(x, y) for x, y in itertools.combinations(xs, 2)]),
    )


def _count(xs: Vector, value: Operand) -> tuple[str, int, int]:
    return f"metas_count({listed(xs)},{value},@)", 0, len(xs)


def occurrence(writer: Writer, xs: Vector, value: Operand, count: Operand) -> Formula:
    return function(writer, *_count(xs, value), count)


def occurrences(writer: Writer, xs: Vector, value: Operand) -> Operand:
    return writer.result_of(*_count(xs, value))


def distinct_values(writer: Writer, xs: Vector) -> Operand:
    return writer.result_of(f"metas_nvalue(@,{listed(xs)})", min(1, len(xs)), len(xs))


def cardinality(writer: Writer, xs: Vector, values: Vector, counts: Vector) -> Formula:
    _check_lengths(values, counts)
    return Global(
        lambda: f"metas_global_cardinality({listed(xs)},{listed(values)},{listed(counts)},false)",
        lambda: And([occurrence(writer, xs, *pair) for pair in zip(values, counts, strict=True)]),
    )


def once_in_each_line(writer: Writer, square: Vector, value: Operand) -> Formula:
    side = math.isqrt(len(square))
    if side * side != len(square):
        raise ModelError(f"{len(square)} variables do not make a square")
    rows = [square[i * side : (i + 1) * side] for i in range(side)]
    return And([occurrence(writer, line, value, ONE) for line in [*rows, *zip(*rows, strict=True)]])


def extremum(writer: Writer, xs: Vector, result: Operand, is_maximum: bool) -> Formula:
    if not xs:
        return FALSE
    word, pick = ("maximum", max) if is_maximum else ("minimum", min)
    low, high = pick(x.low for x in xs), pick(x.high for x in xs)
    return function(writer, f"array_int_{word}(@,{listed(xs)})", low, high, result)


def _lookup(writer: Writer, xs: Vector, index: Operand, first: int) -> tuple[str, int, int]:
    kind = "int" if all(x.is_fixed for x in xs) else "var_int"
    call = f"array_{kind}_element({writer.sum_of([(1, index)], 1 - first)},{listed(xs)},@)"
    return call, min(x.low for x in xs), max(x.high for x in xs)


def element(writer: Writer, xs: Vector, index: Operand, result: Operand, first: int) -> Formula:
    """An index outside the vector makes it false."""
    if not xs:
        return FALSE

    def decomposition() -> Formula:
        last = first + len(xs) - 1
        value = writer.result_of(*_lookup(writer, xs, writer.clamped(index, first, last), first))
        is_inside = [at_most(constant(first), index), at_most(index, constant(last))]
        return And([*is_inside, equal(value, result)])

    return Global(
        lambda: _lookup(writer, xs, index, first)[0].replace("@", result.text), decomposition
    )


def element_or_zero(
    writer: Writer, xs: Vector, index: Operand, result: Operand, first: int
) -> Formula:
    """An index outside the vector makes the result zero."""
    nearest = writer.clamped(index, first - 1, first + len(xs))
    return element(writer, [ZERO, *xs, ZERO], nearest, result, first - 1)


def lexicographic(writer: Writer, xs: Vector, ys: Vector, is_strict: bool) -> Formula:
    _check_lengths(xs, ys)

    def decomposition() -> Formula:
        rest: Formula = FALSE if is_strict else TRUE
        for x, y in zip(reversed(xs), reversed(ys), strict=True):
            rest = And([at_most(x, y), Or([less(x, y), literal_of(writer, rest)])])
        return rest

    return Global(
        lambda: f"metas_lex({listed(xs)},{listed(ys)},{str(is_strict).lower()})", decomposition
    )
