"""`portfolio`: start the next search from a copy of the node, unless the last was exhaustive."""

from __future__ import annotations

from metas.annotations.engine.protocol import (
    ABORT,
    Combinator,
    Search,
    activate,
    begin_life,
    defer,
    leave,
    life_of,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument, term
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.store.state import read, update


@inline
def _is_last(search: Search, this: Combinator) -> bool:
    return read(search.store, this.active) + 1 == len(this.children)


@kernel
def _begin(search: Search, this: Combinator, place: int) -> None:
    begin_life(search, this)  # its number counts the nodes that this search prunes
    update(search.store, this.active, place)
    if not _is_last(search, this):
        defer(search, this)
    activate(search, this, place)


@kernel
def _start(search: Search, this: Combinator) -> None:
    _begin(search, this, 0)


@kernel
def _exit(search: Search, this: Combinator, status: int) -> None:
    if status == ABORT and not _is_last(search, this):
        life_of(search, this).number += 1
    else:
        leave(search, this, status)


@kernel
def _resume(search: Search, this: Combinator) -> bool:
    if not life_of(search, this).number:
        return False
    _begin(search, this, read(search.store, this.active) + 1)
    return True


@builds("metas_portfolio")
def _build(compiler: Compiler, searches: Argument) -> Combinator:
    this = compiler.new(Combinator, compiler.array(searches) or [term("metas_prune")])
    this.start, this.exit, this.resume = _start, _exit, _resume
    return this
