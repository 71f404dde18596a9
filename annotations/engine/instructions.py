"""Expressions of the search, as straight-line programs over intervals.

A model variable that is not yet fixed stands for its range. So one program can decide a condition
or compute a value, when its result is a point, and can narrow the variables of a posted constraint,
by running backwards (HC4).
"""

from __future__ import annotations

import math
from collections.abc import Callable

from metas.annotations.engine.protocol import Combinator, Search, life_of
from metas.solvers.kernel import libm
from metas.solvers.kernel.arithmetic import (
    INFINITY,
    MAX_VALUE,
    bound_product,
    is_infinite,
    saturated,
    saturated_power,
    wide_floor_divide,
)
from metas.solvers.kernel.intervals import interval_sum, scaled
from metas.solvers.kernel.intrinsics import bit, highest_bit, quotient, wide, without_lowest_bit
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, Wide, inline, kernel
from metas.solvers.store.domains import lb, size, ub
from metas.solvers.store.narrowing import set_bounds
from metas.solvers.store.reals import narrow_real, real_range
from metas.solvers.store.state import Cause, read
from metas.solvers.views import Var


class Operand(Struct):
    source: Instruction
    factor: int
    real_factor: float


class Instruction(Struct):
    evaluate: Callable[[Search, Instruction], None]
    narrow: Callable[[Search, Instruction, Cause], None]  # if any: the operands, to fit the result
    operands: Array[Operand]
    low: int
    high: int
    real_low: float
    real_high: float
    x: Var  # of one that reads the model
    owner: Combinator  # of one that reads a statistic or a search variable


class Program(Struct):
    steps: Vector[Ref[Instruction]]  # constants need none
    result: Instruction
    reads_model: bool


@inline
def run_steps(search: Search, steps: Array[Ref[Instruction]]) -> None:
    for step in steps:
        step.evaluate(search, step)


@kernel
def evaluate(search: Search, program: Program) -> bool:
    """Whether the result is one value. If that is not because the node has failed, the search
    stops, and the host reports the culprit."""
    result = program.result
    if program.reads_model and search.store.failed:
        return False
    run_steps(search, program.steps)
    if result.low == result.high and result.real_low == result.real_high:
        return True
    search.culprit, search.store.stop_requested = program, True
    return False


@inline
def _operand(this: Instruction, place: int) -> Instruction:
    return this.operands[place].source


@inline
def _set_point(this: Instruction, value: int) -> None:
    this.low = this.high = value


@inline
def _set_truth(this: Instruction, is_certain: bool, is_possible: bool) -> None:
    this.low, this.high = int(is_certain), int(is_possible)


@inline
def _confine(this: Instruction, low: int, high: int) -> None:
    this.low, this.high = max(this.low, low), min(this.high, high)


@inline
def _are_points(this: Instruction) -> bool:
    for operand in this.operands:
        if operand.source.low != operand.source.high:
            return False
    return True


# What the search knows.


@kernel
def read_local(search: Search, this: Instruction) -> None:
    _set_point(this, read(search.store, this.owner.active))


@kernel
def read_life(search: Search, this: Instruction) -> None:
    _set_point(this, life_of(search, this.owner).number)


@kernel
def read_real_life(search: Search, this: Instruction) -> None:
    this.real_low = this.real_high = life_of(search, this.owner).real


@kernel
def read_clock(search: Search, this: Instruction) -> None:
    _set_point(this, search.clock - life_of(search, this.owner).number)


@kernel
def read_range(search: Search, this: Instruction) -> None:
    this.low, this.high = lb(search.store, this.x), ub(search.store, this.x)


@kernel
def narrow_range(search: Search, this: Instruction, cause: Cause) -> None:
    set_bounds(search.store, this.x, this.low, this.high, cause)


@kernel
def read_lb(search: Search, this: Instruction) -> None:
    _set_point(this, lb(search.store, this.x))


@kernel
def read_ub(search: Search, this: Instruction) -> None:
    _set_point(this, ub(search.store, this.x))


@kernel
def read_size(search: Search, this: Instruction) -> None:
    _set_point(this, size(search.store, this.x))


@kernel
def read_real_range(search: Search, this: Instruction) -> None:
    this.real_low, this.real_high = real_range(search.store, this.x)


@kernel
def narrow_real_range(search: Search, this: Instruction, cause: Cause) -> None:
    narrow_real(search.store, this.x, (this.real_low, this.real_high), cause)


@kernel
def read_real_lb(search: Search, this: Instruction) -> None:
    this.real_low = this.real_high = real_range(search.store, this.x)[0]


@kernel
def read_real_ub(search: Search, this: Instruction) -> None:
    this.real_low = this.real_high = real_range(search.store, this.x)[1]


# Integers. Results saturate, and Booleans are 0 and 1.


