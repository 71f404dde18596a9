"""The search with learning. It takes its decisions from the model's annotation, from activities,
or from a neighbourhood, in runs between restarts."""

from __future__ import annotations

from metas.annotations.assumptions import (
    NO_DECISION,
    REFUTED,
    Assumptions,
    atom_towards,
    bound_atom,
    next_assumption,
    note_backjump,
    note_decision,
    take_other_branch,
)
from metas.annotations.engine.loop import FINISHED, PAUSED, SOLUTION, STOPPED, record_solution
from metas.annotations.engine.protocol import (
    DECIDED,
    EQUAL,
    LEARNT,
    ROOT_FAILED,
    SOLVED,
    Combinator,
    Frontier,
    Search,
    announce,
    incumbent_value,
    send_enter,
)
from metas.annotations.runs import (
    BY_ANNOTATION,
    IN_NEIGHBOURHOOD,
    Runs,
    end_vain_run,
    is_run_over,
    plan_run,
    reward_run,
)
from metas.solvers.kernel.intrinsics import END, fence
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import null, push
from metas.solvers.learning.exchange import Exchange, adopt_inbox, publish
from metas.solvers.learning.learner import (
    Learner,
    backjump,
    decide,
    forbid,
    learn_from_failure,
    save_phases,
)
from metas.solvers.learning.nogoods import drop_half, is_crowded
from metas.solvers.learning.thresholds import take_most_active, threshold_of
from metas.solvers.store.citing import cite_bounds
from metas.solvers.store.domains import lb, span, ub
from metas.solvers.store.log import (
    LACKS,
    Atom,
    at_least_atom,
    atom_holds,
    atom_is_refuted,
    atom_slot,
    make_root,
)
from metas.solvers.store.narrowing import set_ub
from metas.solvers.store.propagation import MAX_LOG_ENTRIES, propagate
from metas.solvers.store.state import GIVEN, Store
from metas.solvers.views import Var, negated, offset_of, slot_of, variable_of, view_of

GAVE_WAY, LOST_KNOWN = PAUSED + 1, PAUSED + 2  # beside the plain engine's outcomes

ATOMS_PER_CONFLICT = 1 << 10  # an analysis of more counts as several
USEFUL_SPAN = 0.5  # of a conflict's levels, that a useful nogood spans at most


class LearningSearch(Frontier):
    search: Search
    learner: Learner
    top: Combinator  # the annotation, then the default search
    runs: Runs
    assumptions: Assumptions
    exchange: Exchange  # if any
    next_trial: int  # the effort at which learning is next judged, or END
    printed: Array[Var]  # what tells solutions apart, if they are enumerated

    next_kept: int
    kept_levels: int
    second_half: Atom  # of an equality that was decided in two steps
    next_probed: int  # a slot
    probing_budget: int  # in entries of the log
    is_at_solution: bool


@kernel
def keep_decision(search: Search, this: LearningSearch) -> None:
    """As the frontier: a nogood takes the place of the right child."""
    search.descends = True


@inline
def _equate(this: LearningSearch, x: Var, value: int) -> Atom:
    this.second_half = bound_atom(negated(x), -value)
    return atom_towards(this.search.store, x, EQUAL, value)


@kernel
def _by_annotation(this: LearningSearch) -> Atom:
    search, decision = this.search, this.search.decision
    search.next_entered = this.top
    while search.next_entered:
        entered, search.next_entered = search.next_entered, null(Combinator)
        send_enter(search, entered)
    if not search.descends:
        return NO_DECISION
    search.descends = False
    if decision.relation == EQUAL:
        return _equate(this, decision.x, decision.value)
    return atom_towards(search.store, decision.x, decision.relation, decision.value)


@inline
def _is_undecided(store: Store, atom: Atom) -> bool:
    return not atom_holds(store, atom) and not atom_is_refuted(store, atom)


@kernel
def _by_activity(this: LearningSearch) -> Atom:
    """The most active atom, as the best solution has it, or else as it last was."""
    learner, search, store = this.learner, this.search, this.search.store
    thresholds = learner.nogoods.thresholds
    guide = search.incumbent if search.solutions else learner.phases
    while len(thresholds.heap):
        bucket = take_most_active(thresholds)
        push(store.memory, learner.parked, bucket)
        if _is_undecided(store, bucket.atom):
            x, value = view_of(variable_of(atom_slot(bucket.atom))), threshold_of(bucket.atom)
            if bucket.atom & LACKS:
                return _equate(this, x, value) if guide[x] == value else bucket.atom
            return bound_atom(x, value) if guide[x] >= value else bound_atom(negated(x), 1 - value)
    return NO_DECISION


@kernel
def _in_neighbourhood(this: LearningSearch) -> Atom:
    """A variable whose old value has become impossible is left free."""
    kept = this.runs.neighbourhoods.kept
    while this.next_kept < len(kept):
        x = kept[this.next_kept]
        atom = atom_towards(this.search.store, x, EQUAL, incumbent_value(this.search, x))
        if atom not in (NO_DECISION, REFUTED):
            this.kept_levels = len(this.learner.levels) + 1
            return atom
        this.next_kept += 1
    return NO_DECISION


