"""Linear constraints, among them comparisons and clauses."""

from __future__ import annotations

from metas.solvers.fd.arguments import view_at
from metas.solvers.fd.call import int_at, ints_at
from metas.solvers.fd.propagators.clause import complements
from metas.solvers.kernel.arithmetic import MAX_VALUE, ceil_divide
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of, copy_of, joined, repeated
from metas.solvers.kernel.random import random_below
from metas.solvers.local.network import (
    ANY_OTHER,
    Invariant,
    Network,
    clamped,
    greatest,
    is_constant,
    least,
    may_change,
    new_counter,
    value_of,
    want,
)
from metas.solvers.local.reading import (
    Reader,
    evaluate_total,
    measures,
    negate_constraint,
    new_function,
    new_relation,
    trace_any,
    views_at,
)
from metas.solvers.views import TRUE, Var, complement, negated, variable_of

MAX_TOTAL = MAX_VALUE // 4
NO_TERM = -1


@kernel
def _evaluate_range(net: Network, this: Invariant) -> int:
    return max(this.low - net.cells[this.total], net.cells[this.total] - this.high, 0)


@kernel
def _trace_sum(net: Network, this: Invariant, wanted: int) -> None:
    """Have a random term that can do so make up the difference, as far as its bounds let it."""
    change, count = wanted - net.cells[this.total], len(this.inputs)
    place = random_below(net, max(count, 1))
    for _ in range(count):
        x, factor = this.inputs[place], this.factors[place]
        is_rising, value = (change > 0) == (factor > 0), value_of(net, x)
        net.work += 1
        if value != (greatest(net, x) if is_rising else least(net, x)) and may_change(net, x):
            step = ceil_divide(abs(change), abs(factor))
            want(net, x, clamped(net, x, value + (step if is_rising else -step)))
            return
        place = place + 1 if place + 1 < count else 0


@kernel
def _trace_range(net: Network, this: Invariant, wanted: int) -> None:
    if wanted:
        _trace_sum(net, this, min(max(net.cells[this.total], this.low), this.high))
    elif this.low == this.high:
        trace_any(net, this, ANY_OTHER)
    else:
        _trace_sum(net, this, this.low - 1 if this.high == MAX_TOTAL else this.high + 1)


@kernel
def _keep_total(reader: Reader, this: Invariant, factors: Array[int], constant: int) -> None:
    net, count, magnitude, mean = reader.net, 0, abs(float(constant)), 0.0
    xs = this.inputs
    for place, x in enumerate(xs):
        magnitude += abs(float(factors[place])) * max(greatest(net, x), -least(net, x))
    reader.is_refused |= magnitude >= MAX_TOTAL
    for place, x in enumerate(xs[: 0 if reader.is_refused else len(xs)]):
        factor = factors[place]
        constant += factor * value_of(net, x)
        if factor and not is_constant(net, x):
            xs[count], factors[count], count, mean = x, factor, count + 1, mean + abs(factor)
    this.inputs, this.factors, this.total = xs[:count], factors[:count], new_counter(net, constant)
    this.unit = count / mean if count else 1.0


@kernel
def add_range(reader: Reader, factors: Array[int], xs: Array[Var], low: int, high: int) -> None:
    """The relation low <= the sum <= high. It keeps both arrays."""
    reader.is_refused |= max(abs(low), abs(high)) > MAX_TOTAL
    this = new_relation(reader, Invariant, xs)
    this.evaluate, this.trace, this.low, this.high = _evaluate_range, _trace_range, low, high
    _keep_total(reader, this, factors, 0)


@inline
def _defined_term(reader: Reader, factors: Array[int], xs: Array[Var]) -> int:
    """That which the model names, or else one whose range is wider than any other's."""
    net, widest, widest_range = reader.net, NO_TERM, 0.0
    for place, x in enumerate(xs):
        is_unit, size = abs(factors[place]) == 1, greatest(net, x) - least(net, x)
        if is_unit and size and variable_of(x) == reader.defined:
            return place
        extent = abs(float(factors[place])) * size
        if extent >= widest_range:
            widest, widest_range = place if is_unit and extent > widest_range else NO_TERM, extent
    return widest


@kernel
def _add_equation(reader: Reader, factors: Array[int], xs: Array[Var], total: int) -> None:
    place = _defined_term(reader, factors, xs) if reader.call.holds == TRUE else NO_TERM
    if place == NO_TERM or abs(total) > MAX_TOTAL:
        add_range(reader, factors, xs, total, total)
        return
    this = new_function(
        reader, Invariant, xs, negated(xs[place]) if factors[place] > 0 else xs[place]
    )
    this.evaluate, this.trace, factors[place] = evaluate_total, _trace_sum, 0
    _keep_total(reader, this, factors, -total)


