"""`local_search`: look for a point that meets the linear relaxation's rows in integers. If one is
found, its values are tried first, and the sub-search does the rest. If not, the node is pruned."""

from __future__ import annotations

from metas.annotations.engine.cooperating import cooperating_of, follows_point
from metas.annotations.engine.protocol import (
    ABORT,
    Combinator,
    Search,
    leave,
    send_enter,
    send_start,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.macros import PRUNE
from metas.annotations.language.options import LOCAL_SEARCH
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import kernel
from metas.solvers.linear.feasibility_jump import Jumper, jumps_to_point, new_jumper
from metas.solvers.linear.usefulness import WORK_PER_STEP
from metas.solvers.store.reals import range_between
from metas.solvers.store.state import Cell, new_cell, read, update, write

WORK_PER_TURN = 2_000_000


class LocalSearch(Combinator):
    jumper: Jumper
    next_column: Cell
    has_point: Cell
    solutions: int  # of the search, when the point was last set to the best of them


@kernel
def _go_to_best_solution(search: Search, jumper: Jumper) -> None:
    for number, column in enumerate(jumper.program.primitives.columns):
        value = search.incumbent[column.x]
        if column.is_value_literal:
            jumper.point[number] = 1.0 if value == column.value else 0.0
        elif not column.is_auxiliary:
            jumper.point[number] = range_between(value, value, column.is_real)[0]


@kernel
def _start(search: Search, this: LocalSearch) -> None:
    store, has_point = search.store, False
    if search.cooperate and not store.failed:
        if not this.jumper:
            this.jumper = new_jumper(cooperating_of(search).linear.pool, search.random_state)
        if search.solutions > this.solutions:
            this.solutions = search.solutions
            _go_to_best_solution(search, this.jumper)
        has_point = jumps_to_point(this.jumper, WORK_PER_TURN)
        store.other_steps += this.jumper.work // WORK_PER_STEP
    update(store, this.has_point, has_point)
    update(store, this.next_column, 0)
    send_start(search, this.child)


@kernel
def _enter(search: Search, this: LocalSearch) -> None:
    store = search.store
    if not (store.failed or read(store, this.has_point)):
        leave(search, this, ABORT)
        return
    while not store.failed and read(store, this.next_column) < len(this.jumper.point):
        if follows_point(search, this.jumper.point, this.next_column):
            return
        write(store, this.next_column, read(store, this.next_column) + 1)
    send_enter(search, this.child)


@builds("metas_local_search")
def _build(compiler: Compiler, search: Argument) -> Combinator:
    if LOCAL_SEARCH in compiler.disabled:
        return compiler.compile(PRUNE)
    this = compiler.new(LocalSearch, [search])
    this.start, this.enter = _start, _enter
    this.next_column, this.has_point = new_cell(compiler.store, 0), new_cell(compiler.store, False)
    return this
