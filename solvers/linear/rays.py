"""Proves that an objective is unbounded: from a solution, a direction that stays feasible."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from metas.solvers.linear.lp import MAX_DENOMINATOR, ROUNDING, Program, column_scales
from metas.solvers.primitives import Matrix, Objective
from metas.solvers.protocol import Floats

LEAST_GAIN = 1e-6


def has_improving_ray(
    matrix: Matrix, may_fall: Any, may_rise: Any, is_integer: Any, goal: Objective
) -> bool:
    """`matrix` must hold every constraint on the variables that may move. The data are rational,
    so some multiple of a ray is integral."""
    cone = matrix._replace(
        low=np.where(np.isfinite(matrix.low), 0.0, -np.inf),
        high=np.where(np.isfinite(matrix.high), 0.0, np.inf),
    )
    scales = column_scales(matrix, ~is_integer)
    program = Program(np.union1d(matrix.columns, [goal.column]), scales)
    program.load(cone, -scales * may_fall, scales * may_rise)
    ray = program.minimise(goal, proves=False).point
    if ray is None or goal.sign * ray[goal.column] > -LEAST_GAIN * scales[goal.column]:
        return False
    entries = cone.factors * ray[cone.columns]
    if is_integer[program.used].all():
        return _holds_exactly(cone, ray / abs(ray[goal.column]))
    sums, slack = cone.by_row(entries), ROUNDING * cone.by_row(np.abs(entries))
    return bool(((sums >= cone.low - slack) & (sums <= cone.high + slack)).all())


def _holds_exactly(cone: Matrix, ray: Floats) -> bool:
    if np.abs(cone.factors).max(initial=0) >= 2.0**53:
        return False
    sums = [Fraction(0)] * len(cone.low)
    for row, column, factor in zip(cone.rows, cone.columns, cone.factors, strict=True):
        sums[row] += Fraction(factor) * Fraction(ray[column]).limit_denominator(MAX_DENOMINATOR)
    return all(
        low <= total <= high
        for low, total, high in zip(cone.low.tolist(), sums, cone.high.tolist(), strict=True)
    )
