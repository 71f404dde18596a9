"""What an enumeration has printed. For each assignment of the printed integers, that is its
isolated solutions, or one point that stands for a continuum."""

from __future__ import annotations

from collections.abc import Sequence

from metas.solvers.interval.cuts import write_tangent
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Heap, copy_of, new, new_references, null, push
from metas.solvers.kernel.random import next_random_state, random_bits
from metas.solvers.primitives import NO_COLUMN, Primitives, Row, add_term, is_in_force
from metas.solvers.store.domains import all_fixed, is_fixed, read_values
from metas.solvers.store.reals import real_range
from metas.solvers.store.state import Store
from metas.solvers.views import Var, variable_of, view_of

SEPARATION = 100  # times the tolerance: points closer than this are one solution
MAX_RANKED_REALS = 1000
RANK_TOLERANCE = 1e-11
FIRST_BUCKETS = 1 << 10


class Assignment(Struct):
    integers: Array[int]
    roots: Vector[float]  # one after another, each with a value for every printed real
    is_settled: bool  # nothing more is to be printed for it
    hash: int
    next: Assignment


class Roots(Struct):
    store: Store
    primitives: Primitives
    integers: Array[Var]  # the printed ones, with the reals that follow one
    reals: Array[int]  # the columns of the other printed reals that are open at the root
    places: Array[int]  # by column: its place among all the open reals, of which those come last
    open_count: int
    computed: Vector[int]  # the columns that plug-in functions give values to
    separation: float
    buckets: Array[Ref[Assignment]]
    assignments: Vector[Ref[Assignment]]
    latest: Assignment
    key: Array[int]  # scratch, as are the rest
    tangent: Row
    jacobian: Vector[float]


@inline
def _hash_of(key: Array[int]) -> int:
    state = 0
    for value in key:
        state = random_bits(next_random_state(state ^ value))
    return state


@kernel
def _find(this: Roots, key: Array[int]) -> Assignment:
    if not len(this.assignments):
        return null(Assignment)
    assignment = this.buckets[_hash_of(key) & (len(this.buckets) - 1)]
    while assignment:
        is_same = True
        for i, value in enumerate(key):
            is_same &= assignment.integers[i] == value
        if is_same:
            break
        assignment = assignment.next
    return assignment


@inline
def _link(this: Roots, assignment: Assignment) -> None:
    place = assignment.hash & (len(this.buckets) - 1)
    assignment.next, this.buckets[place] = this.buckets[place], assignment


@kernel
def record_root(this: Roots, key: Array[int], reals: Array[float], is_settled: bool) -> None:
    memory, assignment = this.store.memory, _find(this, key)
    if not assignment:
        assignment = new(memory, Assignment)
        assignment.integers, assignment.hash = copy_of(memory, int, key), _hash_of(key)
        if len(this.assignments) >= len(this.buckets):
            this.buckets = new_references(
                memory, Assignment, max(4 * len(this.buckets), FIRST_BUCKETS)
            )
            for other in this.assignments:
                _link(this, other)
        push(memory, this.assignments, assignment)
        _link(this, assignment)
    assignment.is_settled, this.latest = assignment.is_settled or is_settled, assignment
    for value in reals:
        push(memory, assignment.roots, value)


@kernel
def forget_roots(this: Roots) -> None:
    for assignment in this.assignments:
        this.buckets[assignment.hash & (len(this.buckets) - 1)] = null(Assignment)
    this.assignments.length = 0


@kernel
def _covers(this: Roots, point: Array[float]) -> bool:
    """An empty point stands for the store's box."""
    store = this.store
    if not all_fixed(store, this.integers):
        return False
    read_values(store, this.integers, this.key)
    assignment = _find(this, this.key)
    if not assignment or assignment.is_settled:
        return bool(assignment)
    for start in range(0, len(assignment.roots), max(len(this.reals), 1)):
        is_near = True
        for i, column in enumerate(this.reals):
            root, (low, high) = (
                assignment.roots[start + i],
                real_range(store, this.primitives.columns[column].x),
            )
            low, high = (point[column], point[column]) if len(point) else (low, high)
            is_near &= max(high - root, root - low) <= this.separation * (1 + abs(root))
        if is_near:
            return True
    return False


