"""Whether what a macro minimises is what the solve item optimises."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

from metas.annotations.language.compiler import Compiler
from metas.annotations.language.search_values import SearchValue
from metas.annotations.language.terms import Argument, FloatVar, IntVar, argument_of
from metas.solvers.kernel.memory import to_text
from metas.solvers.model import MINIMIZE, WITHDRAWN, Model

AGREED, OPPOSED, UNRELATED, NO_GOAL = range(4)
MAX_EXPANSIONS = 100_000  # definitions can share parts, so the work may grow exponentially

LinearForm = dict[SearchValue, float]


def direction_beside_goal(compiler: Compiler, minimised: Argument) -> int:
    model, solve = compiler.call.model, compiler.solve
    if not solve.objective:
        return NO_GOAL
    goal, sign = argument_of(model, solve.objective), 1 if solve.goal == MINIMIZE else -1
    if goal == minimised or not isinstance(goal, SearchValue):
        return AGREED if sign > 0 or not isinstance(goal, SearchValue) else OPPOSED
    if not isinstance(minimised, SearchValue):
        return UNRELATED
    definitions = _linear_definitions(model)
    ours, theirs = _expanded(minimised, definitions), _expanded(goal, definitions)
    if not ours or ours.keys() != theirs.keys():
        return UNRELATED
    ratios = [sign * ours[x] / theirs[x] for x in ours]
    if not all(math.isclose(ratio, ratios[0], rel_tol=1e-12) for ratio in ratios):
        return UNRELATED
    return AGREED if ratios[0] > 0 else OPPOSED


def _linear_definitions(model: Model) -> dict[SearchValue, LinearForm]:
    """Each variable that a linear equation defines, but for a constant."""
    definitions: dict[SearchValue, LinearForm] = {}
    names = [to_text(predicate.name) for predicate in model.predicates]
    for item in model.constraints:
        name = names[item.predicate] if item.predicate != WITHDRAWN else ""
        if name not in ("int2float", "int_lin_eq", "float_lin_eq"):
            continue
        arguments: list[Any] = [argument_of(model, value) for value in item.arguments]
        if name == "int2float":
            if all(isinstance(x, SearchValue) for x in arguments):
                definitions[arguments[1]] = {arguments[0]: 1}
            continue
        form: LinearForm = defaultdict(float)
        for factor, x in zip(*arguments[:2], strict=False):
            if isinstance(x, SearchValue):
                form[x] += factor
        defined = (FloatVar if name == "float_lin_eq" else IntVar)(item.defines)
        if own := form.pop(defined, 0):
            definitions[defined] = {x: -factor / own for x, factor in form.items()}
    return definitions


def _expanded(x: SearchValue, definitions: dict[SearchValue, LinearForm]) -> LinearForm:
    form: LinearForm = defaultdict(float)
    waiting = [(x, 1.0)]
    for _ in range(MAX_EXPANSIONS):
        if not waiting:
            return {x: factor for x, factor in form.items() if factor}
        x, factor = waiting.pop()
        if x in definitions:
            waiting += [(y, factor * inner) for y, inner in definitions[x].items()]
        else:
            form[x] += factor
    return {}
