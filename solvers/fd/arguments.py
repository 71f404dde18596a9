"""Reads a posted constraint once more, for a solver that restates it. Unlike posting, this adds no
variable and never fails the store: a constraint that cannot be read is just left out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TypeVar

from metas.solvers.fd.call import Call, translated
from metas.solvers.fd.registry import BUILTINS, PLAIN, REIFIED, predicate_keys
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, new_array
from metas.solvers.model import VARIABLE, Constraint, Model
from metas.solvers.views import FALSE, TRUE, ZERO, Var, complement, fits_offset, shifted

Entry = TypeVar("Entry")


class ArgumentReader(Struct):
    call: Call
    is_refused: bool  # the constraint is too large, or its numbers are


def entries_for(model: Model, table: Mapping[str, Entry]) -> Iterator[tuple[int, Entry, int]]:
    """The number, entry and form of each predicate that is in the table, perhaps reified."""
    for number, (name, arity) in enumerate(predicate_keys(model)):
        builtin = BUILTINS.get((name, arity))
        if builtin and (entry := table.get(name.removesuffix("_reif").removesuffix("_imp"))):
            yield number, entry, builtin.form


@inline
def view_in(this: ArgumentReader, type: int, scalar: int) -> Var:
    if type & VARIABLE:
        return translated(this.call, scalar)
    this.is_refused |= not fits_offset(scalar)
    return ZERO if this.is_refused else shifted(ZERO, scalar)


@kernel
def view_at(this: ArgumentReader, place: int) -> Var:
    return view_in(this, this.call.arguments[place].type, this.call.arguments[place].scalar)


@kernel
def views_into(memory: Memory, this: ArgumentReader, place: int) -> Array[Var]:
    argument = this.call.arguments[place]
    xs = new_array(memory, int, len(argument.items))
    for i, item in enumerate(argument.items):
        xs[i] = view_in(this, argument.type, item)
    return xs


@inline
def begin_reading(this: ArgumentReader, item: Constraint, form: int) -> None:
    call = this.call
    call.arguments = item.arguments
    call.holds = TRUE if form == PLAIN else view_at(this, len(item.arguments) - 1)
    call.fails = complement(call.holds) if form == REIFIED else FALSE
