"""The several objectives of `goal_hierarchy` and `pareto`."""

from __future__ import annotations

from typing import NamedTuple

from metas.annotations.language.compiler import refusal
from metas.annotations.language.terms import (
    Argument,
    FloatVar,
    IntVar,
    SolveItem,
    Term,
    argument_of,
)
from metas.solvers.kernel.memory import Heap, new
from metas.solvers.model import FLOAT, INT, MAXIMIZE, MINIMIZE, VARIABLE, Model, Value
from metas.solvers.views import ZERO

HIERARCHY, PARETO = GOAL_LISTS = "goal_hierarchy", "metas_pareto"
DIRECTIONS = {
    **dict.fromkeys(("min_goal", "int_min_goal", "float_min_goal"), 1),
    **dict.fromkeys(("max_goal", "int_max_goal", "float_max_goal", "sat_goal"), -1),
    **dict.fromkeys(("metas_int", "metas_float"), 1),  # what `pareto` makes of a plain variable
}


class Goal(NamedTuple):
    x: IntVar | FloatVar
    direction: int  # its cost, which is minimised, is this times x


class Goals(NamedTuple):
    members: list[Goal]
    is_pareto: bool  # or else each matters more than all that follow it


def goals_of(model: Model, solve: SolveItem) -> Goals | None:
    """The solve item's own objective comes first, so that the final status stays true of it."""
    lists = [a for a in solve.annotations if isinstance(a, Term) and a.name in GOAL_LISTS]
    if not lists:
        return None
    listed = lists[0]
    if len(lists) > 1:
        raise refusal(lists[1], "a solve item can have only one goal_hierarchy or pareto")
    if len(listed.arguments) != 1 or not isinstance(listed.arguments[0], list):
        raise refusal(listed, "expected an array of goals")
    found = [_goal(listed, argument) for argument in listed.arguments[0]]
    if solve.objective:
        if listed.name == PARETO:
            raise refusal(listed, "it lists all the objectives, so it needs solve satisfy")
        found.insert(0, (argument_of(model, solve.objective), 1 if solve.goal == MINIMIZE else -1))
    members = [Goal(x, direction) for x, direction in found if isinstance(x, IntVar | FloatVar)]
    return Goals([*dict.fromkeys(members)] or [Goal(IntVar(ZERO), 1)], listed.name == PARETO)


def _goal(listed: Term, goal: Argument) -> tuple[Argument, int]:
    if isinstance(goal, Term) and goal.name in DIRECTIONS and len(goal.arguments) == 1:
        if isinstance(x := goal.arguments[0], int | float | IntVar | FloatVar):
            return x, DIRECTIONS[goal.name]
    raise refusal(listed, "expected goals such as min_goal(x), max_goal(x) or sat_goal(b)")


def aimed_at(heap: Heap, solve: SolveItem, goal: Goal) -> SolveItem:
    """The same solve item, with this goal as its one objective."""
    objective = new(heap.memory, Value)
    objective.type = VARIABLE | (FLOAT if isinstance(goal.x, FloatVar) else INT)
    objective.scalar = goal.x.number
    return solve._replace(goal=MINIMIZE if goal.direction > 0 else MAXIMIZE, objective=objective)
