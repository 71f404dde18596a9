"""Conflict analysis: the first unique implication point, and minimisation (Sörensson and Biere)."""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import address_of
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import null, pop, push, resize
from metas.solvers.learning.explaining import explain_entry, locate
from metas.solvers.learning.thresholds import Thresholds, bump
from metas.solvers.store.atoms import EQUALS, LACKS, equals_atom, lacks_atom, opposite_atom
from metas.solvers.store.domains import stored_value
from metas.solvers.store.log import go_back
from metas.solvers.store.state import DECISION, HOLE, Atom, Inference, LogEntry, Store
from metas.solvers.views import variable_of

MAX_MINIMISING_DEPTH = 16
SCANS_PER_CITED_ATOM = 4
NO_PREMISE = -1  # as a trail mark


class Analysis(Struct):
    thresholds: Thresholds
    bumps: bool  # whether some search reads activities
    question: Inference
    seen: Vector[Ref[LogEntry]]
    earlier: Vector[Ref[LogEntry]]  # seen, and not to be resolved
    touched: Vector[Ref[LogEntry]]
    strongest: Array[Ref[LogEntry]]  # by slot: its latest bound in the nogood that is being built
    level_stamps: Vector[int]
    stamp: int
    level: int  # of the conflict
    first_resolved: int  # a trail mark: the entries of the conflict's level from there on
    unresolved: int
    cited: int  # atoms so far: a measure of the work
    has_wide_gap: bool  # one atom cannot say that a whole range is missing

    nogood: Vector[Atom]  # the asserting atom first, then the latest of the others
    premise_mark: int  # where on the trail that second atom came to hold
    lbd: int  # literal block distance: the number of levels among the atoms


@inline
def _atom_of(entry: LogEntry) -> Atom:
    if entry.kind == HOLE:
        return lacks_atom(variable_of(entry.slot), entry.value)
    if entry.needs_one_value:
        return lacks_atom(variable_of(entry.slot), stored_value(entry.slot, entry.needed - 1))
    return Atom(entry.slot, entry.needed)


@inline
def _is_bound(entry: LogEntry) -> bool:
    """Whether a bound is what the conflict needs of it."""
    return entry.kind != HOLE and not entry.needs_one_value


@inline
def _is_one_value(store: Store, atom: Atom, entry: LogEntry, needed: int) -> bool:
    """Whether the cited atom says less than the bound that made it true. A nogood with the atom
    then applies wherever that value is missing, whatever the bounds."""
    is_lacking = atom.flagged_slot & LACKS != 0 and entry.kind != HOLE
    return is_lacking and needed - 1 > store.log.root[entry.slot]


@inline
def _covers(entry: LogEntry, needed: int, is_one_value: bool) -> bool:
    """Whether what is needed of a seen entry includes this."""
    if entry.needs_one_value:
        return is_one_value and entry.needed == needed
    return entry.kind == HOLE or entry.needed >= needed


@inline
def _precedes(entry: LogEntry, other: LogEntry) -> bool:
    return address_of(entry) < address_of(other)


@kernel
def conflict_level(store: Store) -> int:
    """The highest level among the cited atoms."""
    level = 0
    for atom in store.log.reason:
        level = max(level, store.log.entries[locate(store, atom)[0]].level)
    return level


@kernel
def _take_reason(store: Store, analysis: Analysis) -> None:
    log = store.log
    analysis.cited += len(log.reason)
    store.scanned += SCANS_PER_CITED_ATOM * len(log.reason)
    for atom in log.reason:
        number, needed = locate(store, atom)
        entry = log.entries[number]
        if entry.level == 0:
            continue
        is_one_value = _is_one_value(store, atom, entry, needed)
        if entry.is_seen:
            entry.needs_one_value &= is_one_value and entry.needed == needed
            entry.needed = max(entry.needed, needed)
            continue
        entry.is_seen, entry.needed, entry.needs_one_value = True, needed, is_one_value
        push(store.memory, analysis.seen, entry)
        if entry.level == analysis.level and entry.trail_mark >= analysis.first_resolved:
            analysis.unresolved += 1
        else:
            push(store.memory, analysis.earlier, entry)
        if analysis.bumps:
            bump(analysis.thresholds, _atom_of(entry))
    log.reason.length = 0


