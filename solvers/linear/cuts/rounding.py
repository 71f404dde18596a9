"""Mixed-integer rounding of a sum of rows (Marchand and Wolsey, 2001).

Each column and each row's slack is measured from a bound, so that it is never negative. A factor
may then be rounded down and the limit up, which is how every rounding error is accounted for. A
cut on integers ends up in whole numbers, and so is exact from then on.
"""

from __future__ import annotations

from math import inf

from metas.solvers.kernel import libm
from metas.solvers.kernel.intervals import TINY
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new, new_array, null, push
from metas.solvers.kernel.sums import (
    Accumulator,
    add_product,
    clear_sum,
    sum_error,
    sum_range,
    sum_value,
)
from metas.solvers.linear.certificate import DATA_MARGIN
from metas.solvers.linear.program import LinearProgram, power_of_two
from metas.solvers.primitives import MAX_EXACT, NO_COLUMN, Row, activity_at, add_term
from metas.solvers.tolerances import SMALL_MAGNITUDE

ERROR = 2.0**-46  # covers a few operations, relative to their magnitudes
LEAST_FRACTION, GREATEST_FRACTION = 0.05, 0.98  # of the limit; beyond these a cut is weak or wild
MAX_DIVISORS, HALVINGS = 6, 3
MAX_QUOTIENT = 1e7
INTERIOR = 1e-6
LEAST_EFFICACY = 1e-4
SMALL_SCALES, LARGEST_FACTOR = 24, 2.0**17  # of a cut in whole numbers
WHOLE_ENOUGH = 1e-7
NEGLIGIBLE_SHARE = 1e-6  # of the largest factor of a cut on reals
NO_DIVISOR = 0.0


class Distance(Struct):
    """sign * (x - bound), where x is a column or else a row's activity."""

    column: int
    row: Row
    sign: float
    bound: float
    factor: float
    value: float  # at the relaxation's optimum
    is_integer: bool


class Rounder(Struct):
    """The distances times their factors are at most the limit."""

    program: LinearProgram
    distances: Vector[Distance]
    limit: Accumulator
    sums: Array[Accumulator]  # by column
    summed: Vector[int]  # the columns that have one
    divisors: Vector[float]


@kernel
def new_rounder(program: LinearProgram) -> Rounder:
    memory = program.store.memory
    this = new(memory, Rounder)
    this.program, this.limit = program, new(memory, Accumulator)
    this.sums = new_array(memory, Accumulator, len(program.axes))
    return this


@kernel
def begin_sum(this: Rounder) -> None:
    for column in this.summed:
        clear_sum(this.sums[column])
    this.distances.length = this.summed.length = 0
    clear_sum(this.limit)


@inline
def _add_to_column(this: Rounder, column: int, a: float, b: float) -> None:
    if not this.sums[column].size:
        push(this.program.store.memory, this.summed, column)
    add_product(this.sums[column], a, b)
    this.sums[column].size += TINY


@kernel
def add_to_sum(this: Rounder, row: Row, multiplier: float) -> None:
    """A row without conditions, as an equation with a slack, so the multiplier has either sign."""
    program, activity = this.program, activity_at(row, this.program.point)
    is_at_high = row.high - activity <= activity - row.low
    bound, size = row.high if is_at_high else row.low, row.folded_size
    for term in row.terms:
        _add_to_column(this, term.column, multiplier, term.factor)
        size += abs(term.factor) * max(abs(program.point[term.column]), SMALL_MAGNITUDE)
    program.simplex.work += 6 * len(row.terms)
    blur = 0.0 if row.is_integral else DATA_MARGIN * (size + abs(bound))
    if row.low == row.high:
        add_product(this.limit, abs(multiplier), blur)
    else:
        slack = append(program.store.memory, this.distances)
        slack.column, slack.row, slack.is_integer = NO_COLUMN, row, row.is_integral
        slack.sign = -1.0 if is_at_high else 1.0
        slack.bound = bound = bound - slack.sign * blur
        slack.factor, slack.value = -slack.sign * multiplier, abs(activity - bound)
    add_product(this.limit, multiplier, bound)


@kernel
def _measure_columns(this: Rounder) -> bool:
    """From the nearer bound. False if one has none."""
    program = this.program
    for column in this.summed:
        total, axis, value = this.sums[column], program.axes[column], program.point[column]
        factor, error = sum_value(total), sum_error(total)
        clear_sum(total)
        if not (factor or error):
            continue
        is_from_low = value - axis.low <= axis.high - value
        bound = axis.low if is_from_low else axis.high
        if not abs(bound) < MAX_QUOTIENT * MAX_QUOTIENT:
            return False
        add_product(this.limit, -factor, bound)
        add_product(this.limit, 2 * error, abs(bound))
        if axis.low < axis.high:
            distance = append(program.store.memory, this.distances)
            distance.column, distance.row, distance.bound = column, null(Row), bound
            distance.sign, distance.value = 1.0 if is_from_low else -1.0, abs(value - bound)
            distance.factor = distance.sign * factor - 2 * error
            distance.is_integer = not program.primitives.columns[column].is_real
    this.summed.length = 0
    return True


@inline
def _rounded(distance: Distance, divisor: float, fraction: float) -> float:
    """Its factor in the cut, where the limit over the divisor has this fractional part."""
    quotient = distance.factor / divisor
    quotient -= ERROR * abs(quotient)
    if not distance.is_integer:
        return min(quotient, 0.0) / (1 - fraction) * (1 + ERROR)
    whole = libm.floor(quotient)
    return whole + max(0.0, (quotient - whole - fraction) / (1 - fraction) - ERROR * 64)


