"""The linear solver behind the protocol."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from metas.solvers.linear.diophantine import has_integer_solution
from metas.solvers.linear.lp import ROUNDING, TOLERANCE, Answer, Outcome, Program, column_scales
from metas.solvers.primitives import Objective, Point, Relaxation, Row, RowSet, Suggestion
from metas.solvers.protocol import (
    CONTRADICTION,
    Bounds,
    Constraint,
    Disjunction,
    Floats,
    Indices,
    Solver,
    Told,
    Unknown,
)
from metas.solvers.variables import Variables, indices_of
from metas.solvers.views import TRUE, is_negated, offset_of, variable_of

# It projects a real bound only if that takes this share off the range, so that cooperation ends.
LEAST_SHARE = 0.1
INTEGRALITY = 1e-6
MAX_BIG_M = 1e6  # times a row's largest factor
MAX_PROBED_AT_ROOT, MAX_PROBED = 200, 24  # columns whose own least and greatest values are sought
MAX_PROBED_ROWS = 2000
PROBING_INTERVAL = 4  # solves on a path between probes of the nonlinear operands
EXACT = 2.0**53
NOTHING_LOADED = object()


class State(NamedTuple):
    low: Floats
    high: Floats
    relaxation: Relaxation | None = None
    answer: Answer | None = None  # if it is still the optimum
    solves: int = 0  # on the path from the root


class LinearSolver(Solver):
    name = "linear"

    def __init__(
        self,
        variables: Variables,
        objective: Objective | None,
        is_decision: Any,
        box: tuple[Floats, Floats],
    ) -> None:
        self._variables, self._objective, self._is_decision = variables, objective, is_decision
        self._is_integer = variables.is_real == 0
        self._rows: list[Row] = []
        self._program: Program | None = None
        self._loaded: object = None
        self._state = State(*box)

    def accept(self, constraint: Constraint) -> bool:
        return isinstance(constraint, Row | Bounds | Relaxation)

    def tell(self, constraint: Constraint) -> Told:
        state = self._state
        if isinstance(constraint, Row):
            self._rows.append(constraint)
            self._program, self._state = None, state._replace(answer=None, solves=0)
        elif isinstance(constraint, Relaxation):
            self._state = state._replace(relaxation=constraint, answer=None)
        elif isinstance(constraint, Bounds) and not isinstance(constraint, Point):
            return self._narrow(constraint.indices, constraint.low, constraint.high)
        else:
            return Told.REDUNDANT
        return Told.SUCCESSFUL

    def _narrow(self, indices: Indices, new_low: Floats, new_high: Floats) -> Told:
        state = self._state
        if not ((new_low > state.low[indices]) | (new_high < state.high[indices])).any():
            return Told.REDUNDANT
        low, high = state.low.copy(), state.high.copy()
        low[indices], high[indices] = (
            np.maximum(low[indices], new_low),
            np.minimum(high[indices], new_high),
        )
        self._state = state._replace(low=low, high=high)
        return Told.FAILED if (low > high).any() else Told.SUCCESSFUL

    def project(
        self, unknowns: Sequence[Unknown], strong: bool
    ) -> Iterator[Constraint | Disjunction]:
        if not self._rows and not self._state.relaxation:
            return
        before = self._state
        if not self._is_still_optimal() and not self._solve():
            yield CONTRADICTION
            return
        if not self._tighten_by_reduced_costs():
            yield CONTRADICTION
            return
        low, high, _, answer, _ = self._state
        if len(moved := np.flatnonzero((low != before.low) | (high != before.high))):
            yield Bounds(self._variables, moved, low[moved], high[moved])
        if answer and answer.point is not None:
            if answer is not before.answer:
                yield Suggestion(answer.point)
            if strong and (self._objective or self._has_reals):
                yield from self._fractional(answer.point, unknowns)

    def save(self) -> State:
        return self._state

    def restore(self, saved: State) -> None:
        self._state = saved

    def _prepare(self) -> Program:
        low, high, relaxation, *_ = self._state
        self._row_set = RowSet(
            [
                *self._rows,
                *filter(
                    None,
                    (
                        _big_m(row, side, low, high)
                        for row in self._rows
                        if row.control != TRUE
                        for side in (1, -1)
                    ),
                ),
            ]
        )
        matrix = self._row_set.matrix
        extra = [
            [self._objective.column] if self._objective else [],
            relaxation.matrix.columns if relaxation else [],
        ]
        used = np.unique(np.concatenate([matrix.columns, *extra]).astype(np.int64))
        self._has_reals = not self._is_integer[used].all()
        self._equations = [
            row for row in self._rows
            if row.low == row.high and isinstance(row.low, int) and row.control == TRUE
        ]  # fmt: skip
        self._exclusive = np.unique(
            [x for row in self._rows if row.is_exclusive for x in row.terms]
        ).astype(np.int64)
        self._loaded = NOTHING_LOADED
        self._has_relaxation = relaxation is not None
        return Program(used, column_scales(matrix, ~self._is_integer))

    def _is_still_optimal(self) -> bool:
        low, high, _, answer, _ = self._state
        if answer is None or answer.point is None or self._program is None:
            return False
        low, high = self._without_cutoff(low, high)
        matrix, point = self._row_set.in_force(low, high), answer.point
        if ((point < low) | (point > high)).any():
            return False
        entries = matrix.factors * point[matrix.columns]
        sums, slack = (
            matrix.by_row(entries),
            TOLERANCE * matrix.by_row(np.abs(entries) + np.abs(matrix.factors)),
        )
        return bool(((sums >= matrix.low - slack) & (sums <= matrix.high + slack)).all())

    def _without_cutoff(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """A bound above the cutoff is easier to prove than that there is no solution below it."""
        if self._objective:
            low, high = low.copy(), high.copy()
            column, sign = self._objective
            (high if sign > 0 else low)[column] = sign * np.inf
        return low, high

    def _load(self, low: Floats, high: Floats) -> Program:
        relaxation = self._state.relaxation
        if self._program is None or (relaxation and not self._has_relaxation):
            self._program = self._prepare()
        matrix = self._row_set.in_force(low, high)
        if relaxation:
            matrix = matrix.stacked(relaxation.matrix)
        if self._loaded is relaxation:
            self._program.move_bounds(matrix, low, high)
        else:
            self._program.load(matrix, low, high)
            self._loaded = relaxation
        return self._program

    def _solve(self) -> bool:
        state = self._state
        answer = self._load(*self._without_cutoff(state.low, state.high)).minimise(self._objective)
        self._state = state._replace(answer=answer, solves=state.solves + 1)
        if answer.outcome == Outcome.INFEASIBLE or self._room() < 0:
            return False
        if (not state.solves or len(self._exclusive)) and not self._is_integral():
            return False
        columns = self._exclusive
        if state.relaxation and (
            state.solves < PROBING_INTERVAL or state.solves % PROBING_INTERVAL == 0
        ):
            columns = np.union1d(columns, state.relaxation.operands)
        columns = columns[state.low[columns] < state.high[columns]]
        most = MAX_PROBED if state.solves > 1 else MAX_PROBED_AT_ROOT
        is_affordable = len(columns) <= most and len(self._row_set.rows) <= MAX_PROBED_ROWS
        return not is_affordable or self._probe(columns)

    def _is_integral(self) -> bool:
        low, high, *_ = self._state
        is_known = (low == high) & (np.abs(low) < EXACT)
        return has_integer_solution(
            (
                {x: factor for x, factor in row.terms.items() if not is_known[x]},
                row.low
                - sum(factor * int(low[x]) for x, factor in row.terms.items() if is_known[x]),
            )
            for row in self._equations
        )

    def _probe(self, columns: Indices) -> bool:
        if not len(columns):
            return True
        low, high = self._state.low.copy(), self._state.high.copy()
        program = self._load(self._state.low, self._state.high)
        is_reached = np.zeros((2, len(low)), bool)  # by some optimum already, so not worth a solve
        for column in columns.tolist():
            for side, (sign, ends) in enumerate(((1, low), (-1, high))):
                if not is_reached[side, column]:
                    answer = program.minimise(Objective(column, sign))
                    if answer.outcome == Outcome.INFEASIBLE:
                        return False
                    if answer.point is not None:
                        is_reached |= [answer.point <= low, answer.point >= high]
                        ends[column] = sign * max(answer.bound, sign * ends[column])
        return self._take(low, high)

    def _room(self) -> float:
        """Between the safe bound and the objective's cutoff."""
        low, high, _, answer, _ = self._state
        if not (self._objective and answer):
            return math.inf
        column, sign = self._objective
        return float((high[column] if sign > 0 else -low[column]) - answer.bound)

    def _tighten_by_reduced_costs(self) -> bool:
        answer = self._state.answer
        if (
            not (self._objective and answer)
            or answer.reduced_costs is None
            or answer.bound == -math.inf
        ):
            return True
        room, costs, (column, sign) = self._room(), answer.reduced_costs, self._objective
        low, high = answer.box  # which the bound was derived from
        with np.errstate(all="ignore"):
            reach = room / np.abs(costs) * (1 + ROUNDING)
            new_high = np.where(costs > 0, low + reach + ROUNDING * np.abs(low), np.inf)
            new_low = np.where(costs < 0, high - reach - ROUNDING * np.abs(high), -np.inf)
        if self._is_integer[column]:  # a real one would only pin the relaxation's optimum to it
            (new_low if sign > 0 else new_high)[column] = sign * answer.bound
        return room >= 0 and self._take(new_low, new_high)

    def _take(self, new_low: Floats, new_high: Floats) -> bool:
        low, high, *_ = self._state
        is_integer = self._is_integer
        with np.errstate(all="ignore"):
            new_low = np.where(is_integer, np.ceil(new_low), new_low)
            new_high = np.where(is_integer, np.floor(new_high), new_high)
            width = np.where(
                np.isfinite(high - low), high - low, np.minimum(np.abs(low), np.abs(high)) + 1
            )
            step = np.where(np.isfinite(width), np.maximum(LEAST_SHARE * width, TOLERANCE), 0)
            step[is_integer & (width <= 1 / LEAST_SHARE**2)] = 0
            low = np.where(new_low > low + step, new_low, low)
            high = np.where(new_high < high - step, new_high, high)
        self._state = self._state._replace(low=low, high=high)
        return bool((low <= high).all())

    def _fractional(self, point: Floats, unknowns: Sequence[Unknown]) -> Iterator[Disjunction]:
        """On the integer that is furthest from integral, of the model's own if any is."""
        indices = indices_of(unknowns)
        indices = indices[self._is_integer[indices] & (np.abs(point[indices]) < 1 / INTEGRALITY**2)]
        distances = np.abs(point[indices] - np.round(point[indices]))
        scores = np.where(distances > INTEGRALITY, distances + self._is_decision[indices], 0)
        if scores.any():
            index = int(indices[np.argmax(scores)])
            x, below = self._variables[index], math.floor(point[index])
            branches = [
                [Bounds.of({x: (-math.inf, below)})],
                [Bounds.of({x: (below + 1, math.inf)})],
            ]
            yield Disjunction(branches if point[index] - below < 0.5 else branches[::-1])


def _big_m(row: Row, side: int, low: Floats, high: Floats) -> Row | None:
    """One side of a controlled row, weakened just enough to hold when the control is false."""
    bound = row.high if side > 0 else -row.low
    terms = {x: side * factor for x, factor in row.terms.items()}
    greatest = [factor * (high[x] if factor > 0 else low[x]) for x, factor in terms.items()]
    if not terms or not math.isfinite(scale := abs(bound) + sum(map(abs, greatest))):
        return None
    excess = sum(greatest) - bound + ROUNDING * scale
    if not 0 < excess < MAX_BIG_M * max(map(abs, terms.values())):
        return None
    control, sign = variable_of(row.control), -1 if is_negated(row.control) else 1
    terms[control] = terms.get(control, 0) + sign * excess
    terms = {x: factor for x, factor in terms.items() if factor}
    return Row(terms, -math.inf, bound + excess * (1 - offset_of(row.control)))
