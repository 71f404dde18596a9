"""One array comes before another in lexicographic order (Frisch and others, CP 2002).

Domain consistent if no variable repeats. Changes past the second open position are ignored.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, int_at, vars_at
from metas.solvers.fd.registry import PAR_BOOL, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.store.citing import cite_lb, cite_ub, inferred_lb, inferred_ub, note_of, noting
from metas.solvers.store.domains import is_fixed, lb, ub
from metas.solvers.store.narrowing import set_lb, set_ub
from metas.solvers.store.propagator import ON_LB, ON_UB, advise, new_propagator, wake
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    CONFLICT,
    ENTAILED,
    FAILED,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    read,
    update,
)
from metas.solvers.views import Var, slot_of, variable_of


class Lex(Propagator):
    xs: Array[Var]
    ys: Array[Var]
    is_strict: bool
    alpha: Cell  # the arrays are fixed and equal before it
    beta: Cell  # the first later position at which they need not be equal, if equal at alpha


@kernel
def _on_change(store: Store, this: Lex, position: int, event: Event) -> None:
    if position <= read(store, this.beta):
        wake(store, this, event)


@inline
def _order(store: Store, this: Lex, position: int, gap: int) -> None:
    x, y = this.xs[position], this.ys[position]
    set_ub(store, x, ub(store, y) - gap, noting(this, 2 * position + gap))
    set_lb(store, y, lb(store, x) + gap, noting(this, 2 * position + gap))


@inline
def _cite_not_less(store: Store, x: Var, y: Var, gap: int) -> None:
    cite_lb(store, x, ub(store, y) + gap)
    cite_ub(store, y, ub(store, y))


@kernel
def _explain(store: Store, this: Lex, inference: Inference) -> bool:
    xs, ys = this.xs, this.ys
    if inference.kind == CONFLICT:
        for position in range(len(xs)):
            is_greater = lb(store, xs[position]) > ub(store, ys[position])
            _cite_not_less(store, xs[position], ys[position], int(is_greater))
            if is_greater:
                break
        return True
    alpha, gap = divmod(note_of(inference), 2)
    for position in range(alpha):
        _cite_not_less(store, xs[position], ys[position], 0)
    for position in range(alpha + 1, len(xs) if gap else 0):
        is_beta = lb(store, xs[position]) > ub(store, ys[position])
        _cite_not_less(store, xs[position], ys[position], int(is_beta))
        if is_beta:
            break
    if variable_of(xs[alpha]) == variable_of(ys[alpha]):
        return False
    if inference.slot == slot_of(ys[alpha]):
        cite_lb(store, xs[alpha], inferred_lb(inference, ys[alpha]) - gap)
    else:
        cite_ub(store, ys[alpha], inferred_ub(inference, xs[alpha]) + gap)
    return True


@kernel
def _propagate(store: Store, this: Lex) -> int:
    xs, ys, alpha = this.xs, this.ys, read(store, this.alpha)
    while alpha < len(xs):
        _order(store, this, alpha, 0)
        if ub(store, xs[alpha]) < lb(store, ys[alpha]):
            return ENTAILED
        if not (is_fixed(store, xs[alpha]) and is_fixed(store, ys[alpha])):
            break
        if lb(store, xs[alpha]) > ub(store, ys[alpha]):
            return FAILED
        alpha += 1
    if alpha == len(xs):
        return FAILED if this.is_strict else ENTAILED
    beta = alpha + 1
    while beta < len(xs) and lb(store, xs[beta]) == ub(store, ys[beta]):
        beta += 1
    if this.is_strict if beta == len(xs) else lb(store, xs[beta]) > ub(store, ys[beta]):
        _order(store, this, alpha, 1)
    update(store, this.alpha, alpha)
    update(store, this.beta, beta)
    return AT_FIXPOINT


@constraint("metas_lex", VAR_INTS, VAR_INTS, PAR_BOOL)
@kernel
def _post_lex(store: Store, call: Call) -> None:
    """(first, second, whether they must differ); a proper prefix comes first."""
    xs, ys, count = vars_at(call, 0), vars_at(call, 1), 0
    this = new_propagator(store, Lex, _propagate, CHEAP)
    this.is_strict = len(xs) > len(ys) or (len(xs) == len(ys) and int_at(call, 2) != 0)
    for i in range(min(len(xs), len(ys))):
        if xs[i] != ys[i]:
            xs[count], ys[count] = xs[i], ys[i]
            advise(store, this, xs[count], ON_LB, _on_change, count)
            advise(store, this, ys[count], ON_UB, _on_change, count)
            count += 1
    this.xs, this.ys = xs[:count], ys[:count]
    this.explain = _explain
    this.alpha, this.beta = new_cell(store, 0), new_cell(store, 0)
