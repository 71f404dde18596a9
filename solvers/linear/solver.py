"""The linear solver behind the protocol."""

from __future__ import annotations

from math import inf

from metas.solvers.cooperating import (
    BOUNDS_MESSAGE,
    CUT_MESSAGE,
    REDUNDANT,
    REFUTED,
    ROW_MESSAGE,
    SUCCESSFUL,
    SUGGESTION,
    Message,
    Projection,
    new_message,
)
from metas.solvers.kernel.intrinsics import END, address_of, struct_at
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import copy_into, new, new_array, push
from metas.solvers.linear.branching import new_pseudocosts, offer_fractional, update_pseudocosts
from metas.solvers.linear.certificate import certify, new_certificate
from metas.solvers.linear.cuts.separation import load_root_cuts, new_separator
from metas.solvers.linear.inference import (
    MAX_ROUNDS,
    MAX_ROUNDS_AT_ROOT,
    LinearSolver,
    cutoff_of,
    is_solved_here,
    objective_value,
    probe_where_due,
    project_certificate,
    propagate_exclusive_rows,
    solve_relaxation,
)
from metas.solvers.linear.program import (
    load_row,
    new_program,
    scale_geometrically,
    set_goal,
    set_prices,
)
from metas.solvers.linear.row_pool import (
    RowPool,
    add_model_row,
    load_violated_rows,
    unload_idle_rows,
    unload_slack_cuts,
)
from metas.solvers.linear.simplex import INFEASIBLE, OPTIMAL, UNBOUNDED, UNFINISHED
from metas.solvers.linear.usefulness import allowance, is_due, new_usefulness, note_merit, note_use
from metas.solvers.primitives import NO_COLUMN, Primitives, Row, column_range, find_column
from metas.solvers.store.narrowing import fail
from metas.solvers.store.reals import range_between
from metas.solvers.store.state import DECISION, Cell, read, update, write
from metas.solvers.tolerances import SMALL_MAGNITUDE
from metas.solvers.views import Var, is_negated, variable_of

ITERATIONS, ITERATIONS_AT_ROOT = 500, 200_000
LEAST_MERIT, UNKNOWN_MERIT, MERIT_EXPONENT = 1, 10, 4
NONLINEAR_MERIT = 50
CUT_ROUNDS, MAX_STALLS = 40, 3
LEAST_CUT_GAIN = 0.02  # of what the rounds before it have gained
FARTHEST_BOUND = 1e20  # propagation may drive a bound towards infinity, where sums would overflow
TOLERANCE = 1e-7  # within which the last solution still counts as lying in the bounds


@kernel
def _accept(this: LinearSolver, message: Message) -> bool:
    if message.kind == BOUNDS_MESSAGE:
        return find_column(this.program.primitives, variable_of(message.x)) != NO_COLUMN
    return message.kind in (ROW_MESSAGE, CUT_MESSAGE)


@kernel
def _tell(this: LinearSolver, message: Message) -> int:
    store = this.store
    if message.kind != BOUNDS_MESSAGE:
        row, this.has_new_rows = struct_at(Row, message.item), True
        if message.kind == CUT_MESSAGE:
            load_row(this.program, row)
        elif not row.is_told:
            add_row(this, row)
        return SUCCESSFUL
    cell = this.told + message.x
    low, high = max(read(store, cell), message.low), min(-read(store, cell + 1), message.high)
    if low > high:
        fail(store, DECISION)
        return REFUTED
    if low == read(store, cell) and high == -read(store, cell + 1):
        return REDUNDANT
    update(store, cell, low)
    update(store, cell + 1, -high)
    return SUCCESSFUL


@kernel
def add_row(this: LinearSolver, row: Row) -> None:
    memory, row.is_told = this.store.memory, True
    if row.is_implied or row.for_interval:
        if this.solves:  # then the program's bounds may no longer be the root's
            push(memory, this.pool.dormant, row)
        else:
            add_model_row(this.pool, row)
        return
    push(memory, this.pool.dormant, row)
    push(memory, this.exclusive, row)
    for term in row.terms:
        if not this.is_exclusive[term.column]:
            this.is_exclusive[term.column] = True
            push(memory, this.probed, term.column)


