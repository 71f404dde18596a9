"""What mixed constraints are split into, and the messages of the built-in solvers.

Variables are the numbers of the store's variables, which are also the columns of a point.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metas.solvers.protocol import Bounds, Constraint, Floats, Indices, Unknown
from metas.solvers.store.domains import stored_value
from metas.solvers.views import TRUE, Literal, variable_of


class Primitive(Constraint):
    unknowns: Mapping[int, Unknown]  # to show it as a term
    is_exclusive = False  # only one solver has it


class Row(Primitive):
    """If the control is true, low <= the sum <= high; a strict row stays below `high`."""

    def __init__(
        self,
        terms: dict[int, Any],
        low: Any,
        high: Any,
        control: Literal = TRUE,
        is_strict: bool = False,
    ) -> None:
        self.terms, self.low, self.high = terms, low, high
        self.control, self.is_strict = control, is_strict
        self.is_implied = False  # by finite-domain constraints, or by other primitives
        self.name = "->" if control != TRUE else self._relation()

    def _relation(self) -> str:
        if self.low == self.high:
            return "="
        return "<" if self.is_strict else "<=" if self.high < math.inf else ">="

    @property
    def arguments(self) -> Sequence[Any]:
        products = [
            self.unknowns[x] if factor == 1 else Constraint("*", (factor, self.unknowns[x]))
            for x, factor in self.terms.items()
        ]
        total = products[0] if len(products) == 1 else Constraint("+", products)
        sides = total, self.high if self.high < math.inf else self.low
        if self.control == TRUE:
            return sides
        return self.unknowns[variable_of(self.control)], Constraint(self._relation(), sides)


class Product(Primitive):
    """z = x * y"""

    def __init__(self, x: int, y: int, z: int) -> None:
        self.name, self.operands, self.z = "=", (x, y), z

    @property
    def arguments(self) -> Sequence[Any]:
        return self.unknowns[self.z], Constraint("*", [self.unknowns[x] for x in self.operands])


class Curve(Primitive):
    """z = f(x), for one of the shapes that the interval solver knows."""

    def __init__(self, shape: str, parameter: float, x: int, z: int) -> None:
        self.name, self.shape, self.parameter, self.operands, self.z = (
            "=",
            shape,
            parameter,
            (x,),
            z,
        )

    @property
    def arguments(self) -> Sequence[Any]:
        names = {
            "wave": "cos" if self.parameter else "sin",
            "odd_power": "pow",
            "even_power": "pow",
        }
        x = self.unknowns[self.operands[0]]
        return self.unknowns[self.z], Constraint(names.get(self.shape, self.shape), [x])


class Matrix(NamedTuple):
    """Rows `low <= A x <= high`, with A as a list of entries in row order."""

    rows: Indices
    columns: Indices
    factors: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, rows: Sequence[tuple[Mapping[int, Any], Any, Any]]) -> Matrix:
        return cls(
            np.repeat(np.arange(len(rows)), [len(terms) for terms, _, _ in rows]).astype(np.int64),
            np.array([x for terms, _, _ in rows for x in terms], dtype=np.int64),
            np.array([factor for terms, _, _ in rows for factor in terms.values()], dtype=float),
            np.array([low for _, low, _ in rows], dtype=float),
            np.array([high for _, _, high in rows], dtype=float),
        )

    def stacked(self, below: Matrix) -> Matrix:
        below = below._replace(rows=below.rows + len(self.low))
        return Matrix._make(map(np.concatenate, zip(self, below, strict=True)))

    def by_row(self, entries: Floats) -> Floats:
        return np.bincount(self.rows, entries, len(self.low)).astype(float, copy=False)


class RowSet:
    """Rows as a matrix, in which those whose control is not yet true have no bounds."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        self.matrix = Matrix.of([(row.terms, row.low, row.high) for row in rows])
        self._controls = np.array([variable_of(row.control) for row in rows], dtype=np.int64)
        self._true_at = np.array([stored_value(row.control, 1) for row in rows], dtype=float)

    def in_force(self, low: Floats, high: Floats) -> Matrix:
        is_on = (low[self._controls] == self._true_at) & (high[self._controls] == self._true_at)
        return self.matrix._replace(
            low=np.where(is_on, self.matrix.low, -np.inf),
            high=np.where(is_on, self.matrix.high, np.inf),
        )


class Relaxation(Constraint):
    """Linear rows that enclose the nonlinear primitives in the current box."""

    def __init__(self, matrix: Matrix, operands: Indices) -> None:
        super().__init__("relaxation")
        self.matrix = matrix
        self.operands = operands  # tighter bounds on these would give tighter rows


class Suggestion(Constraint):
    """It constrains nothing: this point is the best of a relaxation. NaN where it says nothing."""

    def __init__(self, point: Floats) -> None:
        super().__init__("suggestion")
        self.point = point


class Point(Bounds):
    """A checked solution, with a value for every variable."""


class Objective(NamedTuple):
    """Minimise `sign` times a variable."""

    column: int
    sign: int
