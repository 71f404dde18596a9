"""The bounded dual simplex, with steepest edge pricing and a ratio test that flips bounds.

It starts from the last basis, whatever has changed since. Its answers are approximate, and only
hints: `certificate` derives from the multipliers what can be relied on.
"""

from __future__ import annotations

from math import inf

from metas.solvers.kernel.intervals import TINY
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import copy_into, push, resize
from metas.solvers.kernel.random import random_fraction
from metas.solvers.linear.basis import (
    DUAL_TOLERANCE,
    FIRST_ARTIFICIAL_BOUND,
    NONBASIC,
    Simplex,
    SimplexVariable,
    add_column_multiple,
    compute_multipliers,
    compute_solution,
    refactorise,
    row_count,
)
from metas.solvers.linear.factorisation import (
    NEGLIGIBLE,
    factor_size,
    replace_column,
    solve_backwards,
    solve_forwards,
)
from metas.solvers.linear.sparse import vector_at, zeros

OPTIMAL, INFEASIBLE, UNBOUNDED, PAST_CUTOFF, UNFINISHED = range(5)
GOES_ON = 5  # what one iteration can come to, beside those

PRIMAL_TOLERANCE = 1e-9
RELATIVE_TOLERANCE = 1e-13  # of a large value, which doubles cannot hold to the absolute one
PIVOT_TOLERANCE = 1e-9  # of the largest entry of the basis inverse's row
PIVOT_MISMATCH = 1e-6  # between the pivot as the row and as the column have it
MAX_UPDATES = 80
MAX_FLIP_ROUNDS = 64
STALLING = 30  # iterations in a row without progress, before costs are perturbed
PERTURBATION = 1e-6
MAX_ARTIFICIAL_BOUND, ARTIFICIAL_GROWTH = 1e24, 1e3
MAX_RESTARTS = 12  # from a fresh solution: to remove shifts, or to move artificial bounds out
LEAST_WEIGHT, GREATEST_WEIGHT = 1e-6, 1e14
NO_VARIABLE_FOUND = -1


@inline
def _violation(variable: SimplexVariable) -> float:
    excess = max(variable.low - variable.value, variable.value - variable.high)
    return excess if excess > PRIMAL_TOLERANCE + RELATIVE_TOLERANCE * abs(variable.value) else 0.0


@inline
def _choose_leaving(this: Simplex) -> int:
    best, greatest = NO_VARIABLE_FOUND, 0.0
    for number in this.basis:
        variable = this.variables[number]
        violation = _violation(variable)
        if violation * violation > greatest * variable.weight:
            best, greatest = number, violation * violation / variable.weight
    return best


@inline
def _add_alpha(this: Simplex, number: int, alpha: float) -> None:
    variable = this.variables[number]
    if variable.place == NONBASIC:
        if not variable.alpha:
            push(this.memory, this.pivot_row, number)
        variable.alpha = variable.alpha + alpha or TINY  # so that it is listed once


@kernel
def _compute_pivot_row(this: Simplex, leaving: SimplexVariable) -> float:
    """Its sign is such that the leaving variable has to fall. The result is the least usable
    pivot. `multipliers` then holds the row of the basis's inverse."""
    for number in this.pivot_row:
        this.variables[number].alpha = 0.0
    this.pivot_row.length = 0
    rho = zeros(this.memory, this.multipliers, row_count(this))
    rho[leaving.place] = 1.0 if leaving.value > leaving.high else -1.0
    solve_backwards(this.factors, rho)
    norm = largest = 0.0
    for row, factor in enumerate(rho):
        if abs(factor) > NEGLIGIBLE:
            norm, largest = norm + factor * factor, max(largest, abs(factor))
            _add_alpha(this, this.column_count + row, factor)
            for nonzero in vector_at(this.rows, row):
                _add_alpha(this, nonzero.index, factor * nonzero.value)
            this.work += len(vector_at(this.rows, row))
    leaving.weight = norm
    return PIVOT_TOLERANCE * min(largest, 1.0)


@inline
def _is_candidate(variable: SimplexVariable, least_pivot: float) -> bool:
    """Whether it can move in the direction that helps the leaving variable."""
    if variable.alpha > 0:
        return (
            variable.alpha > least_pivot
            and variable.value < variable.high
            and not (variable.is_artificial and variable.is_at_high)
        )
    return (
        -variable.alpha > least_pivot
        and variable.value > variable.low
        and not (variable.is_artificial and not variable.is_at_high)
    )


