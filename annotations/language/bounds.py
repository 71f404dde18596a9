"""Bounds that a search is given beside its model: earlier objectives' optima, and assumptions."""

from __future__ import annotations

import math
from typing import NamedTuple

from metas.annotations.language.compiler import Compiler, refusal
from metas.annotations.language.terms import (
    Argument,
    FloatVar,
    IntVar,
    SolveItem,
    Term,
    argument_of,
)
from metas.solvers.errors import ModelError
from metas.solvers.kernel.memory import to_text
from metas.solvers.model import WITHDRAWN, Model
from metas.solvers.store.reals import ordinal_of
from metas.solvers.views import ZERO, Var, negated

ASSUMING = "metas_assuming", "assume"  # annotations of the solve item; the second is Chuffed's


class Bound(NamedTuple):
    """`direction * x <= limit`, where the direction is 1 or -1."""

    x: IntVar | FloatVar | int | float
    direction: int
    limit: float


class Assumption(NamedTuple):
    name: str  # by which a core lists it
    bounds: tuple[Bound, ...]


def holding(literal: IntVar | int) -> Bound:
    return Bound(literal, -1, -1)


def withdraw_assumed(model: Model) -> list[IntVar | int]:
    """The Booleans of the model's `assume` constraints, which no solver is to post."""
    found: list[IntVar | int] = []
    names = [to_text(predicate.name) for predicate in model.predicates]
    for item in model.constraints if "fzn_assume" in names else ():
        if item.predicate != WITHDRAWN and names[item.predicate] == "fzn_assume":
            literals = _literals([argument_of(model, value) for value in item.arguments])
            if literals is None:
                raise ModelError("fzn_assume takes one array of Booleans", item.position)
            found += literals
            item.predicate = WITHDRAWN
    return found


def assumed_by(solve: SolveItem) -> list[IntVar | int]:
    found: list[IntVar | int] = []
    for annotation in solve.annotations:
        if isinstance(annotation, Term) and annotation.name in ASSUMING:
            if (literals := _literals(annotation.arguments)) is None:
                raise refusal(annotation, "expected an array of Booleans")
            found += literals
    return found


def _literals(arguments: list[Argument]) -> list[IntVar | int] | None:
    if len(arguments) != 1 or not isinstance(listed := arguments[0], list):
        return None
    literals = [x for x in listed if isinstance(x, IntVar | int)]
    return literals if len(literals) == len(listed) else None


def in_store(compiler: Compiler, bound: Bound) -> tuple[Var, int]:
    """A view of the store, and the value that it may not exceed."""
    x, direction, limit = bound
    if isinstance(x, int | float):
        return ZERO, 0 if direction * x <= limit else -1
    if isinstance(x, FloatVar):
        view, value = compiler.real_view(x), ordinal_of(float(limit))
    else:
        view, value = compiler.view(x), math.floor(limit)
    return view if direction > 0 else negated(view), value
