"""The interval solver behind the protocol.

Its weak projections are bounds, and cuts that separate the linear solver's point. Once every
integer is fixed, its strong projection offers a checked point, or else splits the box.
"""

from __future__ import annotations

from math import inf, nan

from metas.solvers.checking.kernel_evaluator import meets_constraints
from metas.solvers.cooperating import (
    ABOVE,
    AT_MOST,
    BOUNDS_MESSAGE,
    CUT_MESSAGE,
    DIFFERENT,
    NONLINEAR_MESSAGE,
    POINT_OR_REST,
    ROW_MESSAGE,
    SUCCESSFUL,
    SUGGESTION,
    TWO_SIDES,
    Message,
    Projection,
    StoreSolver,
    new_message,
    offer_split,
    project_store,
    tell_store,
)
from metas.solvers.interval.completion import Completion, complete_point, new_completion
from metas.solvers.interval.cuts import (
    ABOVE_GRAPH,
    BELOW,
    Enclosure,
    enclose,
    is_linear_in_box,
    write_enclosure,
)
from metas.solvers.interval.points import Points, meets_routed_rows, passes, place_point, root_range
from metas.solvers.interval.polishing import (
    SCALING_COUNT,
    Polisher,
    improve,
    move_off_bounds,
    new_polisher,
    polish,
    polish_around_hints,
    refute_strict_rows,
    solve_linear,
)
from metas.solvers.interval.roots import covers_box, is_isolated, record_root
from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import LARGEST, TINY, magnitudes
from metas.solvers.kernel.intrinsics import INT64_MAX, address_of, count_bits
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import copy_into, copy_of, new, new_array
from metas.solvers.kernel.random import next_random_state, random_bits
from metas.solvers.linear.usefulness import WORK_PER_STEP
from metas.solvers.primitives import (
    NO_COLUMN,
    Nonlinear,
    column_range,
    find_column,
    new_cut,
    value_at,
)
from metas.solvers.store.domains import domain_of, is_fixed, next_value, read_values, ub
from metas.solvers.store.narrowing import fail, give_up, set_equal
from metas.solvers.store.propagation import effort, propagate
from metas.solvers.store.reals import floor_of, ordinal_of, real_range
from metas.solvers.store.state import DECISION, Cell, read, update
from metas.solvers.tolerances import SMALL_MAGNITUDE
from metas.solvers.views import ZERO, view_of

SOURCE_INTERVAL = 10  # every so many splits on a path go to a source, lest all go to auxiliaries
CENTRAL = 0.2  # a split leaves at least this share on each side
GROWTH = 16.0
FARTHEST_SPLIT = 1e100
LONGEST_REST = 16  # boxes that are not searched for a point, after many in vain
MAX_BLIND_SPLITS = 12  # on a path, of a model with a black box, about which splits prove nothing
LEAST_CUT_DEPTH = 0.05  # of the distance from the point to the graph
DEEP_CUT = 0.5
UNPRICED_WEIGHT = 1e-3  # of a violation that does not hold the relaxation's bound down
CONVEX_WEIGHT = 0.01  # of one that a deep cut removes
EXPLORING_SHARE, EXPLORING_OVERHEAD = 0.05, 2000  # of the effort, and what one start costs at least
NOT_OFFERED = -1
CELL_COUNT = 3


class IntervalSolver(StoreSolver):
    points: Points
    polisher: Polisher
    completion: Completion
    enclosure: Enclosure
    is_source: Array[int]  # by column: it is one of the model's own that a nonlinear term reads
    scores: Array[float]  # scratch, by column
    has_reals: bool
    has_seeded: bool
    has_new_suggestion: bool
    has_tried_hints: bool
    has_followed_hints: bool
    first_open: Cell  # the variables before it are fixed, or real
    splits: Cell  # of boxes, on the way to the current node
    offered_at: Cell  # that number, when a point was last offered
    has_other_judges: bool  # a plug-in may reject a point
    attempts: int
    misses: int
    rest: int
    explored: int  # the effort of the local searches from random points
    random_state: int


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


@inline
def _violation(primitive: Nonlinear, point: Array[float]) -> float:
    gap = abs(value_at(primitive, point) - point[primitive.z]) / max(
        abs(point[primitive.z]), SMALL_MAGNITUDE
    )
    return gap if gap == gap else inf


@inline
def _side_of(primitive: Nonlinear, point: Array[float]) -> float:
    return ABOVE_GRAPH if point[primitive.z] > value_at(primitive, point) else BELOW


