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
    KernelSolver,
    Message,
    Projection,
    new_message,
    project_bounds,
)
from metas.solvers.kernel import libm
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END, address_of, bit, struct_at
from metas.solvers.kernel.language import Array, Ref, Vector, inline, kernel
from metas.solvers.kernel.memory import copy_into, fill, new, new_array, push
from metas.solvers.linear.branching import (
    Pseudocosts,
    new_pseudocosts,
    offer_fractional,
    update_pseudocosts,
)
from metas.solvers.linear.certificate import (
    FAINT,
    Certificate,
    Summand,
    add_row_multiple,
    begin_certificate,
    certify,
    end_certificate,
    explain_certificate,
    implied_bound,
    is_contradiction,
    new_certificate,
    refutes,
)
from metas.solvers.linear.cuts.separation import (
    Separator,
    load_rounding_cuts,
    load_subtour_cuts,
    new_separator,
)
from metas.solvers.linear.program import (
    LinearProgram,
    load_row,
    new_program,
    scale_geometrically,
    set_goal,
    set_prices,
    solve_program,
)
from metas.solvers.linear.row_pool import (
    RowPool,
    add_model_row,
    load_violated_rows,
    unload_idle_rows,
    unload_slack_cuts,
)
from metas.solvers.linear.simplex import INFEASIBLE, OPTIMAL, PAST_CUTOFF, UNBOUNDED, UNFINISHED
from metas.solvers.linear.usefulness import Usefulness, allowance, is_due, new_usefulness, note_use
from metas.solvers.primitives import NO_COLUMN, Column, Primitives, Row, column_range, find_column
from metas.solvers.store.narrowing import fail, remove, set_equal
from metas.solvers.store.reals import LEAST_WIDTH, floor_of, ordinal_of, range_between
from metas.solvers.store.state import DECISION, GIVEN, Cause, Cell, Store, read, update, write
from metas.solvers.tolerances import SMALL_MAGNITUDE
from metas.solvers.views import Var, is_negated, variable_of

LEAST_SHARE = 0.1  # of a real's range, that a new bound must take off, so that cooperation ends
SHOWN_BOUND_STEP = 0.01  # of its magnitude, which stands in for the objective's range at the root
MAX_ROUNDS, MAX_ROUNDS_AT_ROOT = 6, 100  # solves at one node, with other solvers in between
MAX_SEPARATIONS = 50  # times that violated rows are loaded in one solve
ITERATIONS, ITERATIONS_AT_ROOT = 500, 200_000
LEAST_MERIT, UNKNOWN_MERIT, MERIT_EXPONENT = 1, 10, 4
NONLINEAR_MERIT = 50
CUT_ROUNDS, MAX_STALLS = 40, 3
LEAST_CUT_GAIN = 0.02  # of what the rounds before it have gained
MAX_PROBED, MAX_PROBED_AT_ROOT = 24, 200  # columns whose own least and greatest values are sought
PROBING_ITERATIONS, PROBING_ROUNDS_AT_ROOT = 100, 4
PROBING_ROUND = 2  # of a node, by which the cuts for its box are there
PROBING_SHARE = 0.25  # of all the simplex's work
FARTHEST_BOUND = 1e20  # propagation may drive a bound towards infinity, where sums would overflow
TOLERANCE = 1e-7  # within which the last solution still counts as lying in the bounds


class LinearSolver(KernelSolver):
    program: LinearProgram
    pool: RowPool
    certificate: Certificate
    usefulness: Usefulness
    pseudocosts: Pseudocosts
    separator: Separator  # unless cuts are switched off
    cut_rounds: int  # that are left
    told: Cell  # the first of one for each slot: the bound that it has been told
    objective: int  # a column, or NO_COLUMN
    sign: float  # the objective times this is minimised
    objective_floor: float  # of that product, at the root
    global_bound: (
        float  # the relaxation's optimum, and its point, when no decision was last in force
    )
    global_point: Array[float]
    exclusive: Vector[Ref[Row]]  # the rows that no other solver has
    probed: Vector[int]  # the columns of those
    is_exclusive: Array[int]  # by column: it is among those
    operands: Vector[int]  # the columns of nonlinear primitives
    is_reached: Array[int]  # scratch, by column: the ends of its range that some solution has met

    probing_work: int

    solves: int
    last_solve: Cell  # the latest on the way to the current node
    has_new_rows: bool
    has_optimum: bool
    last_cutoff: float
    node: int
    rounds: int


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
def _cutoff(this: LinearSolver) -> float:
    if this.objective == NO_COLUMN:
        return inf
    axis = this.program.axes[this.objective]
    return axis.high if this.sign > 0 else -axis.low


@inline
def objective_value(this: LinearSolver) -> float:
    """What the last solve has minimised."""
    return 0.0 if this.objective == NO_COLUMN else this.sign * this.program.point[this.objective]


