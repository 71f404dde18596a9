"""Clauses and connectives."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.arguments import view_at
from metas.solvers.fd.propagators.clause import complements
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of, joined
from metas.solvers.linear.relaxing import (
    Relaxer,
    add_pair,
    add_summand,
    end_summands,
    relaxes,
    views_at,
)
from metas.solvers.primitives import begin_row
from metas.solvers.store.domains import is_false, is_true
from metas.solvers.views import TRUE, Literal


@kernel
def _relax_or(this: Relaxer, literals: Array[Literal], holds: Literal, fails: Literal) -> bool:
    """`holds` implies that some literal is true, and `fails` that none is."""
    is_satisfied = is_false(this.store, holds)
    for literal in literals:
        is_satisfied |= is_true(this.store, literal)
        if not is_false(this.store, fails) and not is_false(this.store, literal):
            add_pair(this, literal, fails, -inf, 1.0)
    if not is_satisfied:
        begin_row(this.primitives)
        for literal in literals:
            add_summand(this, 1, literal)
        add_summand(this, -1, holds)
        end_summands(this, 0.0, inf, TRUE)
    return True


@inline
def _both(this: Relaxer) -> Array[Literal]:
    return array_of(this.call.scratch, (view_at(this, 0), view_at(this, 1)))


@relaxes("bool_clause")
@kernel
def _relax_clause(this: Relaxer) -> bool:
    call = this.call
    literals = joined(call.scratch, views_at(this, 0), complements(call.scratch, views_at(this, 1)))
    return _relax_or(this, literals, call.holds, call.fails)


@relaxes("array_bool_or")
@kernel
def _relax_any(this: Relaxer) -> bool:
    return _relax_or(this, views_at(this, 0), this.call.holds, this.call.fails)


@relaxes("array_bool_and")
@kernel
def _relax_all(this: Relaxer) -> bool:
    return _relax_or(
        this, complements(this.call.scratch, views_at(this, 0)), this.call.fails, this.call.holds
    )


@relaxes("bool_or")
@kernel
def _relax_either(this: Relaxer) -> bool:
    return _relax_or(this, _both(this), this.call.holds, this.call.fails)


@relaxes("bool_and")
@kernel
def _relax_both(this: Relaxer) -> bool:
    return _relax_or(
        this, complements(this.call.scratch, _both(this)), this.call.fails, this.call.holds
    )
