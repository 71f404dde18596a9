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
    """One solution, or many that have neither reals nor an objective."""

    size: int
    values: list[int]  # of the views, for one solution after another
    reals: Sequence[float] = ()  # of all the model's
    objective: float | None = None

    def first(self, count: int) -> Batch:
        width = len(self.values) // self.size
        return self._replace(size=count, values=self.values[: count * width])

    def singles(self) -> Iterator[Batch]:
        width = len(self.values) // self.size
        for row in range(self.size):
            yield Batch(1, self.values[row * width : (row + 1) * width], self.reals, self.objective)
