"""f[i] = j exactly when g[j] = i. Channels each lost value; matches as well on `domain`."""

from __future__ import annotations

from metas.solvers.fd.call import TOO_MANY_VALUES, Call, first_index_at, indices_at, require
from metas.solvers.fd.propagators.all_different import post_all_different
from metas.solvers.fd.registry import PAR_INT, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.model import BOUNDS_STRENGTH, DOMAIN_STRENGTH
from metas.solvers.store.citing import MAX_NOTED_SIDE, cite_absent, cite_value, note_of, noting
from metas.solvers.store.domains import contains, is_fixed, lb
from metas.solvers.store.narrowing import fail, fix, remove, set_bounds
from metas.solvers.store.propagator import (
    ON_DOMAIN,
    ON_NOTHING,
    advise,
    lost_values,
    new_propagator,
    subscribe_all,
)
from metas.solvers.store.representation import require_bits
from metas.solvers.store.state import (
    AT_FIXPOINT,
    BOUND,
    CHEAP,
    GIVEN,
    Event,
    Inference,
    Propagator,
    Store,
)
from metas.solvers.views import Var


class Inverse(Propagator):
    """One direction: what `f` loses, `g` loses."""

    f: Array[Var]
    g: Array[Var]


@inline
def _channel(store: Store, this: Inverse, i: int, low: int, high: int) -> None:
    for j in range(low, high + 1):
        remove(store, this.g[j], i, noting(this, i * len(this.g) + j))
    if is_fixed(store, this.f[i]):
        j = lb(store, this.f[i])
        fix(store, this.g[j], i, noting(this, i * len(this.g) + j))


@kernel
def _explain(store: Store, this: Inverse, inference: Inference) -> bool:
    i, j = divmod(note_of(inference), len(this.g))
    if inference.kind == BOUND:
        cite_value(store, this.f[i], j)
    else:
        cite_absent(store, this.f[i], j)
    return True


@kernel
def _on_loss(store: Store, this: Inverse, i: int, event: Event) -> None:
    low, high = lost_values(this.f[i], event)
    _channel(store, this, i, low, high)


@kernel
def _propagate(store: Store, this: Inverse) -> int:
    for i in range(len(this.f)):
        for j in range(len(this.g)):
            if not contains(store, this.f[i], j):
                _channel(store, this, i, j, j)
    return AT_FIXPOINT


@kernel
def _post_direction(store: Store, f: Array[Var], g: Array[Var]) -> None:
    this = new_propagator(store, Inverse, _propagate, CHEAP)
    this.f, this.g = f, g
    this.explain, this.explains_any_time = _explain, True
    subscribe_all(store, this, g, ON_NOTHING)
    for i in range(len(f)):
        set_bounds(store, f[i], 0, len(g) - 1, GIVEN)
        require_bits(store, f[i])
        advise(store, this, f[i], ON_DOMAIN, _on_loss, i)


@constraint("metas_inverse", VAR_INTS, PAR_INT, VAR_INTS, PAR_INT)
@kernel
def _post_inverse(store: Store, call: Call) -> None:
    """(f, its first index, g, its first index)"""
    f = indices_at(call, 0, first_index_at(call, 3))
    g = indices_at(call, 2, first_index_at(call, 1))
    require(call, len(f) < MAX_NOTED_SIDE, TOO_MANY_VALUES)
    if len(f) != len(g):
        fail(store, GIVEN)
    _post_direction(store, f, g)
    _post_direction(store, g, f)
    if call.strength == DOMAIN_STRENGTH or call.strength == BOUNDS_STRENGTH:
        post_all_different(call, f, call.strength)
