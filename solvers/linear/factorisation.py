"""The LU factors of a simplex basis, with updates in product form.

Singleton columns and rows are pivoted on first, which costs no arithmetic and usually leaves a
small nucleus. That is eliminated column by column, preferring pivots in sparse rows. Each column
of the basis then takes the place of its pivot's row, so all vectors are indexed by rows.
"""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, fill, new, pop, push, resize
from metas.solvers.linear.sparse import (
    SparseVectors,
    add_multiple,
    add_nonzero,
    clear_vectors,
    dot,
    end_vector,
    new_vectors,
    transpose,
    vector_at,
    zeros,
)

NO_PIVOT = -1
PIVOT_THRESHOLD = 0.1  # of the largest candidate in its column
SINGULAR = 1e-11  # a column with no larger candidate depends on those before it
NEGLIGIBLE = 1e-30  # only underflow is dropped, as rows may differ greatly in scale


class Factors(Struct):
    memory: Memory
    columns: SparseVectors  # what is to be factorised
    pivot_rows: Vector[int]  # the result: for each of those columns, its row or NO_PIVOT

    order: Vector[int]  # the rows, in the order of their pivots
    diagonal: Vector[float]  # by row; zero until the row has its pivot
    lower: SparseVectors
    lower_rows: Vector[int]
    upper: SparseVectors  # its columns, in the order of the pivots
    upper_by_row: SparseVectors
    updates: SparseVectors
    update_rows: Vector[int]
    update_pivots: Vector[float]

    by_row: SparseVectors  # scratch, from here on
    row_counts: Vector[int]
    column_counts: Vector[int]
    waiting: Vector[int]
    work: Vector[float]


@kernel
def new_factors(memory: Memory) -> Factors:
    this = new(memory, Factors)
    this.memory = memory
    this.columns, this.by_row, this.lower = (
        new_vectors(memory),
        new_vectors(memory),
        new_vectors(memory),
    )
    this.upper, this.upper_by_row, this.updates = (
        new_vectors(memory),
        new_vectors(memory),
        new_vectors(memory),
    )
    return this


@inline
def _record_pivot(this: Factors, column: int, row: int, pivot: float) -> None:
    """The column's entries have been added to the two factors."""
    this.pivot_rows[column], this.diagonal[row] = row, pivot
    push(this.memory, this.order, row)
    end_vector(this.upper)
    if len(this.lower.nonzeros) > (
        this.lower.ends[len(this.lower.ends) - 1] if len(this.lower.ends) else 0
    ):
        end_vector(this.lower)
        push(this.memory, this.lower_rows, row)


@inline
def _add_to_factors(this: Factors, row: int, value: float, pivot: float) -> None:
    if this.diagonal[row]:
        add_nonzero(this.upper, row, value)
    else:
        add_nonzero(this.lower, row, value / pivot)


@kernel
def _pivot_as_it_stands(this: Factors, column: int, row: int, threshold: float) -> bool:
    """Pivot in a column that no earlier pivot has changed, if the entry is large enough."""
    nonzeros, pivot, largest = vector_at(this.columns, column), 0.0, 0.0
    for nonzero in nonzeros:
        pivot = nonzero.value if nonzero.index == row else pivot
        largest = largest if this.diagonal[nonzero.index] else max(largest, abs(nonzero.value))
    if not pivot or abs(pivot) < threshold * largest:
        return False
    for nonzero in nonzeros:
        if nonzero.index != row:
            _add_to_factors(this, nonzero.index, nonzero.value, pivot)
    _record_pivot(this, column, row, pivot)
    return True


@kernel
def _pivot_on_column_singletons(this: Factors) -> None:
    counts, waiting, next = this.column_counts, this.waiting, 0
    waiting.length = 0
    for column in range(len(counts)):
        counts[column] = len(vector_at(this.columns, column))
        if counts[column] == 1:
            push(this.memory, waiting, column)
    while next < len(waiting):
        column = waiting[next]
        next += 1
        for nonzero in vector_at(this.columns, column):
            if not this.diagonal[nonzero.index] and _pivot_as_it_stands(
                this, column, nonzero.index, 0.0
            ):
                for other in vector_at(this.by_row, nonzero.index):
                    counts[other.index] -= 1
                    if counts[other.index] == 1:
                        push(this.memory, waiting, other.index)
                break


@kernel
def _pivot_on_row_singletons(this: Factors) -> None:
    counts, waiting = this.row_counts, this.waiting
    waiting.length = 0
    for row in range(len(counts)):
        counts[row] = 0 if this.diagonal[row] else len(vector_at(this.by_row, row))
        if counts[row] == 1:
            push(this.memory, waiting, row)
    while len(waiting):
        row = pop(waiting)
        for nonzero in vector_at(this.by_row, row):
            column = nonzero.index
            if this.pivot_rows[column] == NO_PIVOT and _pivot_as_it_stands(
                this, column, row, PIVOT_THRESHOLD**3
            ):
                for other in vector_at(this.columns, column):
                    counts[other.index] -= 1
                    if counts[other.index] == 1:
                        push(this.memory, waiting, other.index)


