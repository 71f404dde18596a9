"""A search that answers one query after another, under different assumptions, and keeps what it
has learnt."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from metas.annotations.combinators.assumptions import Assumptions, add_assumption
from metas.annotations.engine.protocol import CLAIM_STANDS
from metas.annotations.language.bounds import Assumption, in_store
from metas.annotations.language.options import AUTO, ON
from metas.annotations.language.terms import SolveItem
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.memory import Heap


class IncrementalSearch(SequentialSearch):
    """A nogood may rely on the objective's bound, and another query may have a worse optimum. So
    that bound is one more assumption, under which the search begins again after each solution."""

    def __init__(self, original: SequentialSearch, solve: SolveItem, enumerates: bool) -> None:
        """It has the model of the `original`, but not its bounds or `on_restart` values."""
        request = original._request
        super().__init__(original._heap, request.model, solve, request.host)
        options = request.options._replace(
            enumerates=enumerates,
            is_incremental=True,
            is_parallel=False,
            learning=ON if request.options.learning == AUTO else request.options.learning,
        )
        host = request.host._replace(tree_listener=None)
        self._request = request._replace(
            solve=solve, options=options, bounds=(), restart_values=(), host=host
        )
        self._must_post = True  # a search that has been stopped cannot go on

    def assume(self, assumptions: Sequence[Assumption], budget: int | None = None) -> None:
        """Leave the last query for a new one, which pauses after a `budget` of nodes."""
        if self._must_post:
            self._request = self._request._replace(heap=Heap())
            self._post()
            self._must_post = self.store.stop_requested
        else:
            self.store.stop_requested = False
            self._host.note_compiler(self._instance.compiler)
        search, compiler = self.search, self._instance.compiler
        self._assumed = [(a, *in_store(compiler, bound)) for a in assumptions for bound in a.bounds]
        self._limit, self._counts_before = INFINITY, super().counts
        self.store.gave_up &= search.is_root_refuted or not search.nodes
        search.claim = CLAIM_STANDS
        search.pause_at = END if budget is None else search.nodes + budget
        self._begin_again()

    @property
    def _combinator(self) -> Assumptions:
        assert self._instance.compiler.assumptions
        return Assumptions(self._instance.compiler.assumptions.address)

    def _begin_again(self) -> None:
        search, combinator = self.search, self._combinator
        combinator.assumed.length = 0
        for _, x, limit in self._assumed:
            add_assumption(search, combinator, x, limit)
        if self.is_optimising:
            search.objective_limit = INFINITY
            add_assumption(search, combinator, search.objective, self._limit)
        search.is_exhaustive, self.has_ended = True, False
        self.driver.follow(search.incumbent[:0])  # the empty path

    def solutions(self) -> Iterator[None]:
        steps = super().solutions()
        while self._finds_next(steps):
            if self.is_optimising:
                self._limit = self.search.objective_limit
            yield
            if self.is_optimising:
                self._begin_again()

    def _finds_next(self, steps: Iterator[None]) -> bool:
        self._must_post = True  # if it raises
        has_found = any(True for _ in steps)
        self._must_post = self.store.stop_requested
        return has_found

    @property
    def core(self) -> list[Assumption]:
        """Once it has proved that there is no solution: the assumptions that the proof needs."""
        combinator = self._combinator
        pairs = zip(self._assumed, combinator.assumed, strict=False)
        blamed = (own[0] for own, assumed in pairs if assumed.is_in_core or not combinator.has_core)
        return [*dict.fromkeys(blamed)]

    @property
    def objective_bound(self) -> float | None:
        beyond = self._limit + 1
        return self.as_objective(
            beyond if self.is_complete else min(self.search.objective_bound, beyond)
        )

    @property
    def counts(self) -> dict[str, int]:
        """Those of the current query."""
        before = self._counts_before | {"peakDepth": 0}
        return {name: count - before.get(name, 0) for name, count in super().counts.items()}
