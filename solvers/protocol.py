"""The protocol behind which a solver in Python is a black box (Hofstedt, 2001)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import Enum
from typing import Any, ClassVar, NamedTuple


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

    def __init__(self, spans: dict[Unknown, Span]) -> None:
        self.name, self._spans = "bounds", spans

    @classmethod
    def of(cls, spans: Mapping[Unknown, tuple[float, float]]) -> Bounds:
        for x, span in spans.items():
            if not isinstance(x, Unknown):
                raise TypeError(f"expected an Unknown as each key, not {x!r}")
            if len(span) != 2 or any(map(math.isnan, span)):
                raise ValueError(f"expected (low, high) as the bounds of {x}, not {span!r}")
        return cls({x: Span(*span) for x, span in spans.items()})

    def items(self) -> Iterator[tuple[Unknown, Span]]:
        return iter(self._spans.items())

    @property
    def arguments(self) -> Sequence[Any]:
        """Each as `=(x, value)` or `in(x, span)`."""
        return [
            Constraint("=", (x, span.low)) if span.low == span.high else Constraint("in", (x, span))
            for x, span in self.items()
        ]


class Disjunction:
    """Each branch is a conjunction. Together they must cover every solution."""

    def __init__(self, branches: Sequence[Sequence[Constraint]]) -> None:
        self.branches = branches

    @property
    def size(self) -> int:
        """How many alternatives it stands for."""
        return len(self.branches)


class Solver:
    """Subclass this to add a solver. It hears `Bounds` on the unknowns of what it accepts.

    It must refute a constraint that it accepted, at the latest once all its unknowns are fixed.
    """

    name: ClassVar[str]

    def accept(self, constraint: Constraint) -> bool:
        """Whether it can use this constraint. For the model's, it is asked before the search."""
        raise NotImplementedError

    def tell(self, constraint: Constraint) -> Told:
        raise NotImplementedError

    def project(
        self, unknowns: Sequence[Unknown], strong: bool
    ) -> Iterable[Constraint | Disjunction]:
        """What the store implies about these. Only a strong projection should hold disjunctions."""
        raise NotImplementedError

    def explain(self, bounds: Bounds | None) -> Iterable[Unknown] | None:
        """The unknowns whose bounds it has relied on: for bounds that it has just projected or, if
        there are none, for the `tell` that has just failed. The answer None means all of them."""
        return None

    def save(self) -> Any:
        """The store, as a value that later changes leave alone."""
        raise NotImplementedError

    def restore(self, saved: Any) -> None:
        """The same value may be restored many times."""
        raise NotImplementedError
