"""`keep`: fix a random share of the variables as in the latest solution, and succeed."""

from __future__ import annotations

from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import (
    Combinator,
    Search,
    incumbent_value,
    random_below,
    settle,
    succeed,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.store.domains import contains
from metas.solvers.store.narrowing import fix
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import GIVEN
from metas.solvers.views import Var


class Keep(Combinator):
    xs: Array[Var]
    percent: Program


@kernel
def _enter(search: Search, this: Keep) -> None:
    store = search.store
    if search.solutions and evaluate(search, this.percent):
        for x in this.xs:
            value = incumbent_value(search, x)
            if random_below(search, 100) < this.percent.result.low and not store.failed:
                if contains(store, x, value):
                    fix(store, x, value, GIVEN)
                    propagate(store)
        settle(search)
    succeed(search, this)


@builds("metas_keep")
def _build(compiler: Compiler, xs: Argument, percent: Argument) -> Combinator:
    this = compiler.new(Keep)
    this.enter, this.xs = _enter, compiler.views(xs)
    this.percent = Expression(compiler, percent).program
    return this
