"""Candidates for a solution on floats, and the checks that they must pass."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, nan

from metas.solvers.checking.kernel_evaluator import Evaluator, meets_constraints
from metas.solvers.interval.roots import Roots, is_known_root
from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import Interval
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array
from metas.solvers.model import VARIABLE
from metas.solvers.primitives import NO_COLUMN, Primitives, column_range, find_column, is_in_force
from metas.solvers.store.domains import domain_of, lb
from metas.solvers.store.propagation import propagate
from metas.solvers.store.propagator import schedule
from metas.solvers.store.reals import ordinal_of, range_between, real_range
from metas.solvers.store.state import Propagator, Store, remember, restore, write
from metas.solvers.tolerances import SMALL_MAGNITUDE
from metas.solvers.views import ZERO, Var, is_negated, negated, variable_of

SHORT_DECIMALS, TIDYING_NOISE = 6, 1e-11


class BlackBox(Struct):
    """A plug-in's function of some reals. It is known only by its values."""

    inputs: Array[int]  # columns
    outputs: Array[int]
    results: Array[float]
    evaluate: Callable[[BlackBox, int], bool]  # at the point with this address; False if undefined


class Points(Struct):
    store: Store
    primitives: Primitives
    evaluator: Evaluator
    real_columns: Array[int]  # of each real of the model, or NO_COLUMN for a constant
    rechecked: Vector[Ref[Propagator]]  # constraints that the search has posted
    black_boxes: Vector[Ref[BlackBox]]
    roots: Roots  # if solutions are enumerated
    objective: int  # a column, or NO_COLUMN
    sign: float
    tolerance: float
    gap: float
    precision: float
    may_leave_box: bool  # nothing in the search cares in which box a point lies
    hints: Array[float]  # by column: what a warm start suggests, or NaN
    found: Array[float]  # the last point that passed
    offered: Array[float]  # and the last that the search was offered


@inline
def root_range(primitives: Primitives, column: int) -> Interval:
    record = primitives.columns[column]
    low, high = primitives.root_bounds[record.x], -primitives.root_bounds[negated(record.x)]
    return range_between(low, high, record.is_real)


@kernel
def place_point(this: Points, point: Array[float]) -> None:
    """Fix the reals at a point that has passed. This bypasses the log and the propagators, as a
    point that is right within the tolerance need not survive exact reasoning."""
    store = this.store
    write(store, store.is_at_point, True)
    for number, value in enumerate(point):
        column = this.primitives.columns[number]
        if column.is_real:
            for slot, bound in (
                (column.x, ordinal_of(value)),
                (negated(column.x), -ordinal_of(value)),
            ):
                remember(store, slot, store.bounds[slot])
                store.bounds[slot] = bound
    for propagator in this.rechecked:
        schedule(store, propagator)


@kernel
def meets_routed_rows(this: Points) -> bool:
    """Exactly: those on integers that the finite-domain solver does not have."""
    for row in this.primitives.rows[: this.primitives.pooled_rows]:
        if row.is_integral and not row.is_implied and is_in_force(this.store, row):
            total = wide(0)
            for term in row.terms:
                total += wide(int(term.factor)) * lb(
                    this.store, this.primitives.columns[term.column].x
                )
            if (row.low > -inf and total < int(row.low)) or (
                row.high < inf and total > int(row.high)
            ):
                return False
    return True


@kernel
def _holds(this: Points) -> bool:
    store, evaluator = this.store, this.evaluator
    for number, column in enumerate(this.real_columns):
        if column != NO_COLUMN:
            evaluator.reals[number] = this.found[column]
    if not meets_constraints(evaluator) or (this.roots and is_known_root(this.roots, this.found)):
        return False
    if not len(this.rechecked):
        return True
    checkpoint, mark = store.checkpoint, len(store.trail)
    place_point(this, this.found)
    holds = propagate(store)
    restore(store, mark)
    store.checkpoint = checkpoint
    return holds


@inline
def _tidied(value: float) -> float:
    """2.9999999999997 is meant to be 3, and as an exponent it has to be."""
    short = libm.floor(value * 10.0**SHORT_DECIMALS + 0.5) / 10.0**SHORT_DECIMALS
    return (
        short if abs(short - value) <= TIDYING_NOISE * max(abs(value), SMALL_MAGNITUDE) else value
    )


@kernel
def passes(this: Points, point: Array[float]) -> bool:
    """Whether it is a new solution, with the store's integers. It is then `found`."""
    for is_tidy in (not len(this.black_boxes), False):
        has_changed = False
        for column, value in enumerate(point):
            low, high = root_range(this.primitives, column)
            if this.primitives.columns[column].follows_integer:
                low, high = column_range(this.store, this.primitives.columns[column])
            if not abs(value) < inf:
                return False
            this.found[column] = min(max(_tidied(value) if is_tidy else value, low), high)
            has_changed |= this.found[column] != value
        if _holds(this):
            return True
        if not has_changed:
            break
    return False


@kernel
def read_reals(this: Points) -> None:
    """Give the evaluator the model's reals, as the store has them at a solution."""
    for number, column in enumerate(this.real_columns):
        if column != NO_COLUMN:
            this.evaluator.reals[number] = real_range(
                this.store, this.primitives.columns[column].x
            )[0]


@kernel
def new_points(
    primitives: Primitives, evaluator: Evaluator, reals: Array[Var], objective: Var
) -> Points:
    """`reals` are the store's views of the model's."""
    memory, count = primitives.store.memory, primitives.float_columns
    this = new(memory, Points)
    this.store, this.primitives, this.evaluator = primitives.store, primitives, evaluator
    this.real_columns = new_array(memory, int, len(reals))
    for number, x in enumerate(reals):
        is_variable = evaluator.model.reals[number].flags & VARIABLE and x != ZERO
        this.real_columns[number] = (
            find_column(primitives, variable_of(x)) if is_variable else NO_COLUMN
        )
    is_real = domain_of(this.store, objective).is_real
    this.objective = find_column(primitives, variable_of(objective)) if is_real else NO_COLUMN
    this.sign, this.hints = -1.0 if is_negated(objective) else 1.0, new_array(memory, float, count)
    this.found, this.offered = new_array(memory, float, count), new_array(memory, float, count)
    for column in range(count):
        this.hints[column] = nan
    return this
