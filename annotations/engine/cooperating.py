"""What a search holds of the solvers that cooperate at its nodes."""

from __future__ import annotations

from collections.abc import Callable

from metas.annotations.engine.protocol import Search, branch
from metas.meta.clones import Clones
from metas.meta.configuration import Configuration
from metas.solvers.cooperating import ABOVE, AT_MOST, EQUAL, Disjunction
from metas.solvers.interval.state import IntervalSolver
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import as_struct
from metas.solvers.linear.inference import LinearSolver
from metas.solvers.primitives import MAX_EXACT, column_range
from metas.solvers.store.domains import ub
from metas.solvers.store.reals import floor_of
from metas.solvers.store.state import Cell, read, update
from metas.solvers.views import variable_of


class Cooperating(Struct):
    configuration: Configuration
    clones: Clones
    linear: LinearSolver
    interval: IntervalSolver
    branch: Cell
    always_solves: Cell  # the linear solver is asked at each node from here down
    is_optional: bool  # the linear solver is all that the loop adds to propagation
    describe_branch: Callable[[Disjunction], int]  # these two are for a plug-in's disjunctions
    take_branch: Callable[[Configuration], None]
    report: Callable[[int], None]  # a fault of the strategy or of a plug-in, by the loop's ending


@inline
def cooperating_of(search: Search) -> Cooperating:
    return as_struct(Cooperating, search.cooperation)


@kernel
def follows_point(search: Search, point: Array[float], next_column: Cell) -> bool:
    """Branch towards a point's value of the next open integer. If there is none, or one cannot have
    its value, the result is false and the cell says where that was."""
    store, program = search.store, cooperating_of(search).linear.program
    for number in range(read(store, next_column), len(point)):
        column, value = program.primitives.columns[number], floor_of(point[number] + 0.5)
        x, (low, high) = column.x, column_range(store, column)
        if column.is_real or column.is_auxiliary or variable_of(x) == variable_of(search.objective):
            continue
        is_possible = low <= value <= high and abs(value) < MAX_EXACT  # past it, ranges are rounded
        if is_possible and (low == high or (column.is_value_literal and not value)):
            continue
        update(store, next_column, number)
        if not is_possible:
            return False
        if column.is_value_literal:
            branch(search, x, EQUAL, column.value)
        elif value < ub(store, x):
            branch(search, x, AT_MOST, value)
        else:
            branch(search, x, ABOVE, value - 1)
        return True
    update(store, next_column, len(point))
    return False
