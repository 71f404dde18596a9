"""Lets a costly, redundant propagator sit out while it achieves nothing.

It goes by counts, so runs repeat. A cheaper propagator must enforce the constraint by itself.
"""

from __future__ import annotations

from metas.solvers.kernel.language import inline
from metas.solvers.store.state import AT_FIXPOINT, FAILED, PRUNED, Propagator, Store

PATIENCE = 1 << 10  # idle runs before the first one is skipped
LONGEST_REST = 64
REWARD_FOR_PRUNING, REWARD_FOR_FAILING = 2, 16  # in idle runs forgiven


class Optional(Propagator):
    insisted: bool  # the model asked for this strength
    idle_runs: int
    rest: int


@inline
def sits_out(store: Store, this: Optional) -> bool:
    if store.log and store.log.level and not (this.explain or this.insisted):
        return True  # a nogood that cites a whole scope is of little use
    this.rest -= 1
    return this.rest >= 0


@inline
def record_run(store: Store, this: Optional, pruned: bool) -> int:
    """Note what a run achieved, and give the propagator's answer."""
    if store.failed or pruned:
        reward = REWARD_FOR_FAILING if store.failed else REWARD_FOR_PRUNING
        this.idle_runs = max(0, this.idle_runs - reward)
    elif not this.insisted:
        this.idle_runs = min(this.idle_runs + 1, PATIENCE + LONGEST_REST)
    this.rest = this.idle_runs - PATIENCE
    return FAILED if store.failed else PRUNED if pruned else AT_FIXPOINT
