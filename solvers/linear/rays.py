"""Proves that an objective is unbounded: from a solution, a direction that stays feasible."""

from __future__ import annotations

import math
from math import inf

from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, null, to_list
from metas.solvers.linear.basis import SimplexVariable, slack_of
from metas.solvers.linear.program import (
    LinearProgram,
    load_row,
    new_program,
    scale_geometrically,
    set_goal,
    unload_rows,
)
from metas.solvers.linear.simplex import OPTIMAL, run_simplex
from metas.solvers.primitives import Primitives, Row, find_column, is_in_force
from metas.solvers.views import Var, is_negated, variable_of

LEAST_GAIN = 1e-6
ITERATIONS = 100_000
MAX_DENOMINATOR = 10**6
ROW_TOLERANCE = 2.0**-42  # of the magnitudes in a row on floats


@kernel
def _find_ray(program: LinearProgram, may_move: Array[int], goal: int, sign: float) -> bool:
    """Leave it in the program's point. `may_move` has an entry for each column's two directions."""
    simplex = program.simplex
    unload_rows(program)
    for row in program.primitives.rows:
        if is_in_force(program.store, row):
            load_row(program, row)
            slack = slack_of(simplex, len(program.loaded) - 1)
            slack.low, slack.high = 0.0 if row.high < inf else -inf, 0.0 if row.low > -inf else inf
    for column in range(len(program.axes)):
        variable = simplex.variables[column]
        variable.low, variable.high = -float(may_move[2 * column]), float(may_move[2 * column + 1])
    set_goal(program, goal, sign)
    outcome = run_simplex(simplex, ITERATIONS, null(SimplexVariable), inf)
    for column, axis in enumerate(program.axes):
        variable = simplex.variables[column]
        program.point[column] = axis.scale * min(max(variable.value, variable.low), variable.high)
    return outcome == OPTIMAL and sign * simplex.variables[goal].value < -LEAST_GAIN


class RaySearch:
    """Made at the root. Only variables that occur in nothing but rows may move."""

    def __init__(self, heap: Heap, primitives: Primitives, objective: Var) -> None:
        self._program = program = new_program(primitives, len(primitives.columns))
        scale_geometrically(program, primitives.rows[:])
        self._goal, self._sign = (
            find_column(primitives, variable_of(objective)),
            -1.0 if is_negated(objective) else 1.0,
        )
        beyond_rows = {
            variable for variable, flag in enumerate(to_list(primitives.is_beyond_rows)) if flag
        }
        self._may_move = heap.ints(
            [
                math.isinf(end) and variable_of(column.x) not in beyond_rows
                for column, axis in zip(primitives.columns, program.axes, strict=True)
                for end in (axis.low, axis.high)
            ]
        )

    def is_unbounded(self) -> bool:
        """The store must hold a solution. The data are rational, so some multiple of a ray is
        integral."""
        program = self._program
        if not _find_ray(program, self._may_move, self._goal, self._sign):
            return False
        unit = abs(program.point[self._goal])
        ray = [value / unit for value in program.point]
        return all(_keeps(loaded.row, ray) for loaded in program.loaded)


def _keeps(row: Row, ray: list[float]) -> bool:
    from fractions import Fraction  # it is slow to import, and few runs come here

    terms = [(term.factor, ray[term.column]) for term in row.terms if ray[term.column]]
    change: float | Fraction
    if row.is_integral:
        change = sum(Fraction(a) * Fraction(x).limit_denominator(MAX_DENOMINATOR) for a, x in terms)
        slack = 0.0
    else:
        change, slack = (
            math.fsum(a * x for a, x in terms),
            ROW_TOLERANCE * sum(abs(a * x) for a, x in terms),
        )
    return (change <= slack or row.high == inf) and (change >= -slack or row.low == -inf)
