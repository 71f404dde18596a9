"""The finite-domain solver behind the protocol."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from metas.solvers.kernel.arithmetic import MAX_VALUE, is_infinite
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel_solver import KernelSolver
from metas.solvers.primitives import Suggestion
from metas.solvers.protocol import Bounds, Constraint, Disjunction, Span, Told, Unknown
from metas.solvers.store.domains import lb, size, ub, values
from metas.solvers.store.narrowing import set_bounds
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import GIVEN, Store
from metas.solvers.variables import Variables, as_array, indices_of
from metas.solvers.views import view_of

MAX_LISTED_SIZE = 16  # a wider domain is halved
MAX_OFFERS = 32  # disjunctions in one strong projection, beside the most promising one


class Restriction(Constraint):
    """low <= x <= high, exactly, where doubles could not say it."""

    def __init__(self, x: Unknown, low: int, high: int) -> None:
        super().__init__("=" if low == high else "in", (x, low if low == high else Span(low, high)))
        self.x, self.low, self.high = x, low, high


class Choices(Disjunction):
    """The values of one variable, the nearest to a suggested one first. They are listed on first
    use, which must come while the store is as it was projected."""

    def __init__(self, store: Store, x: Unknown, count: int, suggested: float) -> None:
        self._store, self._x, self._count, self._suggested = store, x, count, suggested

    @property
    def size(self) -> int:
        return self._count

    @cached_property
    def branches(self) -> list[list[Constraint]]:  # type: ignore[override]
        return [[Restriction(self._x, *span)] for span in self._spans()]

    def _spans(self) -> list[tuple[int, int]]:
        store, x = self._store, view_of(self._x.index)
        low, high = lb(store, x), ub(store, x)
        wanted = round(self._suggested) if math.isfinite(self._suggested) else None
        if self._count <= MAX_LISTED_SIZE:
            listed = sorted(
                values(store, x), key=lambda v: 0 if wanted is None else abs(v - wanted)
            )
            return [(value, value) for value in listed]
        if not is_infinite(low) and not is_infinite(high):
            halves = [(low, middle := (low + high) // 2), (middle + 1, high)]
            return halves if wanted is None or wanted <= middle else halves[::-1]
        centre = max(low, -MAX_VALUE, min(wanted or 0, high, MAX_VALUE))
        first, last = (
            max(low, -MAX_VALUE, centre - abs(centre) - 1),
            min(high, MAX_VALUE, centre + abs(centre) + 1),
        )
        return [
            span
            for span in ((first, last), (low, first - 1), (last + 1, high))
            if span[0] <= span[1]
        ]


@kernel
def _read_sizes(store: Store, indices: Array[int], sizes: Array[int]) -> None:
    for place in range(len(indices)):
        sizes[place] = size(store, view_of(indices[place]))


class FiniteDomainSolver(KernelSolver):
    name = "fd"

    def __init__(self, variables: Variables, is_decision: Any) -> None:
        super().__init__(variables, np.flatnonzero(variables.is_real == 0))
        self._is_decision = is_decision

    def accept(self, constraint: Constraint) -> bool:
        return isinstance(constraint, Bounds | Suggestion | Restriction)

    def tell(self, constraint: Constraint) -> Told:
        if not isinstance(constraint, Restriction):
            return super().tell(constraint)
        store = self._variables.store
        is_new = set_bounds(
            store, view_of(constraint.x.index), constraint.low, constraint.high, GIVEN
        )
        return (
            Told.FAILED if not propagate(store) else Told.SUCCESSFUL if is_new else Told.REDUNDANT
        )

    def project(
        self, unknowns: Sequence[Unknown], strong: bool
    ) -> Iterator[Constraint | Disjunction]:
        low, high = self._variables.box()
        yield from self._new_bounds(low, high, unknowns)
        if strong:
            yield from self._disjunctions(unknowns)

    def _disjunctions(self, unknowns: Sequence[Unknown]) -> Iterator[Disjunction]:
        variables, indices = self._variables, indices_of(unknowns)
        indices = indices[variables.is_real[indices] == 0]
        sizes = np.empty_like(indices)
        _read_sizes(variables.store, as_array(indices), as_array(sizes))
        places = np.flatnonzero(sizes > 1)
        if (is_decision := self._is_decision[indices[places]]).any():
            places = places[is_decision]
        if len(places) > MAX_OFFERS:
            places = np.append(places[:MAX_OFFERS], places[np.argmin(sizes[places])])
        for index, count in zip(indices[places].tolist(), sizes[places].tolist(), strict=True):
            suggested = math.nan if self._suggested is None else float(self._suggested[index])
            yield Choices(variables.store, variables[index], count, suggested)
