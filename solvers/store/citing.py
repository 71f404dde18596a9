"""What an explanation is written with.

A propagator is asked to explain an inference only if conflict analysis needs it, and then finds
the store as it was just before. It cites atoms that held then and that imply the inference. The
low half of the cause carries whatever the propagator noted at the time.
"""

from __future__ import annotations

from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Vector, inline, kernel
from metas.solvers.kernel.memory import copy_into, pop, push, resize
from metas.solvers.store.atoms import EQUALS, LACKS, at_least_atom, atom_slot, lacks_atom
from metas.solvers.store.domains import is_punched, lb, next_value, run_end, size, stored_value, ub
from metas.solvers.store.log import ROOT_ENTRY
from metas.solvers.store.state import (
    BOUND,
    CAUSE_SHIFT,
    DECISION,
    FIRST_KEPT_REASON,
    HOLE,
    Atom,
    Cause,
    Event,
    Inference,
    Propagator,
    Store,
    read,
    write,
)
from metas.solvers.views import Literal, Var, negated, offset_of, slot_of, variable_of, view_of

MAX_NOTED_SIDE = 1 << 16  # a note can name a pair of indices below this


@inline
def noting(this: Propagator, note: int) -> Cause:
    return this.cause + note


@inline
def note_of(inference: Inference) -> int:
    return inference.cause & ((1 << CAUSE_SHIFT) - 1)


@inline
def slot_of_event(event: Event) -> int:
    """The slot whose bound rose."""
    return event.trigger >> 1


@inline
def inferred_lb(inference: Inference, x: Var) -> int:
    return inference.value + offset_of(x)


@inline
def inferred_ub(inference: Inference, x: Var) -> int:
    return offset_of(x) - inference.value


@inline
def ruled_out(inference: Inference, x: Var) -> tuple[int, int]:
    """The least and the greatest value of `x` that the inference excludes."""
    low, high = inference.value, inference.last
    if inference.kind == BOUND:
        low, high = -INFINITY, inference.value - 1
    if inference.slot != slot_of(x):
        low, high = -high, -low
    return low + offset_of(x), high + offset_of(x)


@inline
def removed_value(inference: Inference, x: Var) -> int:
    return ruled_out(inference, x)[0]


@inline
def root_lb(store: Store, x: Var) -> int:
    return store.log.root[slot_of(x)] + offset_of(x)


@kernel
def cite_lb(store: Store, x: Var, value: int) -> None:
    if value > root_lb(store, x):
        push(store.memory, store.log.reason, at_least_atom(x, value))


@inline
def cite_ub(store: Store, x: Var, value: int) -> None:
    cite_lb(store, negated(x), -value)


@inline
def cite_true(store: Store, literal: Literal) -> None:
    cite_lb(store, literal, 1)


@inline
def cite_false(store: Store, literal: Literal) -> None:
    cite_ub(store, literal, 0)


@inline
def cite_literal_slot(store: Store, slot: int) -> None:
    """That a 0/1 variable was assigned, by the slot that rose."""
    cite_lb(store, slot, store.bounds[slot])


@kernel
def cite_value(store: Store, x: Var, value: int) -> None:
    cite_lb(store, x, value)
    cite_ub(store, x, value)


@kernel
def cite_bounds(store: Store, x: Var) -> None:
    cite_lb(store, x, lb(store, x))
    cite_ub(store, x, ub(store, x))


@kernel
def cite_absent(store: Store, x: Var, value: int) -> None:
    if root_lb(store, x) <= value <= -root_lb(store, negated(x)):
        push(store.memory, store.log.reason, lacks_atom(variable_of(x), stored_value(x, value)))


@kernel
def condense_absences(store: Store, x: Var, start: int) -> None:
    """The atoms cited from `start` on are values that `x` lacks. Those that only a bound has taken
    become that bound, which also stands for the holes beyond it."""
    reason, stored = store.log.reason, view_of(variable_of(x))
    low, high, least, most = lb(store, stored), ub(store, stored), -INFINITY, INFINITY
    for atom in reason[start:]:
        if least <= atom.value < low and not is_punched(store, variable_of(x), atom.value):
            least = atom.value + 1
        elif high < atom.value <= most and not is_punched(store, variable_of(x), atom.value):
            most = atom.value - 1
    kept = start
    for atom in reason[start:]:
        if least <= atom.value <= most:
            reason[kept] = atom
            kept += 1
    reason.length = kept
    cite_lb(store, stored, least)
    cite_ub(store, stored, most)


@kernel
def cite_missing_values(store: Store, x: Var, missing: Vector[int]) -> None:
    """Values that `x` lacks, with `condense_absences`. This empties the vector."""
    start = len(store.log.reason)
    while len(missing):
        cite_absent(store, x, pop(missing))
    condense_absences(store, x, start)


