"""The interval solver behind the protocol.

Its weak projections are bounds, and cuts that separate the linear solver's point. Once every
integer is fixed, its strong projection offers a checked point, or else splits the box.
"""

from __future__ import annotations

from math import inf, nan

from metas.solvers.checking.kernel_evaluator import meets_constraints
from metas.solvers.cooperating import (
    BOUNDS_MESSAGE,
    CUT_MESSAGE,
    DIFFERENT,
    NONLINEAR_MESSAGE,
    POINT_OR_REST,
    ROW_MESSAGE,
    SUCCESSFUL,
    SUGGESTION,
    Message,
    Projection,
    new_message,
    offer_split,
    project_store,
    tell_store,
)
from metas.solvers.interval.bisection import offer_halves
from metas.solvers.interval.completion import new_completion
from metas.solvers.interval.cuts import (
    ABOVE_GRAPH,
    BELOW,
    Enclosure,
    enclose,
    is_linear_in_box,
    write_enclosure,
)
from metas.solvers.interval.heuristics import finds_point, is_better
from metas.solvers.interval.points import Points, meets_routed_rows, passes, place_point
from metas.solvers.interval.polishing import move_off_bounds, new_polisher, solve_linear
from metas.solvers.interval.roots import covers_box, is_isolated, record_root
from metas.solvers.interval.state import GROWTH, IntervalSolver, cut_depth, side_of, violation_of
from metas.solvers.kernel.intervals import LARGEST, magnitudes
from metas.solvers.kernel.intrinsics import address_of
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import copy_into, copy_of, new, new_array
from metas.solvers.primitives import NO_COLUMN, Nonlinear, column_range, new_cut
from metas.solvers.store.domains import domain_of, is_fixed, next_value, read_values, ub
from metas.solvers.store.narrowing import fail, give_up, set_equal
from metas.solvers.store.propagation import propagate
from metas.solvers.store.reals import floor_of
from metas.solvers.store.state import DECISION, Cell, read, update
from metas.solvers.views import ZERO, view_of

LEAST_CUT_DEPTH = 0.05  # of the distance from the point to the graph
CUT_TOLERANCE = 0.01  # of the gap, as the violations of many primitives add up
NOT_OFFERED = -1
CELL_COUNT = 3


@kernel
def _accept(this: IntervalSolver, message: Message) -> bool:
    if message.kind == BOUNDS_MESSAGE:
        return domain_of(this.store, message.x).is_real
    return message.kind in (ROW_MESSAGE, NONLINEAR_MESSAGE, SUGGESTION)


@kernel
def _tell(this: IntervalSolver, message: Message) -> int:
    told = tell_store(this, message)
    if message.kind == SUGGESTION and len(this.primitives.nonlinear):
        this.has_new_suggestion = True
        return SUCCESSFUL
    return told


@inline
def _project_cut(
    this: IntervalSolver, projection: Projection, primitive: Nonlinear, side: float
) -> None:
    row = new_cut(this.primitives)
    write_enclosure(this.primitives, primitive, this.enclosure, side, row)
    new_message(projection, CUT_MESSAGE, address_of(row))


@kernel
def _seed_cuts(this: IntervalSolver, projection: Projection) -> None:
    """A few rows for each primitive, without which the relaxation might have no optimum at all."""
    primitives = this.primitives
    for primitive in primitives.nonlinear:
        if primitive.is_restated:
            continue
        xs = column_range(this.store, primitives.columns[primitive.x])
        ys = column_range(this.store, primitives.columns[primitive.y])
        for side in (BELOW, ABOVE_GRAPH):
            last_slope = nan
            for end in range(2):
                x, y = xs[end], ys[end if side == BELOW else 1 - end]
                x = (
                    x
                    if abs(x) < GROWTH**2 or not primitive.shape
                    else min(max(2.0 * end - 1, xs[0]), xs[1])
                )
                enclose(primitives, primitive, this.enclosure, (x, y), side)
                if this.enclosure.limit < inf and this.enclosure.slope_x != last_slope:
                    last_slope = this.enclosure.slope_x
                    _project_cut(this, projection, primitive, side)


@kernel
def _separate(this: IntervalSolver, projection: Projection) -> None:
    point = this.suggested
    for primitive in this.primitives.nonlinear:
        is_violated = violation_of(primitive, point) > CUT_TOLERANCE * this.points.gap
        if is_violated and not primitive.is_restated:
            if cut_depth(this, primitive, point) > LEAST_CUT_DEPTH:
                _project_cut(this, projection, primitive, side_of(primitive, point))


@inline
def _are_integers_fixed(this: IntervalSolver) -> bool:
    store, variable = this.store, read(this.store, this.first_open)
    while variable < len(store.domains) and (
        is_fixed(store, view_of(variable)) or store.domains[variable].is_real
    ):
        variable += 1
    update(store, this.first_open, variable)
    return variable == len(store.domains)


@kernel
def _is_all_linear(this: IntervalSolver) -> bool:
    for primitive in this.primitives.nonlinear:
        if not is_linear_in_box(this.primitives, primitive):
            return False
    return not len(this.points.black_boxes)