@kernel
def _cut_depth(this: IntervalSolver, primitive: Nonlinear, point: Array[float]) -> float:
    """The share of the way from the point to the graph that the best row cuts off. That row is left
    in `enclosure`."""
    x, y, z = point[primitive.x], point[primitive.y], point[primitive.z]
    enclosure, side = this.enclosure, _side_of(primitive, point)
    enclose(this.primitives, primitive, enclosure, (x, y), side)
    depth = side * (z - enclosure.slope_x * x - enclosure.slope_y * y) - enclosure.limit
    return depth / max(abs(z - value_at(primitive, point)), TINY)


@kernel
def _separate(this: IntervalSolver, projection: Projection) -> None:
    point = this.suggested
    for primitive in this.primitives.nonlinear:
        is_violated = _violation(primitive, point) > this.points.gap / 100
        if is_violated and not primitive.is_restated:
            if _cut_depth(this, primitive, point) > LEAST_CUT_DEPTH:
                _project_cut(this, projection, primitive, _side_of(primitive, point))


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
def _share(this: IntervalSolver, column: int) -> float:
    """The column's range over that at the root, or zero if it is not to be split."""
    record = this.primitives.columns[column]
    (low, high), root = column_range(this.store, record), root_range(this.primitives, column)
    nearest = magnitudes((low, high))[0]
    is_open = (
        high - low > this.points.precision * max(nearest, SMALL_MAGNITUDE)
        and nearest < FARTHEST_SPLIT
    )
    if not (record.is_real and is_open) or record.follows_integer:
        return 0.0
    return min((high - low) / min(root[1] - root[0], 100 * (1 + nearest)), 4.0)


@kernel
def _choose_start(this: IntervalSolver, follows_suggestion: bool) -> None:
    """Put the polisher's current point in the box: at the linear solver's, or in the middle."""
    for column in range(this.primitives.float_columns):
        low, high = column_range(this.store, this.primitives.columns[column])
        start = low / 2 + high / 2 if high - low < GROWTH**8 else 1.0
        if follows_suggestion and len(this.suggested):
            start = this.suggested[column]
        this.polisher.current[column] = min(max(start, low), high)


@kernel
def _follows_hints(this: IntervalSolver) -> bool:
    """Whether a warm start's values, with the rest solved for, make a solution."""
    points, polisher, has_hints = this.points, this.polisher, False
    _choose_start(this, True)
    for column, hint in enumerate(points.hints):
        low, high = column_range(this.store, this.primitives.columns[column])
        if low <= hint <= high:
            polisher.current[column], has_hints = hint, True
    return has_hints and (passes(points, polisher.current) or polish_around_hints(polisher))


@kernel
def _is_all_linear(this: IntervalSolver) -> bool:
    for primitive in this.primitives.nonlinear:
        if not is_linear_in_box(this.primitives, primitive):
            return False
    return not len(this.points.black_boxes)


@kernel
def _explores(this: IntervalSolver) -> bool:
    """A thorough local search that may leave the box, for a small share of the effort. The boxes of
    a depth-first search lie close together, so it starts at a random point."""
    polisher, points, simplex = this.polisher, this.points, this.polisher.program.simplex
    if not points.may_roam or points.roots or this.explored > EXPLORING_SHARE * effort(this.store):
        return False
    for column in range(len(polisher.current)):
        record, (low, high) = this.primitives.columns[column], root_range(this.primitives, column)
        if record.is_decision and record.is_real and not record.follows_integer:
            value = polisher.current[column]
            low, high = max(low, value - abs(value) - 1), min(high, value + abs(value) + 1)
            this.random_state = next_random_state(this.random_state)
            share = random_bits(this.random_state) / INT64_MAX
            polisher.current[column] = low + share * (high - low)
    complete_point(this.completion, polisher.current)
    for column, value in enumerate(polisher.current):
        low, high = root_range(this.primitives, column)
        polisher.current[column] = min(max(value if abs(value) < inf else 1.0, low), high)
    work, has_passed = simplex.work, polish(polisher, True, True)
    this.explored += EXPLORING_OVERHEAD + (simplex.work - work) // WORK_PER_STEP
    return has_passed and _is_better(this)


