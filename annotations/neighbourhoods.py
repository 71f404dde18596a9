"""Adaptive neighbourhoods of the best solution. Each kind frees more while it is searched to the
end, and less while it is not."""

from __future__ import annotations

from metas.annotations.engine.protocol import Search, incumbent_value, random_below
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new_array, push
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.views import Var

SCATTERED, STRETCH, SIMILAR_VALUES = KINDS = range(3)
KIND_COUNT = len(KINDS)
FIRST_SHARE, LEAST_SHARE, GREATEST_SHARE, ADAPTATION = 0.2, 0.005, 0.95, 1.1
RESOLUTION = 1 << 20


class Pool(Struct):
    xs: Array[Var]
    shares: Array[float]  # per kind: of the variables that are left free


class Neighbourhoods(Struct):
    pools: Vector[Pool]
    fixed_share: float  # if the model has named one
    turn: int
    kept: Vector[Var]
    keys: Vector[int]
    order: Vector[int]


@kernel
def add_pool(search: Search, this: Neighbourhoods, xs: Array[Var]) -> None:
    if len(xs) > 1:
        pool = append(search.store.memory, this.pools)
        pool.xs, pool.shares = xs, new_array(search.store.memory, float, KIND_COUNT)
        for kind in range(KIND_COUNT):
            pool.shares[kind] = FIRST_SHARE


@inline
def _pool(this: Neighbourhoods) -> Pool:
    return this.pools[this.turn // KIND_COUNT % len(this.pools)]


@kernel
def choose_neighbourhood(search: Search, this: Neighbourhoods) -> None:
    """Fills `kept`, in a random order."""
    this.turn += 1
    memory, xs, kind = search.store.memory, _pool(this).xs, this.turn % KIND_COUNT
    share = _pool(this).shares[kind]
    if this.fixed_share:
        kind, share = SCATTERED, this.fixed_share
    centre = random_below(search, len(xs))
    this.keys.length = this.order.length = this.kept.length = 0
    for i, x in enumerate(xs):
        distance = abs(i - centre) if kind == STRETCH else 0
        if kind == SIMILAR_VALUES:
            distance = abs(incumbent_value(search, x) - incumbent_value(search, xs[centre]))
        push(memory, this.keys, distance * RESOLUTION + random_below(search, RESOLUTION))
        push(memory, this.order, i)
    sort_by(this.order[:], this.keys)
    for i in this.order[min(len(xs), 1 + int(share * len(xs))) :]:
        push(memory, this.kept, xs[i])
        other = random_below(search, len(this.kept))
        this.kept[other], this.kept[len(this.kept) - 1] = xs[i], this.kept[other]


@kernel
def adapt(this: Neighbourhoods, was_exhausted: bool) -> None:
    shares, kind = _pool(this).shares, this.turn % KIND_COUNT
    share = shares[kind] * ADAPTATION if was_exhausted else shares[kind] / ADAPTATION
    shares[kind] = min(max(share, LEAST_SHARE), GREATEST_SHARE)
