"""Checks a solution against the model as it was read, with the plain evaluator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from metas.solvers.checking.evaluator import RELATIONS, Ranges, holds
from metas.solvers.checking.real_evaluator import holds_within
from metas.solvers.errors import ModelError
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import to_list, to_text
from metas.solvers.model import (
    ARRAY,
    FLOAT,
    OF_SEARCH,
    SET,
    VARIABLE,
    WITHDRAWN,
    Constraint,
    Model,
    Range,
    Value,
)
from metas.solvers.views import offset_of, variable_of, view_of


class Checker:
    """Checks the constraints at `places`; or, by default, all that it can and the domains."""

    def __init__(self, model: Model, tolerance: float, places: Sequence[int] | None = None) -> None:
        self._model, self._tolerance, self._places = model, tolerance, places
        self.views = [view_of(number) for number in range(len(model.variables))]
        self._names = [to_text(predicate.name) for predicate in model.predicates]

    def check(self, values: list[int], reals: Sequence[float] = ()) -> None:
        if fault := self.fault(values, reals):
            raise fault

    def fault(self, values: list[int], reals: Sequence[float]) -> ModelError | None:
        """`values` are those of `views`, and `reals` those of the model's reals."""
        self._reals, constraints = reals, self._model.constraints
        if self._places is None and (fault := self._domain_fault(values)):
            return fault
        for item in (
            constraints if self._places is None else map(constraints.__getitem__, self._places)
        ):
            if item.predicate != WITHDRAWN and not self._holds(item, values):
                return _fault(f"it breaks this {self._names[item.predicate]}", item.position)
        return None

    def _domain_fault(self, values: list[int]) -> ModelError | None:
        for variable, value in zip(self._model.variables, values, strict=True):
            is_member = not variable.ranges or value in _as_ranges(variable.ranges)
            if (
                not (is_member and variable.low <= value <= variable.high)
                and not variable.flags & OF_SEARCH
            ):
                return _fault(f"{value} lies outside this variable's domain", variable.position)
        for real, number in zip(self._model.reals, self._reals, strict=False):
            if not real.low <= number <= real.high and not real.flags & OF_SEARCH:
                return _fault(f"{number} lies outside this variable's domain", real.position)
        return None

    def _holds(self, item: Constraint, values: list[int]) -> bool:
        name = self._names[item.predicate]
        base = name.removesuffix("_reif").removesuffix("_imp")
        is_real = name.startswith(("float_", "array_float_", "array_var_float_", "int2float"))
        if not is_real and base not in RELATIONS:
            return True  # a plug-in's own
        arguments = [self._decode(value, values) for value in item.arguments]
        return holds_within(name, arguments, self._tolerance) if is_real else holds(name, arguments)

    def _decode(self, value: Value, values: list[int]) -> Any:
        type = value.type
        if type & FLOAT:
            is_list = type & (ARRAY | SET)
            return (
                [self._reals[n] for n in to_list(value.items)]
                if is_list
                else self._reals[value.scalar]
            )
        if type & ARRAY:
            return [self._scalar(type, item, values) for item in to_list(value.items)]
        return self._scalar(type, value.scalar, values)

    def _scalar(self, type: int, scalar: int, values: list[int]) -> Any:
        if not type & SET:
            return values[variable_of(scalar)] + offset_of(scalar) if type & VARIABLE else scalar
        of = self._model.sets[scalar]
        if not of.members:
            return _as_ranges(of.ranges)
        pairs = zip(_as_ranges(of.ranges), of.members, strict=True)
        return Ranges.of(element for element, member in pairs if values[variable_of(member)])


def _as_ranges(ranges: Array[Range]) -> Ranges:
    return Ranges(range(span.low, span.high + 1) for span in ranges)


def _fault(reason: str, position: int) -> ModelError:
    return ModelError(f"--check rejects a solution, which is a fault of metas: {reason}", position)
