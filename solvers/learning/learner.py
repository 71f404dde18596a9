"""Decision levels, and what happens at a conflict: learn, jump back and assert."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, copy_of, new, pop, push
from metas.solvers.learning.analysis import Analysis, analyse
from metas.solvers.learning.explaining import explain_failure, locate
from metas.solvers.learning.nogoods import PERMANENT, Nogoods, add_nogood, new_nogoods, refute
from metas.solvers.learning.thresholds import Bucket, decay, offer
from metas.solvers.store.domains import is_fixed
from metas.solvers.store.log import LACKS, Atom, atom_slot, atom_value, go_back, new_log
from metas.solvers.store.narrowing import remove, set_lb
from metas.solvers.store.state import GIVEN, Inference, Log, Store, save


class Level(Struct):
    trail_mark: int
    decision: Atom
    parked: int  # how many buckets were out of the heap before it


class Learner(Struct):
    store: Store
    log: Log
    nogoods: Nogoods
    analysis: Analysis
    levels: Vector[Level]
    parked: Vector[Ref[Bucket]]  # taken from the heap on the way here
    phases: Array[int]  # per slot: its bound when its variable was last fixed
    known: Array[int]  # if any: the bounds of a solution that no nogood may exclude
    has_lost_known: bool

    conflicts: int
    backjumps: int  # over more than one level
    spanned_levels: int  # summed over the nogoods
    conflict_levels: int


@kernel
def new_learner(store: Store) -> Learner:
    """At the root's fixpoint."""
    this = new(store.memory, Learner)
    this.store, this.nogoods, this.analysis = store, new_nogoods(store), new(store.memory, Analysis)
    this.analysis.thresholds = this.nogoods.thresholds
    this.analysis.question = new(store.memory, Inference)
    this.log, this.phases = (
        new_log(store, this.nogoods),
        copy_of(store.memory, int, store.bounds[:]),
    )
    return this


@kernel
def decide(this: Learner, atom: Atom) -> None:
    """The atom must be undecided."""
    store, level = this.store, append(this.store.memory, this.levels)
    level.trail_mark, level.decision, level.parked = save(store), atom, len(this.parked)
    this.log.level += 1
    if atom & LACKS:
        remove(store, atom_slot(atom), atom_value(atom), GIVEN)
    else:
        set_lb(store, atom_slot(atom), atom_value(atom), GIVEN)


@kernel
def backjump(this: Learner, level: int) -> None:
    if level >= len(this.levels):
        return
    first = this.levels[level]
    go_back(this.store, first.trail_mark)
    while len(this.parked) > first.parked:
        offer(this.nogoods.thresholds, pop(this.parked))
    this.levels.length = this.log.level = level


@kernel
def save_phases(this: Learner, level: int) -> None:
    """Of the variables that were fixed above this level."""
    store, entries = this.store, this.log.entries
    for number in range(len(entries) - 1, 0, -1):
        entry = entries[number]
        if entry.level <= level:
            break
        if is_fixed(store, entry.slot):
            value = store.bounds[entry.slot]
            this.phases[entry.slot], this.phases[entry.slot ^ 1] = value, -value


@inline
def holds_at(bounds: Array[int], atom: Atom) -> bool:
    """In a solution."""
    value = bounds[atom_slot(atom)]
    return value != atom_value(atom) if atom & LACKS else value >= atom_value(atom)


@kernel
def _use_decisions(this: Learner) -> None:
    """The nogood that is always right."""
    analysis = this.analysis
    analysis.nogood.length = 0
    for level in range(analysis.level - 1, -1, -1):
        push(this.store.memory, analysis.nogood, this.levels[level].decision)
    analysis.backjump_level, analysis.levels = analysis.level - 1, analysis.level


@inline
def _level_of(store: Store, atom: Atom) -> int:
    return store.log.entries[locate(store, atom)[0]].level


@kernel
def forbid(this: Learner) -> bool:
    """The bounds in the log's reason, as they stand and for good. False if that ends the search."""
    store, atoms = this.store, this.log.reason
    for front in range(min(2, len(atoms))):
        for place in range(front + 1, len(atoms)):
            if _level_of(store, atoms[place]) > _level_of(store, atoms[front]):
                atoms[front], atoms[place] = atoms[place], atoms[front]
    latest = _level_of(store, atoms[0]) if len(atoms) else 0
    second = _level_of(store, atoms[1]) if len(atoms) > 1 else 0
    if latest:
        backjump(this, min(second, latest - 1))
        cause = add_nogood(store, this.nogoods, atoms, PERMANENT)
        if second < latest:
            refute(store, atoms[0], cause)
    atoms.length = 0
    return latest > 0


@kernel
def _learn(this: Learner) -> bool:
    """From the atoms in the log's reason. False if there is nothing left to search."""
    store, analysis = this.store, this.analysis
    if not analyse(store, analysis):
        return False
    if analysis.has_wide_gap:
        _use_decisions(this)
    this.has_lost_known = len(this.known) > 0
    for atom in analysis.nogood[: len(analysis.nogood) if this.has_lost_known else 0]:
        this.has_lost_known &= holds_at(this.known, atom)
    this.backjumps += analysis.backjump_level < len(this.levels) - 1
    this.spanned_levels += analysis.levels
    this.conflict_levels += len(this.levels)
    backjump(this, analysis.backjump_level)
    cause = add_nogood(store, this.nogoods, analysis.nogood, analysis.levels)
    refute(store, analysis.nogood[0], cause)
    return True


@kernel
def learn_from_failure(this: Learner) -> bool:
    if not len(this.levels):
        return False
    this.conflicts = this.nogoods.clock = this.conflicts + 1
    if this.analysis.bumps:
        save_phases(this, len(this.levels) - 1)
        decay(this.nogoods.thresholds)
    explain_failure(this.store, this.analysis.question)
    return _learn(this)
