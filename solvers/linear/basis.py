"""A linear program in the simplex's own form, and its basic solution.

It minimises the cost of x, where A x + s = 0 and each x and each slack s has bounds. The
variables are the columns of A, and then one slack for each row.
"""

from __future__ import annotations

from math import inf

from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, append, copy_into, copy_struct, new, push, resize
from metas.solvers.linear.factorisation import (
    NO_PIVOT,
    Factors,
    drop_updates,
    factor_size,
    factorise,
    new_factors,
    solve_backwards,
    solve_forwards,
)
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

NONBASIC = -1
DUAL_TOLERANCE = 1e-9
FIRST_ARTIFICIAL_BOUND = 1e6  # beyond the magnitude of the variable's own bound


class SimplexVariable(Struct):
    low: float
    high: float
    cost: float
    shift: float  # added to the cost for a while, against degeneracy
    value: float
    reduced_cost: float
    alpha: float  # its entry in the pivot row
    weight: float  # of its row in dual steepest edge pricing, while it is basic
    place: int  # in the basis, or NONBASIC
    is_at_high: bool
    is_artificial: bool  # it stands far out, where it has no bound


class Simplex(Struct):
    memory: Memory
    column_count: int
    variables: Vector[SimplexVariable]
    rows: SparseVectors
    columns: SparseVectors
    basis: Vector[int]
    factors: Factors
    has_new_rows: bool  # then the columns and the factors are stale
    has_new_costs: bool  # then the reduced costs are
    has_shifts: bool
    artificial_bound: float
    artificial_count: int

    multipliers: Vector[float]  # the result, by row: positive where its upper bound is used
    entering: Vector[float]  # scratch, from here on
    steepest: Vector[float]
    pivot_row: Vector[int]
    candidates: Vector[int]
    flipped: Vector[int]
    random_state: int
    degenerate_steps: int

    iterations: int
    factorisations: int
    work_limit: int  # a run ends unfinished once `work` has passed it
    work: int  # roughly the nonzeros touched


@kernel
def new_simplex(memory: Memory, column_count: int) -> Simplex:
    this = new(memory, Simplex)
    this.memory, this.column_count, this.factors = memory, column_count, new_factors(memory)
    this.rows, this.columns, this.has_new_rows = new_vectors(memory), new_vectors(memory), True
    this.work_limit = END
    resize(memory, this.variables, column_count)
    for variable in this.variables:
        variable.place, variable.weight = NONBASIC, 1.0
    return this


@inline
def row_count(this: Simplex) -> int:
    return len(this.rows.ends)


@inline
def slack_of(this: Simplex, row: int) -> SimplexVariable:
    return this.variables[this.column_count + row]


@kernel
def end_row(this: Simplex) -> SimplexVariable:
    """Make a row of the nonzeros added to `rows`, and give its slack. If the rows have been
    cleared to be written again, the slack keeps the status that it had."""
    end_vector(this.rows)
    this.has_new_rows = True
    if len(this.variables) < this.column_count + row_count(this):
        slack = append(this.memory, this.variables)
        slack.cost = slack.shift = slack.alpha = 0.0
        slack.place, slack.weight = 0, 1.0
    return slack_of(this, row_count(this) - 1)


@kernel
def keep_rows(this: Simplex, kept: Array[int]) -> None:
    """Delete all other rows. These are in ascending order."""
    rows, end = this.rows, 0
    for place, row in enumerate(kept):
        nonzeros = vector_at(rows, row)
        copy_into(rows.nonzeros[end:], nonzeros)
        end += len(nonzeros)
        copy_struct(SimplexVariable, slack_of(this, place), slack_of(this, row))
        kept[place] = end  # as `ends` is still being read
    copy_into(rows.ends[:], kept)
    rows.ends.length, rows.nonzeros.length = len(kept), end
    this.variables.length, this.has_new_rows = this.column_count + len(kept), True


@inline
def add_column_multiple(this: Simplex, dense: Array[float], number: int, factor: float) -> None:
    if number < this.column_count:
        add_multiple(dense, vector_at(this.columns, number), factor)
    else:
        dense[number - this.column_count] += factor


