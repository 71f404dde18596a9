"""Linear rows that enclose a product or a curve in a box. The bounds that a row relies on are its
conditions, so it is in force exactly where it is valid."""

from __future__ import annotations

from math import inf

from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import Interval, opposite
from metas.solvers.kernel.intrinsics import bit
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import push
from metas.solvers.primitives import Nonlinear, Primitives, Row, Shape, add_term, value_at
from metas.solvers.store.domains import is_fixed, lb, ub
from metas.solvers.store.reals import range_between, real_range
from metas.solvers.store.state import Atom
from metas.solvers.views import negated

BELOW, ABOVE_GRAPH = -1.0, 1.0  # the side of the graph on which a cut lies
SAFETY = 2.0**-44  # of the magnitudes in a cut
MAX_SLOPE = 1e12  # steeper cuts only do harm
MAX_PIECES = 4  # between inflections
BISECTIONS = 20
LEAST_TANGENT_SHARE = (
    1e-4  # a hyperbola is not touched where one factor is smaller beside the other
)


class Enclosure(Struct):
    """side * (z - slope_x * x - slope_y * y) <= limit"""

    slope_x: float
    slope_y: float
    limit: float
    x_slots: int  # a bit for each bound that it relies on: the lower, then the upper
    y_slots: int
    z_slots: int


@inline
def _graph(shape: Shape, x: float, slope: float, side: float) -> float:
    return side * (shape.value(x, shape.parameter) - slope * x)


@inline
def _tilt(shape: Shape, x: float, slope: float, side: float) -> float:
    return side * (shape.derivative(x, shape.parameter) - slope)


@kernel
def _greatest_on_piece(shape: Shape, piece: Interval, slope: float, side: float) -> float:
    """Of `_graph` on a convex or concave curve: at an end, or under a tangent near the top."""
    start, end = piece
    greatest = max(_graph(shape, start, slope, side), _graph(shape, end, slope, side))
    if not _tilt(shape, start, slope, side) > 0 > _tilt(shape, end, slope, side):
        return greatest
    for _ in range(BISECTIONS):
        middle = start / 2 + end / 2
        start, end = (middle, end) if _tilt(shape, middle, slope, side) > 0 else (start, middle)
    return max(
        greatest, _graph(shape, end, slope, side) - _tilt(shape, end, slope, side) * (end - start)
    )


@kernel
def _limit_for(shape: Shape, box: Interval, slope: float, side: float) -> float:
    start, greatest, size = box[0], -inf, 0.0
    for _ in range(MAX_PIECES):
        end = shape.next_inflection(shape, start, box[1])
        if not end >= start or not abs(slope) <= MAX_SLOPE:
            break
        greatest = max(greatest, _greatest_on_piece(shape, (start, end), slope, side))
        size += abs(slope) * max(abs(start), abs(end)) + abs(greatest)
        if end == box[1]:
            return greatest + SAFETY * size if size < inf else inf
        start = end
    return inf


@kernel
def _bends_away(shape: Shape, box: Interval, at: float, side: float) -> bool:
    """Whether every tangent in the box lies on this side of the curve."""
    if shape.is_kinked:
        return side == BELOW or box[0] >= 0 or box[1] <= 0
    step = 1 + abs(at) / 16
    before, after = max(box[0], at - step), min(box[1], at + step)
    is_one_piece = shape.next_inflection(shape, box[0], box[1]) == box[1]
    return is_one_piece and _tilt(shape, after, 0.0, side) < _tilt(shape, before, 0.0, side)


@kernel
def enclose_curve(
    to: Enclosure, shape: Shape, ranges: tuple[Interval, Interval], at: float, side: float
) -> None:
    """The row that is tightest at a point. `ranges` are those of x in the box and at the root."""
    box, root = ranges
    slope = -1.0 if shape.is_kinked and box[1] <= 0 else shape.derivative(at, shape.parameter)
    if not abs(slope) <= MAX_SLOPE and box[1] - box[0] < inf:
        at += (box[0] / 2 + box[1] / 2 - at) / 1024
        slope = shape.derivative(at, shape.parameter)
    is_global = _bends_away(shape, root, at, side)
    to.slope_x, to.slope_y, to.limit, to.x_slots, to.y_slots = (
        slope,
        0.0,
        inf,
        0 if is_global else 3,
        0,
    )
    if is_global or _bends_away(shape, box, at, side):
        if abs(slope) <= MAX_SLOPE:
            size = abs(shape.value(at, shape.parameter)) + abs(slope * at)
            to.limit = _graph(shape, at, slope, side) + SAFETY * size
    elif 0 < box[1] - box[0] < inf:
        to.limit = _limit_for(shape, box, slope, side)
        secant = (shape.value(box[1], shape.parameter) - shape.value(box[0], shape.parameter)) / (
            box[1] - box[0]
        )
        limit = _limit_for(shape, box, secant, side)
        if limit < inf and not limit + side * secant * at > to.limit + side * slope * at:
            to.slope_x, to.limit = secant, limit


@kernel
def enclose_product(
    to: Enclosure, ranges: tuple[Interval, Interval], at: Interval, side: float
) -> None:
    """The tighter of McCormick's two rows on this side, at the point (x, y)."""
    to.limit, least = inf, inf
    for x_end in range(2):
        y_end = x_end if side == BELOW else 1 - x_end
        a, b = ranges[0][x_end], ranges[1][y_end]
        height = side * (b * at[0] + a * at[1] - a * b)
        if max(abs(a), abs(b)) <= MAX_SLOPE and height < least:
            to.slope_x, to.slope_y, to.limit = b, a, -side * a * b + SAFETY * abs(a * b)
            to.x_slots, to.y_slots, least = bit(x_end), bit(y_end), height


