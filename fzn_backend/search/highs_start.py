"""Gives HiGHS the first go at a linear model with floats. Unless that settles it, the engine goes
on from the best solution."""

from __future__ import annotations

from collections.abc import Generator
from math import nan

from metas.annotations.engine.loop import record_solution
from metas.annotations.engine.protocol import is_optimising, return_to
from metas.annotations.language.compiler import Compiler
from metas.meta.cooperation import Cooperation
from metas.solvers.interval.solver import adopts_point
from metas.solvers.kernel.language import Array
from metas.solvers.linear.highs import HighsModel
from metas.solvers.primitives import NO_COLUMN, column_range, find_column
from metas.solvers.store.domains import lb, stored_value
from metas.solvers.store.state import save
from metas.solvers.tolerances import Tolerances, scale_of
from metas.solvers.views import variable_of


def solutions_by_highs(compiler: Compiler, tolerances: Tolerances) -> Generator[None, None, bool]:
    """Yields with the store at each better solution, and returns whether that is the end."""
    search, store, cooperation = compiler.search, compiler.store, compiler.cooperation
    assert cooperation
    highs = HighsModel(cooperation.primitives, search.objective, tolerances)
    has_goal = is_optimising(search) or bool(cooperation.hints)
    root, is_last_valid = save(store), True
    for point in highs.points(_hints(compiler, cooperation)):
        is_last_valid = adopts_point(cooperation.interval, point, has_goal)
        if is_last_valid and lb(store, search.objective) <= search.objective_limit:
            record_solution(search)
            yield
            if not is_optimising(search):
                return False
        is_last_valid = is_last_valid and _is_as_good(compiler, cooperation, point, tolerances.gap)
        return_to(search, root)
    return is_last_valid and highs.has_proof


def _hints(compiler: Compiler, cooperation: Cooperation) -> list[float]:
    hints = [nan] * len(cooperation.primitives.columns)
    integers = {x: stored_value(x, value) for x, value in compiler.hints}
    for x, value in {**integers, **cooperation.hints}.items():
        if (column := find_column(cooperation.primitives, variable_of(x))) != NO_COLUMN:
            hints[column] = value
    return hints


def _is_as_good(
    compiler: Compiler, cooperation: Cooperation, point: Array[float], gap: float
) -> bool:
    """Whether mending HiGHS's point has left its objective as it was."""
    column = find_column(cooperation.primitives, variable_of(compiler.search.objective))
    if column == NO_COLUMN:
        return True
    value = column_range(compiler.store, cooperation.primitives.columns[column])[0]
    return abs(value - point[column]) <= gap * scale_of(value)
