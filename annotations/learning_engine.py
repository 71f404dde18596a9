"""The search with learning. It takes its decisions from the model's annotation, from activities,
or from a neighbourhood, in runs between restarts."""

from __future__ import annotations

from metas.annotations.engine import FINISHED, SOLUTION, STOPPED, record_solution
from metas.annotations.instructions import Program, evaluate, luby_term
from metas.annotations.neighbourhoods import Neighbourhoods, adapt, choose_neighbourhood
from metas.annotations.plan import NEIGHBOURHOODS_PER_FULL_RUN
from metas.annotations.protocol import (
    AT_MOST,
    DIFFERENT,
    EQUAL,
    Combinator,
    Frontier,
    Search,
    incumbent_value,
    life_of,
    send_enter,
)
from metas.solvers.fd.citing import cite_bounds
from metas.solvers.fd.domains import contains, is_fixed, lb, span, stored_value, ub
from metas.solvers.fd.learning.learner import (
    Learner,
    backjump,
    decide,
    forbid,
    learn_from_failure,
    save_phases,
)
from metas.solvers.fd.learning.nogoods import drop_half, is_crowded
from metas.solvers.fd.learning.thresholds import take_most_active
from metas.solvers.fd.log import (
    LACKS,
    MAX_ATOM_VALUE,
    Atom,
    at_least_atom,
    atom_holds,
    atom_is_refuted,
    atom_slot,
    atom_value,
    lacks_atom,
    make_root,
)
from metas.solvers.fd.narrowing import set_ub
from metas.solvers.fd.propagation import MAX_LOG_ENTRIES, propagate
from metas.solvers.fd.store import GIVEN, Store
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import null, push
from metas.solvers.views import Var, is_negated, negated, offset_of, slot_of, variable_of, view_of

GAVE_WAY, LOST_KNOWN = STOPPED + 1, STOPPED + 2  # beside SOLUTION, FINISHED and STOPPED

BY_ANNOTATION, BY_ACTIVITY, IN_NEIGHBOURHOOD = range(3)
NO_DECISION = 0  # as an atom: it would say that zero is at least zero

RESTART_UNIT = 100  # conflicts, times the Luby sequence
NEIGHBOURHOOD_CONFLICTS = 50
MAX_LOST_KEPT = 2  # past this, a neighbourhood counts as exhausted
ATOMS_PER_CONFLICT = 1 << 10  # an analysis of more counts as several
USEFUL_SPAN = 0.5  # of a conflict's levels, that a useful nogood spans at most


class LearningSearch(Frontier):
    search: Search
    learner: Learner
    top: Combinator  # the annotation, then the default search
    is_free: bool
    next_trial: int  # the effort at which learning is next judged, or END
    printed: Array[Var]  # what tells solutions apart, if they are enumerated
    cutoff: Program  # if any: the nodes of a run, by the model's restart annotation
    run_counter: Combinator  # the `with` whose variable the cutoff reads
    neighbourhoods: Neighbourhoods

    mode: int
    runs: int
    conflict_limit: int
    node_limit: int
    run_start: int  # in conflicts
    neighbourhood_credit: int  # conflicts that neighbourhoods may still spend
    neighbourhood_weight: float
    next_kept: int
    kept_levels: int
    lost_kept: int  # how often a conflict has undone what the neighbourhood keeps
    probe: int  # how far below the limit the objective is first tried
    is_probe_due: bool
    second_half: Atom  # of an equality that was decided in two steps
    next_probed: int  # a slot
    probing_budget: int  # in entries of the log
    is_at_solution: bool


@kernel
def keep_decision(search: Search, this: LearningSearch) -> None:
    """As the frontier: a nogood takes the place of the right child."""
    search.descends = True


@inline
def _bound_atom(x: Var, value: int) -> Atom:
    return at_least_atom(slot_of(x), value - offset_of(x))


@kernel
def _towards(store: Store, x: Var, value: int) -> Atom:
    """The next half of x = value; each decision is one atom."""
    if not contains(store, x, value) or is_fixed(store, x):
        return NO_DECISION
    return _bound_atom(x, value) if lb(store, x) < value else _bound_atom(negated(x), -value)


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
    x, value = decision.x, decision.value
    if decision.relation == EQUAL:
        this.second_half = _bound_atom(negated(x), -value)
        return _towards(search.store, x, value)
    if decision.relation == DIFFERENT:
        return lacks_atom(variable_of(x), stored_value(x, value))
    return (
        _bound_atom(negated(x), -value)
        if decision.relation == AT_MOST
        else _bound_atom(x, value + 1)
    )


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
        atom = bucket.atom
        if _is_undecided(store, atom):
            x, value = view_of(variable_of(atom_slot(atom))), atom_value(atom)
            if not atom & LACKS:
                threshold = 1 - value if is_negated(atom) else value
                is_above = guide[x] >= threshold
                return (
                    _bound_atom(x, threshold)
                    if is_above
                    else _bound_atom(negated(x), 1 - threshold)
                )
            if guide[x] != value:
                return atom
            this.second_half = _bound_atom(negated(x), -value)
            return _towards(store, x, value)
    return NO_DECISION


@kernel
def _in_neighbourhood(this: LearningSearch) -> Atom:
    """A variable whose old value has become impossible is left free."""
    kept = this.neighbourhoods.kept
    while this.next_kept < len(kept):
        x = kept[this.next_kept]
        atom = _towards(this.search.store, x, incumbent_value(this.search, x))
        if atom != NO_DECISION:
            this.kept_levels = len(this.learner.levels) + 1
            return atom
        this.next_kept += 1
    return NO_DECISION


