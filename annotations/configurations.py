"""A node of the search is a Meta-S configuration.

Every node is propagated by the cooperation loop. At the leaf `metas_cooperate`, the strategy splits
whatever the annotation has left open.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from metas.annotations.engine import protocol
from metas.annotations.engine.protocol import Combinator
from metas.annotations.language.compiler import Compiler
from metas.annotations.language.strategy_language import compile_strategy
from metas.annotations.language.terms import Term
from metas.meta import strategies
from metas.meta.configuration import Configuration, Ending, Leave
from metas.meta.cooperation import Cooperation
from metas.meta.routing import FD, INTERVAL
from metas.meta.strategies import MAX_IDLE_RESTARTS
from metas.solvers.errors import MetasError
from metas.solvers.fd.solver import Restriction
from metas.solvers.interval.reals import ordinal_of
from metas.solvers.interval.solver import NEW_BOX
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.protocol import Bounds, Constraint
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import fail
from metas.solvers.store.state import DECISION, new_cell, read, write
from metas.solvers.views import ZERO, Var, view_of

NO_BRANCH, HAS_BRANCHED = -1, -2  # beside the ranks
UNDESCRIBED = ZERO, protocol.DIFFERENT, 0  # its opposite always holds


class Configurations:
    def __init__(self, compiler: Compiler, definition: Term) -> None:
        self._compiler, self._search, self._store = compiler, compiler.search, compiler.store
        self._strategy, self._order = compile_strategy(compiler, definition)
        self._number = new_cell(self._store, 0)  # of the node's configuration
        self._branch = new_cell(self._store, NO_BRANCH)  # that the node is about to take
        self._saved: list[Configuration] = []

    def leaf(self, compiler: Compiler) -> Combinator:
        this = compiler.new(Combinator)
        this.enter = compiler.guarded(lambda search, _: self._enter(this))
        this.init = compiler.guarded(lambda search, _, rank: self._init(rank))
        return this

    def start(self, cooperation: Cooperation) -> None:
        self.meta, root = cooperation.start(self._strategy, self._order)
        cooperation.witnesses.recheck = self._compiler.posted
        self._saved.append(root)
        self._search.cooperate = self._compiler.guarded(self._propagate)

    def final_constraints(self) -> list[Constraint]:
        """At a solution."""
        return self._saved[read(self._store, self._number)].final_constraints()

    def _current(self) -> Configuration:
        return self._saved[read(self._store, self._number)].thawed()

    def _keep(self, configuration: Configuration) -> None:
        if not self._search.has_queue:  # depth first, all later ones are done with
            del self._saved[read(self._store, self._number) + 1 :]
        write(self._store, self._number, len(self._saved))
        self._saved.append(configuration.frozen())

    def _init(self, rank: int) -> None:
        if read(self._store, self._branch) == HAS_BRANCHED:  # not so on a path that was given
            write(self._store, self._branch, rank)

    def _propagate(self) -> None:
        configuration, rank = self._current(), read(self._store, self._branch)
        if rank >= 0:
            write(self._store, self._branch, NO_BRANCH)
            try:
                configuration.take_branch(rank == 0)
            except Leave as leave:
                self._conclude(leave.ending, configuration)
                return
        configuration.mark_dirty(FD, INTERVAL)  # the search works on their store
        self._conclude(strategies.run(self.meta, configuration, may_split=False), configuration)

    def _conclude(self, ending: Ending, configuration: Configuration) -> None:
        if ending in (Ending.FAILED, Ending.ABANDONED):
            self._store.gave_up |= ending == Ending.ABANDONED
            fail(self._store, DECISION)
        else:
            self._keep(configuration)

    def _enter(self, this: Combinator) -> None:
        ending = Ending.FAILED
        if not self._store.failed:
            configuration = self._current()
            ending = self._run_to_the_end(configuration)
            self._conclude(ending, configuration)
        if ending == Ending.SPLIT:
            self.meta.counts["clones"] += 1
            write(self._store, self._branch, HAS_BRANCHED)
            x, relation, value = self._as_decision(configuration.parked[0])
            protocol.branch(self._search, x, protocol.BY_SOLVER + relation, value)
        else:
            protocol.succeed(self._search, this)

    def _as_decision(self, branch: Sequence[Constraint]) -> tuple[Var, int, int]:
        spans = [_span_of(constraint) for constraint in branch if constraint is not NEW_BOX]
        if len(spans) != 1 or spans[0] is None:
            return UNDESCRIBED
        x, low, high = spans[0]
        if low == high:
            return x, protocol.EQUAL, low
        if low <= lb(self._store, x):
            return x, protocol.AT_MOST, high
        return (x, protocol.ABOVE, low - 1) if high >= ub(self._store, x) else UNDESCRIBED

    def _run_to_the_end(self, configuration: Configuration) -> Ending:
        idle = 0
        while idle < MAX_IDLE_RESTARTS:
            actions = self.meta.actions
            ending = strategies.run(self.meta, configuration, may_split=True)
            if ending == Ending.SPLIT and len(configuration.parked) == 1:
                configuration.take_branch(True)
            elif ending == Ending.SOLVED and not configuration.point:
                break
            elif ending == Ending.SOLVED and configuration.delayed:
                constraint, target = configuration.delayed[0]
                raise MetasError(f"the solver {target} still delays {constraint} when all is fixed")
            elif ending != Ending.SUSPENDED:
                return ending
            idle = idle + 1 if self.meta.actions == actions or ending == Ending.SPLIT else 0
        raise MetasError(f"the strategy {self._strategy.name} makes no progress: it never splits")


def _span_of(constraint: Constraint) -> tuple[Var, int, int] | None:
    """If it only bounds one variable: that, and the bounds as the store holds them."""
    if isinstance(constraint, Restriction):
        return view_of(constraint.x.index), constraint.low, constraint.high
    if type(constraint) is not Bounds or len(constraint.indices) != 1:
        return None
    [(x, (low, high))] = constraint.items()
    if not x.is_integer:
        return view_of(x.index), ordinal_of(low), ordinal_of(high)
    low, high = (min(max(end, -INFINITY), INFINITY) for end in (low, high))
    return view_of(x.index), math.ceil(low), math.floor(high)
