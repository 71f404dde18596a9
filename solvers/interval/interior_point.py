"""A local solver for nonlinear programs: the primal-dual interior-point method with a filter line
search (Wächter and Biegler, 2006).

Each iteration takes a Newton step on the optimality conditions of the barrier problem. The LU
factors do not tell the inertia, so the Hessian is shifted until the step has positive curvature
(Chiang and Zavala, 2016). The result is only a candidate, which must still pass the checks.
"""

from __future__ import annotations

from math import inf

from metas.solvers.interval.completion import Completion
from metas.solvers.interval.local_problem import (
    NO_UNKNOWN,
    LocalProblem,
    Unknown,
    differentiate,
    evaluate_equations,
    gather_equations,
    new_local_problem,
    second_derivative,
    weigh_equations,
)
from metas.solvers.interval.points import Points
from metas.solvers.kernel import libm
from metas.solvers.kernel.language import Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, resize
from metas.solvers.kernel.sums import ROUNDING
from metas.solvers.linear.factorisation import (
    NO_PIVOT,
    Factors,
    factor_size,
    factorise,
    new_factors,
    solve_forwards,
)
from metas.solvers.linear.sparse import add_nonzero, clear_vectors, end_vector, vector_at, zeros
from metas.solvers.primitives import NO_COLUMN
from metas.solvers.tolerances import SMALL_MAGNITUDE

MAX_ITERATIONS, MAX_FAILED_SEARCHES, MAX_HALVINGS = 150, 6, 16
PATIENCE = 25  # iterations in which an infeasibility must halve
MAX_WORK = 200_000_000  # of one solve, in the simplex's units: some tenths of a second
BOUND_PUSH = 1e-2  # the start keeps this share of its range, or of its magnitude, from a bound
FIRST_BARRIER, BARRIER_SHRINK, BARRIER_TOLERANCE = 10.0, 0.1, 10.0
SHORT_STEP, MAX_DAMPING = 0.2, 1.0  # after a shorter step the shift grows, up to the latter
TO_BOUNDARY = 0.995  # the share of the way to a bound that one step may go
MAX_DUAL_DEVIATION = 1e10  # from the barrier parameter over the distance to the bound
LEAST_SHIFT, SHIFT_GROWTH, SHIFT_DECAY, MAX_SHIFT = 1e-9, 10.0, 0.25, 1e12
# A dual shift lets a step miss the linearised equations, which may be dependent or contradictory.
LEAST_DUAL_SHIFT, DUAL_SHIFT_GROWTH, MAX_DUAL_SHIFT = 1e-10, 100.0, 1e-2
LEAST_CURVATURE = 1e-12
PROGRESS = 1e-5  # the share of its infeasibility by which a point must beat one of the filter
ARMIJO = 1e-4
NEARLY_FEASIBLE, MAX_INFEASIBILITY = 1e-4, 1e4  # times the infeasibility of the start
ACCURACY = 0.01  # of the tolerance, and of the gap


class FilterEntry(Struct):
    infeasibility: float
    cost: float


class InteriorPoint(Struct):
    points: Points
    problem: LocalProblem
    factors: Factors
    solution: Vector[float]  # the right-hand side, and then the solution by pivot rows
    places: Vector[int]  # scratch, by row: where it was last put among the matrix's entries
    filter: Vector[FilterEntry]
    barrier: float
    shift: float  # of the Hessian's diagonal
    infeasibility: float
    first_infeasibility: float
    dual_shift: float
    slope: float  # of the barrier function along the step
    decrement: float  # how much the step is expected to change the Lagrangian
    work: int


@kernel
def new_interior_point(points: Points, completion: Completion) -> InteriorPoint:
    this = new(points.store.memory, InteriorPoint)
    this.points, this.problem = points, new_local_problem(completion)
    this.factors = new_factors(points.store.memory)
    return this


@inline
def _margin(unknown: Unknown, bound: float) -> float:
    return BOUND_PUSH * min(max(abs(bound), 1.0), unknown.high - unknown.low)


@kernel
def _begin(this: InteriorPoint) -> None:
    problem, objective = this.problem, this.points.objective
    gather_equations(problem)
    size = 0.0 if objective == NO_COLUMN else abs(problem.point[objective])
    this.barrier = FIRST_BARRIER * max(size / (1 + len(problem.unknowns)), SMALL_MAGNITUDE)
    for unknown in problem.unknowns:
        if unknown.low > -inf:
            unknown.value = max(unknown.value, unknown.low + _margin(unknown, unknown.low))
        if unknown.high < inf:
            unknown.value = min(unknown.value, unknown.high - _margin(unknown, unknown.high))
    evaluate_equations(problem, 0.0)
    for unknown in problem.unknowns:
        unknown.value = unknown.trial
        unknown.low_dual = this.barrier / (unknown.value - unknown.low)
        unknown.high_dual = this.barrier / (unknown.high - unknown.value)
    weigh_equations(problem)
    this.infeasibility = evaluate_equations(problem, 0.0)
    this.first_infeasibility = max(this.infeasibility, 1.0)
    this.shift, this.dual_shift, this.filter.length, this.work = 1.0, LEAST_DUAL_SHIFT, 0, 0


