"""`core_search`: assume that each heavy term of the objective has its least value, and search.

A life cycle ends, pruned, at the first assumption that the others refute. Those that are to blame
form a core, which the next life cycles shrink and then use to raise the objective's bound.
"""

from __future__ import annotations

from metas.annotations.engine.instructions import Instruction
from metas.annotations.engine.protocol import (
    ABORT,
    Combinator,
    Search,
    begin_life,
    branch,
    drop_siblings,
    leave,
    life_of,
    send_enter,
    send_start,
    settle,
)
from metas.annotations.language.compiler import COLLECTORS, Compiler, builds
from metas.annotations.language.options import CORES
from metas.annotations.language.terms import Argument
from metas.solvers.cooperating import AT_MOST
from metas.solvers.fd.objective import MAX_TOTAL, WeightedSum
from metas.solvers.kernel.intrinsics import END, narrow
from metas.solvers.kernel.language import Vector, inline, kernel
from metas.solvers.kernel.memory import as_struct, copy_into, push, resize
from metas.solvers.learning.analysis import resolve_to_decisions
from metas.solvers.learning.cores import (
    NO_TERM,
    Reformulation,
    begin_reformulation,
    relax_core,
    reserve_variables,
    restate_floors,
)
from metas.solvers.store.atoms import FLAGS
from metas.solvers.store.citing import cite_lb
from metas.solvers.store.domains import lb, magnitude, span, ub
from metas.solvers.store.state import Cell, new_cell, read, update, write

MIN_TERMS = 3
SPARE_PER_TERM, MAX_SPARE = 3, 3000
MAX_TRIMS = 3  # passes over one core, each in the opposite order
PATIENCE = 2  # life cycles without a core, before lighter terms are assumed too
WIDE_TERM = 4  # a new term with this much room for each of its parts is pushed up by larger steps
RETREAT = 4  # a push that finds no core divides the step by this
# Cores get a fair trial at first, and a little effort even if they have closed none of the gap.
LEAST_MERIT, TRIAL_MERIT, TRIAL_TURNS = 2, 20, 100
MAX_FRUITLESS_TURNS = 4  # then the rest of that trial waits for a first solution


class CoreSearch(Combinator):
    objective: WeightedSum
    reformulation: Reformulation
    assumed: Vector[int]  # places of terms, in this life cycle
    next_assumed: Cell
    core: Vector[int]  # from the last life cycle
    has_core: bool
    trims: int
    stratum: int  # terms of at least this weight are assumed
    first: int  # the place at which the assumptions begin, so that the next core comes soon
    pushed: int  # the place of a term that is being assumed alone, or NO_TERM
    step: int  # by how much that may exceed its floor
    idle_turns: int
    turns: int
    fruitless_turns: int  # without a core, before the first solution
    solutions: int  # of the search, at the start of the life cycle
    first_bound: int
    bound: int


@kernel
def _lower_stratum(this: CoreSearch) -> None:
    """Unless there are new terms that have not been assumed yet."""
    heaviest, has_new = 1, False
    for term in this.reformulation.terms:
        has_new, term.is_delayed = has_new or term.is_delayed, False
        if term.weight < this.stratum and term.floor < ub(this.reformulation.store, term.x):
            heaviest = max(heaviest, term.weight)
    this.stratum, this.idle_turns = this.stratum if has_new else (heaviest + 1) // 2, 0


@kernel
def _use_core(search: Search, this: CoreSearch) -> None:
    reformulation, core = this.reformulation, this.core[:]
    if len(core) > 1 and not len(reformulation.spare):
        return
    relax_core(reformulation, search.learner, core, this.step + 1)
    this.idle_turns = this.trims = 0
    if this.pushed != NO_TERM:
        this.step = 2 * this.step + 1
        return
    place = core[0] if len(core) == 1 else len(reformulation.terms) - 1
    if span(search.store, reformulation.terms[place].x) > WIDE_TERM * len(core):
        this.pushed = place


@inline
def _is_worth_trimming(this: CoreSearch) -> bool:
    has_shrunk = this.trims == 0 or len(this.core) < len(this.assumed)
    return len(this.core) > 2 and has_shrunk and this.trims < MAX_TRIMS


@kernel
def _choose_assumptions(search: Search, this: CoreSearch) -> None:
    terms, store = this.reformulation.terms, search.store
    this.assumed.length = 0
    if this.pushed != NO_TERM:
        push(store.memory, this.assumed, this.pushed)
        return
    for turn in range(len(terms)):
        place = (this.first + turn) % len(terms)
        term = terms[place]
        if term.weight >= this.stratum and not term.is_delayed and term.floor < ub(store, term.x):
            push(store.memory, this.assumed, place)