@kernel
def _choose_entering(this: Simplex, violation: float, least_pivot: float) -> int:
    """Breakpoints are passed, and their variables `flipped`, for as long as the leaving variable
    stays infeasible. Among those that are nearly level the largest pivot wins (Harris)."""
    candidates, variables = this.candidates, this.variables[:]
    candidates.length = this.flipped.length = 0
    for number in this.pivot_row:
        if _is_candidate(variables[number], least_pivot):
            push(this.memory, candidates, number)
    for turn in range(MAX_FLIP_ROUNDS):
        step = inf
        for number in candidates:
            alpha = variables[number].alpha
            step = min(
                step, max(variables[number].reduced_cost / alpha, 0.0) + DUAL_TOLERANCE / abs(alpha)
            )
        best, kept, passed = NO_VARIABLE_FOUND, 0, len(this.flipped)
        for number in candidates:
            variable = variables[number]
            if variable.reduced_cost / variable.alpha > step:
                candidates[kept] = number
                kept += 1
                continue
            violation -= abs(variable.alpha) * (variable.high - variable.low)
            push(this.memory, this.flipped, number)
            if best == NO_VARIABLE_FOUND or abs(variable.alpha) > abs(variables[best].alpha):
                best = number
        this.work += len(candidates)
        candidates.length = kept
        if (
            best == NO_VARIABLE_FOUND
            or violation <= PRIMAL_TOLERANCE
            or turn == MAX_FLIP_ROUNDS - 1
        ):
            this.flipped.length = passed
            return best
    return NO_VARIABLE_FOUND


@kernel
def _flip_bounds(this: Simplex) -> None:
    changes = zeros(this.memory, this.steepest, row_count(this))
    for number in this.flipped:
        variable = this.variables[number]
        variable.is_at_high = variable.alpha > 0
        target = variable.high if variable.is_at_high else variable.low
        add_column_multiple(this, changes, number, variable.value - target)
        variable.value = target
    solve_forwards(this.factors, changes)
    for row, number in enumerate(this.basis):
        this.variables[number].value += changes[row]


@kernel
def _update_reduced_costs(this: Simplex, entering: SimplexVariable) -> float:
    """The result is the dual step. One that would go backwards is met by a shift of the cost."""
    step = entering.reduced_cost / entering.alpha
    if step < 0:
        entering.shift -= entering.reduced_cost
        step, this.has_shifts = 0.0, True
    for number in this.pivot_row[: len(this.pivot_row) if step else 0]:
        this.variables[number].reduced_cost -= step * this.variables[number].alpha
    entering.reduced_cost = 0.0
    return step


@inline
def _usable_weight(weight: float) -> float:
    """One that has overflowed would keep its variable from ever leaving the basis."""
    return max(weight, LEAST_WEIGHT) if abs(weight) < GREATEST_WEIGHT else 1.0


@kernel
def _exchange(this: Simplex, leaving: SimplexVariable, number: int) -> None:
    """Make the variable with this number basic. `entering` holds its column, solved."""
    column, row, entering = this.entering[:], leaving.place, this.variables[number]
    products = this.steepest[:]
    copy_into(products, this.multipliers[:])
    solve_forwards(this.factors, products)
    sign = 1.0 if leaving.is_at_high else -1.0
    bound = leaving.high if leaving.is_at_high else leaving.low
    move, weight = (leaving.value - bound) / column[row], leaving.weight
    for place in range(len(column)):
        if column[place]:
            basic, ratio = this.variables[this.basis[place]], column[place] / column[row]
            basic.value -= move * column[place]
            change = ratio * (ratio * weight - 2 * sign * products[place])
            basic.weight = _usable_weight(basic.weight + change)
    entering.value += move
    entering.weight = _usable_weight(weight / (column[row] * column[row]))
    entering.place, entering.is_artificial = row, False
    leaving.place, leaving.value, this.basis[row] = NONBASIC, bound, number
    replace_column(this.factors, row, column)


@kernel
def _iterate(this: Simplex, leaving: SimplexVariable) -> int:
    factors, leaving.is_at_high = this.factors, leaving.value > leaving.high
    number = _choose_entering(this, _violation(leaving), _compute_pivot_row(this, leaving))
    this.work += 3 * (factor_size(factors) + len(factors.updates.nonzeros)) // 2 + 2 * row_count(
        this
    )
    if number == NO_VARIABLE_FOUND:
        return INFEASIBLE
    entering, column = this.variables[number], zeros(this.memory, this.entering, row_count(this))
    add_column_multiple(this, column, number, 1.0)
    solve_forwards(factors, column)
    sign = 1.0 if leaving.is_at_high else -1.0
    if not abs(sign * column[leaving.place] - entering.alpha) <= PIVOT_MISMATCH * abs(
        entering.alpha
    ):
        if not len(factors.update_rows):
            return UNFINISHED
        refactorise(this)
        compute_solution(this)
        return GOES_ON
    resize(this.memory, this.steepest, row_count(this))
    if len(this.flipped):
        _flip_bounds(this)
    step = _update_reduced_costs(this, entering)
    leaving.reduced_cost = -sign * step
    this.degenerate_steps = 0 if step > DUAL_TOLERANCE else this.degenerate_steps + 1
    _exchange(this, leaving, number)
    is_bloated = len(factors.updates.nonzeros) > 4 * factor_size(factors) + MAX_UPDATES
    if is_bloated or len(factors.update_rows) >= MAX_UPDATES:
        refactorise(this)
        compute_solution(this)
    return GOES_ON