@inline
def _begin(store: Store, analysis: Analysis, level: int, first_resolved: int) -> None:
    analysis.level, analysis.first_resolved = level, first_resolved
    analysis.seen.length = analysis.earlier.length = analysis.unresolved = 0
    _take_reason(store, analysis)


@inline
def _resolve(store: Store, analysis: Analysis, entry: LogEntry) -> None:
    go_back(store, entry.trail_mark)
    analysis.unresolved -= 1
    explain_entry(store, entry, analysis.question, False)
    _take_reason(store, analysis)


@inline
def _end(analysis: Analysis) -> None:
    for entry in analysis.seen:
        entry.is_seen = False


@kernel
def resolve_back_to(store: Store, analysis: Analysis, level: int, trail_mark: int) -> None:
    """Restate the cited conflict in atoms from before the mark, since which there has been no
    decision of its level."""
    _begin(store, analysis, level, trail_mark)
    entries = store.log.entries[:]
    for number in range(len(entries) - 1, 0, -1):
        if not analysis.unresolved:
            break
        if entries[number].is_seen:
            _resolve(store, analysis, entries[number])
    for entry in analysis.earlier:
        push(store.memory, store.log.reason, _atom_of(entry))
    _end(analysis)


@kernel
def resolve_to_decisions(store: Store, analysis: Analysis) -> None:
    """Leave in `nogood` the decisions that imply the cited atoms, the latest first."""
    _begin(store, analysis, 0, 0)
    entries, analysis.nogood.length = store.log.entries[:], 0
    for number in range(len(entries) - 1, 0, -1):
        if entries[number].is_seen and entries[number].cause == DECISION:
            push(store.memory, analysis.nogood, _atom_of(entries[number]))
        elif entries[number].is_seen:
            _resolve(store, analysis, entries[number])
    _end(analysis)


@inline
def _other_bound(store: Store, entry: LogEntry) -> LogEntry:
    """The seen entry that, with this one, says that a variable has one value; or else null."""
    other = store.log.entries[store.log.latest[entry.slot ^ 1]]
    if _is_bound(entry) and other.is_seen and _is_bound(other) and other.needed == -entry.needed:
        return other
    return null(LogEntry)


@inline
def _is_implication_point(store: Store, analysis: Analysis, entry: LogEntry) -> bool:
    """Whether the entry, alone or as the later half of an equality, is all that is unresolved."""
    if analysis.unresolved == 1:
        return entry.cause == DECISION or not _is_wide_gap(entry)
    if analysis.unresolved > 2:
        return False
    other = store.log.entries[store.log.latest[entry.slot ^ 1]]
    if entry.cause == DECISION:
        entry.needed, other.needed = entry.new, other.new
        entry.needs_one_value = other.needs_one_value = False
    is_equality = bool(_other_bound(store, entry))
    return is_equality and other.level == entry.level and _precedes(other, entry)


@kernel
def analyse(store: Store, analysis: Analysis, level: int) -> None:
    """Derive a nogood from the cited conflict, whose level this is."""
    _begin(store, analysis, level, 0)
    entries, number = store.log.entries[:], len(store.log.entries) - 1
    while True:
        entry = entries[number]
        number -= 1
        if entry.is_seen:
            if _is_implication_point(store, analysis, entry):
                break
            _resolve(store, analysis, entry)
            if not analysis.unresolved:
                break
    _build_nogood(store, analysis, entry)
    _end(analysis)


@inline
def _is_wide_gap(entry: LogEntry) -> bool:
    return entry.kind == HOLE and entry.last > entry.value


