"""How often the linear solver is asked. It goes by counts, so runs repeat.

It may spend a small share of what propagation does, and each node that it refutes earns it more.
"""

from __future__ import annotations

from metas.solvers.kernel.language import Struct, inline, kernel
from metas.solvers.kernel.memory import new
from metas.solvers.store.propagation import STEPS_BETWEEN_CHORES
from metas.solvers.store.state import Store

WORK_PER_CHORE = 8 * STEPS_BETWEEN_CHORES  # of the simplex, that takes about as long
FIRST_CREDIT = 2_000_000
MAX_CREDIT = 20_000_000
SHARE = 0.03
REWARD = 8.0  # a refutation pays for so many solves


class Usefulness(Struct):
    store: Store
    credit: float
    chores: int  # of the store, when they were last credited
    mean_work: float


@kernel
def new_usefulness(store: Store) -> Usefulness:
    this = new(store.memory, Usefulness)
    this.store, this.credit = store, FIRST_CREDIT
    return this


@inline
def is_due(this: Usefulness) -> bool:
    this.credit += SHARE * WORK_PER_CHORE * (this.store.chores - this.chores)
    this.chores = this.store.chores
    return this.credit > 0


@inline
def note_use(this: Usefulness, work: int, was_insisted_on: bool) -> None:
    if not was_insisted_on:
        this.mean_work += (work - this.mean_work) / 16
        this.credit = min(
            this.credit - work + REWARD * this.mean_work * this.store.failed, MAX_CREDIT
        )
