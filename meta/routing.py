"""Decides which solvers get each constraint of the model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from metas.solvers.errors import ModelError
from metas.solvers.fd.posting import unknown_constraint
from metas.solvers.fd.registry import BUILTINS
from metas.solvers.interval.builtins import FloatBuiltin
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, to_list, to_text
from metas.solvers.model import (
    ARRAY,
    FLOAT,
    OF_SEARCH,
    SET,
    TO_FD,
    TO_INTERVAL,
    TO_LINEAR,
    VARIABLE,
    WITHDRAWN,
    Constraint,
    Model,
)

BUILT_IN = {"fd": TO_FD, "linear": TO_LINEAR, "interval": TO_INTERVAL}
ALL_BUILT_IN = TO_FD | TO_LINEAR | TO_INTERVAL


@kernel
def has_reals(model: Model) -> bool:
    for real in model.reals:
        if real.flags & VARIABLE and not real.flags & OF_SEARCH:
            return True
    return False


@kernel
def next_routed(model: Model, start: int) -> int:
    """The place of the next constraint that names a solver, or END."""
    for place in range(start, len(model.constraints)):
        if model.constraints[place].route and model.constraints[place].predicate != WITHDRAWN:
            return place
    return END


@kernel
def _first_use(model: Model, predicate: int) -> int:
    for place, item in enumerate(model.constraints):
        if item.predicate == predicate:
            return place
    return END


@kernel
def _withhold(model: Model, from_solvers: Array[int]) -> None:
    """Withhold constraints from solvers. `from_solvers` holds solver flags for each predicate."""
    for item in model.constraints:
        if item.predicate != WITHDRAWN:
            item.withheld_from, item.taken_by = from_solvers[item.predicate], 0


def _predicates_beyond(model: Model, floats: Collection[str]) -> Iterator[int]:
    """The predicates in use that are neither finite-domain builtins nor among `floats`."""
    for number, predicate in enumerate(model.predicates):
        name = to_text(predicate.name)
        if (
            (name, predicate.arity) not in BUILTINS
            and name not in floats
            and _first_use(model, number) != END
        ):
            yield number


def is_mixed(model: Model) -> bool:
    """Whether the model needs more than the finite-domain solver."""
    return (
        has_reals(model)
        or next_routed(model, 0) != END
        or any(True for _ in _predicates_beyond(model, ()))
    )


class Routing:
    """Applies the `solver` annotations. It must be created before the model is posted."""

    def __init__(self, heap: Heap, model: Model, plugin_names: Collection[str]) -> None:
        self._model = model
        self.names = [to_text(predicate.name) for predicate in model.predicates]
        self.routes: dict[int, str] = {}  # by the place of the constraint
        self.plugin_takers: dict[int, list[str]] = {}
        self._is_native = [
            (name, p.arity) in BUILTINS
            for name, p in zip(self.names, model.predicates, strict=True)
        ]
        _withhold(model, heap.ints([0 if is_native else TO_FD for is_native in self._is_native]))
        place = -1
        while (place := next_routed(model, place + 1)) != END:
            item = model.constraints[place]
            route = self.routes[place] = to_text(item.route.text).strip('"')
            if route not in (known := (*BUILT_IN, *plugin_names)):
                raise ModelError(
                    f"there is no solver {route}; there are {', '.join(known)}", item.position
                )
            is_impossible = route == "fd" and not self._is_native[item.predicate]
            item.withheld_from |= TO_FD if is_impossible else ALL_BUILT_IN & ~BUILT_IN.get(route, 0)
        if self.routes:
            self._inherit_routes()

    def items(self) -> Iterator[tuple[int, Constraint]]:
        return (
            (place, item)
            for place, item in enumerate(self._model.constraints)
            if item.predicate != WITHDRAWN
        )

    def _inherit_routes(self) -> None:
        """Route an auxiliary variable's definition like its users, as MiniZinc leaves it bare."""
        by_variable: dict[tuple[bool, int], str] = {}
        items = [*self.items()][::-1]
        for _ in range(2):
            for place, item in items:
                name = self.names[item.predicate]
                is_on_floats = not self._is_native[item.predicate]
                defines_real = is_on_floats and not name.endswith(("_reif", "_imp"))
                route = self.routes.get(place) or by_variable.get((defines_real, item.defines))
                if route not in BUILT_IN:
                    continue
                by_variable = dict.fromkeys(_variables_of(item), route) | by_variable
                if place not in self.routes and (route == "fd") != is_on_floats:
                    item.withheld_from |= (TO_LINEAR | TO_INTERVAL) & ~BUILT_IN[route]

    def routed_past_fd(self) -> Iterator[Constraint]:
        """The integer constraints that go to the linear or the interval solver alone."""
        for place, route in self.routes.items():
            item = self._model.constraints[place]
            if route in BUILT_IN and item.withheld_from & TO_FD and self._is_native[item.predicate]:
                yield item

    def check(self, floats: Mapping[str, FloatBuiltin]) -> None:
        """After posting: raise an error for any constraint that no solver has taken."""
        for place, route in self.routes.items():
            if route not in self._solvers_of(place, item := self._model.constraints[place]):
                raise ModelError(
                    f"the solver {route} cannot enforce {self.names[item.predicate]}", item.position
                )
        for number, (name, predicate) in enumerate(
            zip(self.names, self._model.predicates, strict=True)
        ):
            arity = len(floats[name].parameters) if name in floats else None
            if (
                arity not in (None, predicate.arity)
                and (place := _first_use(self._model, number)) != END
            ):
                raise ModelError(
                    f"{name} takes {arity} arguments, not {predicate.arity}",
                    self._model.constraints[place].position,
                )
        unknown = {*_predicates_beyond(self._model, floats)}
        for place, item in self.items() if unknown else ():
            if item.predicate in unknown and not self.plugin_takers.get(place):
                raise ModelError(
                    unknown_constraint(self.names[item.predicate], len(item.arguments)),
                    item.position,
                )

    def _solvers_of(self, place: int, item: Constraint) -> list[str]:
        built_in = [name for name, flag in BUILT_IN.items() if item.taken_by & flag]
        return built_in + self.plugin_takers.get(place, [])

    def explanation(self) -> list[str]:
        counts = Counter(
            (self.names[item.predicate], ", ".join(self._solvers_of(place, item)))
            for place, item in self.items()
        )
        rows = [(name, str(count), solvers) for (name, solvers), count in sorted(counts.items())]
        rows.insert(0, ("constraint", "count", "solvers"))
        width = max(len(name) for name, _, _ in rows)
        return [f"{name:{width}} {count:>7}  {solvers}" for name, count, solvers in rows]


def _variables_of(item: Constraint) -> Iterator[tuple[bool, int]]:
    """The constraint's variables, each as whether it is a float and its number or view."""
    for value in item.arguments:
        if value.type & VARIABLE and not value.type & SET:
            scalars = to_list(value.items) if value.type & ARRAY else [value.scalar]
            yield from ((bool(value.type & FLOAT), scalar) for scalar in scalars if scalar)
