"""The part of a run that only a mixed model needs. Importing it brings NumPy and HiGHS."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence

import numpy as np

from metas.annotations.configurations import Configurations
from metas.annotations.language.compiler import Compiler, Host
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.solve_item import annotation_parts
from metas.annotations.language.terms import SolveItem, Term, Text, term
from metas.meta.cooperation import Cooperation, Setting
from metas.solvers.interval.reals import number_at, ordinal_of
from metas.solvers.kernel.memory import Heap
from metas.solvers.model import SATISFY, Model
from metas.solvers.store.domains import lb
from metas.solvers.tolerances import scale_of
from metas.solvers.views import Var, variable_of

DEFAULT_STRATEGY = term("metas_strategy", Text("heuristic"), [])


class MixedRun:
    def __init__(
        self,
        heap: Heap,
        model: Model,
        solve: SolveItem,
        host: Host,
        options: SearchOptions,
        may_go_whole: bool,
    ) -> None:
        self.enter_thread()
        self._solve, self._host, self._options = solve, host, options
        self.cooperation = cooperation = Cooperation(heap, model, host.solvers, host.name_at)
        self.call = cooperation.call
        self.keys: set[int] | None = None  # if it enumerates: the printed integers
        self._enumerates = options.enumerates and solve.goal == SATISFY
        parts = self._parts = annotation_parts(solve, host, options)
        needs_loop = (
            self._enumerates
            or parts.is_programmed
            or parts.strategy
            or (parts.is_annotated and solve.goal == SATISFY)
        )
        self.goes_whole = may_go_whole and not needs_loop and cooperation.is_linear
        if not self.goes_whole:
            cooperation.post_intervals()
        if options.explains_routing and may_go_whole:
            whole = ["The model is linear, so HiGHS takes it whole."] * self.goes_whole
            host.comment("\n".join([*cooperation.routing.explanation(), *whole]))

    @staticmethod
    def enter_thread() -> None:
        """Infinite bounds are everywhere, and every result is checked."""
        np.seterr(all="ignore")

    def join(self, compiler: Compiler, strategy: Term | None) -> None:
        """Before the search is compiled."""
        self._compiler, self._search = compiler, compiler.search
        compiler.cooperation = self.cooperation
        self.configurations = Configurations(compiler, strategy or DEFAULT_STRATEGY)
        builders = {
            **compiler.host.builders,
            "metas_cooperate": lambda _: self.configurations.leaf(compiler),
        }
        compiler.host = compiler.host._replace(builders=builders)
        compiler.completion = term("metas_cooperate")

    def start(self, printed: list[Var], printed_reals: Sequence[int]) -> None:
        """Once the store is sealed."""
        cooperation, is_exact = self.cooperation, self._parts.is_programmed
        self.keys = {*map(variable_of, printed)} if self._enumerates else None
        printed = printed + [cooperation.variables.real_views[number] for number in printed_reals]
        objective = None if self._solve.goal == SATISFY else self._search.objective
        cooperation.settle_on(
            Setting(
                objective,
                printed if self._enumerates else None,
                self._options.tolerances,
                not is_exact,
            )
        )
        if not self.goes_whole:
            self.configurations.start(cooperation)

    def solve_whole(self) -> Generator[None, None, bool]:
        solutions = self.cooperation.solve_whole()
        while True:
            try:
                next(solutions)
            except StopIteration as end:
                return bool(end.value)
            self._search.objective_limit = lb(self.call.store, self._search.objective) - 1
            self._tighten_limit()
            yield

    def note_solution(self) -> bool:
        """Tells whether the objective is unbounded."""
        point = self.cooperation.variables.box()[0]
        self._search.is_exhaustive &= self.cooperation.witnesses.note_solution(point)
        self._tighten_limit()
        return self.cooperation.is_unbounded()

    def point(self) -> list[float]:
        """The current solution."""
        return self.cooperation.variables.box()[0].tolist()

    def recall(self, points: Sequence[Sequence[float]]) -> None:
        """Solutions that another search has found."""
        for point in points:
            self.cooperation.witnesses.note_solution(np.array(point))

    def _tighten_limit(self) -> None:
        objective = self.cooperation.objective
        if objective and self.cooperation.variables.is_real[objective.column]:
            value = number_at(lb(self.call.store, self._search.objective))
            limit = ordinal_of(value - self._options.tolerances.gap * scale_of(value))
            self._search.objective_limit = min(self._search.objective_limit, limit)

    @property
    def statistics(self) -> Mapping[str, int]:
        meta = getattr(self.configurations, "meta", None)
        return meta.counts if meta else {}
