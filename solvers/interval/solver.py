"""The interval solver behind the protocol.

Its weak projections are bounds and linear relaxations. Once every integer is fixed, its strong
projection offers a checked point, or else splits the box.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from metas.solvers.interval.intervals import LARGEST, MARGIN, TINY
from metas.solvers.interval.relaxation import Nonlinear, enclosure, is_absolute, value_at
from metas.solvers.interval.witnesses import FARTHEST_SPLIT, Witnesses
from metas.solvers.kernel_solver import KernelSolver
from metas.solvers.primitives import Curve, Matrix, Point, Primitive, Relaxation, Suggestion
from metas.solvers.protocol import (
    CONTRADICTION,
    UNDECIDED,
    Bounds,
    Constraint,
    Disjunction,
    Floats,
    Told,
    Unknown,
)
from metas.solvers.variables import Variables

STALE_SHARE = 0.8  # a relaxation is renewed when an operand's range falls below this share
MAX_REFINEMENTS = 3  # and so often in one box, to cut off the point that it led to
SOURCE_INTERVAL = 3  # every so many splits on a path go to a source, lest all go to auxiliaries
CENTRAL = 0.2  # a split leaves at least this share on each side
GROWTH = 16.0

# Both are true. A strategy may drop a disjunction, so the solver learns from these what was taken.
EXPLORE_ON = Constraint("true")  # the branch that goes on in the same box after a point
NEW_BOX = Constraint("true")


class IntervalSolver(KernelSolver):
    name = "interval"

    def __init__(
        self,
        variables: Variables,
        nonlinear: Sequence[Nonlinear],
        witnesses: Witnesses,
        sources: Sequence[int],
    ) -> None:
        """`sources` are the model's own reals that nonlinear primitives depend on."""
        super().__init__(variables, np.flatnonzero(variables.is_real))
        self._nonlinear, self._witnesses = nonlinear, witnesses
        self._operands = witnesses.operands
        curved = [x for p in nonlinear if not is_absolute(p) for x in p.operands]
        self._curved = np.unique(np.array(curved, np.int64))
        self._relaxed_widths = np.full(len(self._operands), np.nan)
        self._sources, self._refinements, self._splits = sources, 0, 0
        self._has_offered_point = self._is_at_point = False

    def accept(self, constraint: Constraint) -> bool:
        return isinstance(constraint, Primitive | Bounds | Suggestion) or constraint in (
            EXPLORE_ON,
            NEW_BOX,
        )

    def tell(self, constraint: Constraint) -> Told:
        if self._is_at_point:
            return Told.REDUNDANT
        if isinstance(constraint, Point):
            self._is_at_point = True
            return Told.REDUNDANT if self._witnesses.adopt(constraint.low) else Told.FAILED
        if constraint is EXPLORE_ON:
            self._has_offered_point = True
        elif constraint is NEW_BOX:
            self._has_offered_point, self._refinements, self._splits = False, 0, self._splits + 1
        told = super().tell(constraint)
        if isinstance(constraint, Suggestion) and self._can_refine():
            return Told.SUCCESSFUL
        return told

    def project(
        self, unknowns: Sequence[Unknown], strong: bool
    ) -> Iterator[Constraint | Disjunction]:
        if self._is_at_point:
            return
        low, high = self._variables.box()
        if self._witnesses.covers(low, high):
            yield CONTRADICTION
            return
        yield from self._new_bounds(low, high, unknowns)
        if not strong:
            yield from self._relaxation(low, high)
        elif self._witnesses.has_only_reals_open():
            yield self._point_or_split(low, high, unknowns)

    def _violations(self, point: list[float]) -> list[float]:
        gaps = (
            abs(value_at(p, point) - point[p.z]) / (1 + abs(point[p.z])) for p in self._nonlinear
        )
        return [gap if gap == gap else math.inf for gap in gaps]

    def _can_refine(self) -> bool:
        if self._suggested is None or self._refinements >= MAX_REFINEMENTS:
            return False
        violations = zip(self._nonlinear, self._violations(self._suggested.tolist()), strict=True)
        return any(
            isinstance(p, Curve) and not is_absolute(p) and gap > self._witnesses.tolerances.gap
            for p, gap in violations
        )

    def _relaxation(self, low: Floats, high: Floats) -> Iterator[Relaxation]:
        if not self._nonlinear:
            return
        ends = low[self._operands], high[self._operands]
        widths = np.minimum(ends[1], FARTHEST_SPLIT) - np.maximum(ends[0], -FARTHEST_SPLIT)
        has_lost_sign = (ends[0] >= 0) | (ends[1] <= 0)
        widths = widths * np.where(has_lost_sign, 1, 2)
        if not (widths >= STALE_SHARE * self._relaxed_widths).all():
            self._relaxed_widths = widths
        elif self._can_refine():
            self._refinements += 1
        else:
            return
        lows, highs = low.tolist(), high.tolist()
        near = [math.nan] * len(lows) if self._suggested is None else self._suggested.tolist()
        cuts = [
            cut for p in self._nonlinear for cut in enclosure(p, lows, highs, near[p.operands[0]])
        ]
        yield Relaxation(Matrix.of(cuts), self._curved)

    def _point_or_split(
        self, low: Floats, high: Floats, unknowns: Sequence[Unknown]
    ) -> Constraint | Disjunction:
        witnesses = self._witnesses
        is_linear = all(_is_linear(p, low, high) for p in self._nonlinear)
        if is_linear or not self._has_offered_point:
            point = witnesses.find(low, high, self._suggested, is_linear)
            if point is CONTRADICTION:
                return CONTRADICTION
            if isinstance(point, Point) and not self._has_offered_point:
                return Disjunction([[point], [EXPLORE_ON]])
        if max(low.max(), -high.min()) > LARGEST / 2:  # whatever is left lies beyond the doubles
            return UNDECIDED
        if is_linear and not witnesses.has_other_judges and not witnesses.wants_all_roots:
            return UNDECIDED
        return self._split(low, high, unknowns) or UNDECIDED

    def _split(self, low: Floats, high: Floats, unknowns: Sequence[Unknown]) -> Disjunction | None:
        shares = self._witnesses.shares(low, high)
        point = self._witnesses.polisher.start_in(low, high, self._suggested).tolist()
        preferred = [x.index for x in getattr(unknowns, "first", ()) if shares[x.index] > 0]
        scored = [
            (min(gap, 1) * math.sqrt(shares[x]), x, is_absolute(primitive))
            for primitive, gap in zip(self._nonlinear, self._violations(point), strict=True)
            if not _is_linear(primitive, low, high)
            for x in primitive.operands
        ]
        score, x, is_kinked = max(scored, default=(0, 0, False))
        is_guided = score > 0 and self._suggested is not None
        if not is_guided or (not is_kinked and (self._splits + 1) % SOURCE_INTERVAL == 0):
            groups = preferred, self._sources, self._operands, range(len(shares))
            x = next((max(xs, key=shares.__getitem__) for xs in groups if shares[[*xs]].any()), 0)
            is_kinked = low[x] < 0 < high[x]
        if shares[x] <= 0:
            return None
        at = 0.0 if is_kinked else split_point(float(low[x]), float(high[x]), point[x])
        halves = [
            [NEW_BOX, Bounds.of({self._variables[int(x)]: span})]
            for span in ((-math.inf, at), (at, math.inf))
        ]
        is_upper_first = low[x] == -math.inf if math.isinf(high[x] - low[x]) else point[x] > at
        return Disjunction(halves[::-1] if is_upper_first else halves)


def _is_linear(primitive: Nonlinear, low: Floats, high: Floats) -> bool:
    """In this box, but for rounding."""
    if is_absolute(primitive) and not low[primitive.operands[0]] < 0 < high[primitive.operands[0]]:
        return True
    return any(
        high[x] - low[x] <= 64 * MARGIN * abs(low[x]) + TINY < math.inf for x in primitive.operands
    )


def split_point(low: float, high: float, wanted: float) -> float:
    """A very wide range is cut near its end that is closest to zero."""
    if low < 0 < high and high - low > GROWTH**4:
        return 0.0
    near = min(abs(low), abs(high))
    if high - low > GROWTH**4 * (1 + near):
        return math.copysign(GROWTH * (1 + near), high if high > 0 else -1)
    return min(max(wanted, low + CENTRAL * (high - low)), high - CENTRAL * (high - low))
