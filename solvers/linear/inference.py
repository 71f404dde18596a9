"""The linear solver's state, its solves, and the bounds that it draws from them."""

from __future__ import annotations

from math import inf

from metas.solvers.cooperating import KernelSolver, Projection, project_bounds
from metas.solvers.kernel import libm
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import bit
from metas.solvers.kernel.language import Array, Ref, Vector, inline, kernel
from metas.solvers.kernel.memory import fill
from metas.solvers.linear.branching import Pseudocosts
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
    refutes,
)
from metas.solvers.linear.cuts.separation import Separator, load_subtour_cuts
from metas.solvers.linear.program import LinearProgram, set_goal, solve_program
from metas.solvers.linear.row_pool import RowPool, load_violated_rows
from metas.solvers.linear.simplex import INFEASIBLE, OPTIMAL, PAST_CUTOFF, UNFINISHED
from metas.solvers.linear.usefulness import Usefulness
from metas.solvers.primitives import NO_COLUMN, Column, Row
from metas.solvers.store.narrowing import fail, remove, set_equal
from metas.solvers.store.reals import LEAST_WIDTH, floor_of, ordinal_of
from metas.solvers.store.state import DECISION, GIVEN, Cause, Cell, Store, read
from metas.solvers.tolerances import SMALL_MAGNITUDE

LEAST_SHARE = 0.1  # of a real's range, that a new bound must take off, so that cooperation ends
SHOWN_BOUND_STEP = 0.01  # of its magnitude, which stands in for the objective's range at the root
MAX_ROUNDS, MAX_ROUNDS_AT_ROOT = 6, 100  # solves at one node, with other solvers in between
MAX_SEPARATIONS = 50  # times that violated rows are loaded in one solve
MAX_PROBED, MAX_PROBED_AT_ROOT = 24, 200  # columns whose own least and greatest values are sought
PROBING_ITERATIONS, PROBING_ROUNDS_AT_ROOT = 100, 4
PROBING_ROUND = 2  # of a node, by which the cuts for its box are there
PROBING_SHARE = 0.25  # of all the simplex's work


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


@inline
def cutoff_of(this: LinearSolver) -> float:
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
def solve_relaxation(this: LinearSolver, iterations: int, cutoff: float) -> int:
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
def project_certificate(this: LinearSolver, projection: Projection) -> None:
    """Draw from the certificate a contradiction, or all the bounds that it gives."""
    certificate, shared = this.certificate, GIVEN
    if is_contradiction(certificate):
        _fail(this)
    elif certificate.unbounded <= 1:
        for summand in certificate.summands:
            if not this.store.failed:
                shared = _project_bound(this, projection, summand, shared)


@kernel
def propagate_exclusive_rows(this: LinearSolver, projection: Projection) -> None:
    for row in this.exclusive:
        for multiplier in (1.0, -1.0):
            if not this.store.failed:
                begin_certificate(this.certificate)
                add_row_multiple(this.certificate, row, multiplier)
                end_certificate(this.certificate)
                project_certificate(this, projection)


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
            if solve_relaxation(this, PROBING_ITERATIONS, inf) != OPTIMAL:
                continue
            for other in columns:
                value, axis = program.point[other], program.axes[other]
                is_reached[other] |= (value <= axis.low) + 2 * (value >= axis.high)
            certify(this.certificate)
            for summand in this.certificate.summands:
                if summand.column == column:
                    _project_bound(this, projection, summand, GIVEN)


@inline
def probe_where_due(this: LinearSolver, projection: Projection) -> None:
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