@inline
def _own_cost(this: InteriorPoint, unknown: Unknown) -> float:
    is_objective = unknown.column == this.points.objective and unknown.column != NO_COLUMN
    return this.points.sign if is_objective else 0.0


@inline
def _gradient(this: InteriorPoint, unknown: Unknown) -> float:
    pull = 1 / (unknown.high - unknown.value) - 1 / (unknown.value - unknown.low)
    return _own_cost(this, unknown) + this.barrier * pull


@kernel
def _barrier_cost(this: InteriorPoint) -> float:
    """At the point that was last evaluated."""
    cost = 0.0
    for unknown in this.problem.unknowns:
        value = unknown.trial
        cost += _own_cost(this, unknown) * value
        for distance in (value - unknown.low, unknown.high - value):
            cost -= this.barrier * libm.log(distance) if distance < inf else 0.0
    return cost


@kernel
def _add_entry(this: InteriorPoint, row: int, value: float) -> None:
    """To the column that is being written, which may have one in this row already."""
    columns, place = this.factors.columns, this.places[row]
    start = columns.ends[len(columns.ends) - 1] if len(columns.ends) else 0
    if start <= place < len(columns.nonzeros) and columns.nonzeros[place].index == row:
        columns.nonzeros[place].value += value
    elif value:
        this.places[row] = len(columns.nonzeros)
        add_nonzero(columns, row, value)


@kernel
def _factorise_system(this: InteriorPoint) -> None:
    """Its rows and columns are the unknowns, and then the equations."""
    problem, columns, count = this.problem, this.factors.columns, len(this.problem.unknowns)
    size = count + len(problem.equations)
    clear_vectors(columns)
    resize(columns.memory, this.places, size)
    for number, unknown in enumerate(problem.unknowns):
        below, above = unknown.value - unknown.low, unknown.high - unknown.value
        _add_entry(this, number, this.shift + unknown.low_dual / below + unknown.high_dual / above)
        for slope in vector_at(problem.by_unknown, number):
            _add_entry(this, count + slope.index, slope.value)
            other, value = second_derivative(
                problem, problem.equations[slope.index], unknown.column
            )
            if other != NO_UNKNOWN:
                _add_entry(this, other, value)
        end_vector(columns)
    for number in range(len(problem.equations)):
        for slope in vector_at(problem.jacobian, number):
            _add_entry(this, slope.index, slope.value)
        _add_entry(this, count + number, -this.dual_shift)
        end_vector(columns)
    factorise(this.factors, size)
    this.work += 16 * factor_size(this.factors) + size * size // 8


@inline
def _solved(this: InteriorPoint, column: int) -> float:
    row = this.factors.pivot_rows[column]
    return 0.0 if row == NO_PIVOT else this.solution[row]


@kernel
def _finds_step(this: InteriorPoint) -> bool:
    """Solve for the step and the new multipliers. False if its curvature is too low."""
    problem, count = this.problem, len(this.problem.unknowns)
    _factorise_system(this)
    right = zeros(this.factors.memory, this.solution, count + len(problem.equations))
    for number, unknown in enumerate(problem.unknowns):
        right[number] = -_gradient(this, unknown)
    for number, equation in enumerate(problem.equations):
        right[count + number] = -equation.residual - this.dual_shift * equation.multiplier
    solve_forwards(this.factors, right)
    this.slope = squared_length = penalty = 0.0
    for number, unknown in enumerate(problem.unknowns):
        unknown.step = _solved(this, number)
        this.slope += _gradient(this, unknown) * unknown.step
        share = unknown.step / (1 + abs(unknown.value))
        squared_length += share * share
    for number, equation in enumerate(problem.equations):
        penalty += _solved(this, count + number) * equation.residual
    this.decrement = abs(penalty) + abs(penalty - this.slope)
    curvature = max(penalty, 0.0) - this.slope
    return curvature >= LEAST_CURVATURE * squared_length or this.decrement <= this.barrier


@kernel
def _is_acceptable(this: InteriorPoint, length: float, cost: float) -> bool:
    """Whether the point so far along the step is less infeasible or cheaper than earlier ones."""
    before, after = this.infeasibility, evaluate_equations(this.problem, length)
    new_cost = _barrier_cost(this) - ROUNDING * abs(cost)
    if not (after < MAX_INFEASIBILITY * this.first_infeasibility and new_cost < inf):
        return False
    for entry in this.filter:
        if after >= entry.infeasibility and new_cost >= entry.cost:
            return False
    gain = -length * this.slope
    if before <= NEARLY_FEASIBLE * this.first_infeasibility and gain * gain > before:
        return new_cost <= cost - ARMIJO * gain
    if after > (1 - PROGRESS) * before and new_cost > cost - PROGRESS * before:
        return False
    entry = append(this.factors.memory, this.filter)
    entry.infeasibility, entry.cost = (1 - PROGRESS) * before, cost - PROGRESS * before
    return True


