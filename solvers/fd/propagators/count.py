"""How many of an array equal y. Domain consistent once y is fixed."""

from __future__ import annotations

from metas.solvers.fd.call import Call, var_at, vars_at
from metas.solvers.fd.registry import VAR_INT, VAR_INTS, constraint
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import copy_of
from metas.solvers.store.citing import (
    cite_absent,
    cite_bounds,
    cite_lb,
    cite_ub,
    cite_value,
    note_of,
    noting,
)
from metas.solvers.store.domains import contains, first_common_value, is_fixed, lb, size, ub, values
from metas.solvers.store.narrowing import keep_common, remove, set_bounds
from metas.solvers.store.propagator import (
    ON_BOUNDS,
    ON_DOMAIN,
    advise,
    lost_values,
    new_propagator,
    schedule,
    subscribe,
)
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    ENTAILED,
    LINEAR,
    PRUNED,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    read,
    update,
)
from metas.solvers.views import Var, slot_of

MAX_TRIED_VALUES = 64
COUNTED, FULL, STARVED = range(1, 4)  # why an inference was made


class Count(Propagator):
    xs: Array[Var]  # those that may or may not equal y come first
    y: Var
    count: Var
    undecided: Cell
    equal: Cell


@inline
def _may_equal(store: Store, x: Var, y: Var) -> bool:
    if is_fixed(store, y):
        return contains(store, x, lb(store, y))
    return first_common_value(store, x, y) != END


@kernel
def _on_change(store: Store, this: Count, x: Var, event: Event) -> None:
    if is_fixed(store, this.y) and not is_fixed(store, x):
        low, high = lost_values(x, event)
        if not low <= lb(store, this.y) <= high:
            return
    schedule(store, this)


@kernel
def _propagate(store: Store, this: Count) -> int:
    xs, y = this.xs, this.y
    undecided, equal = read(store, this.undecided), read(store, this.equal)
    for i in range(undecided - 1, -1, -1):
        may_equal = _may_equal(store, xs[i], y)
        if not may_equal or (is_fixed(store, xs[i]) and is_fixed(store, y)):
            equal += may_equal
            undecided -= 1
            xs[i], xs[undecided] = xs[undecided], xs[i]
    update(store, this.undecided, undecided)
    update(store, this.equal, equal)

    set_bounds(store, this.count, equal, equal + undecided, noting(this, COUNTED))
    if ub(store, this.count) == equal:
        for x in xs[:undecided]:
            if is_fixed(store, y):
                remove(store, x, lb(store, y), noting(this, FULL))
            elif is_fixed(store, x):
                remove(store, y, lb(store, x), this.cause)
    elif lb(store, this.count) == equal + undecided:
        for x in xs[:undecided]:
            keep_common(store, x, y, noting(this, STARVED))
            keep_common(store, y, x, this.cause)
    elif not is_fixed(store, y) and size(store, y) <= MAX_TRIED_VALUES:
        _try_values(store, this)
    return PRUNED if undecided else ENTAILED


@kernel
def _try_values(store: Store, this: Count) -> None:
    for value in values(store, this.y):
        possible = certain = 0
        for x in this.xs:
            if contains(store, x, value):
                possible += 1
                certain += is_fixed(store, x)
        if possible < lb(store, this.count) or certain > ub(store, this.count):
            remove(store, this.y, value, this.cause)


@kernel
def cite_occurrences(store: Store, xs: Array[Var], value: int, takers: bool) -> None:
    """Those that have the value, or those that lack it."""
    for x in xs:
        if not takers and not contains(store, x, value):
            cite_absent(store, x, value)
        elif takers and lb(store, x) == value == ub(store, x):
            cite_value(store, x, value)


@kernel
def cite_count(store: Store, xs: Array[Var], value: int, count: Var, inference: Inference) -> None:
    reason = note_of(inference) % (STARVED + 1)
    if reason == FULL:
        cite_ub(store, count, ub(store, count))
    elif reason == STARVED:
        cite_lb(store, count, lb(store, count))
    is_raised = reason == COUNTED and inference.slot == slot_of(count)
    cite_occurrences(store, xs, value, is_raised or reason == FULL)


@kernel
def _explain(store: Store, this: Count, inference: Inference) -> bool:
    cite_bounds(store, this.y)
    cite_count(store, this.xs, lb(store, this.y), this.count, inference)
    return note_of(inference) != 0 and is_fixed(store, this.y) and not this.repeats_variable


@kernel
def post_count(store: Store, xs: Array[Var], y: Var, count: Var) -> None:
    this = new_propagator(store, Count, _propagate, LINEAR)
    this.xs, this.y, this.count = copy_of(store.memory, int, xs), y, count
    this.undecided, this.equal = new_cell(store, len(xs)), new_cell(store, 0)
    this.explain = _explain
    expect_holes(store, y)
    subscribe(store, this, y, ON_DOMAIN)
    subscribe(store, this, count, ON_BOUNDS)
    for x in xs:
        expect_holes(store, x)
        advise(store, this, x, ON_DOMAIN, _on_change, x)


@constraint("metas_count", VAR_INTS, VAR_INT, VAR_INT)
@kernel
def _post_count(store: Store, call: Call) -> None:
    post_count(store, vars_at(call, 0), var_at(call, 1), var_at(call, 2))
