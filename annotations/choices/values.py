"""Value choices: how the domain of the chosen variable is split."""

from __future__ import annotations

from collections.abc import Callable

from metas.annotations.engine.protocol import Search, branch, incumbent_value, is_optimising
from metas.solvers.cooperating import ABOVE, AT_MOST, DIFFERENT, EQUAL
from metas.solvers.kernel.arithmetic import MAX_VALUE, is_infinite, saturated
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.random import random_below
from metas.solvers.store.domains import contains, lb, midpoint, next_value, run_end, size, ub
from metas.solvers.store.state import Store
from metas.solvers.views import Var, negated, variable_of

WIDE_DOMAIN = 1 << 8  # the default search halves a larger domain instead of trying its values
FIRST_BOX = 1 << 4  # the width of the first finite range that is tried of an unbounded variable

Split = Callable[[Search, Var], None]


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
        return next_value(store, x, midpoint(store, x) - 1)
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
    store, middle = search.store, midpoint(search.store, x)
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
    branch(search, x, AT_MOST, midpoint(search.store, x))


@kernel
def indomain_reverse_split(search: Search, x: Var) -> None:
    branch(search, x, ABOVE, midpoint(search.store, x))


@kernel
def indomain_split_random(search: Search, x: Var) -> None:
    branch(search, x, AT_MOST if random_below(search, 2) else ABOVE, midpoint(search.store, x))


@kernel
def indomain_interval(search: Search, x: Var) -> None:
    store = search.store
    end = run_end(store, x, lb(store, x))
    branch(search, x, AT_MOST, end if end < ub(store, x) else midpoint(store, x))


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
    """Try the best solution's value, or else the least. For the objective, try the better half."""
    store = search.store
    if variable_of(x) == variable_of(search.objective):
        indomain_split(search, search.objective)
    elif search.solutions and is_optimising(search) and _can_follow(search, x):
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
# These remove inner values, so their variables need domains that can have holes.
PUNCHES_HOLES = {
    indomain_middle,
    indomain_median,
    indomain_random,
    outdomain_median,
    outdomain_random,
}
