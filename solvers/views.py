"""A variable, as a constraint sees it: plus or minus a stored variable, plus an offset.

A view is one word. Its low half is a slot: twice the variable's number, plus one if negated.
A solver keeps one lower bound per slot, so an upper bound is the lower bound of the negation.
Variable 0 is always zero, which makes a small constant a view that needs no memory. A literal is
a view that ranges over 0 and 1.
"""

from __future__ import annotations

from metas.solvers.kernel.language import inline

Var = int
Literal = int

_OFFSET_SHIFT = 32
_SLOT_MASK = (1 << _OFFSET_SHIFT) - 1
MAX_OFFSET = 1 << 29  # a few of these can be added up and still fit the high half

ZERO = FALSE = 0
TRUE = 1 << _OFFSET_SHIFT


@inline
def view_of(variable: int) -> Var:
    return 2 * variable


@inline
def slot_of(x: Var) -> int:
    return x & _SLOT_MASK


@inline
def variable_of(x: Var) -> int:
    return (x & _SLOT_MASK) >> 1


@inline
def offset_of(x: Var) -> int:
    return x >> _OFFSET_SHIFT


@inline
def is_negated(x: Var) -> bool:
    return (x & 1) != 0


@inline
def fits_offset(value: int) -> bool:
    return -MAX_OFFSET <= value <= MAX_OFFSET


@inline
def shifted(x: Var, offset: int) -> Var:
    return x + (offset << _OFFSET_SHIFT)


@inline
def negated(x: Var) -> Var:
    return ((x & _SLOT_MASK) ^ 1) - (x & ~_SLOT_MASK)


@inline
def complement(literal: Literal) -> Literal:
    return negated(literal) + TRUE


@inline
def substituted(x: Var, replacement: Var) -> Var:
    """`x`, with `replacement` in the place of its variable."""
    return shifted(negated(replacement) if is_negated(x) else replacement, offset_of(x))
