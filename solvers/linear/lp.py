"""One linear program in HiGHS. Its answers are approximate, so bounds are derived anew from its
duals, in a way that holds for any multipliers (Neumaier and Shcherbina, 2004)."""

from __future__ import annotations

from collections import defaultdict
from enum import Enum, auto
from fractions import Fraction
from typing import Any, NamedTuple

import highspy
import numpy as np

from metas.solvers.primitives import Matrix, Objective
from metas.solvers.protocol import Floats, Indices

Status = highspy.HighsModelStatus

TOLERANCE = 1e-9  # of HiGHS, on the scaled program
HUGE = 1e30  # HiGHS takes a bound from here on as none
ROUNDING = 2.0**-42
SCALING_PASSES = 4
MAX_EXACT_ENTRIES, MAX_DENOMINATOR = 10_000, 10**6


class Outcome(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()  # proved
    UNBOUNDED = auto()
    UNSURE = auto()


class Answer(NamedTuple):
    outcome: Outcome
    point: Floats | None = None
    bound: float = -np.inf  # safe
    reduced_costs: Floats | None = None
    box: Any = None


def _power_of_two(scales: Floats) -> Floats:
    return np.exp2(np.round(np.log2(scales)))


def column_scales(matrix: Matrix, is_scaled: Any) -> Floats:
    """Geometric scaling, so that HiGHS does not take small factors for zero."""
    logarithms, shifts = np.log2(np.abs(matrix.factors)), np.zeros(len(is_scaled))
    row_counts = np.maximum(matrix.by_row(np.ones(len(logarithms))), 1)
    column_counts = np.maximum(np.bincount(matrix.columns, minlength=len(shifts)), 1)
    for _ in range(SCALING_PASSES):
        means = matrix.by_row(logarithms + shifts[matrix.columns]) / row_counts
        totals = np.bincount(matrix.columns, logarithms - means[matrix.rows], len(shifts))
        shifts = np.where(is_scaled, -totals / column_counts, 0)
    return np.exp2(np.round(np.clip(shifts, -40, 40)))


def _least_products(factors: Floats, low: Floats, high: Floats) -> Floats:
    return factors * np.where(factors > 0, low, np.where(factors < 0, high, 0))


class Program:
    """Only the `used` columns reach HiGHS; the arrays that come and go have them all."""

    def __init__(self, used: Indices, scales: Floats, is_whole: bool = False) -> None:
        self.highs = highspy.Highs()
        self.used, self._scales, self._column_scales = used, scales, scales[used]
        self._place = np.zeros(len(scales), np.int32)
        self._place[used] = self._all_columns = np.arange(len(used), dtype=np.int32)
        self._goal: Objective | None = None
        self._row_count = -1
        options = {
            "output_flag": False,
            "threads": 1,
            "presolve": "on" if is_whole else "off",
            "infinite_bound": HUGE,
            "small_matrix_value": 1e-12,
            "primal_feasibility_tolerance": TOLERANCE,
            "dual_feasibility_tolerance": TOLERANCE,
        }
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def load(self, matrix: Matrix, low: Floats, high: Floats, is_integer: Any = None) -> None:
        """Starts from the last basis if there are as many rows as before."""
        count, width = len(matrix.low), len(self.used)
        basis = self.highs.getBasis() if count == self._row_count else None
        factors = matrix.factors * self._scales[matrix.columns]
        largest = np.zeros(count)
        np.maximum.at(largest, matrix.rows, np.abs(factors))
        self._row_scales = 1 / _power_of_two(np.where(largest > 0, largest, 1))
        self._remember(matrix, low, high)
        self._row_count, self._goal = count, None
        integrality = np.zeros(width) if is_integer is None else is_integer[self.used]
        self.highs.passModel(
            width, count, len(factors),
            highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
            np.zeros(width), *self._scaled_bounds(),
            np.searchsorted(matrix.rows, np.arange(count)).astype(np.int32),
            self._place[matrix.columns], factors * self._row_scales[matrix.rows],
            integrality.astype(np.int32),
        )  # fmt: skip
        if basis is not None and basis.valid:
            basis.alien = True
            self.highs.setBasis(basis)

    def move_bounds(self, matrix: Matrix, low: Floats, high: Floats) -> None:
        """The matrix's entries are those that were loaded."""
        moved = np.flatnonzero(
            (matrix.low != self._matrix.low) | (matrix.high != self._matrix.high)
        )
        self._remember(matrix, low, high)
        column_low, column_high, row_low, row_high = self._scaled_bounds()
        self.highs.changeColsBounds(len(self.used), self._all_columns, column_low, column_high)
        for row in moved.tolist():
            self.highs.changeRowBounds(row, row_low[row], row_high[row])

    def _remember(self, matrix: Matrix, low: Floats, high: Floats) -> None:
        self._matrix, self._low, self._high = matrix, low, high

    def _scaled_bounds(self) -> tuple[Floats, Floats, Floats, Floats]:
        """HiGHS refuses a lower bound that it takes for infinity, so such a one is weakened."""
        return (
            np.minimum(self._low[self.used] / self._column_scales, HUGE / 2),
            np.maximum(self._high[self.used] / self._column_scales, -HUGE / 2),
            np.minimum(self._matrix.low * self._row_scales, HUGE / 2),
            np.maximum(self._matrix.high * self._row_scales, -HUGE / 2),
        )

    def aim(self, goal: Objective | None, weight: float = 1.0) -> None:
        for objective, cost in ((self._goal, 0.0), (goal, weight)):
            if objective:
                self.highs.changeColCost(int(self._place[objective.column]), objective.sign * cost)
        self._goal = goal

    def unscaled(self, solution: Any) -> Floats:
        point = np.full(len(self._scales), np.nan)
        point[self.used] = np.asarray(solution) * self._column_scales
        return np.clip(point, self._low, self._high)

    def minimise(self, goal: Objective | None, proves: bool = True) -> Answer:
        """Unless it `proves`, INFEASIBLE is HiGHS's word and there is no bound."""
        self.aim(goal)
        answer = self._solve(proves)
        if answer.outcome == Outcome.UNSURE:
            self.highs.clearSolver()
            answer = self._solve(proves)
        return answer

    def _solve(self, proves: bool) -> Answer:
        self.highs.run()
        status, goal = self.highs.getModelStatus(), self._goal
        if status == Status.kInfeasible:
            return Answer(
                Outcome.INFEASIBLE if not proves or self._is_refuted() else Outcome.UNSURE
            )
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            return Answer(Outcome.UNBOUNDED)
        if status not in (Status.kOptimal, Status.kModelEmpty):
            return Answer(Outcome.UNSURE)
        solution = self.highs.getSolution()
        point = self.unscaled(solution.col_value)
        if not (goal and proves):
            return Answer(Outcome.OPTIMAL, point)
        duals = np.asarray(solution.row_dual) * self._row_scales * self._scales[goal.column]
        return Answer(
            Outcome.OPTIMAL, point, *self._safe_bound(duals, goal), (self._low, self._high)
        )

    def _is_refuted(self) -> bool:
        matrix, (_, has_ray, ray) = self._matrix, self.highs.getDualRay()
        if has_ray:
            duals = np.asarray(ray) * self._row_scales
            if self._safe_bound(duals, None)[0] > 0 or self._refutes_exactly(duals):
                return True
        is_empty = matrix.by_row(np.abs(matrix.factors)) == 0
        return bool(
            (is_empty & ((matrix.low > 0) | (matrix.high < 0))).any()
            or (self._low > self._high).any()
        )

    def _refutes_exactly(self, duals: Floats) -> bool:
        """In rationals, for bounds so large that the allowance for rounding hides the conflict."""
        matrix, largest = self._matrix, np.abs(duals).max(initial=0)
        entries = np.flatnonzero(duals[matrix.rows])
        if not 0 < len(entries) <= MAX_EXACT_ENTRIES:
            return False
        weights = {
            row: Fraction(duals[row] / largest).limit_denominator(MAX_DENOMINATOR)
            for row in np.flatnonzero(duals).tolist()
        }
        costs: dict[int, Fraction] = defaultdict(Fraction)
        for row, column, factor in zip(
            *(part[entries].tolist() for part in matrix[:3]), strict=True
        ):
            costs[column] -= weights[row] * Fraction(factor)
        parts = [
            (y, (matrix.low if y > 0 else matrix.high)[row]) for row, y in weights.items() if y
        ]
        parts += [(c, (self._low if c > 0 else self._high)[x]) for x, c in costs.items() if c]
        numbers = np.array([*matrix.factors[entries], *(end for _, end in parts)])
        is_whole = (np.abs(numbers) < 2.0**53).all() and not (
            numbers % 1
        ).any()  # so none is rounded
        return bool(is_whole) and sum(factor * int(end) for factor, end in parts) > 0

    def _safe_bound(self, duals: Floats, goal: Objective | None) -> tuple[float, Floats]:
        """c x = y A x + (c - y A) x, and each part is bounded by itself."""
        matrix, width = self._matrix, len(self._scales)
        duals = np.where(np.isfinite(np.where(duals > 0, matrix.low, matrix.high)), duals, 0)
        weighted = duals[matrix.rows] * matrix.factors
        costs = -np.bincount(matrix.columns, weighted, width).astype(float)
        sizes = np.bincount(matrix.columns, np.abs(weighted), width)
        if goal:
            costs[goal.column] += goal.sign
        ends = np.where(costs > 0, self._low, self._high)
        # No multipliers in doubles cancel exactly, so what is left on a free column is noise.
        noise = TOLERANCE * np.maximum(
            sizes, (sizes * self._scales).max(initial=0) * TOLERANCE / self._scales
        )
        costs[np.isinf(ends) & (np.abs(costs) <= noise)] = 0
        parts = (
            _least_products(duals, matrix.low, matrix.high),
            _least_products(costs, self._low, self._high),
        )
        reach = np.where(np.isfinite(ends), np.abs(ends), 0)
        error = ROUNDING * (sum(np.abs(part).sum() for part in parts) + sizes @ reach)
        bound = parts[0].sum() + parts[1].sum() - error
        return (float(bound) if np.isfinite(bound) else -np.inf), costs