@kernel
def _next_decision(this: LearningSearch) -> Atom:
    search, store, runs = this.search, this.search.store, this.runs
    if this.assumptions.next < this.assumptions.count:
        atom = next_assumption(this.assumptions)
        if atom != NO_DECISION:
            return atom
    atom, this.second_half = this.second_half, NO_DECISION
    if atom != NO_DECISION and _is_undecided(store, atom):
        return atom
    if runs.due_probe:
        probe, runs.due_probe = runs.due_probe, 0
        target = max(ub(store, search.objective) - probe, lb(store, search.objective))
        if target < ub(store, search.objective):
            return bound_atom(negated(search.objective), -target)
    atom = _in_neighbourhood(this) if runs.mode == IN_NEIGHBOURHOOD else NO_DECISION
    if atom == NO_DECISION and runs.is_free and runs.mode != BY_ANNOTATION:
        atom = _by_activity(this)
    return atom if atom != NO_DECISION else _by_annotation(this)


@kernel
def return_to_root(this: LearningSearch) -> None:
    save_phases(this.learner, 0)
    backjump(this.learner, 0)
    note_backjump(this.assumptions, NO_DECISION)
    this.second_half, this.next_kept, this.kept_levels = NO_DECISION, 0, 0


@kernel
def start_run(this: LearningSearch) -> None:
    refresh_root(this)
    plan_run(this.runs, this.learner.conflicts)


@kernel
def refresh_root(this: LearningSearch) -> None:
    """Go back there with all that has been found out since. It is left to be propagated."""
    search = this.search
    return_to_root(this)
    set_ub(search.store, search.objective, search.objective_limit, GIVEN)
    if this.exchange:
        adopt_inbox(this.exchange, this.learner)


@kernel
def _leave_solution(this: LearningSearch) -> bool:
    """False if it was the last."""
    search, learner = this.search, this.learner
    is_enumerating = search.objective_limit == END
    if len(learner.known):
        value = learner.known[slot_of(search.objective)] + offset_of(search.objective)
        if is_enumerating or value > search.objective_limit:
            learner.known = learner.known[:0]  # from now on it may rightly be excluded
    if is_enumerating:
        for x in this.printed:
            cite_bounds(search.store, x)
        return forbid(learner)
    reward_run(this.runs, learner.conflicts)
    start_run(this)
    return True


@inline
def _is_not_worth_it(this: LearningSearch) -> bool:
    """A nogood over most of the levels says little more than that this one branch failed."""
    learner = this.learner
    effort = learner.conflicts + learner.analysis.cited // ATOMS_PER_CONFLICT
    if effort < this.next_trial:
        return False
    this.next_trial *= 2
    return learner.spanned_levels > USEFUL_SPAN * learner.conflict_levels


@kernel
def _recover(this: LearningSearch) -> bool:
    """From a conflict. False if there is nothing left to search."""
    search, learner = this.search, this.learner
    search.failures += 1
    this.second_half = NO_DECISION
    if not learn_from_failure(learner):
        search.is_root_refuted = True
        announce(search, ROOT_FAILED)
        return False
    announce(search, LEARNT)
    note_backjump(this.assumptions, learner.analysis.nogood[0])
    if this.exchange:
        publish(this.exchange, learner)
    if this.runs.mode == IN_NEIGHBOURHOOD and len(learner.levels) < this.kept_levels:
        this.kept_levels = len(learner.levels)
        this.runs.lost_kept += 1
    return True


@kernel
def _probes(this: LearningSearch) -> bool:
    """Before the search proper, try each 0/1 variable both ways; a failure is learnt as ever."""
    store, learner = this.search.store, this.learner
    this.probing_budget -= len(learner.log.entries)
    backjump(learner, 0)
    while this.next_probed < len(store.bounds) and span(store, this.next_probed) != 1:
        this.next_probed += 1
    if this.next_probed == len(store.bounds) or this.probing_budget <= 0:
        this.probing_budget = 0
        return False
    decide(learner, at_least_atom(this.next_probed, ub(store, this.next_probed)))
    announce(this.search, DECIDED)
    this.next_probed += 1
    return True


@inline
def _descend(this: LearningSearch, atom: Atom) -> None:
    search = this.search
    search.nodes += 1
    search.peak_depth = max(search.peak_depth, len(this.learner.levels) + 1)
    note_decision(this.assumptions, atom)
    decide(this.learner, atom)
    announce(search, DECIDED)


@kernel
def next_learnt_solution(this: LearningSearch) -> int:
    search, store, learner = this.search, this.search.store, this.learner
    if this.is_at_solution and not _leave_solution(this):
        return FINISHED
    this.is_at_solution = False
    while not learner.has_lost_known:
        if not propagate(store):
            if store.stop_requested or len(learner.log.entries) > MAX_LOG_ENTRIES:
                return STOPPED if store.stop_requested else GAVE_WAY
            if not _recover(this):
                return FINISHED
            continue
        if not len(learner.levels):
            make_root(store)
            search.objective_bound = lb(store, search.objective)
        if _is_not_worth_it(this):  # only at a fixpoint, where no event is left to go stale
            return GAVE_WAY
        fence()
        if search.nodes >= search.pause_at:
            return PAUSED
        if is_crowded(learner.nogoods):
            drop_half(store, learner.nogoods)
        if this.probing_budget > 0 and _probes(this):
            continue
        if is_run_over(this.runs, learner.conflicts):
            end_vain_run(this.runs)
            start_run(this)
            continue
        atom = _next_decision(this)
        if atom == NO_DECISION:
            record_solution(search)
            announce(search, SOLVED)
            this.is_at_solution = True
            return SOLUTION
        if atom != REFUTED:
            _descend(this, atom)
        elif not take_other_branch(this.assumptions):
            return FINISHED
    return LOST_KNOWN
