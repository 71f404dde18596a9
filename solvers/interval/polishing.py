"""Looks for a good feasible point near a given one, by sequential linear programming."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from metas.solvers.interval.relaxation import MAX_SLOPE, Nonlinear, tangent, value_at
from metas.solvers.linear.lp import Answer, Outcome, Program, column_scales
from metas.solvers.primitives import Matrix, Objective, Row, RowSet
from metas.solvers.protocol import Floats
from metas.solvers.tolerances import Tolerances, scale_of
from metas.solvers.variables import Variables

QUICK_STEPS, THOROUGH_STEPS = 12, 60
FIRST_RADIUS = 0.25  # of an operand's range, or of its magnitude if that is less
SHRINK, GROW = 0.3, 1.5


class Polisher:
    def __init__(
        self,
        variables: Variables,
        rows: Sequence[Row],
        nonlinear: Sequence[Nonlinear],
        objective: Objective | None,
        tolerances: Tolerances,
    ) -> None:
        self._nonlinear, self._objective, self._tolerances = nonlinear, objective, tolerances
        self._is_real = variables.is_real == 1
        self._rows = RowSet(rows)
        matrix = self._rows.matrix
        # A strict row is solved with a margin, so that rounding cannot undo it.
        is_strict = np.array([row.is_strict for row in rows], bool)
        sizes = np.maximum(
            matrix.by_row(np.abs(matrix.factors)), np.abs(np.where(is_strict, matrix.high, 0))
        )
        self._margins = is_strict * tolerances.feasibility * np.where(sizes > 0, sizes, 1)
        self.operands = np.unique(
            [x for primitive in nonlinear for x in primitive.operands]
        ).astype(np.int64)
        self._program = Program(np.arange(len(self._is_real)), column_scales(matrix, self._is_real))

    def linearised(self, point: Floats, low: Floats, high: Floats) -> Matrix:
        matrix, listed = self._rows.in_force(low, high), point.tolist()
        tangents = Matrix.of([tangent(primitive, listed) for primitive in self._nonlinear])
        return matrix._replace(high=matrix.high - self._margins).stacked(tangents)

    def start_in(self, low: Floats, high: Floats, suggested: Floats | None) -> Floats:
        with np.errstate(invalid="ignore"):
            middle = np.where(high - low < MAX_SLOPE, low / 2 + high / 2, 1.0)
        return np.clip(
            middle if suggested is None else np.where(np.isnan(suggested), middle, suggested),
            low,
            high,
        )

    def solve_linear(self, low: Floats, high: Floats) -> Answer:
        """In a box where every primitive is linear."""
        point = self.start_in(low, high, None)
        self._program.load(self.linearised(point, low, high), low, high)
        answer = self._program.minimise(self._objective)
        return self._program.minimise(None) if answer.outcome == Outcome.UNBOUNDED else answer

    def lacks_room(self, low: Floats, high: Floats) -> bool:
        """Whether the rows alone have no solution that keeps the strict ones' margins."""
        matrix = self._rows.in_force(low, high)
        if not np.isfinite(matrix.high[self._margins > 0]).any():
            return False
        self._program.load(matrix._replace(high=matrix.high - self._margins), low, high)
        return self._program.minimise(None).outcome == Outcome.INFEASIBLE

    def polish(self, point: Floats, low: Floats, high: Floats, is_thorough: bool) -> Floats | None:
        """The best point on the way at which the nonlinear primitives hold.

        Each operand may move within a radius. A quick run shrinks them all at every step. A
        thorough one shrinks only those that turn round, and so follows the objective downhill.
        """
        operands, best = self.operands, None
        radii = FIRST_RADIUS * np.minimum(high - low, 4 * np.abs(point) + 4)[operands]
        last_moves = np.zeros(len(operands))
        for step in range(THOROUGH_STEPS if is_thorough else QUICK_STEPS):
            following = self._step(point, low, high, radii)
            if following is None and step < QUICK_STEPS // 2:
                following = self._step(point, low, high, radii * np.inf)
                radii = (
                    radii
                    if following is None
                    else np.maximum(radii, np.abs(following - point)[operands])
                )
            if following is None:
                break
            moves, point = (following - point)[operands], following
            if self.is_feasible(point):
                has_stalled = (
                    best is not None and self._gain(best, point) < self._tolerances.gap / 100
                )
                best = point if best is None or self._gain(best, point) > 0 else best
                if has_stalled or not (is_thorough and self._objective):
                    break
            goes_on = is_thorough and step < THOROUGH_STEPS - QUICK_STEPS
            keeps_going = (
                goes_on
                & (moves * last_moves >= 0)
                & (self._objective is not None or step < QUICK_STEPS)
            )
            radii = radii * np.where(
                keeps_going, np.where(np.abs(moves) > 0.99 * radii, GROW, 1), SHRINK
            )
            last_moves = moves
        return best

    def _step(self, point: Floats, low: Floats, high: Floats, radii: Floats) -> Floats | None:
        matrix, operands = self.linearised(point, low, high), self.operands
        low, high = low.copy(), high.copy()
        low[operands] = np.fmax(low[operands], point[operands] - radii)
        high[operands] = np.fmin(high[operands], point[operands] + radii)
        self._program.load(matrix, low, high)
        answer = self._program.minimise(self._objective, proves=False)
        if answer.outcome == Outcome.UNBOUNDED:
            answer = self._program.minimise(None, proves=False)
        return answer.point

    def is_feasible(self, point: Floats) -> bool:
        listed, tolerance = point.tolist(), self._tolerances.feasibility / 10
        return all(
            abs(value_at(primitive, listed) - listed[primitive.z])
            <= tolerance * scale_of(listed[primitive.z])
            for primitive in self._nonlinear
        )

    def _gain(self, old: Floats, new: Floats) -> float:
        if not self._objective:
            return 0.0
        column, sign = self._objective
        return float(sign * (old[column] - new[column]) / scale_of(old[column]))