@inline
def is_known_root(this: Roots, point: Array[float]) -> bool:
    return _covers(this, point)


@inline
def covers_box(this: Roots) -> bool:
    """Whether the solutions so far stand for all that the store's box can hold."""
    return _covers(this, this.jacobian[:0])


@inline
def _add_gradient(this: Roots, row: Row, width: int) -> None:
    start, largest = len(this.jacobian), 0.0
    for _ in range(width):
        push(this.store.memory, this.jacobian, 0.0)
    for term in row.terms:
        largest = max(largest, abs(term.factor)) if this.places[term.column] >= 0 else largest
    for term in row.terms:
        if this.places[term.column] >= 0:
            this.jacobian[start + this.places[term.column]] += term.factor / largest


@kernel
def _has_pivots_from(matrix: Array[float], width: int, first: int) -> bool:
    """Gaussian elimination, left to right: whether each column from `first` on gets a pivot."""
    done, height = 0, len(matrix) // width
    for column in range(width):
        best = done
        for row in range(done, height):
            best = (
                row
                if abs(matrix[row * width + column]) > abs(matrix[best * width + column])
                else best
            )
        if done == height or abs(matrix[best * width + column]) <= RANK_TOLERANCE:
            if column >= first:
                return False
            continue
        for i in range(column, width):
            matrix[best * width + i], matrix[done * width + i] = (
                matrix[done * width + i],
                matrix[best * width + i],
            )
        for row in range(done + 1, height):
            factor = matrix[row * width + column] / matrix[done * width + column]
            for i in range(column, width if factor else 0):
                matrix[row * width + i] -= factor * matrix[done * width + i]
        done += 1
    return True


@kernel
def is_isolated(this: Roots, point: Array[float]) -> bool:
    """Whether the equations alone pin down the printed reals, to first order."""
    primitives, width = this.primitives, this.open_count
    if not len(this.reals) or width > MAX_RANKED_REALS:
        return not len(this.reals)
    this.jacobian.length = 0
    for row in primitives.rows[: primitives.pooled_rows]:
        if row.low == row.high and is_in_force(this.store, row):
            _add_gradient(this, row, width)
    for primitive in primitives.nonlinear:
        this.tangent.terms.length = this.tangent.conditions.length = 0
        write_tangent(primitives, primitive, point, this.tangent)
        _add_gradient(this, this.tangent, width)
    for column in this.computed:
        this.tangent.terms.length = 0
        add_term(this.store.memory, this.tangent, column, 1.0)
        _add_gradient(this, this.tangent, width)
    return _has_pivots_from(this.jacobian[:], width, width - len(this.reals))


def new_roots(
    heap: Heap, primitives: Primitives, printed: Sequence[Var], tolerance: float
) -> Roots:
    """At the root."""
    store, this = primitives.store, new(heap.memory, Roots)
    this.store, this.primitives, this.separation = store, primitives, SEPARATION * tolerance
    columns = primitives.columns[: primitives.float_columns]
    shown = {variable_of(x) for x in printed if not is_fixed(store, x)}
    open_reals = [
        number
        for number, column in enumerate(columns)
        if column.is_real and not column.follows_integer and not is_fixed(store, column.x)
    ]
    open_reals.sort(key=lambda number: variable_of(columns[number].x) in shown)
    reals = [number for number in open_reals if variable_of(columns[number].x) in shown]
    keys = sorted(shown - {variable_of(columns[number].x) for number in reals})
    this.integers, this.key, this.reals = (
        heap.ints([*map(view_of, keys)]),
        heap.ints(keys),
        heap.ints(reals),
    )
    places = {number: place for place, number in enumerate(open_reals)}
    this.places = heap.ints([places.get(number, NO_COLUMN) for number in range(len(columns))])
    this.open_count, this.tangent = len(open_reals), new(heap.memory, Row)
    return this
