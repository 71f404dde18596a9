"""Atoms: the conditions `x >= v`, `x != v` and `x = v` that nogoods are made of.

An upper bound is a lower bound of the negated slot. Values are whole words, so an atom can speak
of any integer, and of a real by its ordinal.
"""

from __future__ import annotations

from metas.solvers.kernel.language import Array, inline
from metas.solvers.store.domains import contains
from metas.solvers.store.state import Atom, Store
from metas.solvers.views import Var, offset_of, slot_of, view_of

LACKS, EQUALS = 1 << 31, 1 << 30  # flags on a slot that is not negated
FLAGS = LACKS | EQUALS


@inline
def at_least_atom(x: Var, value: int) -> Atom:
    return Atom(slot_of(x), value - offset_of(x))


@inline
def lacks_atom(variable: int, value: int) -> Atom:
    return Atom(view_of(variable) | LACKS, value)


@inline
def equals_atom(variable: int, value: int) -> Atom:
    return Atom(view_of(variable) | EQUALS, value)


@inline
def atom_slot(atom: Atom) -> int:
    return atom.flagged_slot & ~FLAGS


@inline
def opposite_atom(atom: Atom) -> Atom:
    if atom.flagged_slot & FLAGS:
        return Atom(atom.flagged_slot ^ FLAGS, atom.value)
    return Atom(atom.flagged_slot ^ 1, 1 - atom.value)


@inline
def atom_holds(store: Store, atom: Atom) -> bool:
    if not atom.flagged_slot & FLAGS:
        return store.bounds[atom.flagged_slot] >= atom.value
    slot = atom_slot(atom)
    if atom.flagged_slot & LACKS:
        return not contains(store, slot, atom.value)
    return store.bounds[slot] == atom.value and store.bounds[slot ^ 1] == -atom.value


@inline
def atom_is_refuted(store: Store, atom: Atom) -> bool:
    return atom_holds(store, opposite_atom(atom))


@inline
def holds_at(bounds: Array[int], atom: Atom) -> bool:
    """Whether it is true of a solution, which is given by the store's bounds there."""
    value = bounds[atom_slot(atom)]
    if atom.flagged_slot & FLAGS:
        return (value == atom.value) == (atom.flagged_slot & EQUALS != 0)
    return value >= atom.value
