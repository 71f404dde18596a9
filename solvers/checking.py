"""Checks a solution against the model as it was read, with the plain evaluator."""

from __future__ import annotations

from typing import Any

from metas.solvers.errors import ModelError
from metas.solvers.evaluator import Ranges, holds
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import to_list, to_text
from metas.solvers.model import ARRAY, SET, SHADOW, VARIABLE, WITHDRAWN, Model, Range, Value
from metas.solvers.views import offset_of, variable_of, view_of


class Checker:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.views = [view_of(number) for number in range(len(model.variables))]
        self._names = [to_text(predicate.name) for predicate in model.predicates]

    def check(self, values: list[int]) -> None:
        """`values` are those of `views`."""
        for variable, value in zip(self._model.variables, values, strict=True):
            is_member = not variable.ranges or value in _as_ranges(variable.ranges)
            if not (
                (is_member and variable.low <= value <= variable.high) or variable.flags & SHADOW
            ):
                raise _fault(f"{value} lies outside this variable's domain", variable.position)
        for item in self._model.constraints:
            if item.predicate != WITHDRAWN:
                name = self._names[item.predicate]
                if not holds(name, [self._decode(value, values) for value in item.arguments]):
                    raise _fault(f"it breaks this {name}", item.position)

    def _decode(self, value: Value, values: list[int]) -> Any:
        type = value.type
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
