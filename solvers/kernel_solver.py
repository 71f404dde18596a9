"""What the finite-domain and interval solvers have in common behind the protocol."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metas.solvers.primitives import Point, Suggestion
from metas.solvers.protocol import Bounds, Constraint, Floats, Indices, Solver, Told, Unknown
from metas.solvers.store.propagation import propagate
from metas.solvers.variables import Variables, is_among


class KernelSolver(Solver):
    """A solver whose store is the kernel's. The search's trail restores that, and its constraints
    are posted in bulk before the search; what is left to save is what it has projected."""

    def __init__(self, variables: Variables, own: Indices) -> None:
        self._variables, self._own = variables, own
        self._projected = np.full(len(own), -np.inf), np.full(len(own), np.inf)
        self._suggested: Floats | None = None

    def tell(self, constraint: Constraint) -> Told:
        if isinstance(constraint, Suggestion):
            self._suggested = constraint.point
        if not isinstance(constraint, Bounds) or isinstance(constraint, Point):
            return Told.REDUNDANT
        self._variables.narrow(constraint)
        if not propagate(self._variables.store):
            return Told.FAILED
        return Told.SUCCESSFUL if self._news(*self._variables.box()).any() else Told.REDUNDANT

    def _news(self, low: Floats, high: Floats) -> Any:
        return (low[self._own] != self._projected[0]) | (high[self._own] != self._projected[1])

    def _new_bounds(
        self, low: Floats, high: Floats, unknowns: Sequence[Unknown]
    ) -> Iterator[Bounds]:
        is_new = self._news(low, high) & is_among(self._own, unknowns)
        if is_new.any():
            low, high = low[self._own], high[self._own]
            self._projected = (
                np.where(is_new, low, self._projected[0]),
                np.where(is_new, high, self._projected[1]),
            )
            yield Bounds(self._variables, self._own[is_new], low[is_new], high[is_new])

    def save(self) -> Any:
        return vars(self).copy()

    def restore(self, saved: Any) -> None:
        vars(self).update(saved)
