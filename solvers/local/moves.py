"""Finds a decision to change, by tracing a wanted value back through the definitions.

This is the propagation-based local search of Niemetz, Preiner and Biere (2016), on integers.
"""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import bit, highest_bit
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.random import random_below
from metas.solvers.local.network import (
    ANY_OTHER,
    Invariant,
    Network,
    assign,
    clamped,
    commit,
    greatest,
    least,
    may_change,
    update,
    value_of,
    want,
)
from metas.solvers.store.domains import contains, lb, nearest_value, seen_through, stored_value, ub
from metas.solvers.views import ZERO, Var, variable_of, view_of

FEW_VALUES = 8


@kernel
def _other_value(net: Network, x: Var, low: int, high: int) -> int:
    """Among many, near values are likelier: each order of magnitude is as likely as another."""
    value = min(max(value_of(net, x), low), high)
    if high - low > FEW_VALUES and random_below(net, 2):
        reach = bit(random_below(net, highest_bit(high - low)))
        low, high = max(low, value - reach), min(high, value + reach)
    other = low + random_below(net, max(high - low, 1))
    return min(other + (other >= value), high)


@inline
def _trace_result(net: Network, this: Invariant, wanted: int) -> None:
    want(net, ZERO, 0)
    net.work += 4
    this.trace(net, this, 1 - wanted if this.is_relation and this.result != this.holds else wanted)


@kernel
def want_repair(net: Network, this: Invariant) -> None:
    """Of a violated invariant, by way of its inputs or its result."""
    result = value_of(net, this.result)
    if not this.defines and may_change(net, this.result) and random_below(net, 2):
        want(net, this.result, 1 - result if this.is_relation else this.evaluate(net, this))
    elif this.is_relation:
        want(net, ZERO, 0)
        this.trace(net, this, value_of(net, this.holds))
    else:
        _trace_result(net, this, result)


@kernel
def follows_want(net: Network) -> bool:
    """Change a decision so as to come nearer to what is wanted, if one is found."""
    while True:
        x, wanted = net.wanted_variable, net.wanted_value
        definer = net.vertices[variable_of(x)].definer
        if not may_change(net, x):
            return False
        if not definer:
            return _decides(
                net, variable_of(x), wanted if wanted == ANY_OTHER else stored_value(x, wanted)
            )
        result = definer.result
        if wanted == ANY_OTHER:
            wanted = _other_value(net, result, least(net, result), greatest(net, result))
        else:
            wanted = seen_through(result, stored_value(x, wanted))
        if wanted == value_of(net, result):
            return False
        _trace_result(net, definer, wanted)


@kernel
def _decides(net: Network, variable: int, wanted: int) -> bool:
    """The store's domain has the last word."""
    store, x, old = net.store, view_of(variable), net.cells[variable]
    if wanted == ANY_OTHER:
        is_swap = len(net.trail) > 0 and net.vacated != old and contains(store, x, net.vacated)
        low, high = clamped(net, x, lb(store, x)), clamped(net, x, ub(store, x))
        wanted = net.vacated if is_swap else _other_value(net, x, low, high)
    if not contains(store, x, wanted):
        wanted = nearest_value(store, x, wanted)
    wanted = clamped(net, x, wanted)
    if wanted == old:
        return False
    net.vacated, net.vertices[variable].last_move = old, net.moves
    assign(net, x, wanted)
    update(net)
    return True


@kernel
def go_to(net: Network, bounds: Array[int]) -> None:
    """Move each decision into the store's domain, near its value in a solution if one is given."""
    for variable in net.decisions:
        x = view_of(variable)
        value = bounds[x] if len(bounds) else net.cells[variable]
        value = clamped(net, x, nearest_value(net.store, x, value))
        if value != net.cells[variable]:
            assign(net, x, value)
    net.work += 2 * len(net.decisions)
    update(net)
    commit(net)
