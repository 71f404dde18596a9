"""The variables of a store as the cooperating solvers see them: columns of floats."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from metas.solvers.fd.call import Call
from metas.solvers.interval.reals import impose_box, new_real, place_point, read_box
from metas.solvers.kernel.intrinsics import array_at
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import to_list
from metas.solvers.model import OF_SEARCH, VARIABLE, Model
from metas.solvers.protocol import Bounds, Floats, Indices, Unknown
from metas.solvers.views import Var, variable_of


def as_array(array: Any) -> Array[Any]:
    """A window for the kernel onto a NumPy array, which the caller keeps alive."""
    return array_at(float if array.dtype == float else int, array.ctypes.data, len(array))


@kernel
def _create_reals(call: Call, views: Array[Var]) -> None:
    for number in range(len(views)):
        real = call.model.reals[number]
        if real.flags & VARIABLE and not real.flags & OF_SEARCH:
            views[number] = new_real(call.store, real.low, real.high)


@kernel
def _read_constants(model: Model, constants: Array[float]) -> None:
    for number in range(len(constants)):
        constants[number] = model.reals[number].low


class Variables(dict[int, Unknown]):
    """By the number of the store's variable. An `Unknown` is made when first asked for."""

    def __init__(self, call: Call, name_at: Callable[[int], str]) -> None:
        self.call, self.store, self._name_at = call, call.store, name_at
        views, constants = (
            np.zeros(len(call.model.reals), np.int64),
            np.zeros(len(call.model.reals)),
        )
        _create_reals(call, as_array(views))
        _read_constants(call.model, as_array(constants))
        self.real_views: list[Var] = views.tolist()  # of the model's reals; ZERO for a constant
        self.real_constants: list[float] = constants.tolist()
        self.int_views = to_list(call.views)
        self._reals = {variable_of(x) for x in self.real_views if x}
        self._positions: dict[int, int] = {}
        self.count_all()

    def count_all(self) -> None:
        """Once more variables have been added."""
        self.is_real = np.zeros(len(self.store.domains), np.int64)
        self.is_real[[*self._reals]] = 1

    def add_real(self, low: float = -np.inf, high: float = np.inf) -> int:
        self._reals.add(index := variable_of(new_real(self.store, low, high)))
        return index

    def has_real_at(self, index: int) -> bool:
        return index in self._reals

    def __missing__(self, index: int) -> Unknown:
        if not self._positions:
            model = self.call.model
            pairs: list[tuple[Var, Any]] = [
                *zip(self.int_views, model.variables, strict=True),
                *zip(self.real_views, model.reals, strict=True),
            ]
            self._positions = {variable_of(x): record.position for x, record in reversed(pairs)}
        name = self._name_at(self._positions[index]) if index in self._positions else f"_{index}"
        self[index] = Unknown(index, index not in self._reals, name)
        return self[index]

    def box(self) -> tuple[Floats, Floats]:
        low, high = np.empty(len(self.is_real)), np.empty(len(self.is_real))
        read_box(self.store, as_array(self.is_real), as_array(low), as_array(high))
        return low, high

    def narrow(self, bounds: Bounds) -> None:
        low, high = np.full(len(self.is_real), -np.inf), np.full(len(self.is_real), np.inf)
        low[bounds.indices], high[bounds.indices] = bounds.low, bounds.high
        impose_box(self.store, as_array(self.is_real), as_array(low), as_array(high))

    def place(self, point: Floats) -> None:
        point = np.ascontiguousarray(point)
        place_point(self.store, as_array(self.is_real), as_array(point))


class AllUnknowns(Sequence[Unknown]):
    """Every unknown: those of the projection order first."""

    def __init__(self, variables: Variables, first: Sequence[Unknown]) -> None:
        self._variables, self.first = variables, [*dict.fromkeys(first)]
        preferred = [unknown.index for unknown in self.first]
        rest = np.setdiff1d(np.arange(1, len(variables.is_real)), preferred)
        self.indices = np.concatenate([preferred, rest]).astype(np.int64)

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [self._variables[index] for index in self.indices[place].tolist()]
        return self._variables[int(self.indices[place])]


def indices_of(unknowns: Sequence[Unknown]) -> Indices:
    if isinstance(unknowns, AllUnknowns):
        return unknowns.indices
    return np.array([unknown.index for unknown in unknowns], dtype=np.int64)


def is_among(indices: Indices, unknowns: Sequence[Unknown]) -> Any:
    return isinstance(unknowns, AllUnknowns) or np.isin(indices, indices_of(unknowns))
