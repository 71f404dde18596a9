"""From an entry of the log, or a failure, to the atoms that imply it."""

from __future__ import annotations

from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import copy_struct
from metas.solvers.store.atoms import LACKS, atom_slot
from metas.solvers.store.citing import (
    cite_decisions,
    cite_holes,
    cite_kept_reason,
    cite_lb,
    cite_scope,
    cite_ub,
)
from metas.solvers.store.domains import is_punched, lb, ub
from metas.solvers.store.log import ROOT_ENTRY, entry_of_bound, entry_of_hole, go_back
from metas.solvers.store.propagator import propagator_of
from metas.solvers.store.state import (
    ALL_DECISIONS,
    BOUND,
    CAUSE_SHIFT,
    CONFLICT,
    FIRST_KEPT_REASON,
    HOLE,
    Atom,
    Inference,
    LogEntry,
    Store,
)
from metas.solvers.views import variable_of


@inline
def _ask(store: Store, inference: Inference, is_late: bool) -> bool:
    """If it `is_late`, the store has moved on, and only a timeless explanation will do."""
    this, start = propagator_of(store, inference.cause), len(store.log.reason)
    if (
        this.explain
        and (this.explains_any_time or not is_late)
        and this.explain(store, this, inference)
    ):
        return True
    store.log.reason.length = start
    if FIRST_KEPT_REASON <= inference.cause < 1 << CAUSE_SHIFT:
        cite_kept_reason(store, inference.cause)
        return True
    if is_late:
        return False
    if inference.cause == ALL_DECISIONS:
        cite_decisions(store, store.log.level)
    else:
        cite_scope(store, this)
    return True


@kernel
def explain_entry(store: Store, entry: LogEntry, question: Inference, is_late: bool) -> bool:
    """Cite what implies as much of the entry as is `needed`. `question` is scratch."""
    slot = entry.slot
    question.kind, question.slot, question.cause = entry.kind, slot, entry.cause
    if entry.kind == HOLE:
        question.value, question.last = entry.value, entry.last
        return _ask(store, question, is_late)
    if entry.needed > entry.value:  # the bound jumped over holes
        cite_holes(store, slot, entry.value, entry.needed - 1)
    reached = min(entry.needed, entry.value)
    if entry.kind == BOUND:
        question.value, question.last = reached, entry.value
    else:
        if not entry.needs_one_value:
            cite_lb(store, slot, entry.old)
        question.kind, question.value, question.last = HOLE, entry.old, reached - 1
    return _ask(store, question, is_late)


@kernel
def explain_failure(store: Store, question: Inference) -> None:
    """Cite atoms that cannot all hold. This takes the store back to the moment of the failure,
    whose cause must not be a decision."""
    failure = store.log.failure
    go_back(store, failure.trail_mark)
    if failure.kind == CONFLICT:
        copy_struct(Inference, question, failure)
        _ask(store, question, False)
        return
    upper = ub(store, failure.slot)
    failure.old, failure.needed = lb(store, failure.slot), upper + 1
    cite_ub(store, failure.slot, upper)
    explain_entry(store, failure, question, False)


@inline
def locate(store: Store, atom: Atom) -> tuple[int, int]:
    """The entry that made a cited atom true, and the bound that is needed of it."""
    log, slot, value = store.log, atom_slot(atom), atom.value
    if not atom.flagged_slot & LACKS:
        return entry_of_bound(log, slot, value), value
    hole = entry_of_hole(store, variable_of(slot), value)
    if hole != ROOT_ENTRY or is_punched(store, variable_of(slot), value):
        return hole, value
    if value < store.bounds[slot]:
        return entry_of_bound(log, slot, value + 1), value + 1
    return entry_of_bound(log, slot ^ 1, 1 - value), 1 - value
