"""Looks for a point by linear programming on the reals, once the integers are fixed.

Where all is linear in the box, that finds the best point or proves that there is none. Otherwise
it follows tangents from point to point (sequential linear programming). A system of equations
gets Newton's method first, and a thorough search the interior-point method.
"""

from __future__ import annotations

from math import inf

from metas.solvers.interval.cuts import is_linear_in_box, write_tangent
from metas.solvers.interval.interior_point import InteriorPoint, converges, new_interior_point
from metas.solvers.interval.points import BlackBox, Points, passes, root_range
from metas.solvers.interval.root_finding import RootFinder, finds_root, new_root_finder
from metas.solvers.kernel.intervals import TINY, Interval
from metas.solvers.kernel.intrinsics import address_of
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import copy_into, new, new_array, push
from metas.solvers.kernel.sums import ROUNDING
from metas.solvers.linear.certificate import (
    DATA_MARGIN,
    Certificate,
    explain_contradiction,
    new_certificate,
    refutes,
)
from metas.solvers.linear.program import (
    LinearProgram,
    load_row,
    new_program,
    power_of_two,
    read_store_bounds,
    room_variable,
    scale_geometrically,
    set_goal,
    solve_program,
    unload_rows,
)
from metas.solvers.linear.simplex import INFEASIBLE, OPTIMAL, UNBOUNDED
from metas.solvers.linear.usefulness import WORK_PER_STEP
from metas.solvers.primitives import NO_COLUMN, Row, add_term, column_range, is_in_force, value_at
from metas.solvers.store.narrowing import fail
from metas.solvers.store.propagation import effort
from metas.solvers.tolerances import SMALL_MAGNITUDE

ITERATIONS = 100_000
QUICK_STEPS, THOROUGH_STEPS = 12, 60
FIRST_RADIUS = 0.25  # of an operand's range, or of its magnitude if that is less
SHRINK, GROW = 0.3, 1.5
DIFFERENCE_STEP = 1e-7  # relative, for the slopes of a black box
BLACK_BOX_TOLERANCE = 1e-10
# The room of strict rows, in the simplex's units: the most that is sought, and what a local search
# keeps. That is enough to survive rounding, and little beside the gap.
MOST_ROOM, KEPT_ROOM = 1.0, 1e-8
# What failures of the interior-point method may cost: at first, and as a share of all effort.
FIRST_WASTE, WASTE_SHARE = 1_000_000, 0.1
BLEND_GROWTH = 32.0
INWARD_SHARE, INWARD_ITERATIONS = 2.0**-6, 500

# Ways to scale the columns, tried in turn until the simplex's point passes the check.
BY_FACTORS, BY_POINT, BY_RANGES = SCALINGS = range(3)
SCALING_COUNT = len(SCALINGS)


class Polisher(Struct):
    points: Points
    program: LinearProgram
    certificate: Certificate
    root_finder: RootFinder
    interior_point: InteriorPoint
    tangents: Vector[Ref[Row]]
    used_tangents: int
    rows: Vector[Ref[Row]]  # those of the current linear program
    has_strict_rows: bool
    holds_hints: bool
    is_local_optimum: bool  # of the point that `polish` has last found
    wasted_work: int  # of the interior-point method
    scaling: int  # of the local search's programs
    is_operand: Array[int]  # by column, as are the rest
    current: Array[float]
    other: Array[float]
    kept: Array[float]
    radii: Array[float]
    moves: Array[float]


@kernel
def new_polisher(points: Points) -> Polisher:
    memory, primitives, count = (
        points.store.memory,
        points.primitives,
        points.primitives.float_columns,
    )
    this = new(memory, Polisher)
    this.points, this.program = points, new_program(primitives, count)
    this.program.skips_fixed_columns, this.certificate = True, new_certificate(this.program)
    this.root_finder = new_root_finder(points)
    this.interior_point = new_interior_point(points, this.root_finder.completion)
    this.current, this.other = new_array(memory, float, count), new_array(memory, float, count)
    this.radii, this.moves = new_array(memory, float, count), new_array(memory, float, count)
    this.is_operand, this.kept = new_array(memory, int, count), new_array(memory, float, count)
    for primitive in primitives.nonlinear:
        this.is_operand[primitive.x] = this.is_operand[primitive.y] = True
    for box in points.black_boxes:
        for column in box.inputs:
            this.is_operand[column] = True
    return this