@kernel
def _eliminate(this: Factors, column: int, first_lower: int) -> None:
    """Left-looking: bring a column of the nucleus up to date, and pivot in it."""
    work, touched = this.work[:], this.waiting
    touched.length = 0
    for nonzero in vector_at(this.columns, column):
        work[nonzero.index] = nonzero.value
        push(this.memory, touched, nonzero.index)
        this.row_counts[nonzero.index] -= 1
    for number in range(first_lower, len(this.lower_rows)):
        factor = work[this.lower_rows[number]]
        if not factor:
            continue
        for nonzero in vector_at(this.lower, number):
            if not work[nonzero.index]:
                push(this.memory, touched, nonzero.index)
            work[nonzero.index] -= factor * nonzero.value
    largest, best = 0.0, NO_PIVOT
    for row in touched:
        largest = largest if this.diagonal[row] else max(largest, abs(work[row]))
    for row in touched:
        is_candidate = not this.diagonal[row] and abs(work[row]) >= max(
            PIVOT_THRESHOLD * largest, SINGULAR
        )
        if is_candidate and (best == NO_PIVOT or this.row_counts[row] < this.row_counts[best]):
            best = row
    pivot = 0.0 if best == NO_PIVOT else work[best]
    for row in touched:
        if pivot and row != best and abs(work[row]) > NEGLIGIBLE:
            _add_to_factors(this, row, work[row], pivot)
        work[row] = 0.0
    if pivot:
        _record_pivot(this, column, best, pivot)


@kernel
def factorise(this: Factors, size: int) -> None:
    """There may be any number of `columns`. Those that depend on others get no pivot, and a row
    that is left without one is taken to have a unit column."""
    memory, count = this.memory, len(this.columns.ends)
    for vectors in (this.lower, this.upper, this.updates):
        clear_vectors(vectors)
    this.order.length = this.lower_rows.length = 0
    this.update_rows.length = this.update_pivots.length = 0
    resize(memory, this.pivot_rows, count)
    resize(memory, this.column_counts, count)
    resize(memory, this.row_counts, size)
    fill(this.pivot_rows[:], NO_PIVOT)
    zeros(memory, this.diagonal, size)
    zeros(memory, this.work, size)
    transpose(this.columns, this.by_row, size)

    _pivot_on_column_singletons(this)
    _pivot_on_row_singletons(this)
    first_lower, left, length = len(this.lower_rows), count - len(this.order), 1
    while left:  # short columns first, in classes of doubling length
        length *= 2
        for column in range(count):
            if this.pivot_rows[column] == NO_PIVOT and this.column_counts[column] < length:
                this.column_counts[column], left = END, left - 1
                _eliminate(this, column, first_lower)
    for row in range(size):
        if not this.diagonal[row]:
            this.diagonal[row] = 1.0
            push(memory, this.order, row)
            end_vector(this.upper)
    transpose(this.upper, this.upper_by_row, size)
    for nonzero in this.upper_by_row.nonzeros:
        nonzero.index = this.order[nonzero.index]


@kernel
def solve_forwards(this: Factors, x: Array[float]) -> None:
    """FTRAN: replace `x` by the inverse of the basis times `x`."""
    for number, row in enumerate(this.lower_rows):
        if x[row]:
            add_multiple(x, vector_at(this.lower, number), -x[row])
    for number in range(len(x) - 1, -1, -1):
        row = this.order[number]
        if x[row]:
            x[row] /= this.diagonal[row]
            add_multiple(x, vector_at(this.upper, number), -x[row])
    for number, row in enumerate(this.update_rows):
        if x[row]:
            x[row] /= this.update_pivots[number]
            add_multiple(x, vector_at(this.updates, number), -x[row])


@kernel
def solve_backwards(this: Factors, y: Array[float]) -> None:
    """BTRAN: replace `y` by `y` times the inverse of the basis."""
    for number in range(len(this.update_rows) - 1, -1, -1):
        row = this.update_rows[number]
        y[row] = (y[row] - dot(vector_at(this.updates, number), y)) / this.update_pivots[number]
    for row in this.order:
        if y[row]:
            y[row] /= this.diagonal[row]
            add_multiple(y, vector_at(this.upper_by_row, row), -y[row])
    for number in range(len(this.lower_rows) - 1, -1, -1):
        y[this.lower_rows[number]] -= dot(vector_at(this.lower, number), y)


@kernel
def replace_column(this: Factors, row: int, solved: Array[float]) -> None:
    """`solved` is the entering column after `solve_forwards`."""
    for index in range(len(solved)):
        if abs(solved[index]) > NEGLIGIBLE and index != row:
            add_nonzero(this.updates, index, solved[index])
    end_vector(this.updates)
    push(this.memory, this.update_rows, row)
    push(this.memory, this.update_pivots, solved[row])


@inline
def factor_size(this: Factors) -> int:
    return len(this.order) + len(this.lower.nonzeros) + len(this.upper.nonzeros)


@inline
def drop_updates(this: Factors, kept: int) -> None:
    """Undo all but the first so many calls of `replace_column`."""
    this.update_rows.length = this.update_pivots.length = this.updates.ends.length = kept
    this.updates.nonzeros.length = this.updates.ends[kept - 1] if kept else 0
