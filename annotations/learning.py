"""Decides whether a run learns, and sets that up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from metas.annotations.assumptions import Assumptions
from metas.annotations.combinators.default_search import DEFAULT_GROUPS, default_search
from metas.annotations.engine.loop import FINISHED
from metas.annotations.engine.protocol import Combinator, ignore_init, send_start
from metas.annotations.language.compiler import Compiler, Host
from metas.annotations.language.expressions import Expression
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.plan import RUN, cutoff_of
from metas.annotations.language.solve_item import AnnotationParts, annotation_parts, is_programmed
from metas.annotations.language.terms import SolveItem, term
from metas.annotations.learning_engine import (
    GAVE_WAY,
    LOST_KNOWN,
    LearningSearch,
    keep_decision,
    next_learnt_solution,
    start_run,
)
from metas.annotations.neighbourhoods import Neighbourhoods, add_pool
from metas.annotations.runs import Runs
from metas.solvers.errors import MetasError
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import new, null, to_list
from metas.solvers.learning.learner import new_learner
from metas.solvers.model import SATISFY
from metas.solvers.store.log import LACKS, Atom, atom_slot, atom_value, can_log, go_back
from metas.solvers.store.state import Log
from metas.solvers.views import Var, is_negated, variable_of

AUTO, ON = "auto", "on"
FIRST_TRIAL = 1 << 9  # conflicts before learning is first judged; then each time they double
MAX_PARTS = 4  # of a sequence of searches, that each get neighbourhoods of their own


class Temperament(NamedTuple):
    """Of a free search."""

    restart_unit: int = 100  # conflicts
    annotation_period: int = 3
    neighbourhood_weight: float = 1.0
    probing_budget: int = 1 << 19


PORTFOLIO = (
    Temperament(neighbourhood_weight=0.1),
    Temperament(annotation_period=4, neighbourhood_weight=8.0, probing_budget=0),
    Temperament(restart_unit=500, annotation_period=1, probing_budget=0),
    Temperament(restart_unit=25, annotation_period=50),
)


def temperament_of(options: SearchOptions) -> Temperament:
    return PORTFOLIO[options.variant % len(PORTFOLIO)] if options.is_parallel else Temperament()


def may_learn(solve: SolveItem, host: Host, options: SearchOptions) -> bool:
    """Never under combinators, whose statistics and pruning would change."""
    is_enumeration = options.enumerates and solve.goal == SATISFY
    if is_enumeration and options.is_parallel:
        return False  # a nogood for each solution would outlive a task that is lost
    is_wanted = options.learning == ON or (options.learning == AUTO and not is_enumeration)
    return is_wanted and not is_programmed(solve, host)


def is_free(solve: SolveItem, host: Host, options: SearchOptions) -> bool:
    parts = annotation_parts(solve.annotations, host)
    return options.is_free or not (parts.searches or parts.restart or parts.relaxation)


class Learning:
    """Made before the store is sealed."""

    def __init__(
        self, compiler: Compiler, solve: SolveItem, printed: Array[Var], options: SearchOptions
    ) -> None:
        self._compiler, self._search, self._store = compiler, compiler.search, compiler.store
        parts, memory = annotation_parts(solve.annotations, compiler.host), compiler.memory
        self.engine = this = new(memory, LearningSearch)
        this.search, this.branch, this.printed = compiler.search, keep_decision, printed
        this.assumptions, this.runs = new(memory, Assumptions), new(memory, Runs)
        runs = this.runs
        this.assumptions.search = runs.search = compiler.search
        runs.is_free = is_free(solve, compiler.host, options)
        runs.conflict_limit = runs.node_limit = END
        runs.count = -runs.is_free  # so that the first free run follows the annotation
        this.next_trial = FIRST_TRIAL if options.learning == AUTO and not runs.is_free else END
        self._take_after(temperament_of(options))

        compiler.searched.clear()
        completion = default_search(compiler, printed[:0], enumerates=False)
        this.top = compiler.compile(term("metas_and", [*parts.hints, *parts.given, completion]))
        this.top.parent = new(memory, Combinator)
        this.top.parent.exit = ignore_init
        runs.neighbourhoods = new(memory, Neighbourhoods)
        if solve.goal != SATISFY:
            self._add_neighbourhoods(parts)
        if not runs.is_free and (parts.restart or runs.neighbourhoods.pools):
            runs.run_counter = compiler.new(Combinator)
            compiler.search_values[RUN] = term("search_variable", RUN)
            with compiler.setting(search_variables={RUN: runs.run_counter}):
                runs.cutoff = Expression(compiler, cutoff_of(parts.restart), is_real=True).program

    def _add_neighbourhoods(self, parts: AnnotationParts) -> None:
        compiler, neighbourhoods = self._compiler, self.engine.runs.neighbourhoods
        if parts.relaxation and len(parts.relaxation.arguments) >= 2:
            xs, percent = parts.relaxation.arguments[:2]
            add_pool(self._search, neighbourhoods, compiler.views(xs))
            kept = compiler.expect(percent, int, "a percentage")
            neighbourhoods.fixed_share = min(max(1 - kept / 100, 0.001), 1.0)
        elif self.engine.runs.is_free:
            named = [to_list(xs) for xs in compiler.searched[:-DEFAULT_GROUPS]]
            whole = [x for xs in named for x in xs] or to_list(compiler.searched[-DEFAULT_GROUPS])
            left_out = 0, variable_of(self._search.objective)
            for pool in [whole, *(named if 1 < len(named) <= MAX_PARTS else ())]:
                own = [x for x in dict.fromkeys(pool) if variable_of(x) not in left_out]
                add_pool(self._search, neighbourhoods, compiler.heap.ints(own))
            add_pool(self._search, neighbourhoods, self._store.orders[:])

    def _take_after(self, temperament: Temperament) -> None:
        runs = self.engine.runs
        runs.restart_unit, runs.annotation_period = (
            temperament.restart_unit,
            temperament.annotation_period,
        )
        runs.usual_weight = temperament.neighbourhood_weight
        runs.neighbourhood_weight = max(1.0, runs.usual_weight)
        self.engine.probing_budget = temperament.probing_budget * runs.is_free

    def begin(self, known: Sequence[int]) -> bool:
        """At the root's fixpoint. False if it cannot learn."""
        search, store, this = self._search, self._store, self.engine
        if store.failed or store.gave_up or not can_log(store):
            return False
        this.learner = this.assumptions.learner = learner = new_learner(store)
        learner.analysis.bumps, learner.known = this.runs.is_free, self._compiler.heap.ints(known)
        self._counted_failures = store.counts_failures
        store.log, store.counts_failures = learner.log, self._compiler.weighs_failures
        store.cells[search.frontier] = this.address
        send_start(search, this.top)
        start_run(this)
        return True

    def next_solution(self) -> int:
        """After GAVE_WAY, the store is at the root, for a plain search."""
        store, learner = self._store, self.engine.learner
        outcome = next_learnt_solution(self.engine)
        if outcome == LOST_KNOWN or (outcome == FINISHED and learner.known):
            raise MetasError(
                f"nogood {learner.conflicts} excludes the known solution: {self._nogood()}"
            )
        if outcome == GAVE_WAY:
            go_back(store, 0)  # to the root's last fixpoint, also if it is the root that crawled
            store.failed, store.log, store.counts_failures = (
                False,
                null(Log),
                self._counted_failures,
            )
            store.cells[self._search.frontier] = 0
        return outcome

    def _nogood(self) -> str:
        def show(atom: Atom) -> str:
            name, value = f"variable {variable_of(atom_slot(atom))}", atom_value(atom)
            if atom & LACKS:
                return f"{name} != {value}"
            return f"{name} <= {-value}" if is_negated(atom) else f"{name} >= {value}"

        return " and ".join(map(show, self.engine.learner.analysis.nogood))
