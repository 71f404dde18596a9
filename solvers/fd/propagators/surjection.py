"""Some variable takes each value, as it must where all different has as many values as variables.

Each value watches two variables that can still take it, as a clause watches two literals.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call
from metas.solvers.fd.propagators.value_graph import listed_values
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.kernel.sorting import count_below
from metas.solvers.store.citing import MAX_NOTED_SIDE, cite_absent, note_of, noting
from metas.solvers.store.domains import contains, is_fixed, lb, size, ub
from metas.solvers.store.narrowing import fix
from metas.solvers.store.propagator import ON_DOMAIN, advise, lost_values, new_propagator
from metas.solvers.store.state import AT_FIXPOINT, CHEAP, Event, Inference, Propagator, Store
from metas.solvers.views import Var


class Takers(Struct):
    """The places of the two variables that a value watches."""

    one: int
    other: int


class Surjection(Propagator):
    xs: Array[Var]
    cover: Array[int]  # ascending
    takers: Array[Takers]


@inline
def _replace_taker(store: Store, this: Surjection, rank: int) -> None:
    """The first of its two variables has lost the value."""
    xs, takers, value = this.xs, this.takers[rank], this.cover[rank]
    if lb(store, xs[takers.other]) == value == ub(store, xs[takers.other]):
        return
    i = takers.one
    for _ in range(len(xs) - 1):
        i = i + 1 if i + 1 < len(xs) else 0
        if i != takers.other and contains(store, xs[i], value):
            takers.one = i
            return
    fix(store, xs[takers.other], value, noting(this, rank * len(xs) + takers.other))


@kernel
def _on_loss(store: Store, this: Surjection, i: int, event: Event) -> None:
    low, high = lost_values(this.xs[i], event)
    for rank in range(count_below(this.cover, low), len(this.cover)):
        if this.cover[rank] > high:
            break
        takers = this.takers[rank]
        if takers.other == i:
            takers.one, takers.other = i, takers.one
        if takers.one == i:
            _replace_taker(store, this, rank)


@kernel
def _propagate(store: Store, this: Surjection) -> int:
    for rank, takers in enumerate(this.takers):
        for _ in range(2):
            if not contains(store, this.xs[takers.one], this.cover[rank]):
                _replace_taker(store, this, rank)
            takers.one, takers.other = takers.other, takers.one
    return AT_FIXPOINT


@kernel
def _explain(store: Store, this: Surjection, inference: Inference) -> bool:
    rank, taker = divmod(note_of(inference), len(this.xs))
    for i, x in enumerate(this.xs):
        if i != taker:
            cite_absent(store, x, this.cover[rank])
    return True


@kernel
def _post_surjection(store: Store, xs: Array[Var], cover: Array[int]) -> None:
    this = new_propagator(store, Surjection, _propagate, CHEAP)
    this.xs, this.cover, this.takers = xs, cover, new_array(store.memory, Takers, len(cover))
    this.explain, this.explains_any_time = _explain, True
    for takers in this.takers:
        takers.other = 1
    for i, x in enumerate(xs):
        advise(store, this, x, ON_DOMAIN, _on_loss, i)


@kernel
def post_surjection_if_tight(call: Call, xs: Array[Var]) -> None:
    """For variables that are all different. Fixed ones and their values are left out."""
    store = call.store
    for x in xs:
        if size(store, x) > len(xs):
            return
    cover = listed_values(store, xs)
    if len(cover) != len(xs) or len(xs) >= MAX_NOTED_SIDE:
        return
    unfixed, is_taken = new_array(store.memory, int, len(xs)), new_array(call.scratch, int, len(xs))
    count = free = 0
    for x in xs:
        if is_fixed(store, x):
            is_taken[count_below(cover, lb(store, x))] = True
        else:
            unfixed[count], count = x, count + 1
    for rank, value in enumerate(cover):
        cover[free] = value
        free += not is_taken[rank]
    if count > 1:
        _post_surjection(store, unfixed[:count], cover[:free])