@inline
def is_solved_here(this: LinearSolver) -> bool:
    """Whether the program's point is an optimum that was found on the way to the current node."""
    return this.has_optimum and read(this.store, this.last_solve) == this.solves


@inline
def _may_cut(this: LinearSolver, projection: Projection) -> bool:
    is_due = projection.is_global and projection.insists and this.cut_rounds > 0
    return is_due and bool(this.separator) and not read(this.store, this.is_assuming)


@kernel
def _is_still_optimal(this: LinearSolver) -> bool:
    if this.has_new_rows or not is_solved_here(this) or _cutoff(this) != this.last_cutoff:
        return False
    for column, axis in enumerate(this.program.axes):
        value = this.program.point[column]
        margin = TOLERANCE * min(1.0, max(abs(value), SMALL_MAGNITUDE))
        if column != this.objective and not axis.low - margin <= value <= axis.high + margin:
            return False
    return not load_violated_rows(this.pool)


@inline
def _cause(this: LinearSolver, inferred: int, surplus: float) -> Cause:
    if read(this.store, this.is_assuming):
        return DECISION
    return explain_certificate(this.certificate, inferred, surplus)


@inline
def _fail(this: LinearSolver) -> None:
    fail(this.store, _cause(this, NO_COLUMN, -this.certificate.slack))


@inline
def _loads_rows(this: LinearSolver) -> bool:
    return load_violated_rows(this.pool) or (
        bool(this.separator) and load_subtour_cuts(this.separator)
    )


@kernel
def _solve(this: LinearSolver, iterations: int, cutoff: float) -> int:
    """With all the rows that the solution would violate. It fails the store if it can."""
    program, outcome = this.program, UNFINISHED
    for _ in range(MAX_SEPARATIONS):
        before = program.simplex.iterations
        outcome = _solve_loaded(this, iterations, cutoff)
        iterations -= program.simplex.iterations - before
        if outcome in (INFEASIBLE, PAST_CUTOFF) and refutes(this.certificate, outcome):
            _fail(this)
            return outcome
        if outcome == PAST_CUTOFF:
            cutoff = inf
        elif outcome in (INFEASIBLE, UNFINISHED) or not _loads_rows(this):
            return outcome
    return _solve_loaded(this, iterations, inf)


@inline
def _solve_loaded(this: LinearSolver, iterations: int, cutoff: float) -> int:
    """An objective that is being minimised is freed from its bounds. Held at one of them, it would
    leave the simplex nothing to minimise, and so no reduced costs."""
    program = this.program
    if program.goal == NO_COLUMN or program.goal != this.objective or program.sign != this.sign:
        return solve_program(program, iterations, inf)
    axis = program.axes[this.objective]
    low, high = axis.low, axis.high
    axis.low, axis.high = (
        (this.objective_floor, inf) if this.sign > 0 else (-inf, -this.objective_floor)
    )
    outcome = solve_program(program, iterations, cutoff)
    axis.low, axis.high = low, high
    return outcome


@kernel
def _project_bound(
    this: LinearSolver, projection: Projection, summand: Summand, shared: Cause
) -> Cause:
    """Project what the certificate implies for one column, if that is enough to matter. `shared` is
    a cause that serves for any column, or GIVEN if none has been made; the result is the same."""
    column, axis = (
        this.program.primitives.columns[summand.column],
        this.program.axes[summand.column],
    )
    side = 1.0 if summand.factor > 0 else -1.0
    bound = side * implied_bound(this.certificate, summand)
    old, other = (axis.high, axis.low) if side > 0 else (-axis.low, -axis.high)
    if column.is_auxiliary:
        return shared
    if column.is_real:
        width = old - other if old - other < inf else 1 + min(abs(old), abs(other))
        if projection.is_global and summand.column == this.objective:  # users are shown this bound
            width = min(width, SHOWN_BOUND_STEP * max(abs(bound), SMALL_MAGNITUDE))
        if not (bound < old - max(LEAST_SHARE * width, LEAST_WIDTH) or bound < old == inf):
            return shared
    elif not libm.floor(bound) < old:
        return shared
    if summand.column == this.program.goal:
        rounding = 0.0 if column.is_real else libm.floor(bound) + 1 - bound - FAINT * abs(bound)
        cause = _cause(this, summand.column, rounding * abs(summand.factor))
    else:
        cause = shared = shared if shared != GIVEN else _cause(this, NO_COLUMN, 0.0)
    if column.is_value_literal:
        _decide_value(this.store, column, side < 0, cause)
        projection.has_changed_store = True
        return shared
    end = ordinal_of(bound) if column.is_real else floor_of(bound)
    low, high = (-INFINITY, end) if side > 0 else (-end, INFINITY)
    project_bounds(projection, column.x, low, high, cause)
    return shared


