"""Statistics: combinators that watch the life cycle of the one that reads them.

A local statistic belongs to a node and lives in a cell. A global one belongs to the life cycle.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf

from metas.annotations.engine.cooperating import cooperating_of
from metas.annotations.engine.instructions import Instruction, read_clock, read_life, read_local
from metas.annotations.engine.protocol import (
    FAILURE,
    SUCCESS,
    Combinator,
    Search,
    begin_life,
    keep_open_siblings,
    leave,
    life_of,
    note_seen_success,
    send_enter,
    send_init,
    send_start,
)
from metas.annotations.language.compiler import COLLECTORS, Compiler
from metas.solvers.kernel.language import kernel
from metas.solvers.linear.solver import relaxation_merit
from metas.solvers.store.domains import domain_of
from metas.solvers.store.propagation import effort
from metas.solvers.store.reals import range_between
from metas.solvers.store.state import read, update, write
from metas.solvers.views import offset_of

EFFORT_UNIT = 1000  # steps of propagation


@kernel
def _start_local(search: Search, this: Combinator) -> None:
    update(search.store, this.active, 0)
    send_start(search, this.child)


@kernel
def _init_depth(search: Search, this: Combinator, rank: int) -> None:
    keep_open_siblings(search)
    write(search.store, this.active, read(search.store, this.active) + 1)
    send_init(search, this.child, rank)


@kernel
def _init_discrepancies(search: Search, this: Combinator, rank: int) -> None:
    keep_open_siblings(search)
    update(search.store, this.active, read(search.store, this.active) + rank)
    send_init(search, this.child, rank)


@kernel
def _start_count(search: Search, this: Combinator) -> None:
    begin_life(search, this)
    send_start(search, this.child)


@kernel
def _enter_nodes(search: Search, this: Combinator) -> None:
    life = life_of(search, this)
    send_enter(search, this.child)
    life.number += 1  # afterwards, so that `nodes() < n` admits n nodes


@kernel
def _exit_failures(search: Search, this: Combinator, status: int) -> None:
    life_of(search, this).number += status == FAILURE
    leave(search, this, status)


@kernel
def _exit_solutions(search: Search, this: Combinator, status: int) -> None:
    if status == SUCCESS:
        note_seen_success(search)
        life_of(search, this).number += 1
    leave(search, this, status)


@kernel
def _start_time(search: Search, this: Combinator) -> None:
    begin_life(search, this).number = search.clock
    send_start(search, this.child)


@kernel
def _start_effort(search: Search, this: Combinator) -> None:
    begin_life(search, this).number = effort(search.store)
    send_start(search, this.child)


@kernel
def _read_effort(search: Search, this: Instruction) -> None:
    this.low = this.high = (
        effort(search.store) - life_of(search, this.owner).number
    ) // EFFORT_UNIT


@kernel
def _read_relaxation_merit(search: Search, this: Instruction) -> None:
    this.low = this.high = 0
    if search.cooperate:
        best = range_between(
            search.objective_limit, 0, domain_of(search.store, search.objective).is_real
        )
        best_value = best[0] - offset_of(search.objective) if search.solutions else inf
        this.low = this.high = relaxation_merit(cooperating_of(search).linear, best_value)


@kernel
def _read_solutions_so_far(search: Search, this: Instruction) -> None:
    this.low = this.high = search.solutions


@kernel
def _read_unlearnt_failures(search: Search, this: Instruction) -> None:
    this.low = this.high = 0 if search.store.log else search.failures


def _define(name: str, reader: Callable[..., None], **handlers: Callable[..., None]) -> None:
    def collector(compiler: Compiler, instruction: Instruction) -> Combinator:
        instruction.evaluate = reader
        instruction.owner = this = compiler.new(Combinator)
        for message, handler in handlers.items():
            setattr(this, message, handler)
        compiler.reads_clock |= reader is read_clock
        return this

    COLLECTORS[name] = collector


_define("depth", read_local, start=_start_local, init=_init_depth)
_define("discrepancies", read_local, start=_start_local, init=_init_discrepancies)
_define("nodes", read_life, start=_start_count, enter=_enter_nodes)
_define("failures", read_life, start=_start_count, exit=_exit_failures)
_define("solutions", read_life, start=_start_count, exit=_exit_solutions)
_define("time", read_clock, start=_start_time)


_define("effort", _read_effort, start=_start_effort)
_define("relaxation_merit", _read_relaxation_merit)
_define("solutions_so_far", _read_solutions_so_far)
_define("unlearnt_failures", _read_unlearnt_failures)
