"""`or`: when one search has ended, start the next from a copy of the same node."""

from __future__ import annotations

from metas.annotations.engine.protocol import FAILURE, Combinator, Search, activate, defer, leave
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import kernel
from metas.solvers.store.state import read, update


@kernel
def _begin(search: Search, this: Combinator, place: int) -> None:
    update(search.store, this.active, place)
    if place + 1 < len(this.children):
        defer(search, this)
    activate(search, this, place)


@kernel
def _start(search: Search, this: Combinator) -> None:
    _begin(search, this, 0)


@kernel
def _resume(search: Search, this: Combinator) -> bool:
    _begin(search, this, read(search.store, this.active) + 1)
    return True


@kernel
def _fail(search: Search, this: Combinator) -> None:
    leave(search, this, FAILURE)


@builds("metas_or")
def _build(compiler: Compiler, searches: Argument) -> Combinator:
    this = compiler.new(Combinator, compiler.array(searches))
    if this.children:
        this.start, this.resume = _start, _resume
    else:
        this.enter = _fail
    return this
