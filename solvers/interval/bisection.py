"""Spatial branching: which real of a box to split, and where."""

from __future__ import annotations

from math import inf

from metas.solvers.cooperating import ABOVE, AT_MOST, TWO_SIDES, Projection, offer_split
from metas.solvers.interval.cuts import is_linear_in_box
from metas.solvers.interval.state import (
    GROWTH,
    IntervalSolver,
    choose_start,
    cut_depth,
    relative_width,
    violation_of,
)
from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import LARGEST, TINY
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.primitives import NO_COLUMN, Nonlinear, find_column, value_at
from metas.solvers.store.narrowing import give_up
from metas.solvers.store.reals import ordinal_of, real_range
from metas.solvers.store.state import read

SOURCE_INTERVAL = 10  # every so many splits on a path go to a source, lest all go to auxiliaries
CENTRAL = 0.2  # a split leaves at least this share on each side
MAX_BLIND_SPLITS = 12  # on a path, of a model with a black box, about which splits prove nothing
DEEP_CUT = 0.5
UNPRICED_WEIGHT = 1e-3  # of a violation that does not hold the relaxation's bound down
CONVEX_WEIGHT = 0.01  # of one that a deep cut removes


@kernel
def _widest(this: IntervalSolver, is_wanted: Array[int]) -> int:
    """Among the columns that are wanted, or among all if the array is empty."""
    best, greatest = NO_COLUMN, 0.0
    for column in range(this.primitives.float_columns):
        if (not len(is_wanted) or is_wanted[column]) and relative_width(this, column) > greatest:
            best, greatest = column, relative_width(this, column)
    return best


@inline
def _source(this: IntervalSolver, column: int) -> int:
    return column + this.primitives.columns[column].source_offset


@kernel
def _score_operands(this: IntervalSolver) -> None:
    """Give each its share of the violations that only a split can remove. A violation counts by its
    size, and even more by what it is worth to the relaxation's bound."""
    primitives, point, total_worth = this.primitives, this.polisher.current, TINY
    for column in range(len(this.scores)):
        this.scores[column] = 0.0
    for primitive in primitives.nonlinear:
        total_worth += _worth(this, primitive)
    for primitive in primitives.nonlinear:
        if not (primitive.is_restated or is_linear_in_box(primitives, primitive)):
            score = _worth(this, primitive) / total_worth
            score += UNPRICED_WEIGHT * min(violation_of(primitive, point), 1.0)
            if (
                violation_of(primitive, point) < inf
                and cut_depth(this, primitive, point) > DEEP_CUT
            ):
                score *= CONVEX_WEIGHT
            this.scores[_source(this, primitive.x)] += score
            this.scores[_source(this, primitive.y)] += 0.0 if primitive.shape else score


@inline
def _worth(this: IntervalSolver, primitive: Nonlinear) -> float:
    point = this.polisher.current
    distance = abs(point[primitive.z] - value_at(primitive, point))
    is_counted = distance < LARGEST and not primitive.is_restated
    return distance * this.primitives.columns[primitive.z].price if is_counted else 0.0


@kernel
def _most_violated(this: IntervalSolver) -> tuple[int, bool]:
    """An operand of primitives that the relaxation's point misses, and whether it has a kink."""
    best, greatest, is_kinked = NO_COLUMN, 0.0, False
    if not len(this.suggested):
        return best, is_kinked
    _score_operands(this)
    for primitive in this.primitives.nonlinear:
        has_kink = bool(primitive.shape) and primitive.shape.is_kinked
        for operand in (primitive.x, primitive.y):
            column = operand if has_kink else _source(this, operand)
            score = this.scores[_source(this, operand)] * libm.sqrt(relative_width(this, column))
            if score > greatest and not is_linear_in_box(this.primitives, primitive):
                best, greatest, is_kinked = column, score, has_kink
    return best, is_kinked


@kernel
def _column_to_split(this: IntervalSolver, projection: Projection) -> tuple[int, bool]:
    """Also whether to split it at zero."""
    column, is_kinked = _most_violated(this)
    if column != NO_COLUMN and (is_kinked or (read(this.store, this.splits) + 1) % SOURCE_INTERVAL):
        return column, is_kinked
    best, greatest = NO_COLUMN, 0.0
    for variable in projection.variables[: projection.preferred]:
        column = find_column(this.primitives, variable)
        if 0 <= column < this.primitives.float_columns and relative_width(this, column) > greatest:
            best, greatest = column, relative_width(this, column)
    for group in (this.is_source, this.polisher.is_operand):
        best = best if best != NO_COLUMN else _widest(this, group)
    if best == NO_COLUMN and (this.has_plugin_solvers or this.points.roots):
        best = _widest(this, this.is_source[:0])
    return best, not len(this.points.black_boxes)


@kernel
def split_point(low: float, high: float, wanted: float) -> float:
    """A very wide range is cut near its end that is closest to zero."""
    if low < 0 < high and high - low > GROWTH**4:
        return 0.0
    near = min(abs(low), abs(high))
    if high - low > GROWTH**4 * (1 + near):
        return GROWTH * (1 + near) if high > 0 else -GROWTH * (1 + near)
    return min(max(wanted, low + CENTRAL * (high - low)), high - CENTRAL * (high - low))


@kernel
def offer_halves(this: IntervalSolver, projection: Projection) -> None:
    store, is_blind = this.store, len(this.points.black_boxes) > 0
    choose_start(this, not is_blind)
    column, at_zero = _column_to_split(this, projection)
    if column == NO_COLUMN or (is_blind and read(store, this.splits) >= MAX_BLIND_SPLITS):
        give_up(store)
        return
    x, wanted = this.primitives.columns[column].x, this.polisher.current[column]
    low, high = real_range(store, x)
    at = 0.0 if at_zero and low < 0 < high else split_point(low, high, wanted)
    is_upper_first = low == -inf if high - low == inf else wanted > at
    offer_split(projection, TWO_SIDES, x, ABOVE if is_upper_first else AT_MOST, ordinal_of(at))
