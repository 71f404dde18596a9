"""`element`, `inverse` and `table`."""

from __future__ import annotations

from metas.solvers.fd.arguments import view_at, view_in
from metas.solvers.fd.call import int_at, ints_at
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of, joined
from metas.solvers.kernel.random import random_below
from metas.solvers.local.network import (
    MAX_MAGNITUDE,
    Invariant,
    Network,
    clamped,
    may_change,
    value_of,
    want,
)
from metas.solvers.local.reading import (
    Reader,
    has_room,
    measures,
    new_function,
    new_relation,
    views_at,
)
from metas.solvers.model import VARIABLE
from metas.solvers.views import ZERO, Var, shifted

ROW, COLUMN, FIRST_ENTRY = range(3)  # among the inputs of an `Element`
SAMPLED_ENTRIES = 16
MAX_TABLE_CELLS = 1 << 12  # each change reads them all


class Element(Invariant):
    """Its inputs are the row and the column, and then the entries if they are variables."""

    constants: Array[int]  # or else these
    width: int
    length: int


@inline
def _place(net: Network, this: Element) -> int:
    place = value_of(net, this.inputs[ROW]) * this.width + value_of(net, this.inputs[COLUMN])
    return min(max(place, 0), this.length - 1)


@inline
def _entry(net: Network, this: Element, place: int) -> int:
    if len(this.constants):
        return this.constants[place]
    return value_of(net, this.inputs[FIRST_ENTRY + place])


@kernel
def _evaluate_element(net: Network, this: Element) -> int:
    return _entry(net, this, _place(net, this))


@kernel
def _trace_element(net: Network, this: Element, wanted: int) -> None:
    """Change the chosen entry, or else choose one that differs from it in the right direction."""
    place, side = _place(net, this), random_below(net, 2) if this.width > 1 else 0
    index, stride = this.inputs[side], 1 if side else this.width
    entry = ZERO if len(this.constants) else this.inputs[FIRST_ENTRY + place]
    current = _entry(net, this, place)
    if may_change(net, entry) and (random_below(net, 2) or not may_change(net, index)):
        want(net, entry, clamped(net, entry, wanted))
        return
    count, nearest = this.width if side else this.length // this.width, END
    first, start = random_below(net, count), place - value_of(net, index) * stride
    for turn in range(min(count, SAMPLED_ENTRIES)):
        value = (first + turn) % count
        found = _entry(net, this, min(max(start + value * stride, 0), this.length - 1))
        net.work += 1
        if found != current and (found > current) == (wanted > current):
            distance = max(wanted - found if wanted > current else found - wanted, 0)
            if distance < nearest:
                nearest = distance
                want(net, index, value)


@kernel
def _add_element(reader: Reader, indices: Array[Var], width: int, array: int, result: Var) -> None:
    """`array` is the place of that argument. The indices start at zero."""
    entries = reader.call.arguments[array]
    reader.is_refused |= not len(entries.items)
    if entries.type & VARIABLE and has_room(reader, len(entries.items)):
        indices = joined(reader.net.memory, indices, views_at(reader, array))
    this = new_function(reader, Element, indices, result)
    this.evaluate, this.trace = _evaluate_element, _trace_element
    this.width, this.length = width, len(entries.items)
    if not entries.type & VARIABLE:
        this.constants = entries.items
        for constant in entries.items:
            reader.is_refused |= abs(constant) > MAX_MAGNITUDE


@measures("array_int_element", "array_bool_element")
@measures("array_var_int_element", "array_var_bool_element")
@kernel
def _read_element(reader: Reader) -> None:
    indices = array_of(reader.net.memory, (shifted(view_at(reader, 0), -1), ZERO))
    _add_element(reader, indices, 1, 1, view_at(reader, 2))


@measures("metas_element2d")
@kernel
def _read_element2d(reader: Reader) -> None:
    indices = array_of(reader.net.memory, (view_at(reader, 0), view_at(reader, 1)))
    _add_element(reader, indices, int_at(reader.call, 2), 3, view_at(reader, 4))


@measures("metas_inverse")
@kernel
def _read_inverse(reader: Reader) -> None:
    """g[f[i]] = i, for each i."""
    call = reader.call
    for place, x in enumerate(views_at(reader, 0)):
        indices = array_of(reader.net.memory, (shifted(x, -int_at(call, 3)), ZERO))
        _add_element(reader, indices, 1, 2, view_in(reader, 0, place + int_at(call, 1)))


class Table(Invariant):
    cells: Array[int]


@inline
def _mismatches(net: Network, this: Table, start: int, fixed_cost: int) -> int:
    """Of the row from this cell on. One at a variable that cannot change has the given cost."""
    count = 0
    for column, x in enumerate(this.inputs):
        if value_of(net, x) != this.cells[start + column]:
            count += 1 if fixed_cost == 1 or may_change(net, x) else fixed_cost
    return count


@kernel
def _evaluate_table(net: Network, this: Table) -> int:
    fewest = len(this.inputs)
    for start in range(0, len(this.cells), len(this.inputs)):
        fewest = min(fewest, _mismatches(net, this, start, 1))
    net.work += len(this.cells) // 2
    return fewest


@kernel
def _trace_table(net: Network, this: Table, wanted: int) -> None:
    """Take a step towards one of the nearest rows."""
    width, fewest, nearest = len(this.inputs), END, 0
    first = random_below(net, len(this.cells) // width) * width
    for offset in range(0, len(this.cells), width):
        start = (first + offset) % len(this.cells)
        count = _mismatches(net, this, start, width + 1)
        if count < fewest:
            fewest, nearest = count, start
    net.work += len(this.cells)
    for column, x in enumerate(this.inputs):
        if value_of(net, x) != this.cells[nearest + column] and may_change(net, x):
            want(net, x, clamped(net, x, this.cells[nearest + column]))


@measures("metas_table")
@kernel
def _read_table(reader: Reader) -> None:
    this = new_relation(reader, Table, views_at(reader, 0))
    this.evaluate, this.trace, this.cells = _evaluate_table, _trace_table, ints_at(reader.call, 1)
    reader.is_refused |= not (len(this.inputs) and 0 < len(this.cells) <= MAX_TABLE_CELLS)
