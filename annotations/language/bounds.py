"""Bounds that a search is given beside its model: earlier objectives' optima, and assumptions."""

from __future__ import annotations

import math
from typing import NamedTuple

from metas.annotations.language.compiler import Compiler
from metas.annotations.language.terms import FloatVar, IntVar
from metas.solvers.store.reals import ordinal_of
from metas.solvers.views import ZERO, Var, negated


class Bound(NamedTuple):
    """`direction * x <= limit`, where the direction is 1 or -1."""

    x: IntVar | FloatVar | int | float
    direction: int
    limit: float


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