@inline
def _term_bounds(operand: Operand) -> tuple[Wide, Wide]:
    a, b = wide(operand.factor) * operand.source.low, wide(operand.factor) * operand.source.high
    return (a, b) if operand.factor >= 0 else (b, a)


@inline
def _sum_bounds(this: Instruction) -> tuple[Wide, Wide]:
    low = high = wide(0)
    for operand in this.operands:
        term_low, term_high = _term_bounds(operand)
        low, high = low + term_low, high + term_high
    return low, high


@kernel
def _has_open_end(this: Instruction) -> bool:
    """Whether an operand is a range without a bound. Infinity by itself is just a large number."""
    for operand in this.operands:
        low, high = operand.source.low, operand.source.high
        if low < high and (is_infinite(low) or is_infinite(high)):
            return True
    return False


@kernel
def add(search: Search, this: Instruction) -> None:
    low, high = _sum_bounds(this)
    this.low, this.high = saturated(low), saturated(high)
    if low < high and _has_open_end(this):
        this.low, this.high = -INFINITY, INFINITY


@kernel
def narrow_sum(search: Search, this: Instruction, cause: Cause) -> None:
    if _has_open_end(this):
        return
    sum_low, sum_high = _sum_bounds(this)
    for operand in this.operands:
        term_low, term_high = _term_bounds(operand)
        low = term_low if is_infinite(this.low) else term_high - sum_high + this.low
        high = term_high if is_infinite(this.high) else term_low - sum_low + this.high
        if operand.factor < 0:
            low, high = -high, -low
        divisor = wide(abs(operand.factor))
        least, greatest = -wide_floor_divide(-low, divisor), wide_floor_divide(high, divisor)
        _confine(operand.source, saturated(least), saturated(greatest))


@kernel
def at_most(search: Search, this: Instruction) -> None:
    a, b = _operand(this, 0), _operand(this, 1)
    _set_truth(this, a.high <= b.low, a.low <= b.high)


@kernel
def narrow_at_most(search: Search, this: Instruction, cause: Cause) -> None:
    a, b = _operand(this, 0), _operand(this, 1)
    if this.low == 1:
        a.high, b.low = min(a.high, b.high), max(b.low, a.low)
    elif this.high == 0:
        a.low, b.high = max(a.low, b.low + 1), min(b.high, a.high - 1)


@kernel
def below(search: Search, this: Instruction) -> None:
    a, b = _operand(this, 0), _operand(this, 1)
    _set_truth(this, a.high < b.low, a.low < b.high)


@kernel
def narrow_below(search: Search, this: Instruction, cause: Cause) -> None:
    a, b = _operand(this, 0), _operand(this, 1)
    if this.low == 1:
        a.high, b.low = min(a.high, b.high - 1), max(b.low, a.low + 1)
    elif this.high == 0:
        a.low, b.high = max(a.low, b.low), min(b.high, a.high)


@kernel
def maximum(search: Search, this: Instruction) -> None:
    _set_point(this, -INFINITY)
    for operand in this.operands:
        this.low, this.high = max(this.low, operand.source.low), max(this.high, operand.source.high)


@kernel
def narrow_maximum(search: Search, this: Instruction, cause: Cause) -> None:
    candidates, candidate = 0, this
    for operand in this.operands:
        _confine(operand.source, -INFINITY, this.high)
        if operand.source.high >= this.low:
            candidates, candidate = candidates + 1, operand.source
    if candidates == 1:
        _confine(candidate, this.low, INFINITY)


@kernel
def multiply(search: Search, this: Instruction) -> None:
    a, b = _operand(this, 0), _operand(this, 1)
    this.low, this.high = INFINITY, -INFINITY
    for first in (a.low, a.high):
        for second in (b.low, b.high):
            product = bound_product(first, second)
            this.low, this.high = min(this.low, product), max(this.high, product)


@inline
def _is_defined(this: Instruction, condition: bool) -> bool:
    """The operations that follow wait until their operands are points."""
    this.low, this.high = -INFINITY, INFINITY
    return condition and _are_points(this)


@kernel
def divide(search: Search, this: Instruction) -> None:
    a, b = _operand(this, 0).low, _operand(this, 1).low
    if _is_defined(this, b != 0):
        _set_point(this, quotient(a, b))


@kernel
def remainder(search: Search, this: Instruction) -> None:
    a, b = _operand(this, 0).low, _operand(this, 1).low
    if _is_defined(this, b != 0):
        _set_point(this, a - b * quotient(a, b))


@kernel
def power(search: Search, this: Instruction) -> None:
    base, exponent = _operand(this, 0).low, _operand(this, 1).low
    if _is_defined(this, exponent >= 0 or base != 0):
        _set_point(this, saturated_power(base, exponent))


