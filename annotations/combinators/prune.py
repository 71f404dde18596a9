"""`prune`: cut the tree at this node. It is the only source of non-exhaustiveness."""

from __future__ import annotations

from metas.annotations.engine.protocol import ABORT, Combinator, Search, leave
from metas.annotations.language.compiler import Compiler, builds
from metas.solvers.kernel.language import kernel


@kernel
def _enter(search: Search, this: Combinator) -> None:
    leave(search, this, ABORT)


@builds("metas_prune")
def _build(compiler: Compiler) -> Combinator:
    this = compiler.new(Combinator)
    this.enter = _enter
    return this
