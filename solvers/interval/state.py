"""The interval solver's state, and how it measures boxes and points."""

from __future__ import annotations

from math import inf

from metas.solvers.cooperating import StoreSolver
from metas.solvers.interval.completion import Completion
from metas.solvers.interval.cuts import ABOVE_GRAPH, BELOW, Enclosure, enclose
from metas.solvers.interval.points import Points, root_range
from metas.solvers.interval.polishing import Polisher
from metas.solvers.kernel.intervals import TINY, magnitudes
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.primitives import Nonlinear, column_range, value_at
from metas.solvers.store.state import Cell
from metas.solvers.tolerances import SMALL_MAGNITUDE

GROWTH = 16.0
FARTHEST_SPLIT = 1e100
WIDEST_RANGE = 100  # times a column's magnitude: a wider range at the root counts as this
MAX_SHARE = 4.0  # so that a column without bounds does not get every split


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
    has_plugin_solvers: bool  # a plug-in may reject a point
    attempts: int
    misses: int
    rest: int
    explored: int  # the effort of the local searches from random points
    random_state: int


@inline
def violation_of(primitive: Nonlinear, point: Array[float]) -> float:
    gap = abs(value_at(primitive, point) - point[primitive.z]) / max(
        abs(point[primitive.z]), SMALL_MAGNITUDE
    )
    return gap if gap == gap else inf


@inline
def side_of(primitive: Nonlinear, point: Array[float]) -> float:
    return ABOVE_GRAPH if point[primitive.z] > value_at(primitive, point) else BELOW


@kernel
def cut_depth(this: IntervalSolver, primitive: Nonlinear, point: Array[float]) -> float:
    """The share of the way from the point to the graph that the best row cuts off. That row is left
    in `enclosure`."""
    x, y, z = point[primitive.x], point[primitive.y], point[primitive.z]
    enclosure, side = this.enclosure, side_of(primitive, point)
    enclose(this.primitives, primitive, enclosure, (x, y), side)
    depth = side * (z - enclosure.slope_x * x - enclosure.slope_y * y) - enclosure.limit
    return depth / max(abs(z - value_at(primitive, point)), TINY)


@kernel
def relative_width(this: IntervalSolver, column: int) -> float:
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
    return min((high - low) / min(root[1] - root[0], WIDEST_RANGE * (1 + nearest)), MAX_SHARE)


@kernel
def choose_start(this: IntervalSolver, follows_suggestion: bool) -> None:
    """Put the polisher's current point in the box: at the linear solver's, or in the middle."""
    for column in range(this.primitives.float_columns):
        low, high = column_range(this.store, this.primitives.columns[column])
        start = low / 2 + high / 2 if high - low < GROWTH**8 else 1.0
        if follows_suggestion and len(this.suggested):
            start = this.suggested[column]
        this.polisher.current[column] = min(max(start, low), high)
