"""The model's constraints as Python values over the store's variables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from metas.solvers import model
from metas.solvers.checking.evaluator import Ranges
from metas.solvers.kernel.memory import to_list, to_text
from metas.solvers.model import ANNOTATION, ARRAY, FLOAT, INT, SET, VARIABLE, Node, Value
from metas.solvers.variables import Variables
from metas.solvers.views import Var, is_negated, offset_of, substituted, variable_of


class Affine(NamedTuple):
    """sign * variable + offset. A constant has the sign 0."""

    variable: int
    sign: int
    offset: Any

    @classmethod
    def of_view(cls, x: Var) -> Affine:
        variable = variable_of(x)
        return cls(variable, (-1 if is_negated(x) else 1) if variable else 0, offset_of(x))

    @classmethod
    def of_number(cls, number: float) -> Affine:
        return cls(0, 0, number)

    @classmethod
    def of_variable(cls, variable: int) -> Affine:
        return cls(variable, 1, 0)


class Decoder:
    """Every number and variable becomes an `Affine`, and a constant set `Ranges`."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._ints: dict[int, Affine] = {}
        self._reals = [
            Affine.of_view(x) if x else Affine.of_number(number)
            for x, number in zip(variables.real_views, variables.real_constants, strict=True)
        ]

    def arguments(self, item: model.Constraint) -> list[Any]:
        return [self._value(value) for value in item.arguments]

    def _value(self, value: Value) -> Any:
        type = value.type
        if type & FLOAT and type & (ARRAY | SET):
            return [*map(self._reals.__getitem__, to_list(value.items))]
        if type & ARRAY:
            return [self._scalar(type, item) for item in to_list(value.items)]
        return self._scalar(type, value.scalar)

    def _scalar(self, type: int, scalar: int) -> Any:
        if type & FLOAT:
            return self._reals[scalar]
        if type & (SET | ANNOTATION):
            return self._other(type, scalar)
        if not type & VARIABLE:
            return Affine.of_number(scalar)
        if scalar not in self._ints:
            x = substituted(scalar, self._variables.int_views[variable_of(scalar)])
            self._ints[scalar] = Affine.of_view(x)
        return self._ints[scalar]

    def _other(self, type: int, scalar: int) -> Any:
        if type & ANNOTATION:
            return to_text(Node(scalar).text).strip('"')
        of = self._variables.call.model.sets[scalar]
        if of.members:
            return SetVariable([self._scalar(INT | VARIABLE, x) for x in to_list(of.members)])
        return Ranges(range(span.low, span.high + 1) for span in of.ranges)


class SetVariable(NamedTuple):
    members: list[Affine]


def variables_in(argument: Any) -> Iterator[int]:
    if isinstance(argument, Affine):
        yield argument.variable
    elif isinstance(argument, list | SetVariable):
        for part in argument:
            yield from variables_in(part)
