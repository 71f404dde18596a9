"""Lets a costly, redundant propagator sit out while it achieves nothing.

It goes by counts, so runs repeat. A cheaper propagator must enforce the constraint by itself.
Each idle run adds to a debt, each success pays some of it off, and a propagator whose debt has
passed an allowance skips as many runs as it is over.
"""

from __future__ import annotations

from metas.solvers.kernel.language import inline, kernel
from metas.solvers.store.citing import cite_kept_reason, keep_reason, needs_reasons, note_of, noting
from metas.solvers.store.state import (
    AT_FIXPOINT,
    FAILED,
    PRUNED,
    Cause,
    Inference,
    Propagator,
    Store,
)

ALLOWANCE = 1 << 10  # of debt, before the first run is skipped
LONGEST_REST = 64  # in runs, for a propagator whose idle run adds one to its debt
REWARD_FOR_PRUNING, REWARD_FOR_FAILING = 2, 16  # in debt paid off
REWARD_FOR_REASON = 16  # that conflict analysis has asked for
STEPS_PER_DEBT = 1 << 10  # of an inner loop: a few microseconds


class Optional(Propagator):
    is_requested: bool  # the model asked for this strength
    surcharge: int  # what a run adds to the debt beyond one, since it takes long
    debt: int
    rest: int


@inline
def sits_out(store: Store, this: Optional) -> bool:
    if needs_reasons(store) and not (this.explain or this.is_requested):
        return True  # a nogood that cites a whole scope is of little use
    this.rest -= 1
    return this.rest >= 0


@inline
def _settle(this: Optional, change: int) -> None:
    most = ALLOWANCE + LONGEST_REST * (1 + this.surcharge)
    this.debt = 0 if this.is_requested else max(0, min(this.debt + change, most))
    this.rest = this.debt - ALLOWANCE


@inline
def record_run(store: Store, this: Optional, pruned: bool) -> int:
    """Note what a run achieved, and give the propagator's answer."""
    change = -REWARD_FOR_FAILING if store.failed else -REWARD_FOR_PRUNING if pruned else 1
    if this.explains_any_time and needs_reasons(store):
        change = 1  # an inference counts once a conflict has needed it
    _settle(this, change + this.surcharge)
    return FAILED if store.failed else PRUNED if pruned else AT_FIXPOINT


@inline
def noting_reason(store: Store, this: Optional) -> Cause:
    """`keep_reason`, for a propagator that `explains_at_once`."""
    return noting(this, keep_reason(store))


@kernel
def _cite_noted_reason(store: Store, this: Optional, inference: Inference) -> bool:
    if note_of(inference):
        cite_kept_reason(store, note_of(inference))
        _settle(this, -REWARD_FOR_REASON)
    return note_of(inference) != 0


@kernel
def explains_at_once(store: Store, this: Optional, steps: int) -> None:
    """Declare that the propagator cites its reasons as it infers, since it would cost too much to
    find them again, and that a run takes about so many steps. Unless learning is favoured or the
    model insists, it then runs below the root only while the search does not learn."""
    if store.favours_learning or this.is_requested:
        this.explain, this.explains_any_time = _cite_noted_reason, True
        this.surcharge = steps // STEPS_PER_DEBT
