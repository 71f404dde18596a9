"""`ifthenelse`: one search while a condition holds, and another below a node where it does not."""

from __future__ import annotations

from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import (
    FAILURE,
    Combinator,
    Search,
    activate,
    active_child,
    leave,
    send_enter,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import kernel
from metas.solvers.store.state import Cell, new_cell, read, update, write

THEN, ELSE = range(2)


class IfThenElse(Combinator):
    condition: Program
    has_begun: Cell


@kernel
def _start(search: Search, this: IfThenElse) -> None:
    update(search.store, this.active, THEN)
    update(search.store, this.has_begun, False)  # a search that is never entered is never started


@kernel
def _enter(search: Search, this: IfThenElse) -> None:
    store = search.store
    if read(store, this.active) == THEN:
        if not evaluate(search, this.condition):
            leave(search, this, FAILURE)
            return
        if not this.condition.result.low:
            activate(search, this, ELSE)
        elif not read(store, this.has_begun):
            write(store, this.has_begun, True)
            activate(search, this, THEN)
    send_enter(search, active_child(search, this))


@builds("metas_ifthenelse")
def _build(compiler: Compiler, condition: Argument, then: Argument, other: Argument) -> Combinator:
    this = compiler.new(IfThenElse, [then, other])
    this.condition, this.has_begun = (
        Expression(compiler, condition).program,
        new_cell(compiler.store, 0),
    )
    this.start, this.enter = _start, _enter
    return this