@kernel
def _is_beyond_doubles(this: IntervalSolver) -> bool:
    for column in this.primitives.columns[: this.primitives.float_columns]:
        if magnitudes(column_range(this.store, column))[0] > LARGEST / 2:
            return True
    return False


@kernel
def _offer_point_or_halves(this: IntervalSolver, projection: Projection) -> None:
    store, points, is_linear = this.store, this.points, _is_all_linear(this)
    is_new_box = read(store, this.offered_at) != read(store, this.splits)
    may_improve = is_linear and points.objective != NO_COLUMN and not this.has_plugin_solvers
    if (
        (is_new_box or may_improve)
        and finds_point(this, is_linear)
        and (is_new_box or is_better(this))
    ):
        this.misses = 0
        if is_linear and points.objective == NO_COLUMN and not this.has_followed_hints:
            move_off_bounds(this.polisher)
        copy_into(points.offered, points.found)
        offer_split(projection, POINT_OR_REST, ZERO, DIFFERENT, 0)
    elif store.failed:
        return
    elif is_linear and points.roots and not is_new_box and not this.has_plugin_solvers:
        fail(store, DECISION)  # its point was isolated, so linear equations allow no other
    elif _is_beyond_doubles(this) or (is_linear and not (this.has_plugin_solvers or points.roots)):
        give_up(store)
    else:
        offer_halves(this, projection)


@kernel
def _project(this: IntervalSolver, projection: Projection) -> None:
    store, points = this.store, this.points
    if not project_store(this, projection) or read(store, store.is_at_point):
        return
    if points.roots and covers_box(points.roots):
        fail(store, DECISION)
        return
    if not this.has_seeded:
        this.has_seeded = True
        _seed_cuts(this, projection)
    if this.has_new_suggestion:
        this.has_new_suggestion = False
        _separate(this, projection)
    if projection.is_strong and _are_integers_fixed(this):
        if not meets_routed_rows(points):
            fail(store, DECISION)
        elif this.has_reals:
            _offer_point_or_halves(this, projection)
        elif not meets_constraints(points.evaluator):
            fail(store, DECISION)


@kernel
def note_point(this: IntervalSolver) -> bool:
    """Remember the solution of an enumeration that the store holds. False if it stands for a
    continuum, so that the enumeration is not exhaustive."""
    roots, point = this.points.roots, this.points.offered
    is_single = is_isolated(roots, point)
    reals = this.polisher.other[: len(roots.reals)]
    for i, column in enumerate(roots.reals):
        reals[i] = point[column]
    read_values(this.store, roots.integers, roots.key)
    record_root(roots, roots.key, reals, not is_single or not len(reals))
    return is_single


@kernel
def new_interval_solver(points: Points, cells: Cell) -> IntervalSolver:
    store, primitives = points.store, points.primitives
    this = new(store.memory, IntervalSolver)
    this.accept = _accept
    this.tell = _tell
    this.project = _project
    this.store, this.primitives, this.points, this.shares_store = store, primitives, points, True
    this.polisher, this.enclosure = new_polisher(points), new(store.memory, Enclosure)
    this.first_open, this.splits, this.offered_at = cells, cells + 1, cells + 2
    store.cells[this.offered_at] = NOT_OFFERED
    this.completion = new_completion(primitives, points.objective)
    this.scores = new_array(store.memory, float, primitives.float_columns)
    is_near = this.is_source = copy_of(store.memory, int, this.polisher.is_operand)
    for row in primitives.rows[: primitives.pooled_rows]:
        defines_operand = False
        for term in row.terms[: len(row.terms) if row.low == row.high else 0]:
            defines_operand |= (
                bool(this.polisher.is_operand[term.column])
                and not primitives.columns[term.column].is_decision
            )
        for term in row.terms[: len(row.terms) if defines_operand else 0]:
            is_near[term.column] = True
    for column in range(len(is_near)):
        is_near[column] &= primitives.columns[column].is_decision
        this.has_reals |= primitives.columns[column].is_real
    return this


@kernel
def adopts_point(this: IntervalSolver, point: Array[float], has_goal: bool) -> bool:
    """Make a solution of a point that another solver has found, mending its reals if need be."""
    store, points, columns = this.store, this.points, this.primitives.columns
    for number, column in enumerate(columns):
        if not column.is_real:
            set_equal(store, column.x, floor_of(point[number]), DECISION)
    for variable in range(len(store.domains)):  # no row constrains the others
        x = view_of(variable)
        if not (store.domains[variable].is_real or is_fixed(store, x)) and propagate(store):
            set_equal(store, x, next_value(store, x, min(0, ub(store, x)) - 1), DECISION)
    if not propagate(store):
        return False
    copy_into(this.polisher.current, point[: len(points.found)])
    if not (passes(points, this.polisher.current) or solve_linear(this.polisher)):
        return False
    if not has_goal:
        move_off_bounds(this.polisher)
    place_point(points, points.found)
    return True