@inline
def _longest(length: float, distance: float, approach: float) -> float:
    return min(length, TO_BOUNDARY * distance / approach) if approach > 0 else length


@kernel
def _search_line(this: InteriorPoint) -> float:
    """The length of the step to take, or zero."""
    length, cost = 1.0, _barrier_cost(this)
    for unknown in this.problem.unknowns:
        length = _longest(length, unknown.value - unknown.low, -unknown.step)
        length = _longest(length, unknown.high - unknown.value, unknown.step)
    for _ in range(MAX_HALVINGS):
        if _is_acceptable(this, length, cost):
            return length
        length /= 2
    return 0.0


@inline
def _dual_step(this: InteriorPoint, dual: float, distance: float, approach: float) -> float:
    return (this.barrier + dual * approach) / distance - dual


@inline
def _safeguarded(this: InteriorPoint, dual: float, distance: float) -> float:
    central = this.barrier / distance
    return min(max(dual, central / MAX_DUAL_DEVIATION), central * MAX_DUAL_DEVIATION)


@kernel
def _take_step(this: InteriorPoint, length: float) -> None:
    problem, dual_length = this.problem, 1.0
    for x in problem.unknowns:
        falling = -_dual_step(this, x.low_dual, x.value - x.low, -x.step)
        dual_length = _longest(dual_length, x.low_dual, falling)
        falling = -_dual_step(this, x.high_dual, x.high - x.value, x.step)
        dual_length = _longest(dual_length, x.high_dual, falling)
    for x in problem.unknowns:
        x.low_dual += dual_length * _dual_step(this, x.low_dual, x.value - x.low, -x.step)
        x.high_dual += dual_length * _dual_step(this, x.high_dual, x.high - x.value, x.step)
        x.value = x.trial
        x.low_dual = _safeguarded(this, x.low_dual, x.value - x.low)
        x.high_dual = _safeguarded(this, x.high_dual, x.high - x.value)
    for number, equation in enumerate(problem.equations):
        target = _solved(this, len(problem.unknowns) + number)
        equation.multiplier += length * (target - equation.multiplier)


@kernel
def _iterates(this: InteriorPoint) -> bool:
    """Move to the next point. If none is acceptable, start afresh with shorter steps, which do more
    for feasibility."""
    differentiate(this.problem)
    while not _finds_step(this) and this.shift < MAX_SHIFT:
        this.shift = max(this.shift, LEAST_SHIFT) * SHIFT_GROWTH
    length = _search_line(this)
    if length:
        _take_step(this, length)
        if length < SHORT_STEP:
            this.shift = min(
                max(this.shift, LEAST_SHIFT) * SHIFT_GROWTH, max(this.shift, MAX_DAMPING)
            )
            this.dual_shift = min(this.dual_shift * DUAL_SHIFT_GROWTH, MAX_DUAL_SHIFT)
        else:
            this.shift = this.shift * SHIFT_DECAY if this.shift > LEAST_SHIFT else 0.0
            this.dual_shift = max(this.dual_shift * SHIFT_DECAY, LEAST_DUAL_SHIFT)
    else:
        this.shift, this.filter.length = max(this.shift * SHIFT_GROWTH, 1.0), 0
        for equation in this.problem.equations:
            equation.multiplier = 0.0
    for unknown in this.problem.unknowns:
        unknown.step = 0.0
    this.infeasibility = evaluate_equations(this.problem, 0.0)
    return length > 0


@inline
def _last_barrier(this: InteriorPoint) -> float:
    """The barrier costs the objective about this much for each bound."""
    points, problem = this.points, this.problem
    if points.objective == NO_COLUMN:
        return inf
    size = max(abs(problem.point[points.objective]), SMALL_MAGNITUDE)
    return ACCURACY * points.gap * size / (1 + len(problem.unknowns))


@kernel
def converges(this: InteriorPoint) -> bool:
    """From the problem's point, within its bounds. Whether that has become a local optimum, or at
    least a point that nearly meets the equations."""
    problem, failures = this.problem, 0
    _begin(this)
    milestone, reached_at = this.infeasibility, 0
    for iteration in range(MAX_ITERATIONS if this.infeasibility < inf else 0):
        failures += not _iterates(this)
        if this.infeasibility < max(milestone / 2, NEARLY_FEASIBLE * this.first_infeasibility):
            milestone, reached_at = this.infeasibility, iteration
        if this.decrement <= BARRIER_TOLERANCE * this.barrier:
            if this.barrier > _last_barrier(this):
                this.barrier, this.filter.length = this.barrier * BARRIER_SHRINK, 0
                milestone = inf
            elif problem.worst_violation <= ACCURACY * this.points.tolerance:
                return True
        is_stuck = failures > MAX_FAILED_SEARCHES or iteration > reached_at + PATIENCE
        if is_stuck or this.work > MAX_WORK:
            break
    return problem.worst_violation <= this.points.tolerance