@kernel
def _is_implied(store: Store, analysis: Analysis, entry: LogEntry, depth: int) -> bool:
    """Whether the seen entries imply it, through explanations that can still be given."""
    log, start = store.log, len(store.log.reason)
    if entry.cause == DECISION or entry.is_essential or depth > MAX_MINIMISING_DEPTH:
        return False
    is_implied = explain_entry(store, entry, analysis.question, True)
    store.scanned += len(log.reason) - start
    for place in range(start, len(log.reason) if is_implied else start):
        number, needed = locate(store, log.reason[place])
        premise = log.entries[number]
        is_one_value = _is_one_value(store, log.reason[place], premise, needed)
        if premise.level == 0 or (premise.is_seen and _covers(premise, needed, is_one_value)):
            continue
        if not premise.is_seen and analysis.level_stamps[premise.level] == analysis.stamp:
            premise.needed, premise.needs_one_value = needed, is_one_value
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


@kernel
def _minimise(store: Store, analysis: Analysis) -> None:
    earlier, kept = analysis.earlier, 0
    stamps = analysis.level_stamps
    resize(store.memory, stamps, max(len(stamps), analysis.level + 1))
    analysis.stamp += 1
    for entry in earlier:
        stamps[entry.level] = analysis.stamp
    for entry in earlier:
        if not _is_implied(store, analysis, entry, 0):
            earlier[kept] = entry
            kept += 1
    earlier.length = kept
    while len(analysis.touched):
        pop(analysis.touched).is_essential = False


@inline
def _is_subsumed(analysis: Analysis, entry: LogEntry) -> bool:
    """Whether a later bound of the nogood on the same variable implies it."""
    later = analysis.strongest[entry.slot]
    if entry.kind != HOLE:
        return _precedes(entry, later) and later.needed >= entry.needed
    if _precedes(entry, later) and later.needed > entry.last:
        return True
    later = analysis.strongest[entry.slot ^ 1]
    return _precedes(entry, later) and later.needed > -entry.value


@inline
def _mark_essential(analysis: Analysis, entry: LogEntry) -> None:
    entry.is_essential = True
    if _is_bound(entry) and _precedes(analysis.strongest[entry.slot], entry):
        analysis.strongest[entry.slot] = entry


@inline
def _unmark_essential(analysis: Analysis, entry: LogEntry) -> None:
    entry.is_essential, analysis.strongest[entry.slot] = False, null(LogEntry)


@inline
def _merged_atom(store: Store, entry: LogEntry) -> Atom:
    """Two bounds that meet become one equality, which can then be refuted as a whole."""
    other = _other_bound(store, entry)
    if other and other.is_essential:
        return equals_atom(variable_of(entry.slot), stored_value(entry.slot, entry.needed))
    return _atom_of(entry)


@inline
def _is_earlier_half(store: Store, entry: LogEntry) -> bool:
    other = _other_bound(store, entry)
    return bool(other) and other.is_essential and _precedes(entry, other)


@kernel
def _build_nogood(store: Store, analysis: Analysis, first: LogEntry) -> None:
    memory, earlier, nogood = store.memory, analysis.earlier, analysis.nogood
    analysis.has_wide_gap = analysis.unresolved == 0 or _is_wide_gap(first)
    _minimise(store, analysis)
    if analysis.unresolved == 2:
        push(memory, earlier, _other_bound(store, first))
    _mark_essential(analysis, first)
    for entry in earlier:
        _mark_essential(analysis, entry)
    analysis.stamp += 1
    nogood.length, analysis.premise_mark, analysis.lbd = 0, NO_PREMISE, 1
    push(memory, nogood, _merged_atom(store, first))
    for entry in earlier:
        if not _is_subsumed(analysis, entry) and not _is_earlier_half(store, entry):
            analysis.has_wide_gap |= _is_wide_gap(entry)
            push(memory, nogood, _merged_atom(store, entry))
            analysis.lbd += analysis.level_stamps[entry.level] != analysis.stamp
            analysis.level_stamps[entry.level] = analysis.stamp
            if entry.trail_mark > analysis.premise_mark:
                analysis.premise_mark = entry.trail_mark
                nogood[1], nogood[len(nogood) - 1] = nogood[len(nogood) - 1], nogood[1]
    for atom in nogood[: len(nogood) if analysis.bumps else 0]:
        if atom.flagged_slot & EQUALS:  # so far only its two bounds have been bumped
            bump(analysis.thresholds, opposite_atom(atom))
    _unmark_essential(analysis, first)
    for entry in earlier:
        _unmark_essential(analysis, entry)
