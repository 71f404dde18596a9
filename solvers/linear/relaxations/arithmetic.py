"""Minima, maxima and absolute values."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.call import negations
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import array_of
from metas.solvers.linear.relaxing import Relaxer, add_pair, relaxes, view_at, views_at
from metas.solvers.views import Var, negated


@kernel
def _relax_maximum(this: Relaxer, xs: Array[Var], result: Var) -> bool:
    for x in xs:
        add_pair(this, result, negated(x), 0.0, inf)
    return False


@relaxes("int_max")
@kernel
def _relax_max(this: Relaxer) -> bool:
    return _relax_maximum(
        this, array_of(this.call.scratch, (view_at(this, 0), view_at(this, 1))), view_at(this, 2)
    )


@relaxes("int_min")
@kernel
def _relax_min(this: Relaxer) -> bool:
    xs = array_of(this.call.scratch, (negated(view_at(this, 0)), negated(view_at(this, 1))))
    return _relax_maximum(this, xs, negated(view_at(this, 2)))


@relaxes("array_int_maximum")
@kernel
def _relax_array_maximum(this: Relaxer) -> bool:
    return _relax_maximum(this, views_at(this, 1), view_at(this, 0))


@relaxes("array_int_minimum")
@kernel
def _relax_array_minimum(this: Relaxer) -> bool:
    return _relax_maximum(this, negations(this.store, views_at(this, 1)), negated(view_at(this, 0)))


@relaxes("int_abs")
@kernel
def _relax_abs(this: Relaxer) -> bool:
    x = view_at(this, 0)
    return _relax_maximum(this, array_of(this.call.scratch, (x, negated(x))), view_at(this, 1))
