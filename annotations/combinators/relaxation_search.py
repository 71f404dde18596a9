"""`relaxation_search`: branch and bound on the linear relaxation.

The relaxation is solved at each node, and a fractional integer is branched on. Where it has none,
the integers are tried at their values, and then the node goes to the sub-search.
"""

from __future__ import annotations

from metas.annotations.engine.cooperating import cooperating_of
from metas.annotations.engine.protocol import Combinator, Search, branch, send_enter, settle
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.cooperating import ABOVE, AT_MOST, EQUAL
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.linear.program import LinearProgram
from metas.solvers.linear.solver import is_solved_here, offer_branching
from metas.solvers.primitives import NO_COLUMN, column_range
from metas.solvers.store.domains import ub
from metas.solvers.store.reals import floor_of
from metas.solvers.store.state import Cell, new_cell, read, update, write


class RelaxationSearch(Combinator):
    insists: bool  # else it only branches on the relaxation where that happens to have been solved
    next_column: Cell  # while it follows an integral point, and else NO_COLUMN


@kernel
def _follows_point(search: Search, this: RelaxationSearch, program: LinearProgram) -> bool:
    """Branch towards the point's value of the next open column. False once all have theirs, or if
    one cannot."""
    store, columns = search.store, program.primitives.columns
    for number in range(read(store, this.next_column), len(columns)):
        column, value = columns[number], floor_of(program.point[number] + 0.5)
        x, (low, high) = column.x, column_range(store, column)
        if column.is_real or column.is_auxiliary or number == program.goal:
            continue
        if not low <= value <= high or is_infinite(value):
            update(store, this.next_column, NO_COLUMN)
            return False
        if low < high and (value or not column.is_value_literal):
            update(store, this.next_column, number)
            if column.is_value_literal:
                branch(search, x, EQUAL, column.value)
            elif value < ub(store, x):
                branch(search, x, AT_MOST, value)
            else:
                branch(search, x, ABOVE, value - 1)
            return True
    update(store, this.next_column, len(columns))
    return False


@inline
def _branches(search: Search, this: RelaxationSearch) -> bool:
    cooperating, store = cooperating_of(search), search.store
    linear, projection = cooperating.linear, cooperating.configuration.projection
    if read(store, this.next_column) != NO_COLUMN:
        if _follows_point(search, this, linear.program):
            return True
        if read(store, this.next_column) != NO_COLUMN:
            return False
    if this.insists and not read(store, cooperating.insists):
        write(store, cooperating.insists, True)
        settle(search)
    projection.disjunctions.length = 0
    offer_branching(linear, projection)
    for offered in projection.disjunctions:
        branch(search, offered.x, offered.relation, offered.value)
        return True
    if store.failed or not (this.insists and is_solved_here(linear)):
        return False
    write(store, this.next_column, 0)
    update(store, cooperating.insists, not cooperating.is_optional)  # the point stays optimal
    return _follows_point(search, this, linear.program)


@kernel
def _enter(search: Search, this: RelaxationSearch) -> None:
    store = search.store
    is_open = bool(search.cooperate) and not store.failed and not read(store, store.is_at_point)
    if not (is_open and _branches(search, this)):
        send_enter(search, this.child)


@builds("metas_relaxation_search")
def _build(compiler: Compiler, search: Argument, insists: Argument = True) -> Combinator:
    this = compiler.new(RelaxationSearch, [search])
    this.enter, this.insists = _enter, bool(insists)
    this.next_column = new_cell(compiler.store, NO_COLUMN)
    return this
