"""`ifthenelse`: one search while a condition holds, and another below a node where it does not."""

from __future__ import annotations

from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import (
    FAILURE,
    Combinator,
    Search,
    activate,
    active_child,
    begin_life,
    drop_siblings,
    leave,
    life_of,
    send_enter,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument, Term
from metas.solvers.kernel.language import kernel
from metas.solvers.store.state import Cell, new_cell, read, update, write

THEN, ELSE = range(2)


class IfThenElse(Combinator):
    condition: Program
    has_begun: Cell
    frontier: Cell  # the search's, at the start; an engine inside THEN has no say in ELSE
    # It is a limit that, once reached, prunes each node that its search has left waiting. While
    # learning, those are dropped unvisited; without learning, their failures have effects.
    prunes_siblings: bool


@kernel
def _start(search: Search, this: IfThenElse) -> None:
    update(search.store, this.active, THEN)
    update(search.store, this.has_begun, False)  # a search that is never entered is never started
    update(search.store, this.frontier, read(search.store, search.frontier))
    if this.prunes_siblings:
        begin_life(search, this).number = len(search.stack)


@kernel
def _enter(search: Search, this: IfThenElse) -> None:
    store = search.store
    if read(store, this.active) == THEN:
        if not evaluate(search, this.condition):
            leave(search, this, FAILURE)
            return
        if not this.condition.result.low:
            if this.prunes_siblings and store.log:
                drop_siblings(search, life_of(search, this).number)
            update(store, search.frontier, read(store, this.frontier))
            activate(search, this, ELSE)
        elif not read(store, this.has_begun):
            write(store, this.has_begun, True)
            activate(search, this, THEN)
    send_enter(search, active_child(search, this))


@builds("metas_ifthenelse")
def _build(compiler: Compiler, condition: Argument, then: Argument, other: Argument) -> Combinator:
    this, expression = compiler.new(IfThenElse), Expression(compiler, condition)
    is_limit = isinstance(other, Term) and other.name == "metas_prune"
    may_divert = compiler.may_divert or not (is_limit or expression.is_same_at_siblings)
    with compiler.setting(may_divert=may_divert):
        compiler.adopt(this, [compiler.compile(then), compiler.compile(other)])
    this.condition, this.has_begun = expression.program, new_cell(compiler.store, 0)
    this.prunes_siblings = (
        is_limit and expression.is_same_at_siblings and compiler.may_drop_siblings
    )
    this.start, this.enter, this.frontier = _start, _enter, new_cell(compiler.store, 0)
    return this
