"""Looks for a solution in a box whose integers are fixed."""

from __future__ import annotations

from math import inf

from metas.solvers.interval.completion import complete_point
from metas.solvers.interval.points import passes, root_range
from metas.solvers.interval.polishing import (
    SCALING_COUNT,
    Polisher,
    improve,
    polish,
    polish_around_hints,
    refute_strict_rows,
    solve_linear,
)
from metas.solvers.interval.state import IntervalSolver, choose_start, relative_width
from metas.solvers.kernel.intrinsics import count_bits
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.random import random_fraction
from metas.solvers.linear.usefulness import WORK_PER_STEP
from metas.solvers.primitives import NO_COLUMN, column_range
from metas.solvers.store.propagation import effort

LONGEST_REST = 16  # boxes that are not searched for a point, after many in vain
EXPLORING_SHARE, EXPLORING_OVERHEAD = 0.05, 2000  # of the effort, and what one start costs at least


@kernel
def _follows_hints(this: IntervalSolver) -> bool:
    """Whether a warm start's values, with the rest solved for, make a solution."""
    points, polisher, has_hints = this.points, this.polisher, False
    choose_start(this, True)
    for column, hint in enumerate(points.hints):
        low, high = column_range(this.store, this.primitives.columns[column])
        if low <= hint <= high:
            polisher.current[column], has_hints = hint, True
    return has_hints and (passes(points, polisher.current) or polish_around_hints(polisher))


@inline
def _descend(polisher: Polisher) -> None:
    if polisher.points.objective != NO_COLUMN and not polisher.is_local_optimum:
        improve(polisher)


@kernel
def _explores(this: IntervalSolver) -> bool:
    """A thorough local search that may leave the box, for a small share of the effort. The boxes of
    a depth-first search lie close together, so it starts at a random point."""
    polisher, points, simplex = this.polisher, this.points, this.polisher.program.simplex
    if (
        not points.may_leave_box
        or points.roots
        or this.explored > EXPLORING_SHARE * effort(this.store)
    ):
        return False
    for column in range(len(polisher.current)):
        record, (low, high) = this.primitives.columns[column], root_range(this.primitives, column)
        if record.is_decision and record.is_real and not record.follows_integer:
            value = polisher.current[column]
            low, high = max(low, value - abs(value) - 1), min(high, value + abs(value) + 1)
            share = random_fraction(this)
            polisher.current[column] = low + share * (high - low)
    complete_point(this.completion, polisher.current)
    for column, value in enumerate(polisher.current):
        low, high = root_range(this.primitives, column)
        polisher.current[column] = min(max(value if abs(value) < inf else 1.0, low), high)
    work, has_passed = simplex.work, polish(polisher, True, True)
    if has_passed:
        _descend(polisher)
    this.explored += EXPLORING_OVERHEAD + (simplex.work - work) // WORK_PER_STEP
    return has_passed and is_better(this)


@kernel
def _polishes(this: IntervalSolver) -> bool:
    """A local search, which rests for longer and longer while it finds nothing."""
    polisher, points, widest = this.polisher, this.points, 0.0
    for column, is_operand in enumerate(polisher.is_operand):
        widest = max(widest, relative_width(this, column)) if is_operand else widest
    this.rest -= 1
    if this.rest > 0 and widest > points.gap:
        return _explores(this)
    this.attempts, this.misses = this.attempts + 1, this.misses + 1
    this.rest = min(this.misses // 2, LONGEST_REST)
    polisher.scaling = (this.misses - 1) % SCALING_COUNT
    if not polish(polisher, False, count_bits(this.attempts) == 1):
        return False
    _descend(polisher)
    return True


@inline
def _completes(this: IntervalSolver) -> bool:
    """Whether the model's own reals, as the polisher has them, make a solution that is wanted."""
    if not this.points.may_leave_box:  # the auxiliaries may leave the box
        return False
    complete_point(this.completion, this.polisher.current)
    return passes(this.points, this.polisher.current) and is_better(this)


@kernel
def finds_point(this: IntervalSolver, is_linear: bool) -> bool:
    """It may fail the store instead."""
    points, polisher = this.points, this.polisher
    if not this.has_tried_hints:
        this.has_tried_hints = True
        this.has_followed_hints = _follows_hints(this)
        if this.has_followed_hints:
            return True
    is_final = points.objective == NO_COLUMN and not len(points.black_boxes)
    for follows_suggestion in (False, True):
        choose_start(this, follows_suggestion)
        if is_final and passes(points, polisher.current):
            return True
    if is_linear:
        return solve_linear(polisher)
    if not len(points.black_boxes) and (passes(points, polisher.current) or _completes(this)):
        if points.objective != NO_COLUMN:
            improve(polisher)
        return True
    refute_strict_rows(polisher)
    choose_start(this, not len(points.black_boxes))
    return not this.store.failed and _polishes(this)


@inline
def is_better(this: IntervalSolver) -> bool:
    """Whether the point that was found lies within the objective's bound."""
    points = this.points
    if points.objective == NO_COLUMN:
        return True
    low, high = column_range(this.store, this.primitives.columns[points.objective])
    value = points.found[points.objective]
    if points.may_leave_box:
        return value <= high if points.sign > 0 else value >= low
    return low <= value <= high