@inline
def _divided_limit(this: Rounder, divisor: float) -> float:
    quotient = sum_range(this.limit)[1] / divisor
    return quotient + ERROR * abs(quotient)


@kernel
def _efficacy(this: Rounder, divisor: float) -> float:
    limit = _divided_limit(this, divisor)
    fraction, excess, norm = limit - libm.floor(limit), -libm.floor(limit), TINY
    if not (abs(limit) < MAX_QUOTIENT and LEAST_FRACTION <= fraction <= GREATEST_FRACTION):
        return 0.0
    for distance in this.distances:
        factor = _rounded(distance, divisor, fraction)
        excess, norm = excess + factor * distance.value, norm + factor * factor
    this.program.simplex.work += 3 * len(this.distances)
    return excess / libm.sqrt(norm)


@kernel
def _best_divisor(this: Rounder) -> float:
    """Among the factors of the integers that are off their bounds, and fractions of the best."""
    divisors, best, greatest = this.divisors, NO_DIVISOR, LEAST_EFFICACY
    divisors.length = 0
    for distance in this.distances:
        is_new = (
            distance.is_integer and distance.value > INTERIOR and abs(distance.factor) > INTERIOR
        )
        for divisor in divisors:
            is_new &= abs(divisor - abs(distance.factor)) > INTERIOR * divisor
        if is_new and len(divisors) < MAX_DIVISORS:
            push(this.program.store.memory, divisors, abs(distance.factor))
    for divisor in divisors:
        efficacy = _efficacy(this, divisor)
        if efficacy > greatest:
            best, greatest = divisor, efficacy
    divisor = best
    for _ in range(HALVINGS if best else 0):
        divisor /= 2
        efficacy = _efficacy(this, divisor)
        if efficacy > greatest:
            best, greatest = divisor, efficacy
    return best


@kernel
def _round(this: Rounder, divisor: float) -> None:
    """Leave the cut in `sums` and `limit`."""
    limit = _divided_limit(this, divisor)
    clear_sum(this.limit)
    add_product(this.limit, 1.0, libm.floor(limit))
    for distance in this.distances:
        factor = distance.sign * _rounded(distance, divisor, limit - libm.floor(limit))
        add_product(this.limit, factor, distance.bound)
        if factor and not distance.row:
            _add_to_column(this, distance.column, factor, 1.0)
        elif factor:
            for term in distance.row.terms:
                _add_to_column(this, term.column, factor, term.factor)


@kernel
def _whole_scale(this: Rounder, largest: float) -> float:
    """What to multiply a cut on integers by, before its factors are rounded."""
    for scale in range(1, SMALL_SCALES + 1):
        is_whole = True
        for column in this.summed:
            factor, axis = scale * sum_value(this.sums[column]), this.program.axes[column]
            is_whole = (
                abs(factor - libm.floor(factor + 0.5)) <= WHOLE_ENOUGH
                and axis.high - axis.low < 1e5
            )
            if not is_whole:
                break
        if is_whole and scale * largest <= LARGEST_FACTOR:
            return float(scale)
    return power_of_two(LARGEST_FACTOR / largest)


@kernel
def _write_cut(this: Rounder, row: Row) -> bool:
    """Round each factor, and make up for that in the limit by a bound of its column."""
    program, largest, row.is_integral = this.program, TINY, True
    for column in this.summed:
        largest = max(largest, abs(sum_value(this.sums[column])))
        row.is_integral &= not program.primitives.columns[column].is_real
    scale = _whole_scale(this, largest) if row.is_integral else 1.0
    limit = scale * sum_range(this.limit)[1]
    clear_sum(this.limit)
    add_product(this.limit, 1.0, limit + ERROR * abs(limit))
    for column in this.summed:
        axis, factor = program.axes[column], scale * sum_value(this.sums[column])
        error = scale * sum_error(this.sums[column]) + ERROR * abs(factor)
        if axis.high - axis.low < inf:
            kept = factor * (abs(factor) > NEGLIGIBLE_SHARE * largest)
            kept = libm.floor(factor + 0.5) if row.is_integral else kept
        elif axis.low > -inf or axis.high < inf:
            side = 1.0 if axis.low > -inf else -1.0
            kept = side * factor - 2 * error
            kept = side * (libm.floor(kept) if row.is_integral else kept)
        else:
            return False
        loss = -inf
        for bound in (axis.low, axis.high):
            if abs(bound) < inf:
                loss = max(loss, (kept - factor) * bound + 2 * error * abs(bound))
        add_product(this.limit, 1.0, loss + ERROR * abs(loss))
        add_term(program.store.memory, row, column, kept)
    row.high = sum_range(this.limit)[1]
    row.high = libm.floor(row.high) if row.is_integral else row.high
    return abs(row.high) < MAX_EXACT and len(row.terms) > 0


@kernel
def rounds_to_cut(this: Rounder, row: Row) -> bool:
    """Fill in an empty row from the sum, if it yields a cut. The program's bounds hold for good."""
    divisor = _best_divisor(this) if _measure_columns(this) else NO_DIVISOR
    if divisor != NO_DIVISOR:
        _round(this, divisor)
    return divisor != NO_DIVISOR and _write_cut(this, row)
