"""What a search with learning does between two restarts, and for how long."""

from __future__ import annotations

from metas.annotations.engine.instructions import Program, evaluate, luby_term
from metas.annotations.engine.protocol import Combinator, Search, life_of
from metas.annotations.language.plan import NEIGHBOURHOODS_PER_FULL_RUN
from metas.annotations.neighbourhoods import Neighbourhoods, adapt, choose_neighbourhood
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Struct, inline, kernel
from metas.solvers.store.log import MAX_ATOM_VALUE

BY_ANNOTATION, BY_ACTIVITY, IN_NEIGHBOURHOOD = range(3)

NEIGHBOURHOOD_CONFLICTS = 50
NEIGHBOURHOOD_OVERHEAD = 5  # what setting one up costs, in conflicts
MAX_LOST_KEPT = 2  # past this, a neighbourhood counts as exhausted
# Neighbourhoods lose weight with each other run, and gain it with each solution that they find.
WEIGHT_DECAY, WEIGHT_REWARD, WEIGHT_RANGE = 0.98, 1.5, 4
ATOM_VALUE_BITS = MAX_ATOM_VALUE.bit_length()
EASY_CONFLICTS = 50  # a solution that took fewer doubles the probe
PROBE_RETREAT = 4  # a run without a solution divides it by this
CRAWL = 4  # after so many solutions in a row from neighbourhoods, these probe too
MAX_NODES = 1e15


class Runs(Struct):
    search: Search
    neighbourhoods: Neighbourhoods
    cutoff: Program  # if any: the nodes of a run, by the model's restart annotation
    run_counter: Combinator  # the `with` whose variable the cutoff reads

    is_free: bool
    restart_unit: int  # conflicts, times the Luby sequence
    annotation_period: int  # one run in so many follows the annotation
    usual_weight: float  # of neighbourhoods

    mode: int
    count: int
    first_conflict: int
    conflict_limit: int
    node_limit: int
    neighbourhood_weight: float  # conflicts in neighbourhoods, for each one outside
    neighbourhood_credit: int  # conflicts that they may still spend
    lost_kept: int  # how often a conflict has undone what the neighbourhood keeps
    streak: int  # neighbourhoods in a row that held a better solution
    probe: int  # how far below the limit a full run first tries the objective
    due_probe: int  # that of this run, until it is made


@kernel
def plan_run(this: Runs, conflicts: int) -> None:
    if this.is_free:
        _plan_free_run(this, conflicts)
    elif this.cutoff:
        _plan_annotated_run(this)
    if this.mode == IN_NEIGHBOURHOOD:
        choose_neighbourhood(this.search, this.neighbourhoods)
    this.first_conflict, this.lost_kept = conflicts, 0


@kernel
def _plan_free_run(this: Runs, conflicts: int) -> None:
    spent = conflicts - this.first_conflict + 1
    if this.mode == IN_NEIGHBOURHOOD:
        this.neighbourhood_credit -= spent + NEIGHBOURHOOD_OVERHEAD
    elif this.search.solutions and this.search.objective_limit != END:
        this.neighbourhood_credit += int(spent * this.neighbourhood_weight)
        this.neighbourhood_weight = max(
            this.usual_weight / WEIGHT_RANGE, WEIGHT_DECAY * this.neighbourhood_weight
        )
    if this.neighbourhood_credit > 0 and len(this.neighbourhoods.pools):
        this.mode, this.conflict_limit = IN_NEIGHBOURHOOD, conflicts + NEIGHBOURHOOD_CONFLICTS
        this.due_probe = (1 << min(this.streak, ATOM_VALUE_BITS)) >> CRAWL
        return
    this.count += 1
    period = this.annotation_period
    this.mode = BY_ACTIVITY if this.count % period else BY_ANNOTATION
    this.conflict_limit = conflicts + this.restart_unit * luby_term(1 + this.count // period)
    this.due_probe = this.probe


@kernel
def _plan_annotated_run(this: Runs) -> None:
    search = this.search
    this.count += 1
    life_of(search, this.run_counter).number = this.count
    evaluate(search, this.cutoff)
    this.node_limit = search.nodes + int(min(max(this.cutoff.result.real_low, 1), MAX_NODES))
    has_neighbourhoods = search.solutions > 0 and len(this.neighbourhoods.pools) > 0
    is_near = has_neighbourhoods and this.count % NEIGHBOURHOODS_PER_FULL_RUN != 0
    this.mode = IN_NEIGHBOURHOOD if is_near else BY_ANNOTATION


@kernel
def reward_run(this: Runs, conflicts: int) -> None:
    """It has found a better solution."""
    if this.mode == IN_NEIGHBOURHOOD:
        greatest = this.usual_weight * WEIGHT_RANGE
        this.neighbourhood_weight = min(greatest, WEIGHT_REWARD * this.neighbourhood_weight)
        this.neighbourhood_credit += NEIGHBOURHOOD_CONFLICTS
        this.streak += 1
    elif this.is_free:
        if conflicts - this.first_conflict < EASY_CONFLICTS:
            this.probe = min(2 * this.probe + 1, MAX_ATOM_VALUE)
        this.count -= 1  # the same kind of run again


@inline
def is_run_over(this: Runs, conflicts: int) -> bool:
    is_spent = conflicts >= this.conflict_limit or this.search.nodes >= this.node_limit
    return is_spent or this.lost_kept > MAX_LOST_KEPT


@kernel
def end_vain_run(this: Runs) -> None:
    if this.mode == IN_NEIGHBOURHOOD:
        adapt(this.neighbourhoods, this.lost_kept > MAX_LOST_KEPT)
    else:
        this.probe //= PROBE_RETREAT
    this.streak = 0
    this.search.restarts += 1
