"""Conflict analysis: the first unique implication point, and minimisation (Sörensson and Biere)."""

from __future__ import annotations

from metas.solvers.kernel.language import Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import pop, push, resize
from metas.solvers.learning.explaining import explain_entry, locate
from metas.solvers.learning.thresholds import Thresholds, bump
from metas.solvers.store.log import Atom, at_least_atom, go_back, lacks_atom
from metas.solvers.store.state import GIVEN, HOLE, Inference, LogEntry, Store
from metas.solvers.views import variable_of

MAX_MINIMISING_DEPTH = 16


class Analysis(Struct):
    thresholds: Thresholds
    bumps: bool  # activities are wanted
    question: Inference
    seen: Vector[Ref[LogEntry]]
    earlier: Vector[Ref[LogEntry]]  # seen, and below the conflict's level
    touched: Vector[Ref[LogEntry]]
    level_stamps: Vector[int]
    stamp: int
    level: int  # of the conflict
    unresolved: int
    cited: int  # atoms so far: a measure of the work
    has_wide_gap: bool  # one atom cannot say that a whole range is missing

    nogood: Vector[Atom]  # the asserting atom first, then the latest of the others
    backjump_level: int
    levels: int


@inline
def _atom_of(entry: LogEntry) -> Atom:
    if entry.kind == HOLE:
        return lacks_atom(variable_of(entry.slot), entry.value)
    return at_least_atom(entry.slot, entry.needed)


@kernel
def _take_reason(store: Store, analysis: Analysis) -> None:
    log = store.log
    analysis.cited += len(log.reason)
    for atom in log.reason:
        number, needed = locate(store, atom)
        entry = log.entries[number]
        if entry.level == 0:
            continue
        if entry.is_seen:
            entry.needed = max(entry.needed, needed)
            continue
        entry.is_seen, entry.needed = True, needed
        push(store.memory, analysis.seen, entry)
        if entry.level == analysis.level:
            analysis.unresolved += 1
        else:
            push(store.memory, analysis.earlier, entry)
        if analysis.bumps:
            bump(analysis.thresholds, _atom_of(entry))
    log.reason.length = 0


@kernel
def analyse(store: Store, analysis: Analysis) -> bool:
    """Of the atoms in the log's reason, which cannot all hold. False if they do at the root."""
    log = store.log
    analysis.level = 0
    for atom in log.reason:
        analysis.level = max(analysis.level, log.entries[locate(store, atom)[0]].level)
    if analysis.level == 0:
        log.reason.length = 0
        return False
    analysis.seen.length = analysis.earlier.length = analysis.unresolved = 0
    _take_reason(store, analysis)
    number = len(log.entries) - 1
    while True:
        entry = log.entries[number]
        number -= 1
        if entry.is_seen:
            if analysis.unresolved == 1 and not _is_wide_gap(entry):
                break
            go_back(store, entry.trail_mark)
            analysis.unresolved -= 1
            explain_entry(store, entry, analysis.question, False)
            _take_reason(store, analysis)
            if analysis.unresolved == 0:
                break
    _build_nogood(store, analysis, entry)
    for entry in analysis.seen:
        entry.is_seen = False
    return True


@inline
def _is_wide_gap(entry: LogEntry) -> bool:
    return entry.kind == HOLE and entry.last > entry.value


@kernel
def _is_implied(store: Store, analysis: Analysis, entry: LogEntry, depth: int) -> bool:
    """By the seen entries, through explanations that can still be given."""
    log, start = store.log, len(store.log.reason)
    if entry.cause == GIVEN or entry.is_essential or depth > MAX_MINIMISING_DEPTH:
        return False
    is_implied = explain_entry(store, entry, analysis.question, True)
    for place in range(start, len(log.reason) if is_implied else start):
        number, needed = locate(store, log.reason[place])
        premise = log.entries[number]
        if premise.level == 0 or (
            premise.is_seen and (premise.kind == HOLE or premise.needed >= needed)
        ):
            continue
        if not premise.is_seen and analysis.level_stamps[premise.level] == analysis.stamp:
            premise.needed = needed
            if _is_implied(store, analysis, premise, depth + 1):
                premise.is_seen = True
                push(store.memory, analysis.seen, premise)
                continue
            if not premise.is_essential:
                premise.is_essential = True
                push(store.memory, analysis.touched, premise)
        is_implied = False
        break
    log.reason.length = start
    return is_implied


@inline
def _is_subsumed(store: Store, entry: LogEntry) -> bool:
    """By a later bound of the nogood on the same variable."""
    log = store.log
    for slot in (entry.slot, entry.slot ^ 1):
        if entry.kind != HOLE and slot != entry.slot:
            break
        beyond = (
            entry.needed
            if entry.kind != HOLE
            else entry.last + 1
            if slot == entry.slot
            else 1 - entry.value
        )
        later = log.entries[log.latest[slot]]
        while later.trail_mark > entry.trail_mark and later.level:
            if later.is_seen and later.needed >= beyond and later.is_essential:
                return True
            later = log.entries[later.previous]
    return False


@kernel
def _build_nogood(store: Store, analysis: Analysis, first: LogEntry) -> None:
    memory, earlier, nogood = store.memory, analysis.earlier, analysis.nogood
    resize(memory, analysis.level_stamps, max(len(analysis.level_stamps), analysis.level + 1))
    analysis.stamp += 1
    for entry in earlier:
        analysis.level_stamps[entry.level] = analysis.stamp
    kept = 0
    for entry in earlier:
        if not _is_implied(store, analysis, entry, 0):
            earlier[kept] = entry
            kept += 1
    earlier.length = kept
    while len(analysis.touched):
        pop(analysis.touched).is_essential = False

    analysis.stamp += 1
    analysis.has_wide_gap = analysis.unresolved == 0
    nogood.length, analysis.backjump_level, analysis.levels = 0, 0, 1
    push(memory, nogood, _atom_of(first))
    first.is_essential = True
    for entry in earlier:
        entry.is_essential = True
    for entry in earlier:
        if not _is_subsumed(store, entry):
            analysis.has_wide_gap |= _is_wide_gap(entry)
            push(memory, nogood, _atom_of(entry))
            analysis.levels += analysis.level_stamps[entry.level] != analysis.stamp
            analysis.level_stamps[entry.level] = analysis.stamp
            if entry.level > analysis.backjump_level:
                analysis.backjump_level = entry.level
                nogood[1], nogood[len(nogood) - 1] = nogood[len(nogood) - 1], nogood[1]
    first.is_essential = False
    for entry in earlier:
        entry.is_essential = False
