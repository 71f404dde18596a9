"""What an enumeration has printed. For each assignment of the printed integers, that is its
isolated solutions, or one point that stands for a continuum."""

from __future__ import annotations

from collections.abc import Sequence

from metas.solvers.interval.cuts import write_tangent
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Heap, copy_of, new, new_array, new_references, null, push
from metas.solvers.kernel.random import next_random_state, random_bits
from metas.solvers.linear.factorisation import NO_PIVOT, Factors, factorise, new_factors
from metas.solvers.linear.sparse import (
    SparseVectors,
    add_nonzero,
    clear_vectors,
    end_vector,
    new_vectors,
    transpose,
)
from metas.solvers.primitives import NO_COLUMN, Primitives, Row, add_term, is_in_force
from metas.solvers.store.domains import all_fixed, is_fixed, read_values
from metas.solvers.store.reals import real_range
from metas.solvers.store.state import Store
from metas.solvers.views import Var, variable_of, view_of

SEPARATION = 100  # times the tolerance: points closer than this are one solution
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
    key: Array[int]  # scratch, as are the rest
    tangent: Row
    slopes: Array[float]  # by column
    jacobian: SparseVectors  # by equation
    factors: Factors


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
def enlist(this: Roots, assignment: Assignment) -> None:
    memory = this.store.memory
    if len(this.assignments) >= len(this.buckets):
        this.buckets = new_references(memory, Assignment, max(4 * len(this.buckets), FIRST_BUCKETS))
        for other in this.assignments:
            _link(this, other)
    push(memory, this.assignments, assignment)
    _link(this, assignment)


@kernel
def record_root(this: Roots, key: Array[int], reals: Array[float], is_settled: bool) -> None:
    memory, assignment = this.store.memory, _find(this, key)
    if not assignment:
        assignment = new(memory, Assignment)
        assignment.integers, assignment.hash = copy_of(memory, int, key), _hash_of(key)
        enlist(this, assignment)
    assignment.is_settled |= is_settled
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
    return _covers(this, this.slopes[:0])


@kernel
def _add_gradient(this: Roots, row: Row) -> None:
    largest = 0.0
    for term in row.terms:
        if this.places[term.column] >= 0:  # a tangent may have a column twice
            this.slopes[term.column] += term.factor
            largest = max(largest, abs(term.factor))
    for term in row.terms:
        slope, this.slopes[term.column] = this.slopes[term.column], 0.0
        if abs(slope) > RANK_TOLERANCE * largest:
            add_nonzero(this.jacobian, this.places[term.column], slope / largest)
    end_vector(this.jacobian)


@kernel
def _rank(this: Roots, width: int) -> int:
    """Of the Jacobian's first so many columns."""
    columns, rank = this.factors.columns, 0
    transpose(this.jacobian, columns, this.open_count)
    columns.ends.length, columns.nonzeros.length = width, columns.ends[width - 1] if width else 0
    factorise(this.factors, len(this.jacobian.ends))
    for row in this.factors.pivot_rows:
        rank += row != NO_PIVOT
    return rank


@kernel
def is_isolated(this: Roots, point: Array[float]) -> bool:
    """Whether the equations alone pin down the printed reals, to first order."""
    primitives = this.primitives
    if not len(this.reals):
        return True
    clear_vectors(this.jacobian)
    for row in primitives.rows[: primitives.pooled_rows]:
        if row.low == row.high and is_in_force(this.store, row):
            _add_gradient(this, row)
    for primitive in primitives.nonlinear:
        this.tangent.terms.length = this.tangent.conditions.length = 0
        write_tangent(primitives, primitive, point, this.tangent)
        _add_gradient(this, this.tangent)
    for column in this.computed:
        this.tangent.terms.length = 0
        add_term(this.store.memory, this.tangent, column, 1.0)
        _add_gradient(this, this.tangent)
    unprinted = this.open_count - len(this.reals)
    return _rank(this, this.open_count) == _rank(this, unprinted) + len(this.reals)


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
    this.jacobian, this.factors = new_vectors(heap.memory), new_factors(heap.memory)
    this.slopes = new_array(heap.memory, float, len(columns))
    return this
