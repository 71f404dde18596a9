"""What is learnt from a failure, and how it is asserted after backtracking.

A search need not jump back as far as a nogood allows. The nogood is then asserted late, and again
after each step back, for as long as its other atoms hold.
"""

from __future__ import annotations

from typing import NamedTuple

from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import copy_into, copy_struct, new, new_references, push, resize
from metas.solvers.learning.analysis import Analysis, analyse, conflict_level, resolve_back_to
from metas.solvers.learning.exchange import Exchange, adopt_inbox, publish
from metas.solvers.learning.explaining import explain_failure
from metas.solvers.learning.nogoods import (
    Assertion,
    Nogoods,
    add_assertion,
    add_nogood,
    new_nogoods,
)
from metas.solvers.learning.phases import Phases, note_conflict, save_phases
from metas.solvers.learning.thresholds import decay
from metas.solvers.store.atoms import atom_slot, holds_at, opposite_atom
from metas.solvers.store.citing import cite_decisions
from metas.solvers.store.domains import domain_of
from metas.solvers.store.log import go_back, make_root, new_log
from metas.solvers.store.narrowing import impose
from metas.solvers.store.state import DECISION, Atom, Inference, Log, LogEntry, Store, read

# What a failure comes to: a nogood; a refutation of the floor; or nothing, if the search itself
# has caused it.
LEARNT, REFUTES_FLOOR, UNEXPLAINED = range(3)


class Floor(NamedTuple):
    """An ancestor node that the search will return to, so analysis must not undo it."""

    level: int
    trail_mark: int


class Learner(Struct):
    store: Store
    log: Log
    nogoods: Nogoods
    analysis: Analysis
    exchange: Exchange  # if other searches share nogoods with this one
    next_assertion: int  # the assertions from here on are still to be made
    held: Vector[Atom]  # a conflict among atoms that hold at the floor
    holds_conflict: bool
    conflict_level: int
    phases: Phases  # only while some search reads them
    known: Array[int]  # if any: the bounds of a solution that no nogood may exclude
    has_lost_known: bool

    conflicts: int
    total_lbd: int
    total_levels: int  # at the conflicts


@kernel
def new_learner(store: Store) -> Learner:
    """The store must be at the root's fixpoint."""
    this = new(store.memory, Learner)
    this.store, this.nogoods, this.analysis = store, new_nogoods(store), new(store.memory, Analysis)
    this.analysis.thresholds = this.nogoods.thresholds
    this.analysis.question = new(store.memory, Inference)
    this.analysis.strongest = new_references(store.memory, LogEntry, len(store.bounds))
    this.log = new_log(store, this.nogoods)
    return this


@kernel
def backtrack(this: Learner, trail_mark: int) -> None:
    """Restore the store. `assert_nogoods` then makes the assertions that were undone."""
    if this.phases:
        save_phases(this.store, this.phases, trail_mark)
    go_back(this.store, trail_mark)
    assertions, first = this.nogoods.assertions, this.next_assertion
    while first and assertions[first - 1].trail_mark >= trail_mark:
        first -= 1
    this.next_assertion = kept = first
    for assertion in assertions[first:]:
        if assertion.premise_mark < trail_mark:
            copy_struct(Assertion, assertions[kept], assertion)
            kept += 1
    assertions.length = kept


@kernel
def assert_nogoods(this: Learner) -> None:
    store, assertions = this.store, this.nogoods.assertions
    if this.exchange and not this.log.level and len(this.exchange.inbox):
        adopt_inbox(this.exchange, store, this.nogoods)
    for assertion in assertions[this.next_assertion :]:
        assertion.trail_mark = len(store.trail)
        impose(store, opposite_atom(assertion.refuted), assertion.cause)
    this.next_assertion = len(assertions)


@kernel
def keep_for_good(this: Learner) -> None:
    """Make the current fixpoint the root. No decision is in force, and no node is waiting."""
    make_root(this.store)
    this.nogoods.assertions.length = this.next_assertion = 0


@inline
def _check_known(this: Learner) -> None:
    excludes = len(this.known) > 0
    for atom in this.analysis.nogood[: len(this.analysis.nogood) if excludes else 0]:
        excludes &= holds_at(this.known, atom)
    if excludes:
        this.has_lost_known = this.store.stop_requested = True


@kernel
def _names_private_variable(store: Store, atoms: Array[Atom]) -> bool:
    for atom in atoms:
        if domain_of(store, atom_slot(atom)).is_private:
            return True
    return False


@inline
def _cite_conflict(this: Learner) -> None:
    store = this.store
    if this.holds_conflict:
        for atom in this.held:
            push(store.memory, this.log.reason, atom)
    else:
        if this.phases:
            note_conflict(store, this.phases)
        explain_failure(store, this.analysis.question)


@inline
def _hold_conflict(this: Learner, floor: Floor) -> None:
    store, reason = this.store, this.log.reason
    resolve_back_to(store, this.analysis, this.conflict_level, floor.trail_mark)
    resize(store.memory, this.held, len(reason))
    copy_into(this.held[:], reason[:])
    reason.length, this.holds_conflict = 0, True
    if not len(this.held):
        this.analysis.nogood.length = 0
        _check_known(this)


@kernel
def learn(this: Learner, floor: Floor) -> int:
    """Analyse the store's failure, or the conflict that is held. This unwinds the store part of
    the way to the floor, so the caller must `backtrack` next."""
    store, analysis, levels = this.store, this.analysis, this.log.level
    if not this.holds_conflict and (store.conflict == DECISION or read(store, store.is_at_point)):
        return UNEXPLAINED
    _cite_conflict(this)
    level = this.conflict_level = conflict_level(store)
    if level <= floor.level:
        _hold_conflict(this, floor)
        return REFUTES_FLOOR
    this.holds_conflict = False
    analyse(store, analysis, level)
    if analysis.has_wide_gap:
        cite_decisions(store, level)
        analyse(store, analysis, level)
        if analysis.has_wide_gap:
            return UNEXPLAINED
    this.conflicts = this.nogoods.clock = this.conflicts + 1
    this.total_lbd += analysis.lbd
    this.total_levels += levels
    if analysis.bumps:
        decay(this.nogoods.thresholds)
    if (this.exchange or len(this.known)) and not _names_private_variable(store, analysis.nogood):
        _check_known(this)
        if this.exchange:
            publish(this.exchange, store.memory, analysis.nogood, analysis.lbd)
    cause = add_nogood(store, this.nogoods, analysis.nogood, analysis.lbd)
    add_assertion(store, this.nogoods, analysis.nogood[0], cause, analysis.premise_mark)
    return LEARNT
