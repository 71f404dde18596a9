"""Lists of tuples and of short tuples, and the constraints on them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

from metas.fzn_backend.reader.minion.formulas import (
    And,
    Formula,
    Global,
    Or,
    equal,
    literal_of,
    negation,
)
from metas.fzn_backend.reader.minion.scanner import Scanner
from metas.fzn_backend.reader.minion.writer import FALSE, TRUE, Operand, Writer, constant, listed
from metas.solvers.errors import ModelError

# Negative and short tuples are written out as allowed ones, for the native table, if that takes at
# most so many times the room. Otherwise they become clauses, which propagate less.
MAX_GROWTH = 20
SMALL_TABLE = 1 << 14  # cells, which are always affordable

Row = tuple[int, ...]
ShortRow = dict[int, list[int]]  # the values that are allowed, by position
Vector = Sequence[Operand]


class Tuples:
    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.arrays: dict[object, str] = {}  # the FlatZinc arrays that were made from it


class ShortTuples:
    def __init__(self, rows: list[ShortRow]) -> None:
        self.rows = rows
        self.arrays: dict[object, str] = {}


class TupleLists:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._long: dict[str, Tuples] = {}
        self._short: dict[str, ShortTuples] = {}

    def read_declaration(self) -> None:
        scanner, start = self._scanner, self._scanner.position
        name = scanner.name("the name of a tuple list")
        if name in self._long:
            raise ModelError(f"the tuple list {name} is declared twice", start)
        count, arity = scanner.count("the number of tuples"), scanner.count("the tuples' length")
        cells = scanner.numbers()
        if len(cells) < count * arity:
            raise scanner.unexpected(f"number {len(cells) + 1} of the {count * arity} in {name}")
        if len(cells) > count * arity:
            raise ModelError(f"{name} has {len(cells)} numbers, not {count} times {arity}", start)
        rows = [tuple(cells[i : i + arity]) for i in range(0, len(cells), arity or 1)]
        self._long[name] = Tuples([()] if count and not arity else rows)

    def read_short_declaration(self) -> None:
        scanner, start = self._scanner, self._scanner.position
        name = scanner.name("the name of a short tuple list")
        if name in self._short:
            raise ModelError(f"the short tuple list {name} is declared twice", start)
        count = scanner.count("the number of tuples")
        self._short[name] = ShortTuples([self._short_row() for _ in range(count)])

    def _short_row(self) -> ShortRow:
        scanner = self._scanner
        row: ShortRow = {}
        scanner.expect("[")
        while scanner.accept("("):
            place = scanner.count("a position")
            scanner.expect(",")
            row.setdefault(place, []).append(scanner.number())
            scanner.expect(")")
            scanner.accept(",")
        if not scanner.accept("]"):
            raise scanner.unexpected("'(' or ']'")
        return row

    def tuples(self) -> Tuples:
        """By name, or written out as `{<1,2>,<2,1>}`."""
        scanner, start = self._scanner, self._scanner.position
        if scanner.is_at("{"):
            rows = scanner.listed("{", lambda: (*scanner.listed("<", scanner.number, ">"),), "}")
            if len({*map(len, rows)}) > 1:
                raise ModelError("the tuples differ in length", start)
            return Tuples(rows)
        if (name := scanner.name("a tuple list")) not in self._long:
            raise ModelError(f"the tuple list {name} is not declared", start)
        return self._long[name]

    def short_tuples(self) -> ShortTuples:
        start = self._scanner.position
        if (name := self._scanner.name("a short tuple list")) not in self._short:
            raise ModelError(f"the short tuple list {name} is not declared", start)
        return self._short[name]


def table(writer: Writer, xs: Vector, tuples: Tuples) -> Formula:
    _check_arity(xs, tuples)
    if not xs or not tuples.rows:
        return TRUE if tuples.rows else FALSE

    def call() -> str | None:
        if None not in tuples.arrays:
            tuples.arrays[None] = _array(writer, tuples.rows)
        return _native(xs, tuples.arrays[None])

    return Global(call, lambda: Or([And([*map(_has, xs, row)]) for row in tuples.rows]))


def negative_table(writer: Writer, xs: Vector, tuples: Tuples) -> Formula:
    _check_arity(xs, tuples)
    if not xs or not tuples.rows:
        return FALSE if tuples.rows else TRUE

    def call() -> str | None:
        if (domains := (*map(_values, xs),)) not in tuples.arrays:
            size = len(xs) * math.prod(map(len, domains))
            if not _is_affordable(size, len(xs) * len(tuples.rows)):
                return None
            allowed = itertools.filterfalse(
                {*tuples.rows}.__contains__, itertools.product(*domains)
            )
            tuples.arrays[domains] = _array(writer, allowed)
        return _native(xs, tuples.arrays[domains])

    def lacks(x: Operand, value: int) -> Operand:
        return literal_of(writer, negation(_has(x, value)))

    return Global(call, lambda: And([Or([*map(lacks, xs, row)]) for row in tuples.rows]))


def short_table(writer: Writer, xs: Vector, tuples: ShortTuples) -> Formula:
    if any(len(values) > 1 for row in tuples.rows for values in row.values()):
        raise ModelError("a tuple names a position twice, which only shortctuplestr2 allows")
    return compressed_table(writer, xs, tuples)


def compressed_table(writer: Writer, xs: Vector, tuples: ShortTuples) -> Formula:
    """A tuple may allow several values at a position."""
    rows = tuples.rows
    if (last := max((place for row in rows for place in row), default=-1)) >= len(xs):
        raise ModelError(f"a tuple names position {last}, but there are {len(xs)} variables")
    if not rows or not all(rows):
        return TRUE if rows else FALSE

    def call() -> str | None:
        if (domains := (*map(_values, xs),)) not in tuples.arrays:
            boxes = [[row.get(i, values) for i, values in enumerate(domains)] for row in rows]
            size = len(xs) * sum(math.prod(map(len, box)) for box in boxes)
            if not _is_affordable(size, sum(map(len, rows))):
                return None
            allowed = {row for box in boxes for row in itertools.product(*box)}
            tuples.arrays[domains] = _array(writer, sorted(allowed))
        return _native(xs, tuples.arrays[domains])

    def matches(row: ShortRow) -> Formula:
        return And([Or([_has(xs[i], value) for value in values]) for i, values in row.items()])

    return Global(call, lambda: Or([*map(matches, rows)]))


def _check_arity(xs: Vector, tuples: Tuples) -> None:
    if tuples.rows and len(tuples.rows[0]) != len(xs):
        raise ModelError(f"there are {len(xs)} variables for tuples of {len(tuples.rows[0])}")


def _has(x: Operand, value: int) -> Formula:
    return equal(x, constant(value))


def _values(x: Operand) -> range:
    return range(x.low, x.high + 1)


def _is_affordable(cells: int, given_cells: int) -> bool:
    return cells <= max(SMALL_TABLE, MAX_GROWTH * given_cells)


def _array(writer: Writer, rows: Iterable[Row]) -> str:
    return writer.constants([*itertools.chain.from_iterable(rows)])


def _native(xs: Vector, cells: str) -> str:
    return f"metas_table({listed(xs)},{cells})"