@kernel
def _next_tangent(this: Polisher) -> Row:
    memory = this.points.store.memory
    if this.used_tangents == len(this.tangents):
        push(memory, this.tangents, new(memory, Row))
    row = this.tangents[this.used_tangents]
    row.terms.length = row.conditions.length = 0
    this.used_tangents += 1
    push(memory, this.rows, row)
    return row


@kernel
def _linearise_black_box(this: Polisher, box: BlackBox) -> bool:
    """By finite differences."""
    memory, point, first = this.points.store.memory, this.current, len(this.rows)
    if not box.evaluate(box, address_of(point)):
        return False
    for i, column in enumerate(box.outputs):
        row = _next_tangent(this)
        add_term(memory, row, column, 1.0)
        row.low = row.high = box.results[i]
    for column in box.inputs:
        (low, high), at = root_range(this.points.primitives, column), point[column]
        step = DIFFERENCE_STEP * max(abs(at), SMALL_MAGNITUDE)
        point[column] = at + step if at + step <= high else max(at - step, low)
        step = point[column] - at
        is_defined = step != 0 and len(box.outputs) > 0 and box.evaluate(box, address_of(point))
        point[column] = at
        for i, row in enumerate(this.rows[first : len(this.rows) if is_defined else first]):
            slope = (box.results[i] - row.high) / step
            add_term(memory, row, column, -slope)
            row.low -= slope * at
    for row in this.rows[first:]:
        row.high = row.low
    return True


@kernel
def _gather_rows(this: Polisher, only_valid: bool) -> bool:
    """The rows in force and the tangents at the current point. False if there are no tangents."""
    primitives, store, axes = this.points.primitives, this.points.store, this.program.axes
    this.rows.length = this.used_tangents = 0
    this.has_strict_rows, is_defined = False, True
    for column, axis in enumerate(axes[: len(axes) if only_valid else 0]):
        # A tangent at a point outside the box would not be valid in it.
        this.current[column] = min(max(this.current[column], axis.low), axis.high)
    for row in primitives.rows[: primitives.pooled_rows]:
        is_open = row.is_strict
        for term in row.terms:
            is_open |= axes[term.column].low < axes[term.column].high
        if is_open and is_in_force(store, row):
            push(store.memory, this.rows, row)
            this.has_strict_rows |= row.is_strict
    for primitive in primitives.nonlinear:
        if not only_valid or is_linear_in_box(primitives, primitive):
            is_defined &= write_tangent(primitives, primitive, this.current, _next_tangent(this))
    for box in this.points.black_boxes[: 0 if only_valid else len(this.points.black_boxes)]:
        is_defined = is_defined and _linearise_black_box(this, box)
    return is_defined


@kernel
def _load(this: Polisher, scaling: int) -> None:
    """The columns are measured from the current point."""
    program = this.program
    if scaling == BY_FACTORS:
        scale_geometrically(program, this.rows[:])
    for column, axis in enumerate(program.axes):
        axis.origin = this.current[column]
        size = max(abs(axis.origin), SMALL_MAGNITUDE)
        if scaling != BY_FACTORS:
            is_by_range = scaling == BY_RANGES and 0 < axis.high - axis.low < inf
            axis.scale = power_of_two(axis.high - axis.low if is_by_range else size / 16)
    unload_rows(program)
    for row in this.rows:
        load_row(program, row)


@inline
def _minimise(this: Polisher, room: float) -> int:
    program = this.program
    room_variable(program).low = room_variable(program).high = room
    set_goal(program, this.points.objective, this.points.sign)
    outcome = solve_program(program, ITERATIONS, inf)
    if outcome == UNBOUNDED:
        set_goal(program, NO_COLUMN, 1.0)
        outcome = solve_program(program, ITERATIONS, inf)
    return outcome


@inline
def _maximise_room(this: Polisher) -> int:
    program = this.program
    room_variable(program).low, room_variable(program).high = 0.0, MOST_ROOM
    set_goal(program, len(program.axes), -1.0)
    return solve_program(program, ITERATIONS, inf)


@kernel
def _fails_by(this: Polisher, outcome: int) -> bool:
    """Fail the store, if the last solve proves that the box holds no solution."""
    if refutes(this.certificate, outcome):
        fail(this.points.store, explain_contradiction(this.certificate))
    return this.points.store.failed


@kernel
def _passes_near_best(this: Polisher) -> bool:
    """The program's point is the best, and `other` keeps the most room. Try between the two."""
    points, best, roomy = this.points, this.program.point, this.other
    loss = abs(roomy[points.objective] - best[points.objective])
    share = (
        points.gap
        * max(abs(best[points.objective]), SMALL_MAGNITUDE)
        / (BLEND_GROWTH * BLEND_GROWTH * loss + TINY)
    )
    while True:
        for column in range(len(best)):
            this.current[column] = best[column] + min(share, 1.0) * (roomy[column] - best[column])
        if passes(points, this.current):
            return True
        if not share < 1:
            return False
        share = max(share * BLEND_GROWTH, ROUNDING)