@inline
def _factors(reader: Reader) -> Array[int]:
    return copy_of(reader.net.memory, int, ints_at(reader.call, 0))


@measures("int_lin_le", "bool_lin_le")
@kernel
def _read_linear_at_most(reader: Reader) -> None:
    add_range(reader, _factors(reader), views_at(reader, 1), -MAX_TOTAL, int_at(reader.call, 2))


@measures("int_lin_eq")
@kernel
def _read_linear_equal(reader: Reader) -> None:
    _add_equation(reader, _factors(reader), views_at(reader, 1), int_at(reader.call, 2))


@measures("int_lin_ne")
@kernel
def _read_linear_different(reader: Reader) -> None:
    negate_constraint(reader)
    _read_linear_equal(reader)


@measures("bool_lin_eq")
@kernel
def _read_boolean_sum(reader: Reader) -> None:
    memory = reader.net.memory
    factors = joined(memory, ints_at(reader.call, 0), array_of(memory, (-1,)))
    xs = joined(memory, views_at(reader, 1), array_of(memory, (view_at(reader, 2),)))
    _add_equation(reader, factors, xs, 0)


@measures("int_plus")
@kernel
def _read_plus(reader: Reader) -> None:
    memory, x, y, z = reader.net.memory, view_at(reader, 0), view_at(reader, 1), view_at(reader, 2)
    _add_equation(reader, array_of(memory, (1, 1, -1)), array_of(memory, (x, y, z)), 0)


@kernel
def _add_difference(reader: Reader, x: Var, y: Var, low: int, high: int) -> None:
    memory = reader.net.memory
    add_range(reader, array_of(memory, (1, -1)), array_of(memory, (x, y)), low, high)


@measures("int_le", "bool_le")
@kernel
def _read_at_most(reader: Reader) -> None:
    _add_difference(reader, view_at(reader, 0), view_at(reader, 1), -MAX_TOTAL, 0)


@measures("int_lt", "bool_lt")
@kernel
def _read_below(reader: Reader) -> None:
    _add_difference(reader, view_at(reader, 0), view_at(reader, 1), -MAX_TOTAL, -1)


@kernel
def _evaluate_has_value(net: Network, this: Invariant) -> int:
    return int(value_of(net, this.inputs[0]) != this.watched_value)


@kernel
def _trace_has_value(net: Network, this: Invariant, wanted: int) -> None:
    want(net, this.inputs[0], this.watched_value if wanted else ANY_OTHER)


@measures("int_eq", "bool_eq", "bool2int")
@kernel
def _read_equal(reader: Reader) -> None:
    x, y = view_at(reader, 0), view_at(reader, 1)
    x, y = (y, x) if is_constant(reader.net, x) else (x, y)
    if is_constant(reader.net, y):
        this = new_relation(reader, Invariant, array_of(reader.net.memory, (x,)))
        this.evaluate, this.trace = _evaluate_has_value, _trace_has_value
        this.watched_value = value_of(reader.net, y)
    elif x != y or reader.call.holds != TRUE:  # posting has made most equal variables one
        _add_difference(reader, x, y, 0, 0)


@measures("int_ne", "bool_ne", "bool_not", "bool_xor")
@kernel
def _read_different(reader: Reader) -> None:
    if view_at(reader, 0) != complement(view_at(reader, 1)) or reader.call.holds != TRUE:
        negate_constraint(reader)
        _read_equal(reader)


@measures("metas_increasing")
@kernel
def _read_increasing(reader: Reader) -> None:
    xs = views_at(reader, 0)
    for i in range(1, len(xs)):
        _add_difference(reader, xs[i], xs[i - 1], int_at(reader.call, 1), MAX_TOTAL)


@inline
def _add_at_least(reader: Reader, literals: Array[Var], count: int) -> None:
    add_range(reader, repeated(reader.net.memory, 1, len(literals)), literals, count, MAX_TOTAL)


@measures("bool_clause")
@kernel
def _read_clause(reader: Reader) -> None:
    negative = complements(reader.net.memory, views_at(reader, 1))
    _add_at_least(reader, joined(reader.net.memory, views_at(reader, 0), negative), 1)


@measures("array_bool_or")
@kernel
def _read_any(reader: Reader) -> None:
    _add_at_least(reader, views_at(reader, 0), 1)


@measures("array_bool_and")
@kernel
def _read_all(reader: Reader) -> None:
    _add_at_least(reader, views_at(reader, 0), len(reader.call.arguments[0].items))


@measures("bool_or")
@kernel
def _read_either(reader: Reader) -> None:
    _add_at_least(reader, array_of(reader.net.memory, (view_at(reader, 0), view_at(reader, 1))), 1)


@measures("bool_and")
@kernel
def _read_both(reader: Reader) -> None:
    _add_at_least(reader, array_of(reader.net.memory, (view_at(reader, 0), view_at(reader, 1))), 2)
