"""The section `**VARIABLES**`, and references to what it declares."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

from metas.fzn_backend.reader.items import MAX_VARIABLES
from metas.fzn_backend.reader.minion.scanner import NAME, NUMBER, Scanner, token
from metas.fzn_backend.reader.minion.writer import DECLARED, Operand, Writer, constant, range_type
from metas.solvers.errors import ModelError

MAX_DIMENSIONS = 100

_PLAIN_REFERENCE = token(rf"{NUMBER}|!?{NAME}(?:\[[\d,_ ]*+\]|(?!\s*\[))")
_NUMBER_AHEAD = token(r"(?=-?\d)")


class Declaration(NamedTuple):
    name: str
    shape: list[int]  # empty for a single variable
    cells: list[Operand]  # row by row
    is_alias: bool


class Selection(NamedTuple):
    """The cells of a declaration that a reference names."""

    declaration: Declaration
    places: list[int]


class Variables:
    def __init__(self, scanner: Scanner, writer: Writer) -> None:
        self._scanner, self._writer = scanner, writer
        self.declarations: dict[str, Declaration] = {}
        self._cell_count = 0
        self._references: dict[str, list[Operand]] = {}  # by their text, as most are repeated

    def read_declaration(self) -> None:
        scanner = self._scanner
        kind = scanner.expect_keyword("BOOL", "BOUND", "SPARSEBOUND", "DISCRETE", "ALIAS")
        self._writer.origin = start = scanner.position
        name, shape = scanner.name(), []
        if name in self.declarations:
            raise ModelError(f"{name} is declared twice", start)
        if scanner.is_at("["):
            shape = scanner.listed("[", lambda: scanner.count("a matrix's size"), "]")
            if not 0 < len(shape) <= MAX_DIMENSIONS:
                raise ModelError(f"a matrix needs from 1 to {MAX_DIMENSIONS} dimensions", start)
        if kind == "ALIAS":
            scanner.expect("=")
            cells = self._aliased(shape)
        else:
            self._cell_count += math.prod(shape)
            if self._cell_count > MAX_VARIABLES:
                raise ModelError(f"{name} takes the model past {MAX_VARIABLES:,} variables", start)
            cells = self._declare(DECLARED + name, shape, *self._domain(kind))
        self.declarations[name] = Declaration(name, shape, cells, kind == "ALIAS")

    def _domain(self, kind: str) -> tuple[int, int, str]:
        """Its bounds and its FlatZinc type. The solver chooses how to store it."""
        scanner, start = self._scanner, self._scanner.position
        if kind == "BOOL":
            return 0, 1, "bool"
        if kind == "SPARSEBOUND":
            values = sorted({*scanner.listed("{", scanner.number, "}")})
            low, high = min(values, default=1), max(values, default=0)
            if len(values) < high - low + 1:
                return low, high, f"{{{','.join(map(str, values))}}}"
        else:
            scanner.expect("{")
            low = scanner.number()
            scanner.expect("..")
            high = scanner.number()
            scanner.expect("}")
        if low > high:
            raise ModelError("the domain is empty", start)
        return low, high, range_type(low, high)

    def _declare(
        self, name: str, shape: list[int], low: int, high: int, type: str
    ) -> list[Operand]:
        count = math.prod(shape)
        if low == high or not count:
            return [constant(low)] * count
        if not shape:
            self._writer.add(f"var {type}:{name}")
            return [Operand(name, low, high)]
        self._writer.add(f"array[1..{count}] of var {type}:{name}")
        return [Operand(f"{name}[{place}]", low, high) for place in range(1, count + 1)]

    def _aliased(self, shape: list[int]) -> list[Operand]:
        if not shape:
            return [self.operand()]
        start = self._scanner.position
        rows = self._scanner.listed("[", lambda: self._aliased(shape[1:]), "]")
        if len(rows) != shape[0]:
            raise ModelError(f"expected a list of length {shape[0]}, not {len(rows)}", start)
        return [*itertools.chain(*rows)]

    def operand(self) -> Operand:
        start = self._scanner.position
        if self._scanner.is_at("["):
            raise self._scanner.unexpected("a variable or an integer")
        cells = self._reference()
        if len(cells) != 1:
            raise ModelError("expected a single variable, but found a matrix", start)
        return cells[0]

    def vector(self) -> list[Operand]:
        """Matrices and slices in it are flattened."""
        if not self._scanner.is_at("["):
            return self._reference()
        return [*itertools.chain.from_iterable(self._scanner.listed("[", self._reference, "]"))]

    def _reference(self) -> list[Operand]:
        start = self._scanner.position
        text = self._scanner.take(_PLAIN_REFERENCE)
        if text in self._references:
            return self._references[text]
        self._scanner.position = start
        cells = self._resolve()
        if text:
            self._references[text] = cells
        return cells

    def _resolve(self) -> list[Operand]:
        scanner, start = self._scanner, self._scanner.position
        if self.is_at_number:
            return [constant(scanner.number())]
        is_negated = scanner.accept("!")
        declaration, places = self.selection()
        cells = [declaration.cells[place] for place in places]
        if not is_negated:
            return cells
        if len(cells) != 1 or not cells[0].is_boolean:
            raise ModelError("only a single Boolean variable can be negated", start)
        return [self._writer.negation(cells[0])]

    @property
    def is_at_number(self) -> bool:
        return self._scanner.take(_NUMBER_AHEAD) is not None

    def selection(self) -> Selection:
        """A name, perhaps with indices. The index `_` takes all its values."""
        scanner, start = self._scanner, self._scanner.position
        name = scanner.name("a variable or an integer")
        if (declaration := self.declarations.get(name)) is None:
            raise ModelError(f"{name} is not declared", start)
        if not scanner.is_at("["):
            return Selection(declaration, [*range(len(declaration.cells))])
        shape, indices = declaration.shape, scanner.listed("[", self._index, "]")
        if not shape:
            raise ModelError(f"{name} is not a matrix", start)
        if len(indices) != len(shape):
            raise ModelError(f"{name} takes {len(shape)} indices, not {len(indices)}", start)
        places = [0] if declaration.cells else []
        for index, size in zip(indices, shape, strict=True):
            if index is not None and not 0 <= index < size:
                raise ModelError(f"the index {index} of {name} is not in 0..{size - 1}", start)
            chosen = range(size) if index is None else [index]
            places = [place * size + step for place in places for step in chosen]
        return Selection(declaration, places)

    def _index(self) -> int | None:
        return None if self._scanner.accept("_") else self._scanner.number("an index or '_'")