@inline
def _decide_value(store: Store, column: Column, is_taken: bool, cause: Cause) -> None:
    """Values are read from the store, not told, and so they go back there directly."""
    if is_taken:
        set_equal(store, column.x, column.value, cause)
    else:
        remove(store, column.x, column.value, cause)


@kernel
def _infer(this: LinearSolver, projection: Projection) -> None:
    """Draw from the certificate a contradiction, or all the bounds that it gives."""
    certificate, shared = this.certificate, GIVEN
    if is_contradiction(certificate):
        _fail(this)
    elif certificate.unbounded <= 1:
        for summand in certificate.summands:
            if not this.store.failed:
                shared = _project_bound(this, projection, summand, shared)


@kernel
def _propagate_exclusive_rows(this: LinearSolver, projection: Projection) -> None:
    for row in this.exclusive:
        for multiplier in (1.0, -1.0):
            if not this.store.failed:
                begin_certificate(this.certificate)
                add_row_multiple(this.certificate, row, multiplier)
                end_certificate(this.certificate)
                _infer(this, projection)


@kernel
def _probe(this: LinearSolver, projection: Projection, columns: Array[int]) -> None:
    """Minimise and maximise each column, unless a solution so far has met its bound."""
    program, is_reached = this.program, this.is_reached
    fill(is_reached, 0)
    for column in columns:
        for side in range(2):
            axis = program.axes[column]
            if this.store.failed or axis.low == axis.high or is_reached[column] & bit(side):
                continue
            set_goal(program, column, -1.0 if side else 1.0)
            if _solve(this, PROBING_ITERATIONS, inf) != OPTIMAL:
                continue
            for other in columns:
                value, axis = program.point[other], program.axes[other]
                is_reached[other] |= (value <= axis.low) + 2 * (value >= axis.high)
            certify(this.certificate)
            for summand in this.certificate.summands:
                if summand.column == column:
                    _project_bound(this, projection, summand, GIVEN)


@inline
def _probe_where_due(this: LinearSolver, projection: Projection) -> None:
    most = MAX_PROBED_AT_ROOT if projection.is_root else MAX_PROBED
    if 0 < len(this.probed) <= most:
        _probe(this, projection, this.probed[:])
    simplex, work = this.program.simplex, this.program.simplex.work
    if projection.is_root:
        is_due = this.rounds % (MAX_ROUNDS_AT_ROOT // PROBING_ROUNDS_AT_ROOT) == PROBING_ROUND
    else:
        is_due = this.rounds == PROBING_ROUND and this.probing_work <= PROBING_SHARE * work
    if is_due and 0 < len(this.operands) <= MAX_PROBED_AT_ROOT:
        _probe(this, projection, this.operands[:])
        this.probing_work += simplex.work - work


@kernel
def _cut_and_solve(this: LinearSolver) -> int:
    """From an optimum: add rounds of cuts, for as long as they raise the bound."""
    simplex, first, outcome, stalls = this.program.simplex, objective_value(this), OPTIMAL, 0
    while this.cut_rounds > 0 and stalls < MAX_STALLS and outcome == OPTIMAL:
        before, this.cut_rounds = objective_value(this), this.cut_rounds - 1
        if simplex.work >= simplex.work_limit or simplex.has_new_rows:
            return outcome
        if not load_rounding_cuts(this.separator):
            break
        unload_slack_cuts(this.pool)
        outcome = _solve(this, ITERATIONS_AT_ROOT, this.last_cutoff)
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
    _propagate_exclusive_rows(this, projection)
    _probe_where_due(this, projection)
    this.has_optimum, this.last_cutoff = False, _cutoff(this)
    if store.failed:
        return
    set_goal(program, this.objective, this.sign)
    outcome = _solve(
        this, ITERATIONS_AT_ROOT if projection.is_global else ITERATIONS, this.last_cutoff
    )
    if outcome == OPTIMAL and _may_cut(this, projection):
        outcome = _cut_and_solve(this)
    this.has_optimum = outcome == OPTIMAL and not store.failed
    if this.has_optimum and projection.is_global:
        this.global_bound = max(this.global_bound, objective_value(this))
        copy_into(this.global_point, program.point)
    if this.objective != NO_COLUMN and outcome != INFEASIBLE and not store.failed:
        certify(this.certificate)
        _infer(this, projection)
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
        and (projection.insists or is_due(this.usefulness))
    ):
        work = simplex.work
        _read_bounds(this)
        simplex.work += 2 * len(this.program.axes)
        simplex.work_limit = simplex.work + allowance(this.usefulness, projection.insists)
        if _may_cut(this, projection) or not _is_still_optimal(this):
            _solve_and_infer(this, projection)
            update_pseudocosts(this.pseudocosts, objective_value(this), this.last_cutoff)
        note_use(this.usefulness, simplex.work - work, projection.insists)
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
