"""`and` and `seq_search`: at each success of one search, go on with the next."""

from __future__ import annotations

from metas.annotations.engine.protocol import SUCCESS, Combinator, Search, activate, leave
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import kernel
from metas.solvers.store.state import read


@kernel
def _exit(search: Search, this: Combinator, status: int) -> None:
    following = read(search.store, this.active) + 1
    if status == SUCCESS and following < len(this.children):
        activate(search, this, following)
        search.next_entered = this.children[following]  # by the loop, as a call would nest
    else:
        leave(search, this, status)


@builds("metas_and", "seq_search", "warm_start_array")
def _build(compiler: Compiler, searches: Argument) -> Combinator:
    this = compiler.new(Combinator, compiler.array(searches))
    this.exit = _exit
    return this
