"""What follows for certain from the simplex's multipliers (Neumaier and Shcherbina, 2004).

Any multipliers at all add the rows up to one valid inequality, and only that is reasoned on, with
its rounding errors accounted for. It may be contradictory, bound the objective, or fix variables
by their reduced costs. The bounds that it reads are then the reason.
"""

from __future__ import annotations

from math import inf

from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import TINY, Interval
from metas.solvers.kernel.intrinsics import bits_of, float_of
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, new_array, push, resize
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.kernel.sums import (
    ROUNDING,
    Accumulator,
    add_product,
    clear_sum,
    sum_error,
    sum_range,
    sum_value,
)
from metas.solvers.linear.program import LinearProgram
from metas.solvers.linear.simplex import INFEASIBLE
from metas.solvers.primitives import NO_COLUMN, Row, is_in_force
from metas.solvers.store.citing import (
    cite_absent,
    cite_atom,
    cite_lb,
    cite_value,
    keep_reason,
    root_lb,
)
from metas.solvers.store.reals import floor_of, ordinal_of, range_between
from metas.solvers.store.state import DECISION, Cause
from metas.solvers.tolerances import SMALL_MAGNITUDE
from metas.solvers.views import negated

# MiniZinc writes constants with 16 digits, so a row on floats is given this much of its magnitude.
DATA_MARGIN = 2.0**-46
# No multipliers in doubles cancel exactly. What is left of a column in rows on floats is taken
# for zero below the first share of its terms, and below the second if the column has no bound.
CANCELLED, CANCELLED_IF_FREE = 2.0**-49, 1e-11
STRAY = 2.0**-44  # below this share of the largest, a multiplier is a rounding error
FAINT = 1e-9  # below this share, a factor is not worth citing a bound for
# Strict rows refute with no margin, unless other rows are so large that their rounding counts.
MAX_SIZE_BESIDE_STRICT = 1e8
UPWARDS = 1 + 2.0**-48  # covers the rounding of a few operations on positive numbers
SAFE_SHARE = 0.9999  # of a surplus, that is spent: the rest covers the rounding of the weaker bound
MAX_COMMON_DENOMINATOR, WHOLE = 256, 1e-7


class Summand(Struct):
    column: int
    factor: float
    bound: float  # of the column: the one at which the summand is least


class Certificate(Struct):
    """The sum of the summands exceeds its least value by at most the slack."""

    program: LinearProgram
    sums: Array[Accumulator]  # by column
    summands: Vector[Summand]
    rows: Vector[Ref[Row]]  # those that went in
    limit: Accumulator
    slack: float  # leaving out the summand that has no bound, if there is one
    unbounded: int  # how many have none
    has_floats: bool
    margin: float
    strict_size: float
    order: Vector[int]  # scratch
    keys: Vector[int]  # what it would cost to do without each bound, as the bits of a double


@kernel
def new_certificate(program: LinearProgram) -> Certificate:
    memory = program.store.memory
    this = new(memory, Certificate)
    this.program, this.limit = program, new(memory, Accumulator)
    this.sums = new_array(memory, Accumulator, len(program.axes))
    return this


@kernel
def begin_certificate(this: Certificate) -> None:
    this.summands.length = this.rows.length = 0
    this.has_floats, this.margin, this.strict_size = False, 0.0, 0.0
    clear_sum(this.limit)


@kernel
def add_row_multiple(this: Certificate, row: Row, multiplier: float) -> None:
    """A positive multiplier takes the row's upper bound, and a negative one its lower."""
    program, side = this.program, row.high if multiplier > 0 else row.low
    if not (TINY < abs(multiplier) < inf and abs(side) < inf and is_in_force(program.store, row)):
        return
    push(program.store.memory, this.rows, row)
    add_product(this.limit, multiplier, side)
    size = abs(side) + row.folded_size
    for term in row.terms:
        if not this.sums[term.column].size:
            append(program.store.memory, this.summands).column = term.column
        add_product(this.sums[term.column], multiplier, term.factor)
        this.sums[term.column].size += TINY
        size += abs(term.factor) * max(abs(program.point[term.column]), SMALL_MAGNITUDE)
    program.simplex.work += 4 * len(row.terms)
    if not row.is_integral:
        this.has_floats = True
        this.margin += DATA_MARGIN * abs(multiplier) * size
    if row.is_strict:
        this.strict_size += abs(multiplier) * size + TINY


@inline
def _root_range(this: Certificate, column: int) -> Interval:
    """What holds without being cited."""
    store, record = this.program.store, this.program.primitives.columns[column]
    if record.is_value_literal or record.is_auxiliary:
        return 0.0, 1.0
    low, high = root_lb(store, record.x), -root_lb(store, negated(record.x))
    return range_between(low, high, record.is_real)


@inline
def _least_term(this: Certificate, summand: Summand, error: float, size: float) -> None:
    """Subtract the summand's least value from the limit."""
    axis, factor = this.program.axes[summand.column], summand.factor
    summand.bound = axis.low if factor > 0 else axis.high
    if this.program.store.log and abs(factor) < FAINT * size:
        root = _root_range(this, summand.column)[0 if factor > 0 else 1]
        summand.bound = root if abs(root * factor) < FAINT * size else summand.bound
    if abs(summand.bound) == inf:
        this.unbounded += 1
    else:
        add_product(this.limit, -factor, summand.bound)
        add_product(this.limit, UPWARDS * error, abs(summand.bound))


