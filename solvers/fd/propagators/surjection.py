"""Some variable takes each value, as it must where all different has as many values as variables.

Each value has a bit for each variable that can still take it. When one is left, that one does.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call
from metas.solvers.fd.propagators.value_graph import listed_values
from metas.solvers.kernel.intrinsics import bit, count_bits, lowest_bit, without_lowest_bit
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import copy_of, new_array
from metas.solvers.kernel.sorting import count_below
from metas.solvers.store.citing import MAX_NOTED_SIDE, cite_absent, note_of, noting
from metas.solvers.store.domains import WORD_BITS, is_fixed, lb, size, values, word_of, words_for
from metas.solvers.store.narrowing import fix
from metas.solvers.store.propagator import ON_DOMAIN, advise, lost_values, new_propagator
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cells,
    read,
    write,
)
from metas.solvers.views import Var

RANKED_PER_VALUE = 4  # integers whose ranks are listed, to spare a binary search


class Surjection(Propagator):
    xs: Array[Var]
    cover: Array[int]  # ascending
    ranks: Array[int]  # `count_below` of the first integers from the least covered value on
    words: int  # for one value
    takers: Cell  # the first of all values' bits
    root_takers: Array[int]


@inline
def _rank_from(this: Surjection, value: int) -> int:
    if this.cover[0] <= value < this.cover[0] + len(this.ranks):
        return this.ranks[value - this.cover[0]]
    return count_below(this.cover, value)


@kernel
def _fix_last_taker(store: Store, this: Surjection, rank: int) -> None:
    """If there is none, the first variable stands in, and fails."""
    count = taker = 0
    for word in range(this.words):
        takers = read(store, this.takers + rank * this.words + word)
        if takers:
            count, taker = count + count_bits(takers), word * WORD_BITS + lowest_bit(takers)
            if count > 1:
                return
    fix(store, this.xs[taker], this.cover[rank], noting(this, rank * len(this.xs) + taker))


@kernel
def _on_loss(store: Store, this: Surjection, i: int, event: Event) -> None:
    low, high = lost_values(this.xs[i], event)
    for rank in range(_rank_from(this, low), _rank_from(this, high + 1)):
        cell = this.takers + rank * this.words + word_of(i)
        takers = read(store, cell)
        if takers & bit(i):
            write(store, cell, takers ^ bit(i))
            if not without_lowest_bit(takers ^ bit(i)):
                _fix_last_taker(store, this, rank)


@kernel
def _prepare(store: Store, this: Surjection) -> None:
    takers = store.cells[this.takers : this.takers + len(this.cover) * this.words]
    for i, x in enumerate(this.xs):
        for value in values(store, x):
            rank = _rank_from(this, value)
            if rank < len(this.cover) and this.cover[rank] == value:
                takers[rank * this.words + word_of(i)] |= bit(i)
    this.root_takers = copy_of(store.memory, int, takers)


@kernel
def _propagate(store: Store, this: Surjection) -> int:
    for rank in range(len(this.cover)):
        _fix_last_taker(store, this, rank)
    return AT_FIXPOINT


@kernel
def _explain(store: Store, this: Surjection, inference: Inference) -> bool:
    rank, taker = divmod(note_of(inference), len(this.xs))
    for word in range(this.words):
        others = this.root_takers[rank * this.words + word]
        while others:
            i, others = word * WORD_BITS + lowest_bit(others), without_lowest_bit(others)
            if i != taker:
                cite_absent(store, this.xs[i], this.cover[rank])
    return True


@kernel
def _post_surjection(store: Store, xs: Array[Var], cover: Array[int]) -> None:
    this = new_propagator(store, Surjection, _propagate, CHEAP)
    this.xs, this.cover, this.words = xs, cover, words_for(len(xs))
    this.takers, this.prepare = new_cells(store, len(cover) * this.words, 0), _prepare
    this.explain, this.explains_any_time = _explain, True
    this.ranks = new_array(store.memory, int, RANKED_PER_VALUE * len(cover))
    for offset in range(len(this.ranks)):
        this.ranks[offset] = count_below(cover, cover[0] + offset)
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
