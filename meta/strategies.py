"""The cooperation loop, which alone decides when to stop, and the generic strategies."""

from __future__ import annotations

from metas.meta.configuration import (
    EVERY_GROUP,
    NO_PROGRESS,
    REFUTED_NODE,
    RUNNING,
    SOLVED,
    SPLIT,
    SUSPENDED,
    Configuration,
    Strategy,
    every_solver,
    is_undecided,
    mark_dirty,
    project_all,
    split,
    tell_all,
)
from metas.solvers.cooperating import Disjunction
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import Memory, append, copy_into, copy_struct, new, null
from metas.solvers.store.narrowing import fail
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import DECISION

MAX_IDLE_RESTARTS = 100  # of the loop at one node, before the strategy is reported as stuck


@kernel
def tell_and_project(this: Configuration) -> None:
    """The default step of a strategy."""
    tell_all(this, EVERY_GROUP)
    project_all(this)


@kernel
def keep_disjunction(this: Configuration, disjunction: Disjunction) -> None:
    copy_struct(Disjunction, append(this.store.memory, this.disjunctions), disjunction)


@kernel
def split_on_oldest(this: Configuration) -> None:
    kept, count = this.disjunctions, 0
    while count < len(kept) and this.ending == RUNNING:
        split(this, kept[count])
        count += 1
    copy_into(kept[:], kept[count:])
    kept.length -= count


@kernel
def split_on_smallest(this: Configuration) -> None:
    """Split on the disjunction with the fewest alternatives, and drop the others."""
    smallest = null(Disjunction)
    for disjunction in this.disjunctions:
        if is_undecided(this.store, disjunction) and (
            not smallest or disjunction.size < smallest.size
        ):
            smallest = disjunction
    this.disjunctions.length = 0
    if smallest:
        split(this, smallest)


# For each strategy: what it does with a new disjunction, and what it does when the pool is empty.
GENERIC_STRATEGIES = {
    "eager": (split, split_on_oldest),
    "lazy": (keep_disjunction, split_on_oldest),
    "heuristic": (keep_disjunction, split_on_smallest),
}


def new_strategy(memory: Memory, name: str) -> Strategy:
    strategy = new(memory, Strategy)
    strategy.step = tell_and_project
    strategy.add_disjunction, strategy.finish = GENERIC_STRATEGIES[name]
    return strategy


@inline
def _run_steps(this: Configuration) -> None:
    while (len(this.pool) or this.dirty) and this.ending == RUNNING:
        actions = this.actions
        this.strategy.step(this)
        if this.store.stop_requested:
            fail(this.store, DECISION)
            this.ending = REFUTED_NODE
        elif this.actions == actions and this.ending == RUNNING:
            this.ending = NO_PROGRESS


@kernel
def run_loop(this: Configuration, may_split: bool) -> int:
    """Run the strategy, and return why it ended. Unless it `may_split`, it is suspended once
    weak projections have nothing more to say."""
    strategy, this.ending = this.strategy, RUNNING
    for _ in range(MAX_IDLE_RESTARTS):
        if strategy.restart_actions:
            strategy.restart_actions(this)
        _run_steps(this)
        if this.ending == RUNNING and not may_split:
            this.ending = SUSPENDED
        elif this.ending == RUNNING and this.parked.size and is_undecided(this.store, this.parked):
            this.ending = SPLIT
        if this.ending != RUNNING:
            break
        had_disjunctions, this.parked.size = len(this.disjunctions) > 0, 0
        strategy.finish(this)
        if this.ending != RUNNING:
            break
        # Meta-S's termination test: no message, dirty solver or disjunction after a strong round.
        if not (len(this.pool) or this.dirty or had_disjunctions) and this.is_strong:
            this.ending = SOLVED
            break
        if not this.is_strong or had_disjunctions:
            this.is_strong = True
            mark_dirty(this, every_solver(this))
    if not propagate(this.store):
        return REFUTED_NODE
    if this.ending == SPLIT and not may_split:
        return SUSPENDED  # with the disjunction parked
    return NO_PROGRESS if this.ending == RUNNING else this.ending
