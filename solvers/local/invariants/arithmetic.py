"""Products, quotients, absolute values and extrema."""

from __future__ import annotations

from metas.solvers.fd.arguments import view_at
from metas.solvers.fd.call import int_at
from metas.solvers.kernel.intrinsics import quotient
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of
from metas.solvers.kernel.random import random_below
from metas.solvers.local.network import (
    ANY_OTHER,
    MAX_MAGNITUDE,
    Invariant,
    Network,
    clamped,
    may_change,
    value_of,
    want,
)
from metas.solvers.local.reading import Reader, measures, new_function, views_at
from metas.solvers.views import Var, negated, shifted


@inline
def _operands(reader: Reader) -> Array[Var]:
    return array_of(reader.net.memory, (view_at(reader, 0), view_at(reader, 1)))


@kernel
def _evaluate_product(net: Network, this: Invariant) -> int:
    product = float(value_of(net, this.inputs[0])) * value_of(net, this.inputs[1])
    return int(min(max(product, -2.0 * MAX_MAGNITUDE), 2.0 * MAX_MAGNITUDE))


@kernel
def _trace_product(net: Network, this: Invariant, wanted: int) -> None:
    side = random_below(net, 2)
    x, other = this.inputs[side], value_of(net, this.inputs[1 - side])
    value = clamped(net, x, quotient(wanted, other)) if other else value_of(net, x)
    want(net, x, ANY_OTHER if value == value_of(net, x) else value)


@measures("int_times")
@kernel
def _read_product(reader: Reader) -> None:
    this = new_function(reader, Invariant, _operands(reader), view_at(reader, 2))
    this.evaluate, this.trace = _evaluate_product, _trace_product


@kernel
def _evaluate_quotient(net: Network, this: Invariant) -> int:
    divisor = value_of(net, this.inputs[1])
    return quotient(value_of(net, this.inputs[0]), divisor) if divisor else MAX_MAGNITUDE


@kernel
def _evaluate_remainder(net: Network, this: Invariant) -> int:
    x, divisor = value_of(net, this.inputs[0]), value_of(net, this.inputs[1])
    return x - divisor * quotient(x, divisor) if divisor else MAX_MAGNITUDE


@measures("int_div")
@kernel
def _read_quotient(reader: Reader) -> None:
    this = new_function(reader, Invariant, _operands(reader), view_at(reader, 2))
    this.evaluate = _evaluate_quotient


@measures("int_mod")
@kernel
def _read_remainder(reader: Reader) -> None:
    this = new_function(reader, Invariant, _operands(reader), view_at(reader, 2))
    this.evaluate = _evaluate_remainder


@kernel
def _place_of_maximum(net: Network, this: Invariant) -> int:
    """The first."""
    first, highest = 0, value_of(net, this.inputs[0])
    for place, x in enumerate(this.inputs):
        if value_of(net, x) > highest:
            first, highest = place, value_of(net, x)
    net.work += len(this.inputs) // 2
    return first


@kernel
def _evaluate_maximum(net: Network, this: Invariant) -> int:
    return value_of(net, this.inputs[_place_of_maximum(net, this)])


@kernel
def _trace_maximum(net: Network, this: Invariant, wanted: int) -> None:
    """Lower one of those that are too high, or else raise any."""
    is_falling, count = wanted < _evaluate_maximum(net, this), len(this.inputs)
    first = random_below(net, count)
    for turn in range(count):
        x = this.inputs[(first + turn) % count]
        if may_change(net, x) and (value_of(net, x) > wanted or not is_falling):
            want(net, x, clamped(net, x, wanted))
            return


@kernel
def _add_maximum(reader: Reader, xs: Array[Var], result: Var) -> None:
    reader.is_refused |= not len(xs)
    this = new_function(reader, Invariant, xs, result)
    this.evaluate, this.trace = _evaluate_maximum, _trace_maximum


@kernel
def _negated_in_place(xs: Array[Var]) -> Array[Var]:
    for place, x in enumerate(xs):
        xs[place] = negated(x)
    return xs


@measures("int_max")
@kernel
def _read_greater(reader: Reader) -> None:
    _add_maximum(reader, _operands(reader), view_at(reader, 2))


@measures("int_min")
@kernel
def _read_lesser(reader: Reader) -> None:
    _add_maximum(reader, _negated_in_place(_operands(reader)), negated(view_at(reader, 2)))


@measures("array_int_maximum")
@kernel
def _read_maximum(reader: Reader) -> None:
    _add_maximum(reader, views_at(reader, 1), view_at(reader, 0))


@measures("array_int_minimum")
@kernel
def _read_minimum(reader: Reader) -> None:
    _add_maximum(reader, _negated_in_place(views_at(reader, 1)), negated(view_at(reader, 0)))


@measures("int_abs")
@kernel
def _read_absolute(reader: Reader) -> None:
    x = view_at(reader, 0)
    _add_maximum(reader, array_of(reader.net.memory, (x, negated(x))), view_at(reader, 1))


@kernel
def _trace_place_of_maximum(net: Network, this: Invariant, wanted: int) -> None:
    """Have the wanted input overtake the highest, from either side."""
    rival = this.inputs[min(max(wanted, 0), len(this.inputs) - 1)]
    leader = this.inputs[_place_of_maximum(net, this)]
    if random_below(net, 2):
        want(net, rival, clamped(net, rival, value_of(net, leader) + 1))
    else:
        want(net, leader, clamped(net, leader, value_of(net, rival) - 1))


@kernel
def _add_place_of_maximum(reader: Reader, xs: Array[Var]) -> None:
    reader.is_refused |= not len(xs)
    this = new_function(reader, Invariant, xs, shifted(view_at(reader, 2), -int_at(reader.call, 1)))
    this.evaluate, this.trace = _place_of_maximum, _trace_place_of_maximum


@measures("metas_arg_max")
@kernel
def _read_arg_max(reader: Reader) -> None:
    _add_place_of_maximum(reader, views_at(reader, 0))


@measures("metas_arg_min")
@kernel
def _read_arg_min(reader: Reader) -> None:
    _add_place_of_maximum(reader, _negated_in_place(views_at(reader, 0)))
