"""The values that a search by activity prefers until it has a solution.

A variable's *saved phase* is the value that it last had. Its *target phase* is its value in the
largest recent assignment without a conflict (Biere and Fleury, 2020), so that the search keeps
trying to extend that one. Both are stored per slot, as bounds are.
"""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import copy_into, copy_of, new
from metas.solvers.store.domains import is_fixed, ub
from metas.solvers.store.state import HOLE, Store

TARGET_LIFE = 1000  # conflicts, after which the target starts again from the saved phases


class Phases(Struct):
    saved: Array[int]
    target: Array[int]
    target_size: int  # the variables that its assignment has fixed
    conflicts: int


@kernel
def new_phases(store: Store) -> Phases:
    this = new(store.memory, Phases)
    this.saved = copy_of(store.memory, int, store.bounds[:])
    this.target = copy_of(store.memory, int, store.bounds[:])
    return this


@inline
def _note_if_fixed(store: Store, phases: Array[int], slot: int) -> None:
    if is_fixed(store, slot):
        phases[slot], phases[slot ^ 1] = store.bounds[slot], -store.bounds[slot]


@kernel
def save_phases(store: Store, this: Phases, trail_mark: int) -> None:
    """Of the variables that have changed since the mark."""
    entries = store.log.entries
    for number in range(len(entries) - 1, 0, -1):
        if entries[number].trail_mark < trail_mark:
            break
        _note_if_fixed(store, this.saved, entries[number].slot)


@kernel
def note_conflict(store: Store, this: Phases) -> None:
    """The store has failed, and its checkpoint is the last node that has not."""
    save_phases(store, this, store.checkpoint)
    this.conflicts += 1
    if this.conflicts % TARGET_LIFE == 0:
        this.target_size = 0
        copy_into(this.target, this.saved)
    entries, size = store.log.entries[1:], 0
    for entry in entries:
        if entry.trail_mark < store.checkpoint and entry.kind != HOLE:
            size += entry.new == ub(store, entry.slot)
    if size > this.target_size:
        this.target_size = size
        for entry in entries:
            if entry.trail_mark < store.checkpoint:
                _note_if_fixed(store, this.target, entry.slot)
