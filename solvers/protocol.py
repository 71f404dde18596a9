"""The one protocol behind which every solver is a black box (Hofstedt, 2001)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import Enum
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


class Told(Enum):
    SUCCESSFUL = "the store has changed"
    REDUNDANT = "it follows from the store"
    FAILED = "it contradicts the store"
    DELAYED = "tell it again when the store has changed"


class Unknown:
    """A variable that solvers share. There is one object for each."""

    __slots__ = ("index", "is_integer", "name")

    def __init__(self, index: int, is_integer: bool, name: str) -> None:
        self.index, self.is_integer, self.name = index, is_integer, name

    def __repr__(self) -> str:
        return self.name


class Constraint:
    """A relation, by name, on unknowns, numbers, lists and nested terms."""

    def __init__(self, name: str, arguments: Sequence[Any] = ()) -> None:
        self.name, self._arguments = name, arguments

    @property
    def arguments(self) -> Sequence[Any]:
        return self._arguments

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(map(repr, self.arguments))})"


class Span(NamedTuple):
    low: float
    high: float


class Bounds(Constraint):
    """Bounds on several unknowns at once."""

    def __init__(
        self, unknowns: Mapping[int, Unknown], indices: Indices, low: Floats, high: Floats
    ):
        self.name, self.unknowns = "bounds", unknowns
        self.indices, self.low, self.high = indices, low, high

    @classmethod
    def of(cls, spans: Mapping[Unknown, tuple[float, float]]) -> Bounds:
        ends = np.array([_outward(*span) for span in spans.values()], dtype=float).reshape(-1, 2)
        if np.isnan(ends).any():
            raise ValueError("a bound is NaN")
        indices = np.array([unknown.index for unknown in spans], dtype=np.int64)
        return cls({unknown.index: unknown for unknown in spans}, indices, ends[:, 0], ends[:, 1])

    def items(self) -> Iterator[tuple[Unknown, Span]]:
        for index, low, high in zip(
            *(a.tolist() for a in (self.indices, self.low, self.high)), strict=True
        ):
            yield self.unknowns[index], Span(low, high)

    def part(self, chosen: Any) -> Bounds:
        return type(self)(self.unknowns, self.indices[chosen], self.low[chosen], self.high[chosen])

    @property
    def arguments(self) -> Sequence[Any]:
        """Each as `=(x, value)` or `in(x, span)`."""
        return [
            Constraint("=", (x, span.low)) if span.low == span.high else Constraint("in", (x, span))
            for x, span in self.items()
        ]


def _outward(low: float, high: float) -> tuple[float, float]:
    """A large integer may lie between two doubles."""
    return (
        low if float(low) <= low else math.nextafter(low, -math.inf),
        high if float(high) >= high else math.nextafter(high, math.inf),
    )


class Disjunction:
    """Each branch is a conjunction. Together they must cover every solution."""

    def __init__(self, branches: Sequence[Sequence[Constraint]]) -> None:
        self.branches = branches

    @property
    def size(self) -> int:
        """How many alternatives it stands for."""
        return len(self.branches)


CONTRADICTION = Constraint("false")  # as a projection: the store has no solution
UNDECIDED = Constraint("undecided")  # as a projection: the solver gives up, and proves nothing


class Solver:
    """Subclass this to add a solver. It hears `Bounds` on the unknowns of what it accepts.

    It must refute a constraint that it accepted, at the latest once all its unknowns are fixed.
    """

    name: ClassVar[str]

    def accept(self, constraint: Constraint) -> bool:
        """Whether it can use this constraint. Asked once, before the search."""
        raise NotImplementedError

    def tell(self, constraint: Constraint) -> Told:
        raise NotImplementedError

    def project(
        self, unknowns: Sequence[Unknown], strong: bool
    ) -> Iterable[Constraint | Disjunction]:
        """What the store implies about these. Only a strong projection should hold disjunctions."""
        raise NotImplementedError

    def save(self) -> Any:
        """The store, as a value that later changes leave alone."""
        raise NotImplementedError

    def restore(self, saved: Any) -> None:
        """The same value may be restored many times."""
        raise NotImplementedError