@kernel
def end_certificate(this: Certificate) -> None:
    kept = this.unbounded = 0
    for summand in this.summands:
        total, axis = this.sums[summand.column], this.program.axes[summand.column]
        factor, error, size = sum_value(total), sum_error(total), total.size
        clear_sum(total)
        is_free = abs(axis.low if factor > 0 else axis.high) == inf
        is_noise = abs(factor) <= (CANCELLED_IF_FREE if is_free else CANCELLED) * size
        if (this.has_floats and is_noise) or not (factor or error):
            continue
        if abs(factor) > 4 * error:
            copy = this.summands[kept]
            copy.column, copy.factor, kept = summand.column, factor, kept + 1
            _least_term(this, copy, error, size)
        else:  # not even its sign is known
            low, high = (
                _root_range(this, summand.column)
                if this.program.store.log
                else (axis.low, axis.high)
            )
            add_product(this.limit, 8 * error, max(abs(low), abs(high)))
    this.summands.length = kept
    this.slack = sum_range(this.limit)[1] + this.margin


@inline
def _largest(numbers: Array[float]) -> float:
    largest = 0.0
    for number in numbers:
        largest = max(largest, abs(number))
    return largest


@kernel
def certify(this: Certificate) -> None:
    """Add up the program's rows by the multipliers of its last solve."""
    program = this.program
    least = STRAY * _largest(program.simplex.multipliers[:])
    begin_certificate(this)
    for place, multiplier in enumerate(program.simplex.multipliers):
        if abs(multiplier) > least:
            loaded = program.loaded[place]
            add_row_multiple(this, loaded.row, multiplier * loaded.scale)
    end_certificate(this)


@inline
def is_contradiction(this: Certificate) -> bool:
    if this.unbounded:
        return False
    is_comparable = this.margin <= DATA_MARGIN * MAX_SIZE_BESIDE_STRICT * this.strict_size
    if this.strict_size and is_comparable:
        return (
            sum_value(this.limit) <= (ROUNDING * this.limit.size if this.limit.noise else 0.0) / 2
        )
    return this.slack < 0


@kernel
def certify_in_whole_numbers(this: Certificate) -> None:
    """Try again with the nearest whole multiples, where rounding has hidden a contradiction."""
    program, multipliers = this.program, this.program.simplex.multipliers[:]
    largest, least = _largest(multipliers), inf
    for place in range(len(multipliers)):
        is_noise = abs(multipliers[place]) <= FAINT * largest
        multipliers[place] = 0.0 if is_noise else multipliers[place] * program.loaded[place].scale
        least = least if is_noise else min(least, abs(multipliers[place]))
    for denominator in range(1, MAX_COMMON_DENOMINATOR):
        is_whole = True
        for multiplier in multipliers:
            scaled = multiplier * denominator / least
            is_whole &= abs(scaled - libm.floor(scaled + 0.5)) <= WHOLE
        if is_whole:
            begin_certificate(this)
            for place, multiplier in enumerate(multipliers):
                whole = libm.floor(multiplier * denominator / least + 0.5)
                add_row_multiple(this, program.loaded[place].row, whole)
            end_certificate(this)
            return


@inline
def implied_bound(this: Certificate, summand: Summand) -> float:
    """The bound on its column's other side. It is infinite if there is none."""
    is_own = abs(summand.bound) == inf
    if this.unbounded > is_own:
        return inf if summand.factor > 0 else -inf
    reach, start = this.slack / summand.factor, 0.0 if is_own else summand.bound
    rounding = (UPWARDS - 1) * (abs(reach) + abs(start))
    return start + reach + (rounding if summand.factor > 0 else -rounding)


@inline
def _cite_bound(this: Certificate, summand: Summand, bound: float) -> None:
    store, column = this.program.store, this.program.primitives.columns[summand.column]
    x, least = (column.x, bound) if summand.factor > 0 else (negated(column.x), -bound)
    if not column.is_value_literal:
        cite_lb(store, x, ordinal_of(least) if column.is_real else -floor_of(-least))
    elif summand.factor < 0:
        cite_absent(store, column.x, column.value)
    else:
        cite_value(store, column.x, column.value)


@kernel
def explain_certificate(this: Certificate, inferred: int, surplus: float) -> Cause:
    """The cause of a bound on the column `inferred`, or of any inference if that is NO_COLUMN. The
    slack may grow by the `surplus`, which is spent on leaving out the bounds that matter least."""
    store = this.program.store
    if not store.log:
        return DECISION
    for row in this.rows:
        for atom in row.conditions:
            cite_atom(store, atom)
    this.order.length = 0
    resize(store.memory, this.keys, len(this.summands))
    for place, summand in enumerate(this.summands):
        root = _root_range(this, summand.column)[0 if summand.factor > 0 else 1]
        if summand.column != inferred and summand.factor * (summand.bound - root) > 0:
            this.keys[place] = bits_of(UPWARDS * UPWARDS * summand.factor * (summand.bound - root))
            push(store.memory, this.order, place)
    if surplus > 0:
        sort_by(this.order[:], this.keys)
    surplus *= 1 - FAINT
    for place in this.order:
        summand, cost = this.summands[place], float_of(this.keys[place])
        if cost < surplus:
            surplus -= cost
        else:
            relief = (
                0.0
                if surplus <= FAINT * abs(summand.factor * summand.bound)
                else surplus / summand.factor
            )
            _cite_bound(this, summand, summand.bound - relief * SAFE_SHARE)
            surplus = 0.0 if relief else surplus
    this.program.simplex.work += 4 * len(this.summands)
    return keep_reason(store)


@kernel
def refutes(this: Certificate, outcome: int) -> bool:
    """Certify the last solve, and tell whether that is a contradiction."""
    certify(this)
    if not is_contradiction(this) and (outcome == INFEASIBLE or this.strict_size):
        certify_in_whole_numbers(this)
    return is_contradiction(this)


@inline
def explain_contradiction(this: Certificate) -> Cause:
    return explain_certificate(this, NO_COLUMN, -this.slack)
