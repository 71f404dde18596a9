"""The standard ways to choose a variable and to split its domain."""

from __future__ import annotations

from collections.abc import Callable

from metas.annotations.engine.protocol import (
    ABOVE,
    AT_MOST,
    DIFFERENT,
    EQUAL,
    Search,
    branch,
    incumbent_value,
    random_below,
)
from metas.solvers.kernel.arithmetic import MAX_VALUE, is_infinite, saturated
from metas.solvers.kernel.intrinsics import END, wide
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.store.domains import contains, domain_of, lb, next_value, run_end, size, ub
from metas.solvers.store.state import Store
from metas.solvers.views import Var, negated, variable_of

WIDE_DOMAIN = 1 << 8  # the default search halves these, where trying values would take for ever
FIRST_BOX = 1 << 4

Cost = Callable[[Store, Var], float]  # the first variable of least cost is chosen
Split = Callable[[Search, Var], None]


@kernel
def first_fail(store: Store, x: Var) -> float:
    return size(store, x)


@kernel
def anti_first_fail(store: Store, x: Var) -> float:
    return -size(store, x)


@kernel
def smallest(store: Store, x: Var) -> float:
    return lb(store, x)


@kernel
def largest(store: Store, x: Var) -> float:
    return -ub(store, x)


@kernel
def occurrence(store: Store, x: Var) -> float:
    return -domain_of(store, x).degree


@kernel
def most_constrained(store: Store, x: Var) -> float:
    return size(store, x) + 1 / (2 + domain_of(store, x).degree)


@kernel
def max_regret(store: Store, x: Var) -> float:
    return -saturated(wide(next_value(store, x, lb(store, x))) - lb(store, x))


@kernel
def dom_w_deg(store: Store, x: Var) -> float:
    domain = domain_of(store, x)
    return size(store, x) / (domain.degree + domain.failures + 0.01)


@kernel
def shuffle_weights(search: Search) -> None:
    """So that each search of a portfolio starts from other variables."""
    for domain in search.store.domains:
        domain.failures += random_below(search, 1 + domain.degree)


@kernel
def impact(store: Store, x: Var) -> float:
    return -domain_of(store, x).impact


COSTS: dict[str, Cost | None] = {
    "input_order": None,
    "first_fail": first_fail,
    "anti_first_fail": anti_first_fail,
    "smallest": smallest,
    "largest": largest,
    "occurrence": occurrence,
    "most_constrained": most_constrained,
    "max_regret": max_regret,
    "dom_w_deg": dom_w_deg,
    "impact": impact,
}


@inline
def _midpoint(store: Store, x: Var) -> int:
    """Rounded down, so that both halves hold a value."""
    low, high = lb(store, x), ub(store, x)
    return (low >> 1) + (high >> 1) + (low & high & 1)


@kernel
def _value_of_rank(store: Store, x: Var, rank: int) -> int:
    start = lb(store, x)
    while True:
        end = run_end(store, x, start)
        if wide(start) + rank <= end:
            return start + rank
        rank -= end - start + 1
        start = next_value(store, x, end)


@kernel
def _median(store: Store, x: Var) -> int:
    count = size(store, x)
    if is_infinite(count):
        return next_value(store, x, _midpoint(store, x) - 1)
    return _value_of_rank(store, x, (count - 1) // 2)


@kernel
def _random_value(search: Search, x: Var) -> int:
    rank = random_below(search, min(size(search.store, x), MAX_VALUE // 2))
    return _value_of_rank(search.store, x, rank)


@kernel
def indomain_min(search: Search, x: Var) -> None:
    branch(search, x, EQUAL, lb(search.store, x))


@kernel
def indomain_max(search: Search, x: Var) -> None:
    branch(search, x, EQUAL, ub(search.store, x))


@kernel
def indomain_middle(search: Search, x: Var) -> None:
    store, middle = search.store, _midpoint(search.store, x)
    below, above = -next_value(store, negated(x), -middle - 1), next_value(store, x, middle)
    is_below = wide(lb(store, x)) + ub(store, x) <= wide(below) + above
    branch(search, x, EQUAL, below if is_below else above)


@kernel
def indomain_median(search: Search, x: Var) -> None:
    branch(search, x, EQUAL, _median(search.store, x))


@kernel
def indomain_random(search: Search, x: Var) -> None:
    branch(search, x, EQUAL, _random_value(search, x))


@kernel
def indomain_split(search: Search, x: Var) -> None:
    branch(search, x, AT_MOST, _midpoint(search.store, x))


@kernel
def indomain_reverse_split(search: Search, x: Var) -> None:
    branch(search, x, ABOVE, _midpoint(search.store, x))


@kernel
def indomain_split_random(search: Search, x: Var) -> None:
    branch(search, x, AT_MOST if random_below(search, 2) else ABOVE, _midpoint(search.store, x))


@kernel
def indomain_interval(search: Search, x: Var) -> None:
    store = search.store
    end = run_end(store, x, lb(store, x))
    branch(search, x, AT_MOST, end if end < ub(store, x) else _midpoint(store, x))


@kernel
def outdomain_min(search: Search, x: Var) -> None:
    branch(search, x, DIFFERENT, lb(search.store, x))


@kernel
def outdomain_max(search: Search, x: Var) -> None:
    branch(search, x, DIFFERENT, ub(search.store, x))


@kernel
def outdomain_median(search: Search, x: Var) -> None:
    branch(search, x, DIFFERENT, _median(search.store, x))


@kernel
def outdomain_random(search: Search, x: Var) -> None:
    branch(search, x, DIFFERENT, _random_value(search, x))


@kernel
def guided(search: Search, x: Var) -> None:
    """The default: the objective's better half, else the best solution's value, else the least."""
    store = search.store
    if variable_of(x) == variable_of(search.objective):
        indomain_split(search, search.objective)
    elif search.solutions and search.objective_limit != END and _can_follow(search, x):
        branch(search, x, EQUAL, incumbent_value(search, x))
    elif size(store, x) > WIDE_DOMAIN:
        indomain_split(search, x)
    else:
        indomain_min(search, x)


@inline
def _can_follow(search: Search, x: Var) -> bool:
    return contains(search.store, x, incumbent_value(search, x))


@kernel
def box_unbounded(search: Search, x: Var) -> None:
    """Split off a finite part, each time twice as far out, for the value choice to work in."""
    low, high = lb(search.store, x), ub(search.store, x)
    if is_infinite(low) and is_infinite(high):
        branch(search, x, ABOVE, -1)
        return
    x, start = (negated(x), -high) if is_infinite(low) else (x, low)
    branch(search, x, AT_MOST, min(saturated(wide(start) + abs(start) + FIRST_BOX), MAX_VALUE))


SPLITS: dict[str, Split] = {
    "indomain": indomain_min,
    "indomain_min": indomain_min,
    "indomain_max": indomain_max,
    "indomain_middle": indomain_middle,
    "indomain_median": indomain_median,
    "indomain_random": indomain_random,
    "indomain_split": indomain_split,
    "indomain_reverse_split": indomain_reverse_split,
    "indomain_split_random": indomain_split_random,
    "indomain_interval": indomain_interval,
    "outdomain_min": outdomain_min,
    "outdomain_max": outdomain_max,
    "outdomain_median": outdomain_median,
    "outdomain_random": outdomain_random,
    "metas_guided": guided,
}
PUNCHES_HOLES = {
    indomain_middle,
    indomain_median,
    indomain_random,
    outdomain_median,
    outdomain_random,
}
