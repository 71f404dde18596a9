"""One run of a model that uses `status`, `sol`, `last_val`, `uniform_on_restart` or `complete`.

It fixes their variables, as decisions, and searches. Like `keep`, it then says at a copy of the
node that it has pruned the rest, so that `restart` goes on, unless the model says it is complete.
"""

from __future__ import annotations

from metas.annotations.engine.protocol import (
    ABORT,
    SUCCESS,
    Combinator,
    Search,
    defer,
    incumbent_value,
    leave,
    send_enter,
    send_start,
    settle,
)
from metas.annotations.language.compiler import Compiler, builds, refusal
from metas.annotations.language.on_restart import PREFIX, READS_FAILED_RUNS
from metas.annotations.language.terms import Argument, FloatVar, Term
from metas.solvers.kernel.arithmetic import MAX_VALUE
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.kernel.random import random_below
from metas.solvers.store.domains import is_fixed, lb, ub
from metas.solvers.store.narrowing import set_equal
from metas.solvers.store.reals import new_real, number_at, ordinal_of
from metas.solvers.store.state import DECISION, Cell, new_cell, read, update, write
from metas.solvers.views import Var

START, UNKNOWN, UNSAT, SAT = range(1, 5)  # MiniZinc's enum STATUS; a run ends at its first solution
STATUS, SOLUTION_VALUE, LAST_VALUE, UNIFORM, UNIFORM_REAL, COMPLETE = range(6)
KINDS = {  # with the number of arguments
    "status": (STATUS, 1),
    "complete": (COMPLETE, 1),
    "uniform_int": (UNIFORM, 3),
    "uniform_float": (UNIFORM_REAL, 3),
    **{f"sol_{type}": (SOLUTION_VALUE, 2) for type in ("bool", "int", "float")},
    **{f"last_val_{type}": (LAST_VALUE, 2) for type in ("bool", "int", "float")},
}
RANDOM_STEPS = 1 << 53  # across a range of floats


class RestartValue(Struct):
    kind: int
    source: Var  # or the least random value
    highest: Var  # random value
    target: Var
    value: int
    has_value: bool  # or else the target is left to the search


class OnRestart(Combinator):
    values: Array[RestartValue]
    watched: Array[RestartValue]  # those at the end, of `last_val` and `complete`
    has_begun: Cell
    status: int
    has_fixed: bool  # in this run
    has_pruned: bool
    is_complete: bool


@inline
def _draw(search: Search, this: OnRestart, value: RestartValue) -> None:
    low, high = lb(search.store, value.source), ub(search.store, value.highest)
    if value.kind == STATUS:
        value.value, value.has_value = this.status, True
    elif value.kind == SOLUTION_VALUE and search.solutions:
        value.value, value.has_value = incumbent_value(search, value.source), True
    elif value.kind == UNIFORM:
        value.value, value.has_value = low + random_below(search, high - low + 1), True
    elif value.kind == UNIFORM_REAL:
        share = random_below(search, RANDOM_STEPS + 1) / RANDOM_STEPS
        number = (1 - share) * number_at(low) + share * number_at(high)
        value.value, value.has_value = min(max(ordinal_of(number), low), high), True


@kernel
def _note_last_values(search: Search, this: OnRestart) -> None:
    for value in this.watched:
        if value.kind == LAST_VALUE and is_fixed(search.store, value.source):
            value.value, value.has_value = lb(search.store, value.source), True


@kernel
def _true_markers(search: Search, this: OnRestart) -> int:
    count = 0
    for value in this.watched:
        count += value.kind == COMPLETE and lb(search.store, value.source) > 0
    return count


@kernel
def _fix_values(search: Search, this: OnRestart, are_random: bool) -> None:
    store = search.store
    for value in this.values:
        if (value.kind in (UNIFORM, UNIFORM_REAL)) == are_random:
            _draw(search, this, value)
            if value.has_value and not store.failed:
                is_so = is_fixed(store, value.target) and lb(store, value.target) == value.value
                this.has_fixed |= not is_so
                set_equal(store, value.target, value.value, DECISION)
    settle(search)


@kernel
def _start(search: Search, this: OnRestart) -> None:
    update(search.store, this.has_begun, False)
    defer(search, this)


@kernel
def _begin_run(search: Search, this: OnRestart) -> None:
    """Outside a solution, only the outcome of earlier runs may complete the search. The bound on
    the objective, or a random neighbourhood, may force a marker where there is no solution."""
    this.has_fixed = this.has_pruned = False
    markers = 0 if this.status == START else _true_markers(search, this)
    _fix_values(search, this, False)
    this.is_complete = _true_markers(search, this) > markers
    _fix_values(search, this, True)
    this.status = UNSAT
    write(search.store, this.has_begun, True)
    send_start(search, this.child)


@kernel
def _enter(search: Search, this: OnRestart) -> None:
    if not read(search.store, this.has_begun):
        _begin_run(search, this)
    _note_last_values(search, this)
    send_enter(search, this.child)


@kernel
def _exit(search: Search, this: OnRestart, status: int) -> None:
    if status == ABORT:
        this.has_pruned, this.status = True, SAT if this.status == SAT else UNKNOWN
        return
    if status == SUCCESS:
        this.status = SAT
        this.is_complete |= _true_markers(search, this) > 0
        _note_last_values(search, this)
    leave(search, this, status)


@kernel
def _resume(search: Search, this: OnRestart) -> bool:
    if (this.has_fixed or this.has_pruned) and not (this.is_complete or search.store.failed):
        leave(search, this, ABORT)
    return False


def _view(compiler: Compiler, x: Argument) -> Var:
    if isinstance(x, float):
        return new_real(compiler.store, x, x)
    return compiler.real_view(x) if isinstance(x, FloatVar) else compiler.view(x)


def _fill(compiler: Compiler, value: RestartValue, call: Term) -> None:
    value.kind, count = KINDS.get(call.name.removeprefix(PREFIX), (STATUS, -1))
    arguments = call.arguments
    if len(arguments) != count:
        raise refusal(call, f"metas knows no such constraint with {len(arguments)} arguments")
    if value.kind in (UNIFORM, UNIFORM_REAL):
        (low, high, _), type = arguments, int if value.kind == UNIFORM else float
        is_range = isinstance(low, int | float) and isinstance(high, int | float)
        if not (is_range and isinstance(low, type) and 0 <= high - low < MAX_VALUE):  # type: ignore[operator]
            raise refusal(call, "expected a finite range that is not empty")
    with compiler.setting(term=call):
        views = [_view(compiler, x) for x in arguments]
    value.source, value.highest, value.target = views[0], views[len(views) // 2], views[-1]


@builds("metas_on_restart")
def _build(compiler: Compiler, calls: Argument, search: Argument) -> Combinator:
    this = compiler.new(OnRestart, [search])
    this.start, this.enter, this.exit, this.resume = _start, _enter, _exit, _resume
    this.has_begun, this.status = new_cell(compiler.store, False), START
    terms = [compiler.expect(call, Term, "constraints") for call in compiler.array(calls)]
    watched = [call for call in terms if call.name.startswith(READS_FAILED_RUNS)]
    others = [call for call in terms if not call.name.startswith(READS_FAILED_RUNS)]
    this.values = new_array(compiler.memory, RestartValue, len(terms))
    this.watched = this.values[len(others) :]
    for value, call in zip(this.values, [*others, *watched], strict=True):
        _fill(compiler, value, call)
    return this
