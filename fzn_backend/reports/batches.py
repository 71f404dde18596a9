"""Solutions on their way out of a search."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from metas.solvers.views import Var


class Shown(NamedTuple):
    """What is wanted of each solution."""

    views: Sequence[Var]  # of the model
    has_reals: bool


class Batch(NamedTuple):
    """One solution, or many that have no objective."""

    size: int
    values: list[int]  # of the views, for one solution after another
    reals: Sequence[float] = ()  # of all the model's, likewise
    objective: float | None = None

    def first(self, count: int) -> Batch:
        return self._part(0, count)

    def singles(self) -> Iterator[Batch]:
        return (self._part(row, row + 1) for row in range(self.size))

    def _part(self, start: int, end: int) -> Batch:
        ints, reals = len(self.values) // self.size, len(self.reals) // self.size
        values = self.values[start * ints : end * ints]
        return Batch(end - start, values, self.reals[start * reals : end * reals], self.objective)