@kernel
def _solves_rows(this: Polisher, scaling: int) -> bool:
    """Whether the valid rows yield a point that passes. They may fail the store instead."""
    points, program = this.points, this.program
    if not _gather_rows(this, True):
        return False
    _load(this, scaling)
    if this.has_strict_rows:
        if _fails_by(this, _maximise_room(this)):
            return False
        copy_into(this.other, program.point)
        copy_into(this.current, program.point)
        if points.objective == NO_COLUMN:
            return passes(points, this.other)
    outcome = _minimise(this, 0.0)
    if outcome != OPTIMAL and _fails_by(this, outcome):
        return False
    if outcome == INFEASIBLE:  # but by no more than rounding
        program.blur = 4 * DATA_MARGIN
        outcome, program.blur = _minimise(this, 0.0), 0.0
    copy_into(this.current, program.point)
    if outcome != OPTIMAL:
        return passes(points, this.current) or (this.has_strict_rows and passes(points, this.other))
    return passes(points, this.current) or (this.has_strict_rows and _passes_near_best(this))


@kernel
def solve_linear(this: Polisher) -> bool:
    """From the current point, in the store's box. See `_solves_rows`."""
    read_store_bounds(this.program)
    for scaling in range(2 * SCALING_COUNT):
        if _solves_rows(this, scaling % SCALING_COUNT):
            return True
        if this.points.store.failed:
            break
    return False


@kernel
def refute_strict_rows(this: Polisher) -> None:
    """Fail the store if the valid rows leave no room to the strict ones among them."""
    read_store_bounds(this.program)
    if _gather_rows(this, True) and this.has_strict_rows:
        _load(this, BY_FACTORS)
        _fails_by(this, _maximise_room(this))


@kernel
def _is_on_graphs(this: Polisher) -> bool:
    """Whether the current point meets the products and curves. It is moved onto the black boxes."""
    points, point = this.points, this.current
    for primitive in points.primitives.nonlinear:
        error = abs(value_at(primitive, point) - point[primitive.z])
        if not error <= points.tolerance / 10 * max(abs(point[primitive.z]), SMALL_MAGNITUDE):
            return False
    for box in points.black_boxes:
        if not box.evaluate(box, address_of(point)):
            return False
        for i, column in enumerate(box.outputs):
            if abs(box.results[i] - point[column]) > BLACK_BOX_TOLERANCE * max(
                abs(point[column]), SMALL_MAGNITUDE
            ):
                return False
    return True


@inline
def _box_of(this: Polisher, column: int, roams: bool) -> Interval:
    points = this.points
    record = points.primitives.columns[column]
    if this.holds_hints and points.hints[column] == this.current[column]:
        return this.current[column], this.current[column]
    if roams and record.is_real and not record.follows_integer:
        return root_range(points.primitives, column)
    return column_range(points.store, record)


@kernel
def _steps(this: Polisher, roams: bool, is_confined: bool) -> bool:
    """Move the point to the optimum of the tangents, within the radii if it `is_confined`."""
    program = this.program
    for column, axis in enumerate(program.axes):
        axis.low, axis.high = _box_of(this, column, roams)
    if not _gather_rows(this, False):
        return False
    _load(this, this.scaling if this.has_strict_rows else BY_FACTORS)
    for column, axis in enumerate(program.axes):
        if this.is_operand[column] and is_confined:
            axis.low = max(axis.low, this.current[column] - this.radii[column])
            axis.high = min(axis.high, this.current[column] + this.radii[column])
    room = 0.0
    if this.has_strict_rows and _maximise_room(this) == OPTIMAL:
        room = min(
            room_variable(program).value / 2,
            KEPT_ROOM if this.points.objective != NO_COLUMN else MOST_ROOM,
        )
    return _minimise(this, room) == OPTIMAL


@kernel
def _finds_local_optimum(this: Polisher, roams: bool) -> bool:
    """By the interior-point method. The current point moves only to one that is nearly feasible."""
    solver, problem = this.interior_point, this.interior_point.problem
    if this.wasted_work > FIRST_WASTE + WASTE_SHARE * WORK_PER_STEP * effort(this.points.store):
        return False
    for column, value in enumerate(this.current):
        low, high = _box_of(this, column, roams)
        problem.low[column], problem.high[column] = low, high
        problem.point[column] = min(max(value, low), high)
    has_converged = converges(solver)
    this.program.simplex.work += solver.work
    if has_converged:
        copy_into(this.current, problem.point)
    this.is_local_optimum = has_converged and passes(this.points, this.current)
    this.wasted_work += 0 if this.is_local_optimum else solver.work
    return this.is_local_optimum