@kernel
def _prepare(search: Search, this: CoreSearch) -> None:
    """Draw the lessons of the last life cycle, and choose what this one assumes."""
    reformulation, store = this.reformulation, search.store
    if not reformulation.whole:
        begin_reformulation(reformulation, this.objective.terms[:], narrow(this.objective.constant))
        this.first_bound = restate_floors(reformulation)
        _lower_stratum(this)
    is_trimming = this.has_core and _is_worth_trimming(this)
    if is_trimming:
        this.trims += 1
        resize(store.memory, this.assumed, len(this.core))
        copy_into(this.assumed[:], this.core[:])
    elif this.has_core or this.trims:
        _use_core(search, this)
    elif this.pushed != NO_TERM:
        this.pushed, this.step = this.pushed if this.step else NO_TERM, this.step // RETREAT
    elif search.solutions > this.solutions or this.idle_turns >= PATIENCE:
        _lower_stratum(this)
    else:
        this.idle_turns += 1
    if not (this.has_core or search.solutions) and this.turns:
        this.fruitless_turns += 1
    this.has_core, this.solutions, reformulation.is_asleep = False, search.solutions, False
    if not is_trimming:  # a core speaks of the floors as they were
        this.trims, this.bound = 0, restate_floors(reformulation)
        search.objective_bound = max(search.objective_bound, this.bound)
        _choose_assumptions(search, this)
    this.turns += 1
    settle(search)


@kernel
def _find_core(search: Search, this: CoreSearch, refuted: int) -> None:
    """This unwinds the store, so the node must be left next. The latest assumption comes first."""
    store, reformulation, analysis = search.store, this.reformulation, search.learner.analysis
    term, found = reformulation.terms[refuted], analysis.nogood
    cite_lb(store, term.x, term.floor + this.step + 1)
    resolve_to_decisions(store, analysis)
    for atom in found:
        place = (
            NO_TERM
            if atom.flagged_slot & FLAGS
            else reformulation.term_by_slot[atom.flagged_slot ^ 1] - 1
        )
        if place == NO_TERM or place == refuted or this.step:
            return
        other = reformulation.terms[place]
        if -atom.value < other.floor or not other.weight or other.last_core == this.turns:
            return  # some decision was not an assumption
        other.last_core = this.turns
    this.core.length, this.has_core, this.first = 0, True, refuted
    push(store.memory, this.core, refuted)
    for atom in found:
        push(store.memory, this.core, reformulation.term_by_slot[atom.flagged_slot ^ 1] - 1)


@kernel
def _start(search: Search, this: CoreSearch) -> None:
    store = search.store
    begin_life(search, this).number = len(search.stack)
    is_possible = bool(store.log) and not (store.log.level or store.failed or search.has_queue)
    update(store, this.next_assumed, 0 if is_possible else END)
    if is_possible:
        _prepare(search, this)
    send_start(search, this.child)


@kernel
def _enter(search: Search, this: CoreSearch) -> None:
    store, count = search.store, len(this.assumed)
    for number in range(
        read(store, this.next_assumed), 0 if store.failed or not store.log else count
    ):
        term = this.reformulation.terms[this.assumed[number]]
        if lb(store, term.x) > term.floor + this.step:
            drop_siblings(search, life_of(search, this).number)
            _find_core(search, this, this.assumed[number])
            leave(search, this, ABORT)
            return
        if ub(store, term.x) > term.floor + this.step:
            update(store, this.next_assumed, number)
            branch(search, term.x, AT_MOST, term.floor + this.step)
            return
    if not store.failed and read(store, this.next_assumed) < count:
        write(store, this.next_assumed, count)
    send_enter(search, this.child)


@kernel
def _read_merit(search: Search, instruction: Instruction) -> None:
    """It goes by the share of the gap that the cores have closed, as the relaxation's does."""
    this, merit = as_struct(CoreSearch, search.cores), 0
    if this and search.store.log:
        gap = max(float(search.objective_limit) - this.first_bound, 1.0)
        share = min((this.bound - this.first_bound) / gap, 1.0) if search.solutions else 0.0
        share *= 1.0 if this.bound >= search.objective_bound else 0.5
        is_in_the_way = this.fruitless_turns > MAX_FRUITLESS_TURNS and not search.solutions
        is_on_trial = this.turns < TRIAL_TURNS and not is_in_the_way
        merit = max(TRIAL_MERIT if is_on_trial else LEAST_MERIT, int(100 * share * share))
        this.reformulation.is_asleep = merit < TRIAL_MERIT
        merit = merit if len(this.reformulation.spare) else 0
    instruction.low = instruction.high = merit


def _collect_merit(compiler: Compiler, instruction: Instruction) -> Combinator:
    instruction.evaluate = _read_merit
    return compiler.new(Combinator)


COLLECTORS["core_merit"] = _collect_merit


@builds("metas_core_search")
def _build(compiler: Compiler, search: Argument) -> Combinator:
    """Without learning, or a sum to work on, it is just its sub-search. So is any but the first."""
    store, goal = compiler.store, compiler.search.objective
    is_possible = compiler.learns and compiler.may_drop_siblings and CORES not in compiler.disabled
    if not is_possible or compiler.search.cores:
        return compiler.compile(search)
    objective = compiler.objective_sum
    if len(objective.terms) < MIN_TERMS or magnitude(store, goal) >= MAX_TOTAL:
        return compiler.compile(search)
    this = compiler.search.cores = compiler.new(CoreSearch, [search])
    this.start, this.enter, this.next_assumed = _start, _enter, new_cell(store, 0)
    this.objective, this.pushed, this.stratum = objective, NO_TERM, END
    this.reformulation = reserve_variables(
        store, min(SPARE_PER_TERM * len(objective.terms), MAX_SPARE)
    )
    compiler.counters["cores"] = lambda: this.reformulation.cores
    return this