@kernel
def refactorise(this: Simplex) -> None:
    """Also mend the basis, if it is singular or rows have come and gone."""
    factors, size, basics = this.factors, row_count(this), this.candidates
    if this.has_new_rows:
        this.has_new_rows, this.variables.length = False, this.column_count + size
        transpose(this.rows, this.columns, this.column_count)
        this.work += 2 * len(this.rows.nonzeros)
    clear_vectors(factors.columns)
    basics.length = 0
    for number in range(len(this.variables) - 1, -1, -1):  # slacks first, so that they stay
        if this.variables[number].place != NONBASIC:
            push(this.memory, basics, number)
            if number >= this.column_count:
                add_nonzero(factors.columns, number - this.column_count, 1.0)
            else:
                for nonzero in vector_at(this.columns, number):
                    add_nonzero(factors.columns, nonzero.index, nonzero.value)
            end_vector(factors.columns)
    factorise(factors, size)
    resize(this.memory, this.basis, size)
    for row in range(size):
        this.basis[row] = this.column_count + row
    for i, number in enumerate(basics):
        this.variables[number].place = NONBASIC
        if factors.pivot_rows[i] != NO_PIVOT:
            this.basis[factors.pivot_rows[i]] = number
    for row, number in enumerate(this.basis):
        this.variables[number].place = row
    this.has_new_costs, this.factorisations = True, this.factorisations + 1
    this.work += 6 * factor_size(factors) + len(this.variables)


@kernel
def compute_multipliers(this: Simplex) -> None:
    multipliers = zeros(this.memory, this.multipliers, row_count(this))
    for row, number in enumerate(this.basis):
        multipliers[row] = -this.variables[number].cost - this.variables[number].shift
    solve_backwards(this.factors, multipliers)
    this.work += factor_size(this.factors)


@kernel
def compute_reduced_costs(this: Simplex) -> None:
    compute_multipliers(this)
    for number, variable in enumerate(this.variables):
        variable.reduced_cost = variable.cost + variable.shift
        if variable.place != NONBASIC:
            variable.reduced_cost = 0.0
        elif number < this.column_count:
            variable.reduced_cost += dot(vector_at(this.columns, number), this.multipliers)
        else:
            variable.reduced_cost += this.multipliers[number - this.column_count]
    this.has_new_costs = False
    this.work += len(this.rows.nonzeros)


@inline
def _place_nonbasic(this: Simplex, variable: SimplexVariable) -> None:
    """Put it at the bound that its reduced cost asks for, which makes the basis dual feasible."""
    low, high, is_forced = variable.low, variable.high, abs(variable.reduced_cost) > DUAL_TOLERANCE
    if is_forced:
        variable.is_at_high = variable.reduced_cost < 0
    elif low == -inf or high == inf:
        variable.is_at_high = high < inf
    variable.value = high if variable.is_at_high else low
    variable.is_artificial = is_forced and abs(variable.value) == inf
    if variable.is_artificial:
        other = low if variable.is_at_high else high
        far = this.artificial_bound + (0.0 if abs(other) == inf else 2 * abs(other))
        variable.value = far if variable.is_at_high else -far
        this.artificial_count += 1
    elif abs(variable.value) == inf:
        variable.value = 0.0


@kernel
def compute_solution(this: Simplex) -> None:
    if this.has_new_rows:
        refactorise(this)
    if this.has_new_costs:
        compute_reduced_costs(this)
    values, this.artificial_count = zeros(this.memory, this.entering, row_count(this)), 0
    for number, variable in enumerate(this.variables):
        if variable.place == NONBASIC:
            _place_nonbasic(this, variable)
            if variable.value:
                add_column_multiple(this, values, number, -variable.value)
    solve_forwards(this.factors, values)
    for row, number in enumerate(this.basis):
        this.variables[number].value, this.variables[number].is_artificial = values[row], False
    this.work += len(this.variables) + factor_size(this.factors)


class Basis(Struct):
    """A copy of the simplex's state, for as long as its rows stay."""

    variables: Vector[SimplexVariable]
    basis: Vector[int]
    updates: int
    factorisations: int


@kernel
def save_basis(this: Simplex, saved: Basis) -> None:
    if this.has_new_costs:
        compute_solution(this)
    resize(this.memory, saved.variables, len(this.variables))
    resize(this.memory, saved.basis, len(this.basis))
    copy_into(saved.variables[:], this.variables[:])
    copy_into(saved.basis[:], this.basis[:])
    saved.updates, saved.factorisations = len(this.factors.update_rows), this.factorisations


@kernel
def restore_basis(this: Simplex, saved: Basis) -> None:
    copy_into(this.variables[:], saved.variables[:])
    copy_into(this.basis[:], saved.basis[:])
    this.work += 2 * len(this.variables)
    if saved.factorisations == this.factorisations:
        drop_updates(this.factors, saved.updates)
    else:
        refactorise(this)
        save_basis(this, saved)
