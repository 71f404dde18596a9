"""`keep`: fix a random share of the variables as in the latest solution, and succeed.

What it leaves out is pruned. It says so last, at a copy of the node, as `or([..., prune()])` would.
"""

from __future__ import annotations

from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import (
    ABORT,
    Combinator,
    Search,
    defer,
    incumbent_value,
    leave,
    settle,
    succeed,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.random import random_below
from metas.solvers.store.domains import contains, is_fixed
from metas.solvers.store.narrowing import set_equal
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import DECISION
from metas.solvers.views import Var


class Keep(Combinator):
    xs: Array[Var]
    percent: Program


@kernel
def _enter(search: Search, this: Keep) -> None:
    store, has_fixed = search.store, False
    if search.solutions and evaluate(search, this.percent):
        for x in this.xs:
            value = incumbent_value(search, x)
            is_kept = random_below(search, 100) < this.percent.result.low and not store.failed
            if is_kept and contains(store, x, value) and not is_fixed(store, x):
                if not has_fixed:
                    defer(search, this)
                has_fixed = True
                set_equal(store, x, value, DECISION)
                propagate(store)
        settle(search)
    succeed(search, this)


@kernel
def _resume(search: Search, this: Keep) -> bool:
    if not search.store.failed:
        leave(search, this, ABORT)
    return False


@builds("metas_keep")
def _build(compiler: Compiler, xs: Argument, percent: Argument) -> Combinator:
    this = compiler.new(Keep)
    this.enter, this.resume, this.xs = _enter, _resume, compiler.views(xs)
    this.percent = Expression(compiler, percent).program
    return this
