"""Membership of a constant set, and constraints on the order of values in an array."""

from __future__ import annotations

from metas.solvers.fd.arguments import view_at
from metas.solvers.fd.call import int_at, ints_at
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of, joined
from metas.solvers.kernel.random import random_below
from metas.solvers.local.network import (
    ANY_OTHER,
    MAX_MAGNITUDE,
    Invariant,
    Network,
    clamped,
    value_of,
    want,
)
from metas.solvers.local.reading import Reader, measures, new_relation, views_at
from metas.solvers.model import Range, first_range_reaching
from metas.solvers.views import FALSE, TRUE, Var, variable_of


class Membership(Invariant):
    ranges: Array[Range]


@kernel
def _evaluate_membership(net: Network, this: Membership) -> int:
    """The distance to the nearest member."""
    value, ranges, distance = value_of(net, this.inputs[0]), this.ranges, MAX_MAGNITUDE
    place = first_range_reaching(ranges, value)
    if place < len(ranges):
        distance = max(min(ranges[place].low, value + distance) - value, 0)
    return value - max(ranges[place - 1].high, value - distance) if place else distance


@kernel
def _trace_membership(net: Network, this: Membership, wanted: int) -> None:
    x, value = this.inputs[0], ANY_OTHER
    if wanted and len(this.ranges):
        part = this.ranges[random_below(net, len(this.ranges))]
        low, high = clamped(net, x, part.low), clamped(net, x, part.high)
        value = low + random_below(net, high - low + 1)
    want(net, x, value)


@kernel
def _add_membership(reader: Reader, x: Var, ranges: Array[Range]) -> None:
    this = new_relation(reader, Membership, array_of(reader.net.memory, (x,)))
    this.evaluate, this.trace, this.ranges = _evaluate_membership, _trace_membership, ranges


@measures("set_in")
@kernel
def _read_membership(reader: Reader) -> None:
    container = reader.call.model.sets[int_at(reader.call, 1)]
    reader.is_refused |= len(container.members) > 0
    _add_membership(reader, view_at(reader, 0), container.ranges)


@kernel
def add_domains(reader: Reader) -> None:
    """Keep the defined variables out of the holes in their domains."""
    call = reader.call
    call.holds, call.fails, reader.defined = TRUE, FALSE, -1
    for number, variable in enumerate(call.model.variables):
        if len(variable.ranges) and reader.net.vertices[variable_of(call.views[number])].definer:
            _add_membership(reader, call.views[number], variable.ranges)


class Lexicographic(Invariant):
    """Its inputs are the two arrays, one after the other."""

    length: int  # of the first
    is_strict: bool


@inline
def _first_difference(net: Network, this: Lexicographic) -> int:
    xs, ys, place = this.inputs[: this.length], this.inputs[this.length :], 0
    while place < min(len(xs), len(ys)) and value_of(net, xs[place]) == value_of(net, ys[place]):
        place += 1
    net.work += place
    return place


@kernel
def _evaluate_lexicographic(net: Network, this: Lexicographic) -> int:
    xs, ys = this.inputs[: this.length], this.inputs[this.length :]
    place = _first_difference(net, this)
    if place < min(len(xs), len(ys)):
        return int(value_of(net, xs[place]) > value_of(net, ys[place]))
    return int(len(xs) + this.is_strict > len(ys))


@kernel
def _trace_lexicographic(net: Network, this: Lexicographic, wanted: int) -> None:
    """Put a pair in order, no later than the first that differs."""
    xs, ys = this.inputs[: this.length], this.inputs[this.length :]
    count = min(_first_difference(net, this) + 1, len(xs), len(ys))
    if count:
        place = count - 1 if random_below(net, 2) else random_below(net, count)
        x, y = xs[place], ys[place]
        if random_below(net, 2):
            want(net, x, clamped(net, x, min(value_of(net, y), value_of(net, x) - 1)))
        else:
            want(net, y, clamped(net, y, max(value_of(net, x), value_of(net, y) + 1)))


@measures("metas_lex")
@kernel
def _read_lexicographic(reader: Reader) -> None:
    xs = views_at(reader, 0)
    this = new_relation(reader, Lexicographic, joined(reader.net.memory, xs, views_at(reader, 1)))
    this.evaluate, this.trace = _evaluate_lexicographic, _trace_lexicographic
    this.length, this.is_strict = len(xs), int_at(reader.call, 2) != 0


class Precedence(Invariant):
    chain: Array[int]  # none for 1, 2, 3 and so on


@inline
def _rank(this: Precedence, value: int) -> int:
    """Its place in the chain, from one."""
    for place, member in enumerate(this.chain):
        if member == value:
            return place + 1
    return 0 if len(this.chain) else value


@kernel
def _evaluate_precedence(net: Network, this: Precedence) -> int:
    """How many inputs come before the value that should precede theirs."""
    reached = early = 0
    for x in this.inputs:
        rank = _rank(this, value_of(net, x))
        early += rank > reached + 1
        reached += rank == reached + 1
    net.work += len(this.inputs) * (1 + len(this.chain) // 4)
    return early


@measures("metas_value_precede_chain", "metas_seq_precede_chain")
@kernel
def _read_precedence(reader: Reader) -> None:
    last = len(reader.call.arguments) - 1
    this = new_relation(reader, Precedence, views_at(reader, last))
    this.evaluate = _evaluate_precedence
    if last:
        this.chain = ints_at(reader.call, 0)
        reader.is_refused |= not len(this.chain)
        for place, value in enumerate(this.chain):
            reader.is_refused |= _rank(this, value) <= place  # it comes twice
