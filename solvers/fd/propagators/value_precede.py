"""Each value of a chain first occurs after the one before it (Gange and Stuckey, CP 2018).

A prefix of the array has *level* k if it holds the first k values of the chain. A sweep forwards
finds the highest level that each prefix can reach, and one backwards the least that it must.
"""

from __future__ import annotations

from metas.solvers.fd.call import TOO_LARGE, Call, ints_at, require, vars_at
from metas.solvers.fd.propagators.value_literals import post_is_not_value
from metas.solvers.fd.registry import PAR_INTS, VAR_INTS, constraint
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.kernel.sorting import indices, sorted_distinct
from metas.solvers.store.citing import cite_absent, note_of, noting
from metas.solvers.store.domains import contains, is_fixed, size, ub
from metas.solvers.store.narrowing import fix, remove, set_ub
from metas.solvers.store.propagator import ON_DOMAIN, new_propagator, subscribe_all
from metas.solvers.store.representation import expect_holes_in
from metas.solvers.store.state import GIVEN, PRUNED, QUADRATIC, Inference, Propagator, Store
from metas.solvers.views import TRUE, Var


class Precedence(Propagator):
    xs: Array[Var]
    chain: Array[int]
    reach: Array[int]  # the highest level before each variable


@kernel
def _least_level(store: Store, this: Precedence, x: Var) -> int:
    """The least level that a prefix ending in `x` has."""
    count, least = 0, 0
    if is_fixed(store, x) or size(store, x) <= len(this.chain):
        for level in range(len(this.chain), 0, -1):
            if contains(store, x, this.chain[level - 1]):
                count, least = count + 1, level
    return least if count == size(store, x) else 0


@kernel
def _propagate(store: Store, this: Precedence) -> int:
    xs, chain = this.xs, this.chain
    level = 0
    for i in range(len(xs)):
        this.reach[i] = level
        if level < len(chain):
            for value in chain[level + 1 :]:
                remove(store, xs[i], value, noting(this, i + 1))
            level += contains(store, xs[i], chain[level])
    needed = 0
    for i in range(len(xs) - 1, -1, -1):
        if needed > this.reach[i]:
            fix(store, xs[i], chain[needed - 1], this.cause)
        if needed and contains(store, xs[i], chain[needed - 1]):
            needed -= 1
        if needed < this.reach[i]:
            needed = max(needed, _least_level(store, this, xs[i]) - 1)
    return PRUNED


@kernel
def _explain(store: Store, this: Precedence, inference: Inference) -> bool:
    """The forward sweep notes the length of the prefix that cannot reach the removed value."""
    if not note_of(inference):
        return False
    level = 0
    for x in this.xs[: note_of(inference) - 1]:
        if contains(store, x, this.chain[level]):
            level += 1
        else:
            cite_absent(store, x, this.chain[level])
    return True


@kernel
def _post_chain(store: Store, chain: Array[int], xs: Array[Var]) -> None:
    this = new_propagator(store, Precedence, _propagate, QUADRATIC)
    this.xs, this.chain, this.reach = xs, chain, new_array(store.memory, int, len(xs))
    this.explain = _explain
    expect_holes_in(store, xs)
    subscribe_all(store, this, xs, ON_DOMAIN)


@constraint("metas_value_precede_chain", PAR_INTS, VAR_INTS)
@kernel
def _post_value_precede_chain(store: Store, call: Call) -> None:
    chain, xs = ints_at(call, 0), vars_at(call, 1)
    for value in chain:
        require(call, not is_infinite(value), TOO_LARGE)
    if len(sorted_distinct(store.memory, chain)) == len(chain):
        _post_chain(store, chain, xs)
        return
    for i in range(1, len(chain)):  # a value cannot precede itself, so some can never occur
        if chain[i - 1] != chain[i]:
            _post_chain(store, chain[i - 1 : i + 1], xs)
        else:
            for x in xs:
                post_is_not_value(store, x, chain[i], TRUE)


@constraint("metas_seq_precede_chain", VAR_INTS)
@kernel
def _post_seq_precede_chain(store: Store, call: Call) -> None:
    xs, highest = vars_at(call, 0), 0
    for x in xs:
        set_ub(store, x, highest + 1, GIVEN)
        highest = min(max(highest, ub(store, x)), len(xs))
    _post_chain(store, indices(store.memory, highest + 1)[1:], xs)
