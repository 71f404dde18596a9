"""`relaxation_search`: branch and bound on the linear relaxation.

The relaxation is solved at each node, and a fractional integer is branched on. Where it has none,
the integers are tried at their values, and then the node goes to the sub-search.
"""

from __future__ import annotations

from metas.annotations.engine.cooperating import cooperating_of, follows_point
from metas.annotations.engine.protocol import Combinator, Search, branch, send_enter, settle
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.linear.inference import is_solved_here
from metas.solvers.linear.solver import offer_branching
from metas.solvers.primitives import NO_COLUMN
from metas.solvers.store.state import Cell, new_cell, read, update, write


class RelaxationSearch(Combinator):
    always_solves: (
        bool  # else it only branches on the relaxation where that happens to have been solved
    )
    next_column: Cell  # while it follows an integral point, and else NO_COLUMN


@inline
def _branches(search: Search, this: RelaxationSearch) -> bool:
    cooperating, store = cooperating_of(search), search.store
    linear, projection = cooperating.linear, cooperating.configuration.projection
    if read(store, this.next_column) != NO_COLUMN:
        if follows_point(search, linear.program.point, this.next_column):
            return True
        if read(store, this.next_column) == len(linear.program.point):
            return False
        write(store, this.next_column, NO_COLUMN)
    if this.always_solves and not read(store, cooperating.always_solves):
        write(store, cooperating.always_solves, True)
        settle(search)
    projection.disjunctions.length = 0
    offer_branching(linear, projection)
    for offered in projection.disjunctions:
        branch(search, offered.x, offered.relation, offered.value)
        return True
    if store.failed or not (this.always_solves and is_solved_here(linear)):
        return False
    write(store, this.next_column, 0)
    update(store, cooperating.always_solves, not cooperating.is_optional)  # the point stays optimal
    return follows_point(search, linear.program.point, this.next_column)


@kernel
def _enter(search: Search, this: RelaxationSearch) -> None:
    store = search.store
    is_open = bool(search.cooperate) and not store.failed and not read(store, store.is_at_point)
    if not (is_open and _branches(search, this)):
        send_enter(search, this.child)


@builds("metas_relaxation_search")
def _build(compiler: Compiler, search: Argument, always_solves: Argument = True) -> Combinator:
    this = compiler.new(RelaxationSearch, [search])
    this.enter, this.always_solves = _enter, bool(always_solves)
    this.next_column = new_cell(compiler.store, NO_COLUMN)
    return this