@inline
def _sign_of(box: Interval) -> float:
    return 1.0 if box[0] >= 0 else -1.0 if box[1] <= 0 else 0.0


@kernel
def enclose_hyperbola(
    to: Enclosure, signs: Interval, results: Interval, at: Interval, side: float
) -> None:
    """Replace a row for a product by a tighter one, if the factors have these signs and the product
    lies in `results`. For positive numbers, a x + y / a is at least twice the root of x y, and that
    is at least its own secant (Zamora and Grossmann, 1999). So tangents enclose a quotient."""
    low, high = results if side > 0 else opposite(results)
    if signs[0] * signs[1] != side or not 0 <= low <= high < MAX_SLOPE or high == 0:
        return
    mean = (libm.sqrt(max(low, 0.0)) + libm.sqrt(high)) / 2
    floor = LEAST_TANGENT_SHARE * max(abs(at[0]), abs(at[1]), mean)
    a = libm.sqrt(max(abs(at[1]), floor) / max(abs(at[0]), floor))
    slope_x, slope_y = mean * (1 + SAFETY) * a * signs[1], mean * (1 + SAFETY) / a * signs[0]
    limit = SAFETY * high - libm.sqrt(low) * libm.sqrt(high)
    height = limit + side * (slope_x * at[0] + slope_y * at[1])
    other = to.limit + side * (to.slope_x * at[0] + to.slope_y * at[1]) if to.limit < inf else inf
    if height < other and max(abs(slope_x), abs(slope_y)) <= MAX_SLOPE:
        to.slope_x, to.slope_y, to.limit = slope_x, slope_y, limit
        to.x_slots, to.y_slots, to.z_slots = bit(int(signs[0] < 0)), bit(int(signs[1] < 0)), 3


@inline
def _rely_on(primitives: Primitives, row: Row, column: int, slots: int) -> None:
    store = primitives.store
    for end in range(2):
        slot = primitives.columns[column].x + end
        if slots & bit(end) and store.bounds[slot] > primitives.root_bounds[slot]:
            push(store.memory, row.conditions, Atom(slot, store.bounds[slot]))


@kernel
def enclose(
    primitives: Primitives, primitive: Nonlinear, to: Enclosure, at: Interval, side: float
) -> None:
    store, x = primitives.store, primitives.columns[primitive.x].x
    box, to.z_slots = real_range(store, x), 0
    if primitive.shape:
        root = range_between(primitives.root_bounds[x], -primitives.root_bounds[negated(x)], True)
        enclose_curve(to, primitive.shape, (box, root), min(max(at[0], box[0]), box[1]), side)
    else:
        other = real_range(store, primitives.columns[primitive.y].x)
        results = real_range(store, primitives.columns[primitive.z].x)
        enclose_product(to, (box, other), at, side)
        enclose_hyperbola(to, (_sign_of(box), _sign_of(other)), results, at, side)


@kernel
def write_enclosure(
    primitives: Primitives, primitive: Nonlinear, enclosure: Enclosure, side: float, row: Row
) -> None:
    """Fill in an empty row."""
    memory = primitives.store.memory
    add_term(memory, row, primitive.z, side)
    add_term(memory, row, primitive.x, -side * enclosure.slope_x)
    add_term(memory, row, primitive.y, -side * enclosure.slope_y)
    row.high, row.is_enclosure = enclosure.limit, True
    _rely_on(primitives, row, primitive.x, enclosure.x_slots)
    _rely_on(primitives, row, primitive.y, enclosure.y_slots)
    _rely_on(primitives, row, primitive.z, enclosure.z_slots)


@kernel
def is_linear_in_box(primitives: Primitives, primitive: Nonlinear) -> bool:
    store, x = primitives.store, primitives.columns[primitive.x].x
    if primitive.shape and primitive.shape.is_kinked:
        return lb(store, x) >= 0 or ub(store, x) <= 0
    return is_fixed(store, x) or is_fixed(store, primitives.columns[primitive.y].x)


@kernel
def write_tangent(
    primitives: Primitives, primitive: Nonlinear, point: Array[float], row: Row
) -> bool:
    """Fill in an empty row with the linearisation at a point in the box. Where the primitive is
    linear in the box, the row is valid. False if the point lies where the function overflows."""
    store, shape, x, y = primitives.store, primitive.shape, point[primitive.x], point[primitive.y]
    slope_x, slope_y = y, x
    if shape:
        is_left_half = shape.is_kinked and ub(store, primitives.columns[primitive.x].x) <= 0
        slope_x, slope_y = -1.0 if is_left_half else shape.derivative(x, shape.parameter), 0.0
        slope_x = min(max(slope_x, -MAX_SLOPE), MAX_SLOPE)
    row.low = row.high = value_at(primitive, point) - slope_x * x - slope_y * y
    add_term(store.memory, row, primitive.z, 1.0)
    add_term(store.memory, row, primitive.x, -slope_x)
    add_term(store.memory, row, primitive.y, -slope_y)
    if is_linear_in_box(primitives, primitive):
        _rely_on(primitives, row, primitive.x, 3)
        _rely_on(primitives, row, primitive.y, 0 if shape else 3)
    return abs(row.low) < inf