@kernel
def _read_bounds(this: LinearSolver) -> None:
    store, columns = this.store, this.program.primitives.columns
    for number, axis in enumerate(this.program.axes):
        column = columns[number]
        if column.is_value_literal or column.is_auxiliary:
            axis.low, axis.high = column_range(store, column)
        else:
            low, high = read(store, this.told + column.x), -read(store, this.told + column.x + 1)
            least, greatest = range_between(low, high, column.is_real)
            axis.low, axis.high = min(least, FARTHEST_BOUND), max(greatest, -FARTHEST_BOUND)


@inline
def _may_cut(this: LinearSolver, projection: Projection) -> bool:
    is_due = projection.is_global and projection.always_solves and this.cut_rounds > 0
    return is_due and bool(this.separator) and not read(this.store, this.is_assuming)


@kernel
def _is_still_optimal(this: LinearSolver) -> bool:
    if this.has_new_rows or not is_solved_here(this) or cutoff_of(this) != this.last_cutoff:
        return False
    for column, axis in enumerate(this.program.axes):
        value = this.program.point[column]
        margin = TOLERANCE * min(1.0, max(abs(value), SMALL_MAGNITUDE))
        if column != this.objective and not axis.low - margin <= value <= axis.high + margin:
            return False
    return not load_violated_rows(this.pool)


@kernel
def _cut_and_solve(this: LinearSolver) -> int:
    """From an optimum: add rounds of cuts, for as long as they raise the bound."""
    simplex, first, outcome, stalls = this.program.simplex, objective_value(this), OPTIMAL, 0
    while this.cut_rounds > 0 and stalls < MAX_STALLS and outcome == OPTIMAL:
        before, this.cut_rounds = objective_value(this), this.cut_rounds - 1
        if simplex.work >= simplex.work_limit or simplex.has_new_rows:
            return outcome
        if not load_root_cuts(this.separator):
            break
        unload_slack_cuts(this.pool)
        outcome = solve_relaxation(this, ITERATIONS_AT_ROOT, this.last_cutoff)
        gain = objective_value(this) - before
        stalls = 0 if gain > LEAST_CUT_GAIN * (before - first) + TOLERANCE else stalls + 1
    if outcome == OPTIMAL:
        this.cut_rounds = 0
    return outcome


@kernel
def _solve_and_infer(this: LinearSolver, projection: Projection) -> None:
    program, store = this.program, this.store
    this.rounds, this.solves, this.has_new_rows = this.rounds + 1, this.solves + 1, False
    write(store, this.last_solve, this.solves)
    unload_idle_rows(this.pool)
    propagate_exclusive_rows(this, projection)
    probe_where_due(this, projection)
    this.has_optimum, this.last_cutoff = False, cutoff_of(this)
    if store.failed:
        return
    set_goal(program, this.objective, this.sign)
    outcome = solve_relaxation(
        this, ITERATIONS_AT_ROOT if projection.is_global else ITERATIONS, this.last_cutoff
    )
    if outcome == OPTIMAL and _may_cut(this, projection):
        outcome = _cut_and_solve(this)
    this.has_optimum = outcome == OPTIMAL and not store.failed
    # The dual simplex has a bound at every step, so even an unfinished solve shows its merit.
    has_bound = this.has_optimum or (outcome == UNFINISHED and not program.simplex.artificial_count)
    if has_bound and projection.is_global:
        this.global_bound = max(this.global_bound, objective_value(this))
        copy_into(this.global_point, program.point)
        note_merit(this.usefulness, relaxation_merit(this, this.last_cutoff))
    if this.objective != NO_COLUMN and outcome != INFEASIBLE and not store.failed:
        certify(this.certificate)
        project_certificate(this, projection)
    if outcome in (OPTIMAL, UNBOUNDED) and not store.failed:
        if len(this.operands):
            set_prices(program)
        new_message(projection, SUGGESTION, address_of(program.point))


