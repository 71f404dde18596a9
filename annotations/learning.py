"""Decides whether a run learns, and sets that up."""

from __future__ import annotations

from collections.abc import Generator, Sequence

from metas.annotations.compiler import Compiler, Host
from metas.annotations.engine import FINISHED, SOLUTION
from metas.annotations.expressions import Expression
from metas.annotations.learning_engine import (
    GAVE_WAY,
    LOST_KNOWN,
    LearningSearch,
    keep_decision,
    next_learnt_solution,
    start_run,
)
from metas.annotations.neighbourhoods import Neighbourhoods, add_pool
from metas.annotations.plan import (
    DEFAULT_GROUPS,
    RUN,
    AnnotationParts,
    Wishes,
    annotation_parts,
    cutoff_of,
    default_search,
    is_programmed,
)
from metas.annotations.protocol import Combinator, ignore_init, send_start
from metas.annotations.terms import SolveItem, term
from metas.solvers.errors import MetasError
from metas.solvers.fd.learning.learner import new_learner
from metas.solvers.fd.log import LACKS, Atom, atom_slot, atom_value, can_log, go_back
from metas.solvers.fd.store import Log
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import new, null, to_list
from metas.solvers.model import SATISFY
from metas.solvers.views import Var, is_negated, variable_of

AUTO, ON = "auto", "on"
FIRST_TRIAL = 1 << 9  # conflicts before learning is first judged; then each time they double
PROBING_BUDGET = 1 << 19
MAX_PARTS = 4  # of a sequence of searches, that each get neighbourhoods of their own


def may_learn(solve: SolveItem, host: Host, wishes: Wishes) -> bool:
    """Never under combinators, whose statistics and pruning would change."""
    is_enumeration = wishes.enumerates and solve.goal == SATISFY
    is_wanted = wishes.learning == ON or (wishes.learning == AUTO and not is_enumeration)
    return is_wanted and not is_programmed(solve, host)


def is_free(solve: SolveItem, host: Host, wishes: Wishes) -> bool:
    parts = annotation_parts(solve.annotations, host)
    return wishes.is_free or not (parts.searches or parts.restart or parts.relaxation)


class Learning:
    """Made before the store is sealed."""

    def __init__(
        self, compiler: Compiler, solve: SolveItem, printed: Array[Var], wishes: Wishes
    ) -> None:
        self._compiler, self._search, self._store = compiler, compiler.search, compiler.store
        parts, memory = annotation_parts(solve.annotations, compiler.host), compiler.memory
        self.engine = this = new(memory, LearningSearch)
        this.search, this.branch, this.printed = compiler.search, keep_decision, printed
        this.is_free = is_free(solve, compiler.host, wishes)
        this.next_trial = FIRST_TRIAL if wishes.learning == AUTO and not this.is_free else END
        this.conflict_limit = this.node_limit = END
        this.runs, this.neighbourhood_weight = -this.is_free, 1.0
        this.probing_budget = PROBING_BUDGET * this.is_free

        compiler.searched.clear()
        completion = default_search(compiler, printed[:0], enumerates=False)
        this.top = compiler.compile(term("metas_and", [*parts.hints, *parts.given, completion]))
        this.top.parent = new(memory, Combinator)
        this.top.parent.exit = ignore_init
        this.neighbourhoods = new(memory, Neighbourhoods)
        if solve.goal != SATISFY:
            self._add_neighbourhoods(parts)
        if not this.is_free and (parts.restart or this.neighbourhoods.pools):
            this.run_counter = compiler.new(Combinator)
            compiler.shadows[RUN] = term("search_variable", RUN)
            with compiler.setting(search_variables={RUN: this.run_counter}):
                this.cutoff = Expression(compiler, cutoff_of(parts.restart), is_real=True).program

    def _add_neighbourhoods(self, parts: AnnotationParts) -> None:
        compiler, neighbourhoods = self._compiler, self.engine.neighbourhoods
        if parts.relaxation and len(parts.relaxation.arguments) >= 2:
            xs, percent = parts.relaxation.arguments[:2]
            add_pool(self._search, neighbourhoods, compiler.views(xs))
            kept = compiler.expect(percent, int, "a percentage")
            neighbourhoods.fixed_share = min(max(1 - kept / 100, 0.001), 1.0)
        elif self.engine.is_free:
            named = [to_list(xs) for xs in compiler.searched[:-DEFAULT_GROUPS]]
            whole = [x for xs in named for x in xs] or to_list(compiler.searched[-DEFAULT_GROUPS])
            left_out = 0, variable_of(self._search.objective)
            for pool in [whole, *(named if 1 < len(named) <= MAX_PARTS else ())]:
                own = [x for x in dict.fromkeys(pool) if variable_of(x) not in left_out]
                add_pool(self._search, neighbourhoods, compiler.heap.ints(own))
            add_pool(self._search, neighbourhoods, self._store.orders[:])

    def solutions(self, known: Sequence[int]) -> Generator[None, None, bool]:
        """Returns whether it has ended the search. If not, the store is at the root again."""
        search, store, this = self._search, self._store, self.engine
        if store.failed or store.gave_up or not can_log(store):
            return False
        this.learner = learner = new_learner(store)
        learner.analysis.bumps, learner.known = this.is_free, self._compiler.heap.ints(known)
        counted_failures, store.counts_failures = (
            store.counts_failures,
            self._compiler.weighs_failures,
        )
        store.log, search.is_exhaustive = learner.log, True
        store.cells[search.frontier] = this.address
        send_start(search, this.top)
        start_run(this)
        while (outcome := next_learnt_solution(this)) == SOLUTION:
            yield
        if outcome == LOST_KNOWN or (outcome == FINISHED and learner.known):
            raise MetasError(
                f"nogood {learner.conflicts} excludes the known solution: {self._nogood()}"
            )
        if outcome != GAVE_WAY:
            return True
        go_back(store, 0)  # to the root's last fixpoint, also if it is the root that crawled
        store.failed, store.log, store.counts_failures = False, null(Log), counted_failures
        store.cells[search.frontier] = 0
        return False

    def _nogood(self) -> str:
        def show(atom: Atom) -> str:
            name, value = f"variable {variable_of(atom_slot(atom))}", atom_value(atom)
            if atom & LACKS:
                return f"{name} != {value}"
            return f"{name} <= {-value}" if is_negated(atom) else f"{name} >= {value}"

        return " and ".join(map(show, self.engine.learner.analysis.nogood))

    @property
    def statistics(self) -> dict[str, int]:
        learner = self.engine.learner
        return {"nogoods": learner.conflicts, "backjumps": learner.backjumps} if learner else {}