@kernel
def _polishes(this: IntervalSolver) -> bool:
    """A local search, which rests for longer and longer while it finds nothing."""
    polisher, points, widest = this.polisher, this.points, 0.0
    for column, is_operand in enumerate(polisher.is_operand):
        widest = max(widest, _share(this, column)) if is_operand else widest
    this.rest -= 1
    if this.rest > 0 and widest > points.gap:
        return _explores(this)
    this.attempts, this.misses = this.attempts + 1, this.misses + 1
    this.rest = min(this.misses // 2, LONGEST_REST)
    polisher.scaling = (this.misses - 1) % SCALING_COUNT
    if not polish(polisher, False, count_bits(this.attempts) == 1):
        return False
    if points.objective != NO_COLUMN:
        improve(polisher)
    return True


@inline
def _completes(this: IntervalSolver) -> bool:
    """Whether the model's own reals, as the polisher has them, make a solution that is wanted."""
    if not this.points.may_roam:  # the auxiliaries may leave the box
        return False
    complete_point(this.completion, this.polisher.current)
    return passes(this.points, this.polisher.current) and _is_better(this)


@kernel
def _finds_point(this: IntervalSolver, is_linear: bool) -> bool:
    """It may fail the store instead."""
    points, polisher = this.points, this.polisher
    if not this.has_tried_hints:
        this.has_tried_hints = True
        this.has_followed_hints = _follows_hints(this)
        if this.has_followed_hints:
            return True
    is_final = points.objective == NO_COLUMN and not len(points.black_boxes)
    for follows_suggestion in (False, True):
        _choose_start(this, follows_suggestion)
        if is_final and passes(points, polisher.current):
            return True
    if is_linear:
        return solve_linear(polisher)
    if not len(points.black_boxes) and (passes(points, polisher.current) or _completes(this)):
        if points.objective != NO_COLUMN:
            improve(polisher)
        return True
    refute_strict_rows(polisher)
    _choose_start(this, not len(points.black_boxes))
    return not this.store.failed and _polishes(this)


@kernel
def _widest(this: IntervalSolver, is_wanted: Array[int]) -> int:
    """Among the columns that are wanted, or among all if the array is empty."""
    best, greatest = NO_COLUMN, 0.0
    for column in range(this.primitives.float_columns):
        if (not len(is_wanted) or is_wanted[column]) and _share(this, column) > greatest:
            best, greatest = column, _share(this, column)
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
            score += UNPRICED_WEIGHT * min(_violation(primitive, point), 1.0)
            if _violation(primitive, point) < inf and _cut_depth(this, primitive, point) > DEEP_CUT:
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
            score = this.scores[_source(this, operand)] * libm.sqrt(_share(this, column))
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
        if 0 <= column < this.primitives.float_columns and _share(this, column) > greatest:
            best, greatest = column, _share(this, column)
    for group in (this.is_source, this.polisher.is_operand):
        best = best if best != NO_COLUMN else _widest(this, group)
    if best == NO_COLUMN and (this.has_other_judges or this.points.roots):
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
def _offer_halves(this: IntervalSolver, projection: Projection) -> None:
    store, is_blind = this.store, len(this.points.black_boxes) > 0
    _choose_start(this, not is_blind)
    column, at_zero = _column_to_split(this, projection)
    if column == NO_COLUMN or (is_blind and read(store, this.splits) >= MAX_BLIND_SPLITS):
        give_up(store)
        return
    x, wanted = this.primitives.columns[column].x, this.polisher.current[column]
    low, high = real_range(store, x)
    at = 0.0 if at_zero and low < 0 < high else split_point(low, high, wanted)
    is_upper_first = low == -inf if high - low == inf else wanted > at
    offer_split(projection, TWO_SIDES, x, ABOVE if is_upper_first else AT_MOST, ordinal_of(at))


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
    may_improve = is_linear and points.objective != NO_COLUMN and not this.has_other_judges
    if (
        (is_new_box or may_improve)
        and _finds_point(this, is_linear)
        and (is_new_box or _is_better(this))
    ):
        this.misses = 0
        if is_linear and points.objective == NO_COLUMN and not this.has_followed_hints:
            move_off_bounds(this.polisher)
        copy_into(points.offered, points.found)
        offer_split(projection, POINT_OR_REST, ZERO, DIFFERENT, 0)
    elif store.failed:
        return
    elif is_linear and points.roots and not is_new_box and not this.has_other_judges:
        fail(store, DECISION)  # its point was isolated, so linear equations allow no other
    elif _is_beyond_doubles(this) or (is_linear and not (this.has_other_judges or points.roots)):
        give_up(store)
    else:
        _offer_halves(this, projection)


@inline
def _is_better(this: IntervalSolver) -> bool:
    """Whether the point that was found lies within the objective's bound."""
    points = this.points
    if points.objective == NO_COLUMN:
        return True
    low, high = column_range(this.store, this.primitives.columns[points.objective])
    value = points.found[points.objective]
    if points.may_roam:
        return value <= high if points.sign > 0 else value >= low
    return low <= value <= high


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
