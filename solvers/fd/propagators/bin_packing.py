"""Each bin's load is the weight of the items in it (Shaw, CP 2004).

Loads follow the items, items are ruled out or forced by what their bin can still sum to, and
Martello and Toth's bound L2 checks that the bins suffice.
"""

from __future__ import annotations

from metas.solvers.fd.call import (
    OUT_OF_RANGE,
    TOO_LARGE,
    WRONG_LENGTH,
    Call,
    constant,
    first_index_at,
    indices_at,
    ints_at,
    require,
    vars_at,
)
from metas.solvers.fd.propagators.linear import post_sum, post_weighted_sum
from metas.solvers.fd.propagators.value_literals import equality_literal
from metas.solvers.fd.registry import PAR_INT, PAR_INTS, VAR_INTS, constraint
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import narrow, wide
from metas.solvers.kernel.language import Array, Struct, Vector, kernel
from metas.solvers.kernel.memory import new_array, push
from metas.solvers.kernel.sorting import indices, sort_by
from metas.solvers.model import DEFAULT_STRENGTH
from metas.solvers.store.domains import contains, is_fixed, lb, ub
from metas.solvers.store.narrowing import fix, remove, set_bounds, set_lb, set_ub
from metas.solvers.store.propagator import ON_BOUNDS, ON_DOMAIN, new_propagator, subscribe
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import FAILED, GIVEN, PRUNED, QUADRATIC, Propagator, Store
from metas.solvers.views import Var

MAX_TOTAL_WEIGHT = 1 << 60
MAX_LITERALS = 1 << 18
NO_ITEM = -1


class Item(Struct):
    bin: Var
    weight: int


class Bin(Struct):
    load: Var
    packed: int  # scratch: the weight of the items fixed to it


class BinPacking(Propagator):
    items: Array[Item]  # the heaviest first
    bins: Array[Bin]
    candidates: Vector[int]  # scratch: the open items that one bin can take
    weights: Vector[int]  # scratch: descending
    by_weight: Array[int]
    gap_below: int  # after `_no_sum`: the sums nearest to the range
    gap_above: int


@kernel
def _no_sum(this: BinPacking, total: int, low: int, high: int) -> bool:
    """Whether Shaw's test shows that no subset of `weights` sums to something in low..high."""
    if low <= 0 or high >= total:
        return False
    weights, last = this.weights, len(this.weights) - 1
    this.gap_below, this.gap_above = total, INFINITY
    if low > total:
        return True
    large = small = large_count = small_count = 0
    while small + weights[last - small_count] < low:
        small += weights[last - small_count]
        small_count += 1
    above = weights[last - small_count]
    while large < low and above <= high:
        large += weights[large_count]
        large_count += 1
        if large < low:
            small_count -= 1
            above += weights[last - small_count]
            small -= weights[last - small_count]
            while large + small >= low:
                small_count -= 1
                small -= weights[last - small_count]
                above += weights[last - small_count] - weights[last - small_count - large_count - 1]
    this.gap_below, this.gap_above = large + small, above
    return large < low


@kernel
def _list_weights(store: Store, this: BinPacking, without: int) -> None:
    this.weights.length = 0
    for i in this.candidates:
        if i != without:
            push(store.memory, this.weights, this.items[i].weight)


@kernel
def _reason_on_sums(store: Store, this: BinPacking, number: int) -> None:
    bin = this.bins[number]
    this.candidates.length = total = 0
    packed = 0
    for i in range(len(this.items)):
        item = this.items[i]
        if contains(store, item.bin, number):
            if is_fixed(store, item.bin):
                packed += item.weight
            else:
                push(store.memory, this.candidates, i)
                total += item.weight
    set_bounds(store, bin.load, packed, packed + total, this.cause)
    low, high = lb(store, bin.load) - packed, ub(store, bin.load) - packed
    if store.failed:
        return
    _list_weights(store, this, NO_ITEM)
    if _no_sum(this, total, low, low):
        set_lb(store, bin.load, packed + this.gap_above, this.cause)
    if _no_sum(this, total, high, high):
        set_ub(store, bin.load, packed + this.gap_below, this.cause)
    for i in this.candidates:
        item = this.items[i]
        rest = total - item.weight
        if low > 0:
            _list_weights(store, this, i)
        if item.weight > high or _no_sum(this, rest, low - item.weight, high - item.weight):
            remove(store, item.bin, number, this.cause)
        elif rest < low or _no_sum(this, rest, low, high):
            fix(store, item.bin, number, this.cause)