@kernel
def _next_decision(this: LearningSearch) -> Atom:
    search, store = this.search, this.search.store
    atom, this.second_half = this.second_half, NO_DECISION
    if atom != NO_DECISION and _is_undecided(store, atom):
        return atom
    if this.is_probe_due:
        this.is_probe_due = False
        target = max(ub(store, search.objective) - this.probe, lb(store, search.objective))
        if target < ub(store, search.objective):
            return _bound_atom(negated(search.objective), -target)
    atom = _in_neighbourhood(this) if this.mode == IN_NEIGHBOURHOOD else NO_DECISION
    if atom == NO_DECISION and this.is_free and this.mode != BY_ANNOTATION:
        atom = _by_activity(this)
    return atom if atom != NO_DECISION else _by_annotation(this)


@kernel
def _plan_free_run(this: LearningSearch) -> None:
    search, learner = this.search, this.learner
    spent = learner.conflicts - this.run_start + 1
    if this.mode == IN_NEIGHBOURHOOD:
        this.neighbourhood_credit -= spent + NEIGHBOURHOOD_CONFLICTS // 10
    elif search.solutions and search.objective_limit != END:
        this.neighbourhood_credit += int(spent * this.neighbourhood_weight)
        this.neighbourhood_weight = max(0.25, 0.98 * this.neighbourhood_weight)
    if this.neighbourhood_credit > 0 and len(this.neighbourhoods.pools):
        this.mode, this.conflict_limit = (
            IN_NEIGHBOURHOOD,
            learner.conflicts + NEIGHBOURHOOD_CONFLICTS,
        )
        return
    this.runs += 1
    this.mode = BY_ACTIVITY if this.runs % 3 else BY_ANNOTATION
    this.conflict_limit = learner.conflicts + RESTART_UNIT * luby_term(1 + this.runs // 3)
    this.is_probe_due = this.probe > 0


@kernel
def _plan_annotated_run(this: LearningSearch) -> None:
    search = this.search
    this.runs += 1
    life_of(search, this.run_counter).number = this.runs
    evaluate(search, this.cutoff)
    this.node_limit = search.nodes + int(min(this.cutoff.result.real_low, 1e15))
    is_near = (
        search.solutions
        and len(this.neighbourhoods.pools)
        and this.runs % NEIGHBOURHOODS_PER_FULL_RUN
    )
    this.mode = IN_NEIGHBOURHOOD if is_near else BY_ANNOTATION


@kernel
def start_run(this: LearningSearch) -> None:
    search, learner = this.search, this.learner
    save_phases(learner, 0)
    backjump(learner, 0)
    if this.is_free:
        _plan_free_run(this)
    elif this.cutoff:
        _plan_annotated_run(this)
    if this.mode == IN_NEIGHBOURHOOD:
        choose_neighbourhood(search, this.neighbourhoods)
    this.run_start, this.second_half = learner.conflicts, NO_DECISION
    this.next_kept = this.kept_levels = this.lost_kept = 0


@kernel
def _leave_solution(this: LearningSearch) -> bool:
    """False if it was the last."""
    search, store, learner = this.search, this.search.store, this.learner
    if len(learner.known):  # from now on it may rightly be excluded
        is_beaten = (
            learner.known[slot_of(search.objective)] + offset_of(search.objective)
            > search.objective_limit
        )
        learner.known = learner.known[
            : 0 if is_beaten or search.objective_limit == END else len(learner.known)
        ]
    if search.objective_limit == END:
        for x in this.printed:
            cite_bounds(store, x)
        return forbid(learner)
    if this.mode == IN_NEIGHBOURHOOD:
        this.neighbourhood_weight = min(4.0, 1.5 * this.neighbourhood_weight)
        this.neighbourhood_credit += NEIGHBOURHOOD_CONFLICTS
    elif this.is_free:
        was_easy = learner.conflicts - this.run_start < RESTART_UNIT // 2
        this.probe = min(2 * this.probe + 1, MAX_ATOM_VALUE) if was_easy else this.probe
        this.runs -= 1  # the same kind of run again
    start_run(this)
    set_ub(store, search.objective, search.objective_limit, GIVEN)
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
        return False
    if this.mode == IN_NEIGHBOURHOOD and len(learner.levels) < this.kept_levels:
        this.kept_levels = len(learner.levels)
        this.lost_kept += 1
    return True


@kernel
def _end_run_if_due(this: LearningSearch) -> None:
    search, learner = this.search, this.learner
    is_exhausted = this.lost_kept > MAX_LOST_KEPT
    if (
        learner.conflicts < this.conflict_limit
        and search.nodes < this.node_limit
        and not is_exhausted
    ):
        return
    if this.mode == IN_NEIGHBOURHOOD:
        adapt(this.neighbourhoods, is_exhausted)
    else:
        this.probe //= 4
    search.restarts += 1
    start_run(this)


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
    this.next_probed += 1
    return True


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
        if is_crowded(learner.nogoods):
            drop_half(store, learner.nogoods)
        if this.probing_budget > 0 and _probes(this):
            continue
        _end_run_if_due(this)
        atom = _next_decision(this)
        if atom == NO_DECISION:
            record_solution(search)
            this.is_at_solution = True
            return SOLUTION
        search.nodes += 1
        search.peak_depth = max(search.peak_depth, len(learner.levels) + 1)
        decide(learner, atom)
    return LOST_KNOWN