@inline
def _choices(this: Instruction) -> Array[Operand]:
    """Those that the first operand may pick among the others, from 1 on."""
    index, count = _operand(this, 0), len(this.operands)
    is_valid = index.low >= 1 and index.high < count
    return this.operands[index.low : index.high + 1] if is_valid else this.operands[:0]


@kernel
def element(search: Search, this: Instruction) -> None:
    this.low, this.high = (INFINITY, -INFINITY) if len(_choices(this)) else (-INFINITY, INFINITY)
    for choice in _choices(this):
        this.low, this.high = min(this.low, choice.source.low), max(this.high, choice.source.high)


@kernel
def real_element(search: Search, this: Instruction) -> None:
    low, high = (math.inf, -math.inf) if len(_choices(this)) else (-math.inf, math.inf)
    for choice in _choices(this):
        low, high = min(low, choice.source.real_low), max(high, choice.source.real_high)
    this.real_low, this.real_high = low, high


@kernel
def narrow_element(search: Search, this: Instruction, cause: Cause) -> None:
    if len(_choices(this)) == 1:
        chosen = _choices(this)[0].source
        _confine(chosen, this.low, this.high)
        chosen.real_low = max(chosen.real_low, this.real_low)
        chosen.real_high = min(chosen.real_high, this.real_high)


@kernel
def luby_term(place: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, and so on, from term 1."""
    while without_lowest_bit(place + 1):
        place -= bit(highest_bit(place)) - 1
    return (place + 1) // 2


@kernel
def luby(search: Search, this: Instruction) -> None:
    place = _operand(this, 0).low
    if _is_defined(this, 1 <= place <= MAX_VALUE // 2):
        _set_point(this, luby_term(place))


# Floats: the value is that of double arithmetic, which is monotone, so ends map to ends.


@kernel
def to_real(search: Search, this: Instruction) -> None:
    this.real_low, this.real_high = _operand(this, 0).low, _operand(this, 0).high


@kernel
def real_add(search: Search, this: Instruction) -> None:
    low = high = 0.0
    for operand in this.operands:
        a = operand.real_factor * operand.source.real_low
        b = operand.real_factor * operand.source.real_high
        low, high = low + min(a, b), high + max(a, b)
    this.real_low, this.real_high = low, high


@kernel
def real_at_most(search: Search, this: Instruction) -> None:
    a, b = _operand(this, 0), _operand(this, 1)
    _set_truth(this, a.real_high <= b.real_low, not a.real_low > b.real_high)


@kernel
def narrow_real_at_most(search: Search, this: Instruction, cause: Cause) -> None:
    if this.low == this.high:
        a, b = _operand(this, 1 - this.low), _operand(this, this.low)
        a.real_high, b.real_low = min(a.real_high, b.real_high), max(b.real_low, a.real_low)


@kernel
def narrow_real_sum(search: Search, this: Instruction, cause: Cause) -> None:
    for operand in this.operands:
        rest = this.real_low, this.real_high
        for other in this.operands:
            if other != operand:
                term = scaled((other.source.real_low, other.source.real_high), -other.real_factor)
                rest = interval_sum(rest, term)
        source, (low, high) = operand.source, scaled(rest, 1 / operand.real_factor)
        source.real_low, source.real_high = max(source.real_low, low), min(source.real_high, high)


@kernel
def real_maximum(search: Search, this: Instruction) -> None:
    this.real_low = this.real_high = -math.inf
    for operand in this.operands:
        this.real_low = max(this.real_low, operand.source.real_low)
        this.real_high = max(this.real_high, operand.source.real_high)


@inline
def _are_real_points(this: Instruction, condition: bool) -> bool:
    this.real_low, this.real_high = -math.inf, math.inf
    for operand in this.operands:
        condition &= operand.source.real_low == operand.source.real_high
    return condition


@kernel
def real_multiply(search: Search, this: Instruction) -> None:
    if _are_real_points(this, True):
        this.real_low = this.real_high = _operand(this, 0).real_low * _operand(this, 1).real_low


@kernel
def real_divide(search: Search, this: Instruction) -> None:
    a, b = _operand(this, 0).real_low, _operand(this, 1).real_low
    if _are_real_points(this, b != 0):
        this.real_low = this.real_high = a / b


@kernel
def real_power(search: Search, this: Instruction) -> None:
    base, exponent = _operand(this, 0).real_low, _operand(this, 1).real_low
    if _are_real_points(this, base > 0 or (base == 0 and exponent >= 0)):
        this.real_low = this.real_high = libm.pow(base, exponent)


@kernel
def real_logarithm(search: Search, this: Instruction) -> None:
    if _are_real_points(this, _operand(this, 0).real_low > 0):
        this.real_low = this.real_high = libm.log(_operand(this, 0).real_low)