@kernel
def _bins_suffice(store: Store, this: BinPacking) -> bool:
    """What a bin holds, and what it lacks of the largest capacity, counts as one item."""
    capacity = 0
    for bin in this.bins:
        capacity, bin.packed = max(capacity, ub(store, bin.load)), 0
    sizes = this.weights
    sizes.length = 0
    for item in this.items:
        is_packed = is_fixed(store, item.bin)
        push(store.memory, sizes, 0 if is_packed else item.weight)
        if is_packed:
            this.bins[lb(store, item.bin)].packed += item.weight
    for bin in this.bins:
        push(store.memory, sizes, bin.packed + capacity - ub(store, bin.load))
    sort_by(this.by_weight, sizes)

    order, shared = this.by_weight, wide(0)
    for size in sizes:
        shared += size
    alone = 0  # the largest items, which leave no room for one of the current size
    for turn in range(len(order)):
        size = sizes[order[turn]]
        if 2 * size > capacity:
            break
        while sizes[order[len(order) - 1 - alone]] > capacity - size:
            shared -= sizes[order[len(order) - 1 - alone]]
            alone += 1
        if shared > wide(len(this.bins) - alone) * capacity:
            return False
        shared -= size
    large = 0
    for size in sizes:
        large += 2 * size > capacity
    return large <= len(this.bins)


@kernel
def _propagate(store: Store, this: BinPacking) -> int:
    for number in range(len(this.bins)):
        _reason_on_sums(store, this, number)
        if store.failed:
            return FAILED
    return PRUNED if _bins_suffice(store, this) else FAILED


@kernel
def _post_on_literals(call: Call, loads: Array[Var], bins: Array[Var], weights: Array[int]) -> None:
    """Weaker, but its sums explain themselves well."""
    store, is_here = call.store, new_array(call.scratch, int, len(bins))
    for x in bins:
        set_bounds(store, x, 0, len(loads) - 1, GIVEN)
    for number in range(len(loads)):
        for i in range(len(bins)):
            is_here[i] = equality_literal(store, bins[i], number)
        post_weighted_sum(call, weights, is_here, loads[number])


@constraint("metas_bin_packing_load", VAR_INTS, PAR_INT, VAR_INTS, PAR_INTS)
@kernel
def _post_bin_packing_load(store: Store, call: Call) -> None:
    """(loads, the first bin's number, each item's bin, weights)"""
    memory, loads, weights = store.memory, vars_at(call, 0), ints_at(call, 3)
    bins, total = indices_at(call, 2, first_index_at(call, 1)), wide(0)
    for weight in weights:
        require(call, weight >= 0, OUT_OF_RANGE)
        total += weight
    require(call, total <= MAX_TOTAL_WEIGHT, TOO_LARGE)
    if not require(call, len(bins) == len(weights), WRONG_LENGTH):
        return
    call.strength = DEFAULT_STRENGTH
    post_sum(call, loads, constant(call, narrow(total)))
    if store.favours_learning and len(bins) * len(loads) <= MAX_LITERALS:
        _post_on_literals(call, loads, bins, weights)
        return
    this = new_propagator(store, BinPacking, _propagate, QUADRATIC)
    order, count = indices(memory, len(bins)), 0
    sort_by(order, weights)
    items = new_array(memory, Item, len(bins))
    for turn in range(len(bins) - 1, -1, -1):
        i = order[turn]
        set_bounds(store, bins[i], 0, len(loads) - 1, GIVEN)
        if weights[i]:
            items[count].bin, items[count].weight = bins[i], weights[i]
            count += 1
            expect_holes(store, bins[i])
            subscribe(store, this, bins[i], ON_DOMAIN)
    this.items, this.bins = items[:count], new_array(memory, Bin, len(loads))
    this.by_weight = indices(memory, count + len(loads))
    for number in range(len(loads)):
        this.bins[number].load = loads[number]
        set_bounds(store, loads[number], 0, narrow(total), GIVEN)
        subscribe(store, this, loads[number], ON_BOUNDS)
