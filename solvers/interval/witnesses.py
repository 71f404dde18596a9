"""Finds the points that stand for solutions on floats, and remembers what they have covered."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metas.solvers.interval.polishing import Polisher
from metas.solvers.interval.relaxation import Nonlinear
from metas.solvers.linear.lp import Outcome
from metas.solvers.primitives import Objective, Point, Row
from metas.solvers.protocol import CONTRADICTION, UNDECIDED, Constraint, Floats, Indices
from metas.solvers.store.domains import all_fixed
from metas.solvers.store.propagation import propagate
from metas.solvers.store.propagator import schedule
from metas.solvers.store.state import Propagator, restore
from metas.solvers.tolerances import SMALL_MAGNITUDE, Tolerances
from metas.solvers.variables import Variables, as_array
from metas.solvers.views import view_of

FARTHEST_SPLIT = 1e100
SEPARATION = 100  # times the tolerance: points closer than this are one solution
SHORT_DECIMALS, NOISE = 6, 1e-11
MAX_RANKED_REALS = 1000
LONGEST_REST = 16  # boxes that are not searched for a point, after many in vain


class Demands(NamedTuple):
    objective: Objective | None
    tolerances: Tolerances
    is_solution: Callable[[], bool]  # of the store, by the plain evaluator
    printed: Indices | None  # if solutions are enumerated: the variables that tell them apart
    may_roam: bool  # a point need not lie in the box that led to it
    has_other_judges: bool  # a plug-in may reject a point


class Witnesses:
    def __init__(
        self,
        variables: Variables,
        rows: Sequence[Row],
        nonlinear: Sequence[Nonlinear],
        demands: Demands,
    ) -> None:
        self._variables, self._demands, self._is_real = variables, demands, variables.is_real == 1
        self.tolerances, self.has_other_judges = demands.tolerances, demands.has_other_judges
        self.polisher = Polisher(variables, rows, nonlinear, demands.objective, demands.tolerances)
        self.operands = self.polisher.operands
        self.root = variables.box()
        self.recheck: list[Propagator] = []  # constraints that the search has posted
        self._misses = self._attempts = self._rest = 0
        self._integers = np.flatnonzero(~self._is_real)
        # By the printed integers: the isolated solutions, or None if one point stands for all.
        self._roots: dict[bytes, list[Floats] | None] = {}
        printed = np.zeros(0, np.int64) if demands.printed is None else demands.printed
        self._printed_reals, self._printed_ints = (
            printed[self._is_real[printed]],
            printed[~self._is_real[printed]],
        )
        self.wants_all_roots = bool(len(self._printed_reals))

    def has_only_reals_open(self) -> bool:
        views = self._integers * view_of(1)
        return all_fixed(self._variables.store, as_array(views))

    def shares(self, low: Floats, high: Floats) -> Floats:
        """Of each real: its range over that at the root, or zero if it is not to be split."""
        with np.errstate(all="ignore"):
            nearest = np.maximum(np.maximum(low, -high), 0)
            widths, root_widths = (
                high - low,
                np.minimum(self.root[1] - self.root[0], 100 * (1 + nearest)),
            )
            is_open = self._is_real & (
                widths > self.tolerances.precision * np.maximum(nearest, SMALL_MAGNITUDE)
            )
            return np.where(
                is_open & (nearest < FARTHEST_SPLIT), np.minimum(widths / root_widths, 4), 0
            )

    def find(
        self, low: Floats, high: Floats, suggested: Floats | None, is_linear: bool
    ) -> Constraint:
        """A checked `Point` that is new, CONTRADICTION, or UNDECIDED."""
        for point in self._candidates(low, high, suggested, is_linear):
            if point is None:
                return CONTRADICTION
            for tried in (self._tidied(point), point):
                if self._is_new(tried) and self._passes(tried):
                    self._misses = 0
                    return Point(self._variables, np.arange(len(tried)), tried, tried)
        return UNDECIDED

    def _tidied(self, point: Floats) -> Floats:
        """2.9999999999997 is meant to be 3, and as an exponent it has to be."""
        short = np.round(point, SHORT_DECIMALS)
        is_near = np.abs(short - point) <= NOISE * np.maximum(np.abs(point), SMALL_MAGNITUDE)
        return np.clip(np.where(is_near & self._is_real, short, point), *self.root)

    def _candidates(
        self, low: Floats, high: Floats, suggested: Floats | None, is_linear: bool
    ) -> Iterator[Floats | None]:
        polisher, objective = self.polisher, self._demands.objective
        if not self._is_real.any():
            yield low
            yield None
        elif is_linear:
            answer = polisher.solve_linear(low, high)
            if answer.outcome == Outcome.INFEASIBLE:
                yield None
            if answer.point is not None:
                yield answer.point
            elif objective and self._is_cut_off(low, high, objective):
                yield None
        else:
            start = polisher.start_in(low, high, suggested)
            if polisher.is_feasible(start):
                yield start
            if polisher.lacks_room(low, high):
                yield None
            yield from self._polished(start, low, high)
        if not self.shares(low, high).any():
            yield polisher.start_in(low, high, None)

    def _is_cut_off(self, low: Floats, high: Floats, objective: Objective) -> bool:
        column, sign = objective
        cutoff = high[column] if sign > 0 else -low[column]
        low, high = low.copy(), high.copy()
        (high if sign > 0 else low)[column] = sign * np.inf
        return bool(self.polisher.solve_linear(low, high).bound > cutoff)

    def _polished(self, start: Floats, low: Floats, high: Floats) -> Iterator[Floats]:
        self._rest -= 1
        if (
            self._rest > 0
            and self.shares(low, high)[self.operands].max(initial=0) > self.tolerances.gap
        ):
            return
        self._attempts += 1
        self._misses += 1
        self._rest = min(self._misses // 2, LONGEST_REST)
        is_thorough = self._attempts.bit_count() == 1
        point = self.polisher.polish(start, low, high, is_thorough)
        if point is None:
            return
        if objective := self._demands.objective:
            if self._demands.may_roam:
                low, high = (
                    np.where(self._is_real, self.root[0], low),
                    np.where(self._is_real, self.root[1], high),
                )
            better = self.polisher.polish(point, low, high, True)
            if better is not None and objective.sign * (better - point)[objective.column] < 0:
                yield better
        yield point

    def _passes(self, point: Floats) -> bool:
        store = self._variables.store
        checkpoint, mark = store.checkpoint, len(store.trail)
        passes = (
            bool(np.isfinite(point).all()) and self.adopt(point) and self._demands.is_solution()
        )
        restore(store, mark)
        store.checkpoint = checkpoint
        return passes

    def adopt(self, point: Floats) -> bool:
        self._variables.place(point)
        for propagator in self.recheck:
            schedule(self._variables.store, propagator)
        return propagate(self._variables.store)

    def _key(self, point: Floats) -> bytes:
        return (point[self._printed_ints] + 0.0).tobytes()

    def _is_new(self, point: Floats) -> bool:
        return not self.covers(point, point)

    def covers(self, low: Floats, high: Floats) -> bool:
        """Whether the solutions printed so far stand for all that this box can hold."""
        if not self._roots or (low[self._printed_ints] < high[self._printed_ints]).any():
            return False
        roots, reals = self._roots.get(self._key(low), []), self._printed_reals
        return roots is None or any(
            (
                np.maximum(high[reals] - root, root - low[reals])
                <= SEPARATION * self.tolerances.feasibility * (1 + np.abs(root))
            ).all()
            for root in roots
        )

    def note_solution(self, point: Floats) -> bool:
        """Whether enumeration can still be exhaustive: a continuum gets only this one point."""
        if self._demands.printed is None:
            return True
        key, is_isolated = self._key(point), self.wants_all_roots and self._is_isolated(point)
        self._roots[key] = (
            [*(self._roots.get(key) or []), point[self._printed_reals]] if is_isolated else None
        )
        return is_isolated or not self.wants_all_roots

    def _is_isolated(self, point: Floats) -> bool:
        """Whether the equations alone pin down the printed reals, to first order."""
        reals = np.flatnonzero(self._is_real & (self.root[0] < self.root[1]))
        matrix = self.polisher.linearised(point, point, point)
        if len(reals) > MAX_RANKED_REALS:
            return False
        jacobian = np.zeros((len(matrix.low), len(point)))
        np.add.at(jacobian, (matrix.rows, matrix.columns), matrix.factors)
        equations = jacobian[matrix.low == matrix.high][:, reals]
        pins = np.eye(len(reals))[np.isin(reals, self._printed_reals)]
        return _rank(np.vstack([equations, pins])) == _rank(equations)


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix)) if matrix.size else 0
