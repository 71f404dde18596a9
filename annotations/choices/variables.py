"""Variable choices. Each is a cost, and the first open variable of least cost is chosen."""

from __future__ import annotations

from collections.abc import Callable

from metas.annotations.engine.protocol import Search
from metas.solvers.kernel.arithmetic import saturated
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import kernel
from metas.solvers.kernel.memory import as_struct
from metas.solvers.kernel.random import random_below
from metas.solvers.learning.nogoods import Nogoods
from metas.solvers.store.domains import domain_of, lb, next_value, size, ub
from metas.solvers.store.state import Store
from metas.solvers.views import Var, variable_of

Cost = Callable[[Store, Var], float]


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
def smallest_largest(store: Store, x: Var) -> float:
    return ub(store, x)


@kernel
def largest_smallest(store: Store, x: Var) -> float:
    return -lb(store, x)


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
    """Randomise the failure counts, so that a portfolio's searches start on different variables."""
    for domain in search.store.domains:
        domain.failures += random_below(search, 1 + domain.degree)


@kernel
def impact(store: Store, x: Var) -> float:
    return -domain_of(store, x).impact


@kernel
def activity(store: Store, x: Var) -> float:
    """Without learning there are no activities, and failure counts take their place."""
    if not store.log:
        return dom_w_deg(store, x)
    return -as_struct(Nogoods, store.log.nogoods).thresholds.ladders[variable_of(x)].activity


COSTS: dict[str, Cost | None] = {
    "input_order": None,
    "first_fail": first_fail,
    "anti_first_fail": anti_first_fail,
    "smallest": smallest,
    "largest": largest,
    "smallest_largest": smallest_largest,
    "largest_smallest": largest_smallest,
    "occurrence": occurrence,
    "most_constrained": most_constrained,
    "max_regret": max_regret,
    "dom_w_deg": dom_w_deg,
    "impact": impact,
    "metas_activity": activity,
    "metas_conflicts": dom_w_deg,
}
