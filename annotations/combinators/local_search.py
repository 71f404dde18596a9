"""`local_search`: look for a solution by changing a few values at a time. If that finds a point,
its values are tried first, and the sub-search does the rest. If not, the node is pruned."""

from __future__ import annotations

from metas.annotations.engine.instructions import Instruction
from metas.annotations.engine.protocol import (
    ABORT,
    Combinator,
    Search,
    branch,
    leave,
    send_enter,
    send_start,
)
from metas.annotations.language.compiler import COLLECTORS, Compiler, builds
from metas.annotations.language.macros import PRUNE
from metas.annotations.language.options import LOCAL_SEARCH
from metas.annotations.language.terms import Argument
from metas.solvers.cooperating import EQUAL
from metas.solvers.kernel.language import kernel
from metas.solvers.kernel.memory import as_struct, copy_of, new
from metas.solvers.local import invariants  # noqa: F401  (fills the registry)
from metas.solvers.local.annealing import Annealer, anneal, new_annealer
from metas.solvers.local.moves import go_to
from metas.solvers.local.network import Network
from metas.solvers.local.reading import Reader, readings_for
from metas.solvers.local.wiring import build_network
from metas.solvers.store.domains import contains, domain_of, is_fixed, ub
from metas.solvers.store.propagation import effort
from metas.solvers.store.state import Cell, new_cell, read, update
from metas.solvers.views import ZERO, view_of

WORK_PER_TURN = 400_000
WORK_PER_STEP = 6  # of propagation
WORK_PER_INVARIANT = 100  # to build it
MAX_CONSTRAINTS = 200_000  # of the model, which must be kept until the first turn
NO_POINT = -1

FIRST_EFFORT = 1_000_000  # of the search: a model that takes less has no use for this one
FULL_MERIT, MERIT_MEMORY = 100, 8  # the second in turns
LEAST_PROMISE, UNSOLVED_PROMISE = 0.1, 0.5  # the second if it measures all the constraints


class LocalSearch(Combinator):
    reader: Reader
    annealer: Annealer  # made when first needed
    next_decision: Cell  # the place of the next value to try, or NO_POINT
    solutions: int  # of the search, at the last turn
    promise: float  # a moving average of the share of turns that have come to feasible points


@kernel
def _begin(search: Search, this: LocalSearch) -> None:
    net, is_real = this.reader.net, domain_of(search.store, search.objective).is_real
    net.random_state = search.random_state
    build_network(this.reader)
    net.work += WORK_PER_INVARIANT * len(net.invariants)
    this.annealer = new_annealer(net, ZERO if is_real else search.objective)


@kernel
def _finds_point(search: Search, this: LocalSearch) -> bool:
    store, net, work = search.store, this.reader.net, this.reader.net.work
    if not this.annealer:
        _begin(search, this)
    annealer, has_improved = this.annealer, search.solutions > this.solutions
    # What is feasible without some of the constraints says little, unless it led to a solution.
    is_credible = not this.reader.refused or (annealer.has_point and has_improved)
    this.promise += (int(annealer.was_feasible and is_credible) - this.promise) / MERIT_MEMORY
    is_overtaken = has_improved and not annealer.has_point  # so it goes on from the others' best
    go_to(net, search.incumbent[: len(net.bounds) if is_overtaken else 0])
    this.solutions = search.solutions
    anneal(annealer, ub(store, annealer.objective), WORK_PER_TURN)
    store.other_steps += (net.work - work) // WORK_PER_STEP
    return annealer.has_point


@kernel
def _start(search: Search, this: LocalSearch) -> None:
    has_point = not search.store.failed and _finds_point(search, this)
    update(search.store, this.next_decision, 0 if has_point else NO_POINT)
    send_start(search, this.child)


@kernel
def _decides_next(search: Search, this: LocalSearch) -> bool:
    """A decision whose value has become impossible is left to the sub-search."""
    store, decisions = search.store, this.reader.net.decisions
    for place in range(read(store, this.next_decision), len(decisions)):
        x, value = view_of(decisions[place]), this.annealer.point[place]
        if not is_fixed(store, x) and contains(store, x, value):
            update(store, this.next_decision, place)
            branch(search, x, EQUAL, value)
            return True
    update(store, this.next_decision, len(decisions))
    return False


@kernel
def _enter(search: Search, this: LocalSearch) -> None:
    store = search.store
    if not store.failed and read(store, this.next_decision) == NO_POINT:
        leave(search, this, ABORT)
    elif store.failed or not _decides_next(search, this):
        send_enter(search, this.child)


@kernel
def _read_merit(search: Search, instruction: Instruction) -> None:
    this, merit = as_struct(LocalSearch, search.local_search), 0.0
    if this and effort(search.store) > FIRST_EFFORT:
        is_needed = not (search.solutions or this.reader.refused)
        merit = FULL_MERIT * max(this.promise, LEAST_PROMISE, UNSOLVED_PROMISE * is_needed)
    instruction.low = instruction.high = int(merit)


def _collect_merit(compiler: Compiler, instruction: Instruction) -> Combinator:
    instruction.evaluate = _read_merit
    return compiler.new(Combinator)


COLLECTORS["local_merit"] = _collect_merit


@builds("metas_local_search")
def _build(compiler: Compiler, search: Argument) -> Combinator:
    store, model, memory = compiler.store, compiler.call.model, compiler.memory
    if LOCAL_SEARCH in compiler.disabled or len(model.constraints) > MAX_CONSTRAINTS:
        return compiler.compile(PRUNE)
    this = compiler.search.local_search = compiler.new(LocalSearch, [search])
    this.start, this.enter, this.next_decision = _start, _enter, new_cell(store, NO_POINT)
    this.reader, this.promise = new(memory, Reader), 1.0
    this.reader.call, this.reader.readings = compiler.call, readings_for(compiler.heap, model)
    this.reader.net = net = new(memory, Network)
    net.store, net.memory, net.bounds = store, memory, copy_of(memory, int, store.bounds[:])
    compiler.reads_constraints = True
    compiler.counters["localMoves"] = lambda: net.moves
    return this
