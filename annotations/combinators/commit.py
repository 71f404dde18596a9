"""Stops a depth-first search at its first success, and stays exhaustive.

It completes the variables that are not printed, whose other values would only repeat a solution.
"""

from __future__ import annotations

from metas.annotations.engine.protocol import (
    SUCCESS,
    Combinator,
    Search,
    begin_life,
    drop_siblings,
    leave,
    life_of,
    send_start,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import kernel
from metas.solvers.store.state import read, update


@kernel
def _start(search: Search, this: Combinator) -> None:
    begin_life(search, this).number = len(search.stack)
    depth = min(read(search.store, search.committed_at), len(search.path))
    update(search.store, search.committed_at, depth)
    send_start(search, this.child)


@kernel
def _exit(search: Search, this: Combinator, status: int) -> None:
    if status == SUCCESS:
        drop_siblings(search, life_of(search, this).number)
    leave(search, this, status)


@builds("metas_commit")
def _build(compiler: Compiler, search: Argument) -> Combinator:
    this = compiler.new(Combinator, [search])
    this.start, this.exit = _start, _exit
    return this