@kernel
def _perturb_costs(this: Simplex) -> None:
    for variable in this.variables:
        if variable.place == NONBASIC and variable.value in (variable.low, variable.high):
            shift = PERTURBATION * (1 + random_fraction(this))
            shift = -shift if variable.is_at_high else shift
            variable.shift += shift
            variable.reduced_cost += shift
    this.has_shifts, this.degenerate_steps = True, 0


@kernel
def _remove_shifts(this: Simplex) -> None:
    for variable in this.variables:
        variable.shift = 0.0
    this.has_shifts, this.has_new_costs = False, True


@kernel
def _leans_on_artificial_bound(this: Simplex, outcome: int) -> bool:
    for variable in this.variables[: len(this.variables) if this.artificial_count else 0]:
        pressure = variable.alpha if outcome == INFEASIBLE else variable.reduced_cost
        if variable.is_artificial and abs(pressure) > DUAL_TOLERANCE:
            return True
    return False


@kernel
def _stays_feasible_further_out(this: Simplex) -> bool:
    """Whether no basic variable would meet a bound, however far the artificial ones moved out."""
    changes = zeros(this.memory, this.entering, row_count(this))
    for number, variable in enumerate(this.variables):
        if variable.is_artificial:
            add_column_multiple(this, changes, number, -1.0 if variable.is_at_high else 1.0)
    solve_forwards(this.factors, changes)
    for row, change in enumerate(changes):
        basic = this.variables[this.basis[row]]
        if abs(change) > RELATIVE_TOLERANCE and abs(basic.high if change > 0 else basic.low) < inf:
            return False
    return True


@inline
def _run(this: Simplex, last_iteration: int, goal: SimplexVariable, cutoff: float) -> int:
    while this.iterations < last_iteration and this.work < this.work_limit:
        if goal and not this.artificial_count and goal.cost * goal.value > cutoff:
            return PAST_CUTOFF
        leaving = _choose_leaving(this)
        if leaving == NO_VARIABLE_FOUND:
            return OPTIMAL
        if this.degenerate_steps > STALLING:
            _perturb_costs(this)
        this.iterations += 1
        outcome = _iterate(this, this.variables[leaving])
        if outcome != GOES_ON:
            return outcome
    return UNFINISHED


@kernel
def try_briefly(this: Simplex, iterations: int, goal: SimplexVariable, cutoff: float) -> int:
    """Go on from an optimum whose basic variables have new bounds. The result is an estimate."""
    for variable in this.variables:
        variable.alpha = 0.0
    this.degenerate_steps = this.pivot_row.length = 0
    return _run(this, this.iterations + iterations, goal, cutoff)


@kernel
def run_simplex(this: Simplex, iterations: int, goal: SimplexVariable, cutoff: float) -> int:
    """If there is a `goal`, only it has a cost, and the run may end once that passes the cutoff."""
    last_iteration, outcome = this.iterations + iterations, UNFINISHED
    this.artificial_bound, this.degenerate_steps, this.pivot_row.length = (
        FIRST_ARTIFICIAL_BOUND,
        0,
        0,
    )
    for variable in this.variables:
        variable.alpha = 0.0
    for restart in range(MAX_RESTARTS):
        compute_solution(this)
        start, had_artificial_bounds = this.iterations, this.artificial_count > 0
        outcome = _run(this, last_iteration, goal, cutoff)
        if outcome != UNFINISHED and _leans_on_artificial_bound(this, outcome):
            this.artificial_bound *= ARTIFICIAL_GROWTH
            outcome = UNBOUNDED if outcome == OPTIMAL else UNFINISHED
            is_certain = outcome == UNBOUNDED and _stays_feasible_further_out(this)
            if this.artificial_bound <= MAX_ARTIFICIAL_BOUND and not is_certain:
                continue
        elif outcome in (OPTIMAL, PAST_CUTOFF) and this.has_shifts and restart < 2:
            _remove_shifts(this)
            continue
        elif outcome == OPTIMAL and had_artificial_bounds and this.iterations > start:
            continue  # the values have lost digits to those bounds
        break
    if outcome == INFEASIBLE:
        for row, factor in enumerate(this.multipliers):
            this.multipliers[row] = -factor
    else:
        compute_multipliers(this)
    if this.has_shifts:
        _remove_shifts(this)
    return outcome
