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
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.linear.inference import is_solved_here
from metas.solvers.linear.solver import offer_branching
from metas.solvers.primitives import MAX_EXACT, NO_COLUMN, column_range
from metas.solvers.store.domains import ub
from metas.solvers.store.reals import floor_of
from metas.solvers.store.state import Cell, new_cell, read, update, write
from metas.solvers.views import variable_of


class RelaxationSearch(Combinator):
    always_solves: bool  # else it branches only where the relaxation happens to have been solved
    next_column: Cell  # while it follows an integral point, and else NO_COLUMN


@kernel
def _follows_point(search: Search, next_column: Cell) -> bool:
    """Branch towards the relaxed value of the next open integer. If there is none, or one cannot
    have its value, the result is false and the cell says where that was."""
    store, program = search.store, cooperating_of(search).linear.program
    point = program.point
    for number in range(read(store, next_column), len(point)):
        column, value = program.primitives.columns[number], floor_of(point[number] + 0.5)
        x, (low, high) = column.x, column_range(store, column)
        if column.is_real or column.is_auxiliary or variable_of(x) == variable_of(search.objective):
            continue
        is_possible = low <= value <= high and abs(value) < MAX_EXACT  # past it, ranges are rounded
        if is_possible and (low == high or (column.is_value_literal and not value)):
            continue
        update(store, next_column, number)
        if not is_possible:
            return False
        if column.is_value_literal:
            branch(search, x, EQUAL, column.value)
        elif value < ub(store, x):
            branch(search, x, AT_MOST, value)
        else:
            branch(search, x, ABOVE, value - 1)
        return True
    update(store, next_column, len(point))
    return False


@inline
def _branches(search: Search, this: RelaxationSearch) -> bool:
    cooperating, store = cooperating_of(search), search.store
    linear, projection = cooperating.linear, cooperating.configuration.projection
    if read(store, this.next_column) != NO_COLUMN:
        if _follows_point(search, this.next_column):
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
    return _follows_point(search, this.next_column)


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
