"""A model with its flags, and the search that they ask for."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from metas.annotations.language.bounds import Assumption, Bound, assumed_by, holding
from metas.annotations.language.compiler import Host
from metas.annotations.language.goals import Goal, aimed_at, goals_of
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.terms import FloatVar, IntVar, Term
from metas.annotations.parallel.division import Division
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.reader.flatzinc import FlatZinc
from metas.fzn_backend.reports.batches import Shown
from metas.fzn_backend.reports.labels import INVENTED, ModelNames
from metas.fzn_backend.reports.output import SolutionFormat
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.model import DEFINED, INTRODUCED, OF_SEARCH, SATISFY
from metas.solvers.tolerances import Tolerances
from metas.solvers.views import variable_of, view_of

if TYPE_CHECKING:
    from metas.fzn_backend.search.incremental import IncrementalSearch


class Job:
    def __init__(
        self,
        flatzinc: FlatZinc,
        flags: Flags,
        host: Host,
        variant: int = 0,
        is_reused: bool = False,
    ) -> None:
        """Each `variant` of a portfolio searches in its own way. If the job `is_reused`, other
        jobs will be made from it."""
        host = host._replace(name_at=(names := ModelNames(flatzinc)))
        self.flatzinc, self.flags, self.host = flatzinc, flags, host
        self.form = form = SolutionFormat(flatzinc.model, flatzinc.outputs)
        self.goals = goals = goals_of(flatzinc.model, solve := flatzinc.solve)
        if goals:  # this job is then the first of several
            solve = aimed_at(flatzinc.heap, solve, goals.members[0])
        self._solve = solve
        optimises = solve.goal != SATISFY
        self.solution_limit = flags.solution_limit  # zero for none
        if self.solution_limit is None:
            self.solution_limit = 0 if optimises or flags.all_solutions else 1
        self.options = SearchOptions(
            enumerates=self.solution_limit != 1,
            is_free=flags.free_search,
            seed=flags.seed,
            keeps_constraints=flags.check or flags.is_parallel or bool(goals) or is_reused,
            tolerances=Tolerances(flags.tolerance, flags.gap, flags.precision),
            strategy=flags.strategy
            if flags.strategy != "auto" or "auto" in host.strategies
            else None,
            explains_routing=flags.explain_routing,
            learning=flags.learning,
            disabled=flags.without,
            is_parallel=flags.is_parallel,
            variant=variant,
        )
        self.sequential = SequentialSearch(flatzinc.heap, flatzinc.model, solve, host)
        self.sequential.prepare(self.options, form.views, form.reals)
        self.assumptions = [*dict.fromkeys(self._assumptions(names))]
        self.core_search: IncrementalSearch | None = None  # if one is kept from job to job
        self.decisions = [  # their values in one search's best solution start the next
            view_of(number)
            for number, variable in enumerate(flatzinc.model.variables if goals else ())
            if not variable.flags & (INTRODUCED | DEFINED | OF_SEARCH)
        ]
        aims = [goal.x for goal in goals.members] if goals else []
        self.wanted = Shown(
            [*form.views, *self.decisions, *(x.number for x in aims if isinstance(x, IntVar))],
            bool(form.reals) or any(isinstance(x, FloatVar) for x in aims),
        )
        checked = map(view_of, range(len(flatzinc.model.variables) * flags.check))
        self.shown = Shown([*self.wanted.views, *checked], flags.check or self.wanted.has_reals)

    def _assumptions(self, names: ModelNames) -> Iterator[Assumption]:
        """MiniZinc translates the FlatZinc names in a core only for its own `assume`."""
        variables = self.flatzinc.model.variables
        for x in self.sequential.assumed:
            name = "true" if x else "false"
            if isinstance(x, IntVar):
                name = self.flatzinc.source.word_at(variables[variable_of(x.number)].position)
            yield Assumption(name, (holding(x),))
        for number, x in enumerate(assumed_by(self.flatzinc.solve), 1):
            name = INVENTED
            if isinstance(x, IntVar):
                name = names.own_name(variables[variable_of(x.number)].position)
            yield Assumption(
                f"assumption {number}" if name.startswith(INVENTED) else name, (holding(x),)
            )

    @property
    def improves(self) -> bool:
        """Whether each solution is better than the one before, and so replaces it."""
        return self.sequential.is_optimising and not (self.goals and self.goals.is_pareto)

    def restated(self, goal: Goal | None, bounds: Sequence[Bound], hints: Sequence[Term]) -> Job:
        """A new job within more bounds, and with another of several objectives if one is given."""
        other = copy.copy(self)
        solve = aimed_at(self.flatzinc.heap, self._solve, goal) if goal else self._solve
        solve = solve._replace(annotations=[*hints, *solve.annotations])
        other.sequential = self.sequential.restated(solve, bounds)
        needs_processes = self.flags.cluster or other.sequential.enters_python
        if needs_processes:  # which would read the model again, and so not know of the bounds
            other.sequential.division = Division.ALONE
        return other
