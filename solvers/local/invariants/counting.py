"""Constraints on how often values occur."""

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
    add_to,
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
    has_room,
    measures,
    new_function,
    new_relation,
    views_at,
)
from metas.solvers.model import Range, in_ranges
from metas.solvers.views import Var


class Histogram(Invariant):
    """`total` counts the inputs that repeat an earlier one's value."""

    low: int
    width: int
    first_count: int  # the cell of `low`
    exceptions: Array[Range]  # values that may repeat


@inline
def _count_cell(this: Histogram, value: int) -> int:
    return this.first_count + value - this.low


@inline
def _is_repeated(net: Network, this: Histogram, value: int) -> bool:
    is_exception = len(this.exceptions) > 0 and in_ranges(this.exceptions, value)
    return net.cells[_count_cell(this, value)] > 1 and not is_exception


@kernel
def _notice_value(net: Network, this: Histogram, place: int, old: int) -> None:
    value, repaired = value_of(net, this.inputs[place]), _is_repeated(net, this, old)
    add_to(net, _count_cell(this, old), -1)
    add_to(net, _count_cell(this, value), 1)
    add_to(net, this.total, int(_is_repeated(net, this, value)) - int(repaired))


@kernel
def _trace_repeats(net: Network, this: Histogram, wanted: int) -> None:
    """Change an input that shares its value. Within a move, that swaps two values."""
    count = len(this.inputs)
    place = random_below(net, count)
    for _ in range(count):
        x = this.inputs[place]
        net.work += 1
        if _is_repeated(net, this, value_of(net, x)) and may_change(net, x):
            want(net, x, ANY_OTHER)
            return
        place = place + 1 if place + 1 < count else 0


@kernel
def _count_values(reader: Reader, this: Histogram) -> None:
    net, low, high = reader.net, MAX_MAGNITUDE, -MAX_MAGNITUDE
    for x in this.inputs:
        low, high = min(low, least(net, x)), max(high, greatest(net, x))
    reader.is_refused |= not len(this.inputs)
    if not has_room(reader, high - low):
        return
    this.notice, this.low, this.total = _notice_value, low, new_counter(net, 0)
    this.first_count, reader.room = len(net.cells), reader.room - (high - low)
    for _ in range(low, high + 1):
        new_counter(net, 0)
    for x in this.inputs:
        net.cells[_count_cell(this, value_of(net, x))] += 1
        net.cells[this.total] += _is_repeated(net, this, value_of(net, x))


@measures("metas_all_different", "metas_all_different_except")
@kernel
def _read_all_different(reader: Reader) -> None:
    call, this = reader.call, new_relation(reader, Histogram, views_at(reader, 0))
    this.evaluate, this.trace = evaluate_total, _trace_repeats
    if len(call.arguments) > 1:
        this.exceptions = call.model.sets[int_at(call, 1)].ranges
    _count_values(reader, this)


@kernel
def _evaluate_distinct(net: Network, this: Histogram) -> int:
    return len(this.inputs) - net.cells[this.total]


@measures("metas_nvalue")
@kernel
def _read_nvalue(reader: Reader) -> None:
    this = new_function(reader, Histogram, views_at(reader, 1), view_at(reader, 0))
    this.evaluate = _evaluate_distinct
    _count_values(reader, this)


class Occurrences(Invariant):
    """`total` is the weight of the inputs that have the watched value."""

    weights: Array[int]  # none if each weighs one


@inline
def _weight_at(this: Occurrences, place: int) -> int:
    return this.weights[place] if len(this.weights) else 1


@kernel
def _notice_occurrence(net: Network, this: Occurrences, place: int, old: int) -> None:
    if old == this.watched_value:
        add_to(net, this.total, -_weight_at(this, place))
    elif value_of(net, this.inputs[place]) == this.watched_value:
        add_to(net, this.total, _weight_at(this, place))


@kernel
def _trace_occurrences(net: Network, this: Occurrences, wanted: int) -> None:
    count, has_too_many = len(this.inputs), wanted < net.cells[this.total]
    place = random_below(net, max(count, 1))
    for _ in range(count):
        x = this.inputs[place]
        net.work += 1
        if (value_of(net, x) == this.watched_value) == has_too_many and may_change(net, x):
            want(net, x, ANY_OTHER if has_too_many else this.watched_value)
            return
        place = place + 1 if place + 1 < count else 0


@kernel
def _add_occurrences(
    reader: Reader, xs: Array[Var], weights: Array[int], value: int, result: Var
) -> None:
    if not has_room(reader, len(xs)):
        return
    net, this, total = reader.net, new_function(reader, Occurrences, xs, result), 0
    this.evaluate, this.trace = evaluate_total, _trace_occurrences
    this.notice, this.watched_value, this.weights = _notice_occurrence, value, weights
    this.total = new_counter(net, 0)
    for place, x in enumerate(xs):
        total += _weight_at(this, place)
        net.cells[this.total] += _weight_at(this, place) * (value_of(net, x) == value)
    this.unit = len(xs) / total if total else 1.0


@kernel
def _evaluate_matches(net: Network, this: Invariant) -> int:
    """Of the first input, among the others."""
    count = 0
    for x in this.inputs[1:]:
        count += value_of(net, x) == value_of(net, this.inputs[0])
    net.work += len(this.inputs) // 2
    return count


@measures("metas_count")
@kernel
def _read_count(reader: Reader) -> None:
    net, xs, value = reader.net, views_at(reader, 0), view_at(reader, 1)
    if is_constant(net, value):
        _add_occurrences(reader, xs, xs[:0], value_of(net, value), view_at(reader, 2))
        return
    inputs = joined(net.memory, array_of(net.memory, (value,)), xs)
    new_function(reader, Invariant, inputs, view_at(reader, 2)).evaluate = _evaluate_matches


@measures("metas_global_cardinality")
@kernel
def _read_global_cardinality(reader: Reader) -> None:
    """If it is closed, posting has already removed the other values."""
    xs, cover = views_at(reader, 0), ints_at(reader.call, 1)
    for place, count in enumerate(views_at(reader, 2)):
        _add_occurrences(reader, xs, xs[:0], cover[place], count)


@measures("metas_bin_packing_load")
@kernel
def _read_bin_packing(reader: Reader) -> None:
    bins, weights = views_at(reader, 2), ints_at(reader.call, 3)
    for place, load in enumerate(views_at(reader, 0)):
        _add_occurrences(reader, bins, weights, place + int_at(reader.call, 1), load)
