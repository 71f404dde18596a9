"""`restart`: run a search again, from a copy of the node, while it prunes and a test holds."""

from __future__ import annotations

from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import (
    ABORT,
    FAILURE,
    Combinator,
    Search,
    begin_life,
    defer,
    leave,
    life_of,
    send_start,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import kernel


class Restart(Combinator):
    condition: Program


@kernel
def _start(search: Search, this: Restart) -> None:
    begin_life(search, this)  # its number counts the nodes that this run prunes
    defer(search, this)
    send_start(search, this.child)


@kernel
def _exit(search: Search, this: Restart, status: int) -> None:
    if status == ABORT:
        life_of(search, this).number += 1
    else:
        leave(search, this, status)


@kernel
def _resume(search: Search, this: Restart) -> bool:
    if not life_of(search, this).number:
        return False
    if not evaluate(search, this.condition):
        leave(search, this, FAILURE)
        return False
    if not this.condition.result.low:
        leave(search, this, ABORT)
        return False
    search.restarts += 1
    _start(search, this)
    return True


@builds("metas_restart")
def _build(compiler: Compiler, condition: Argument, search: Argument) -> Combinator:
    this = compiler.new(Restart, [search])
    this.condition = Expression(compiler, condition).program
    this.start, this.exit, this.resume = _start, _exit, _resume
    return this
