"""The solve item as Python values."""

from __future__ import annotations

from typing import NamedTuple, Union

from metas.solvers.kernel.memory import to_list
from metas.solvers.model import ARRAY, FLOAT, SET, VARIABLE, Model, Value
from metas.solvers.views import offset_of, variable_of


class _Handle:
    """Not a dataclass, which would add a tenth to the solver's start-up."""

    __slots__ = ("number",)

    def __init__(self, number: int) -> None:
        self.number = number

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.number == other.number

    def __hash__(self) -> int:
        return self.number


class IntVar(_Handle):
    """An integer or Boolean variable of the model, by its view."""


class FloatVar(_Handle):
    pass


class SetVar(_Handle):
    """Or a constant set."""


class Text(NamedTuple):
    value: str


class Term(NamedTuple):
    """An annotation."""

    name: str
    arguments: list[Argument]
    position: int | None = None  # in the model's text


Argument = Union[int, float, IntVar, FloatVar, SetVar, Text, Term, list["Argument"]]  # noqa: UP007


class SolveItem(NamedTuple):
    goal: int
    objective: Value | None
    annotations: list[Argument]
    position: int


def term(name: str, *arguments: Argument) -> Term:
    return Term(name, list(arguments))


def argument_of(model: Model, value: Value) -> Argument:
    type = value.type
    if type & ARRAY or (type & SET and type & FLOAT):
        return [_scalar(model, type, item) for item in to_list(value.items)]
    return _scalar(model, type, value.scalar)


def _scalar(model: Model, type: int, scalar: int) -> Argument:
    if type & FLOAT:
        real = model.reals[scalar]
        return FloatVar(scalar) if real.flags & VARIABLE else real.low
    if type & SET:
        return SetVar(scalar)
    if not type & VARIABLE:
        return scalar
    return IntVar(scalar) if variable_of(scalar) else offset_of(scalar)
