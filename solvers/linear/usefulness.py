"""How much work the linear solver may do. It goes by counts, so runs repeat.

Unless the search asks for it at every node, it may spend a small share of what propagation does.
The share is larger where its bound is good, and each node that it refutes earns it more.
"""

from __future__ import annotations

from metas.solvers.kernel.language import Struct, inline, kernel
from metas.solvers.kernel.memory import new
from metas.solvers.store.propagation import effort, own_effort
from metas.solvers.store.state import Store

WORK_PER_STEP = 12  # of the simplex, that takes about as long as a step of propagation
FIRST_CREDIT = 4_000_000
MAX_CREDIT = 20_000_000
LEAST_SHARE, SHARE_PER_MERIT = 0.025, 0.005
REWARD = 4.0  # a refutation pays for so many solves
AVERAGED_SOLVES = 16  # in the moving mean of their work
# If the search does ask, one solve may take this much, or a share of all its effort.
LEAST_ALLOWANCE, ALLOWANCE_SHARE = 20_000_000, 0.25


class Usefulness(Struct):
    store: Store
    share: float  # of propagation's work, that is credited
    credit: float
    steps: int  # of the store, when they were last credited
    mean_work: float


@kernel
def new_usefulness(store: Store) -> Usefulness:
    this = new(store.memory, Usefulness)
    this.store, this.share, this.credit = store, LEAST_SHARE + SHARE_PER_MERIT, FIRST_CREDIT
    return this


@inline
def is_due(this: Usefulness) -> bool:
    steps = own_effort(this.store)
    this.credit, this.steps = this.credit + this.share * WORK_PER_STEP * (steps - this.steps), steps
    return this.credit > 0


@inline
def note_merit(this: Usefulness, merit: int) -> None:
    """From 1 to 100, by how much of the gap the relaxation closes at the root."""
    this.share = LEAST_SHARE + SHARE_PER_MERIT * merit


@inline
def allowance(this: Usefulness, always_solves: bool) -> int:
    """The work that may go into the next solve."""
    if always_solves:
        return max(LEAST_ALLOWANCE, int(ALLOWANCE_SHARE * WORK_PER_STEP * effort(this.store)))
    return int(max(this.credit, FIRST_CREDIT))


@inline
def note_use(this: Usefulness, work: int, always_solves: bool) -> None:
    this.store.other_steps += work // WORK_PER_STEP
    if not always_solves:
        this.mean_work += (work - this.mean_work) / AVERAGED_SOLVES
        reward = REWARD * this.mean_work * this.store.failed
        this.credit = min(this.credit - work + reward, MAX_CREDIT)