@kernel
def _project(this: LinearSolver, projection: Projection) -> None:
    store, simplex = this.store, this.program.simplex
    if projection.node != this.node:
        this.node, this.rounds = projection.node, 0
    has_rounds_left = this.rounds < (MAX_ROUNDS_AT_ROOT if projection.is_root else MAX_ROUNDS)
    has_rounds_left &= not (this.rounds and simplex.work >= simplex.work_limit)
    if (
        has_rounds_left
        and not read(store, store.is_at_point)
        and (projection.always_solves or is_due(this.usefulness))
    ):
        work = simplex.work
        _read_bounds(this)
        simplex.work += 2 * len(this.program.axes)
        simplex.work_limit = simplex.work + allowance(this.usefulness, projection.always_solves)
        if _may_cut(this, projection) or not _is_still_optimal(this):
            _solve_and_infer(this, projection)
            update_pseudocosts(this.pseudocosts, objective_value(this), this.last_cutoff)
        note_use(this.usefulness, simplex.work - work, projection.always_solves)
    if projection.is_strong:
        offer_branching(this, projection)


@kernel
def relaxation_merit(this: LinearSolver, best: float) -> int:
    """From 1 to 100: how well branching on the relaxation is likely to do. It goes by the share
    that the relaxation closes of the gap between propagation's bound and the best solution."""
    if this.objective == NO_COLUMN:
        return LEAST_MERIT
    if this.global_bound == -inf:
        return UNKNOWN_MERIT
    closed = this.global_bound - this.objective_floor
    if best == inf or closed <= 0:
        return UNKNOWN_MERIT if closed > 0 else LEAST_MERIT
    share = closed / max(best - this.objective_floor, closed) if closed < inf else 1.0
    if len(this.operands):  # propagation alone seldom refutes a box
        return max(NONLINEAR_MERIT, int(100 * share))
    return max(LEAST_MERIT, int(100 * share**MERIT_EXPONENT))


@kernel
def offer_branching(this: LinearSolver, projection: Projection) -> None:
    """On a fractional integer, if the last optimum has one and belongs to the current node."""
    simplex = this.program.simplex
    if not this.store.failed and is_solved_here(this):
        work, simplex.work_limit = simplex.work, END
        offer_fractional(this.pseudocosts, projection, objective_value(this), this.last_cutoff)
        note_use(this.usefulness, simplex.work - work, True)


@kernel
def new_linear_solver(primitives: Primitives, objective: Var, told: Cell) -> LinearSolver:
    """At the root's fixpoint, once all rows have been written."""
    store, count = primitives.store, len(primitives.columns)
    this, program = new(store.memory, LinearSolver), new_program(primitives, count)
    this.accept = _accept
    this.tell = _tell
    this.project = _project
    this.store, this.program, this.certificate = store, program, new_certificate(program)
    this.pool, this.usefulness = new(store.memory, RowPool), new_usefulness(store)
    this.pool.program, this.pseudocosts = program, new_pseudocosts(program)
    this.is_reached, this.is_exclusive = (
        new_array(store.memory, int, count),
        new_array(store.memory, int, count),
    )
    this.global_bound, this.global_point = -inf, new_array(store.memory, float, count)
    this.separator, this.cut_rounds = new_separator(program), CUT_ROUNDS
    this.told, this.last_solve = told, told + len(store.bounds)
    copy_into(store.cells[told:], store.bounds[:])
    this.objective, this.sign = (
        find_column(primitives, variable_of(objective)),
        -1.0 if is_negated(objective) else 1.0,
    )
    if this.objective != NO_COLUMN:
        axis = program.axes[this.objective]
        this.objective_floor = axis.low if this.sign > 0 else -axis.high
        program.simplex.variables[this.objective].place = 0  # it starts in the basis, if it can
    scale_geometrically(program, primitives.rows[:])
    for primitive in primitives.nonlinear:
        for column in (primitive.x, primitive.y):
            is_kinked = bool(primitive.shape) and primitive.shape.is_kinked
            if not (this.is_reached[column] or is_kinked or primitive.is_restated):
                this.is_reached[column] = True
                push(store.memory, this.operands, column)
    for row in primitives.rows[primitives.pooled_rows :]:
        add_row(this, row)
    return this