@kernel
def cite_holes(store: Store, x: Var, low: int, high: int) -> None:
    """Those since the root that lie between these values, which are within the bounds."""
    first, last = stored_value(x, low), stored_value(x, high)
    first, last = min(first, last), max(first, last)
    number = store.log.holes[variable_of(x)].latest
    while number != ROOT_ENTRY:
        entry = store.log.entries[number]
        if entry.value <= last and entry.last >= first:
            push(
                store.memory, store.log.reason, lacks_atom(variable_of(x), max(entry.value, first))
            )
        number = entry.previous


@kernel
def cite_all_absent(store: Store, x: Var, low: int, high: int) -> None:
    low, high = max(low, root_lb(store, x)), min(high, -root_lb(store, negated(x)))
    if low == high:
        cite_absent(store, x, low)
    if low >= high:
        return
    if low < lb(store, x):
        cite_lb(store, x, min(high + 1, lb(store, x)))
    if high > ub(store, x):
        cite_ub(store, x, max(low - 1, ub(store, x)))
    if max(low, lb(store, x)) <= min(high, ub(store, x)):
        cite_holes(store, x, max(low, lb(store, x)), min(high, ub(store, x)))


@kernel
def cite_same(store: Store, inference: Inference, x: Var, y: Var) -> bool:
    """That what is inferred of `x` is true of `y`, if it is."""
    low, high = ruled_out(inference, x)
    if next_value(store, y, max(low, lb(store, y)) - 1) <= high:
        return False
    cite_all_absent(store, y, low, high)
    return True


@kernel
def is_root_fact(store: Store, inference: Inference, x: Var, y: Var) -> bool:
    """Whether what is inferred of `x` follows for `y` from its bounds at the root."""
    low, high = ruled_out(inference, x)
    return high < root_lb(store, y) or low > -root_lb(store, negated(y))


@kernel
def cite_disjoint(store: Store, x: Var, y: Var) -> bool:
    if size(store, y) < size(store, x):
        x, y = y, x
    if ub(store, y) < lb(store, x):
        x, y = negated(x), negated(y)
    if ub(store, x) < lb(store, y):
        cite_ub(store, x, ub(store, x))
        cite_lb(store, y, ub(store, x) + 1)
        return True
    cite_bounds(store, x)
    start = lb(store, x)
    while start != END:
        cite_all_absent(store, y, start, run_end(store, x, start))
        start = next_value(store, x, run_end(store, x, start))
    cite_holes(store, x, lb(store, x), ub(store, x))
    return True


@kernel
def cite_scope(store: Store, this: Propagator) -> None:
    """Weak, but sound for any propagator."""
    for variable in this.scope:
        x = view_of(variable)
        cite_bounds(store, x)
        if this.reads_holes:
            cite_holes(store, x, lb(store, x), ub(store, x))


@kernel
def cite_decisions(store: Store, level: int) -> None:
    """Those up to this level."""
    for entry in store.log.entries[1:]:
        if entry.cause == DECISION and entry.level <= level:
            if entry.kind == HOLE:
                cite_absent(store, entry.slot, entry.value)
            else:
                cite_lb(store, entry.slot, entry.new)


@kernel
def keep_reason(store: Store) -> Cause:
    """Turn the atoms that have just been cited into a cause, which lasts until backtracking.
    This is for inferences that could not be explained later."""
    log, start = store.log, read(store, store.kept_reasons_end)
    resize(store.memory, log.kept_reasons, start + 1 + len(log.reason))
    log.kept_reasons[start] = Atom(0, len(log.reason))
    copy_into(log.kept_reasons[start + 1 :], log.reason[:])
    write(store, store.kept_reasons_end, len(log.kept_reasons))
    log.reason.length = 0
    return FIRST_KEPT_REASON + start


@kernel
def cite_kept_reason(store: Store, cause: Cause) -> None:
    kept = store.log.kept_reasons[cause - FIRST_KEPT_REASON :]
    for atom in kept[1 : 1 + kept[0].value]:
        push(store.memory, store.log.reason, atom)


@inline
def needs_reasons(store: Store) -> bool:
    """Whether an inference that is made now may have to be explained."""
    return bool(store.log) and store.log.level > 0


@inline
def cite_atom(store: Store, atom: Atom) -> None:
    """An equality is cited as its two bounds, each of which has its own cause."""
    if atom.flagged_slot & EQUALS:
        cite_value(store, atom_slot(atom), atom.value)
    elif atom.flagged_slot & LACKS:
        cite_absent(store, atom_slot(atom), atom.value)
    else:
        cite_lb(store, atom.flagged_slot, atom.value)