@kernel
def polish(this: Polisher, roams: bool, is_thorough: bool) -> bool:
    """Go on from the current point, and tell whether one on the way has passed. `found` is then
    the best of those.

    Each operand may move within a radius. A quick run shrinks them all at every step. A thorough
    one shrinks only those that turn round, and so follows the objective downhill.
    """
    points, point, best = this.points, this.current, inf
    has_objective, this.is_local_optimum = points.objective != NO_COLUMN, False
    if not (roams or this.holds_hints or len(points.black_boxes)):
        may_leave = points.may_leave_box and not has_objective and not points.roots
        if finds_root(this.root_finder, point, is_thorough, may_leave):
            return True
    if is_thorough and not len(points.black_boxes) and _finds_local_optimum(this, roams):
        return True
    for column in range(len(point)):
        low, high = _box_of(this, column, roams)
        this.radii[column], this.moves[column] = (
            FIRST_RADIUS * min(high - low, 4 * abs(point[column]) + 4),
            0.0,
        )
    for step in range(THOROUGH_STEPS if is_thorough else QUICK_STEPS):
        if not _steps(this, roams, True) and not (
            step < QUICK_STEPS // 2 and _steps(this, roams, False)
        ):
            break
        goes_on = (
            is_thorough
            and step < THOROUGH_STEPS - QUICK_STEPS
            and (has_objective or step < QUICK_STEPS)
        )
        for column, value in enumerate(this.program.point):
            move, radius = value - point[column], this.radii[column]
            growth = GROW if abs(move) > 0.99 * radius else 1.0
            this.radii[column] = max(radius, abs(move)) * (
                growth if goes_on and move * this.moves[column] >= 0 else SHRINK
            )
            point[column], this.moves[column] = value, move
        cost = points.sign * point[points.objective] if has_objective else 0.0
        if _is_on_graphs(this):
            has_stalled = not cost < best - points.gap / 100 * max(abs(cost), SMALL_MAGNITUDE)
            if cost < best and passes(points, point):
                best = cost
                copy_into(this.other, points.found)
            if best < inf and (has_stalled or not (is_thorough and has_objective)):
                break
    return best < inf and passes(points, this.other)


@kernel
def improve(this: Polisher) -> None:
    """Follow the objective downhill from the point that was found, and keep the better one."""
    points = this.points
    copy_into(this.kept, points.found)
    copy_into(this.current, points.found)
    cost = points.sign * this.kept[points.objective]
    if not (
        polish(this, points.may_leave_box, True)
        and points.sign * points.found[points.objective] < cost
    ):
        copy_into(points.found, this.kept)


@kernel
def polish_around_hints(this: Polisher) -> bool:
    """Solve for the columns without a hint, with the others held at the current point."""
    this.holds_hints = True
    has_passed = polish(this, False, False)
    this.holds_hints = False
    return has_passed


@kernel
def move_off_bounds(this: Polisher) -> None:
    """Look for a point that passes as `found` did, with no decision at a declared bound. MiniZinc
    turns `x != bound` into the next double as the bound, and rounds that back in writing it."""
    points, program, is_at_bound = this.points, this.program, False
    read_store_bounds(program)
    for column, axis in enumerate(program.axes):
        record, (low, high) = (
            points.primitives.columns[column],
            root_range(points.primitives, column),
        )
        if record.is_decision and not record.follows_integer and axis.low < axis.high:
            value = points.found[column]
            is_at_bound |= value != 0 and value in (low, high)
            margin = INWARD_SHARE * min(axis.high - axis.low, max(abs(value), 1.0))
            axis.low += margin if axis.low == low != 0 else 0.0
            axis.high -= margin if axis.high == high != 0 else 0.0
    copy_into(this.kept, points.found)
    copy_into(this.current, points.found)
    if is_at_bound and _gather_rows(this, False):
        _load(this, BY_FACTORS)
        room_variable(program).low, room_variable(program).high = 0.0, MOST_ROOM
        set_goal(program, len(program.axes), -1.0)
        solve_program(program, INWARD_ITERATIONS, inf)
        if not passes(points, program.point):
            copy_into(points.found, this.kept)
