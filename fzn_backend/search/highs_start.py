"""Gives HiGHS the first go at a linear model with floats. Unless that settles it, the engine goes
on from the best solution."""

from __future__ import annotations

from collections.abc import Generator
from math import inf, nan

from metas.annotations.engine.loop import record_solution
from metas.annotations.engine.protocol import Search, is_optimising, return_to
from metas.annotations.language.compiler import Compiler
from metas.meta.cooperation import Cooperation
from metas.solvers.interval.solver import adopts_point
from metas.solvers.kernel.language import Array
from metas.solvers.linear.highs import HighsModel, Progress
from metas.solvers.primitives import NO_COLUMN, column_range, find_column
from metas.solvers.store.domains import domain_of, lb, stored_value
from metas.solvers.store.reals import floor_of, ordinal_of
from metas.solvers.store.state import save
from metas.solvers.tolerances import Tolerances, scale_of
from metas.solvers.views import offset_of, variable_of


def solutions_by_highs(compiler: Compiler, tolerances: Tolerances) -> Generator[None, None, bool]:
    """Yields with the store at each better solution, and returns whether that is the end."""
    search, store, cooperation = compiler.search, compiler.store, compiler.cooperation
    assert cooperation
    highs = HighsModel(cooperation.primitives, search.objective, tolerances)
    has_goal = is_optimising(search) or bool(cooperation.hints)
    root, is_last_valid = save(store), True
    own_bound = search.objective_bound

    def report(progress: Progress) -> None:
        search.nodes = progress.nodes
        if is_optimising(search) and abs(progress.bound) < inf:
            search.objective_bound = max(own_bound, _as_bound(search, progress.bound, tolerances))

    for point in highs.points(_hints(compiler, cooperation), report):
        is_last_valid = adopts_point(cooperation.interval, point, has_goal)
        if is_last_valid and lb(store, search.objective) <= search.objective_limit:
            record_solution(search)
            yield
            if not is_optimising(search):
                return False
        is_last_valid = is_last_valid and _is_as_good(compiler, cooperation, point, tolerances.gap)
        return_to(search, root)
    if is_last_valid and highs.has_proof:
        return True
    search.nodes, search.objective_bound = 0, own_bound  # the engine's proof takes nothing on trust
    return False


def _as_bound(search: Search, number: float, tolerances: Tolerances) -> int:
    """HiGHS's bound in the store's terms, less the gap for its inexactness."""
    number -= tolerances.gap * scale_of(number)
    if domain_of(search.store, search.objective).is_real:
        return ordinal_of(number)
    return offset_of(search.objective) - floor_of(-number)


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
