"""Turns the model's constraints into invariants. One that has none is left out."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from metas.solvers.fd.arguments import ArgumentReader, begin_reading, entries_for, views_into
from metas.solvers.fd.call import is_duplicate, translated
from metas.solvers.kernel.language import Array, Struct, generic, inline, kernel
from metas.solvers.kernel.memory import Heap, new, new_array, push
from metas.solvers.kernel.random import random_below
from metas.solvers.local.network import (
    ANY_OTHER,
    EVERY_VALUE,
    NOT_VIOLATED,
    Invariant,
    Network,
    may_change,
    want,
)
from metas.solvers.model import TO_FD, WITHDRAWN, Model, defined_integer
from metas.solvers.views import Var, variable_of

I = TypeVar("I", bound=Invariant)  # noqa: E741

ROOM = 1 << 20  # inputs of all invariants together

Read = Callable[["Reader"], None]
READERS: dict[str, Read] = {}


def measures(*names: str) -> Callable[[Read], Read]:
    """Also for their reified forms."""

    def register(read: Read) -> Read:
        READERS.update(dict.fromkeys(names, read))
        return read

    return register


class Reading(Struct):
    """How to read one predicate of the model."""

    read: Callable[[Reader], None]
    form: int


class Reader(ArgumentReader):
    net: Network
    readings: Array[Reading]
    defined: int  # the variable that the constraint is said to define, or zero
    refused: int  # constraints so far, with those that have no invariant
    room: int


def readings_for(heap: Heap, model: Model) -> Array[Reading]:
    readings = new_array(heap.memory, Reading, len(model.predicates))
    for number, read, form in entries_for(model, READERS):
        readings[number].read, readings[number].form = read, form
    return readings


@inline
def views_at(this: Reader, place: int) -> Array[Var]:
    return views_into(this.net.memory, this, place)


@kernel
def has_room(this: Reader, size: int) -> bool:
    this.is_refused |= size > this.room
    return not this.is_refused


@kernel
def evaluate_total(net: Network, this: Invariant) -> int:
    return net.cells[this.total]


@kernel
def trace_any(net: Network, this: Invariant, wanted: int) -> None:
    """Change any input."""
    first = random_below(net, max(len(this.inputs), 1))
    for turn in range(len(this.inputs)):
        x = this.inputs[(first + turn) % len(this.inputs)]
        if may_change(net, x):
            want(net, x, ANY_OTHER)
            return


@kernel
def _enlist(this: Reader, invariant: Invariant, inputs: Array[Var], result: Var) -> None:
    invariant.inputs, invariant.result, invariant.trace = inputs, result, trace_any
    invariant.unit, invariant.place, invariant.watched_value = 1.0, NOT_VIOLATED, EVERY_VALUE
    invariant.defines = variable_of(result) == this.defined  # a claim, until wiring.py decides
    this.room -= len(inputs) + 1
    push(this.net.memory, this.net.invariants, invariant)


@generic
def new_function(this: Reader, struct: type[I], inputs: Array[Var], result: Var) -> I:
    invariant = new(this.net.memory, struct)
    _enlist(this, invariant, inputs, result)
    return invariant


@generic
def new_relation(this: Reader, struct: type[I], inputs: Array[Var]) -> I:
    """It obeys `call.holds` and `call.fails`."""
    holds, fails = this.call.holds, this.call.fails
    invariant = new_function(this, struct, inputs, holds if variable_of(holds) else fails)
    invariant.is_relation, invariant.holds, invariant.fails = True, holds, fails
    return invariant


@inline
def negate_constraint(this: Reader) -> None:
    this.call.holds, this.call.fails = this.call.fails, this.call.holds


@kernel
def read_constraints(this: Reader) -> None:
    call, invariants = this.call, this.net.invariants
    for place, item in enumerate(call.model.constraints):
        if item.predicate == WITHDRAWN or is_duplicate(call, place):
            continue
        reading, count, room = this.readings[item.predicate], len(invariants), this.room
        this.is_refused = not reading.read or not item.taken_by & TO_FD or room <= 0
        if not this.is_refused:
            begin_reading(this, item, reading.form)
            this.defined = variable_of(translated(call, defined_integer(call.model, item)))
            reading.read(this)
        if this.is_refused:
            invariants.length, this.room, this.refused = count, room, this.refused + 1
