"""A model with its flags, and the search that they ask for."""

from __future__ import annotations

from metas.annotations.language.compiler import Host
from metas.annotations.language.options import SearchOptions
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.reader.flatzinc import FlatZinc
from metas.fzn_backend.reports.batches import Shown
from metas.fzn_backend.reports.labels import ModelNames
from metas.fzn_backend.reports.output import SolutionFormat
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.model import SATISFY
from metas.solvers.tolerances import Tolerances
from metas.solvers.views import view_of


class Job:
    def __init__(self, flatzinc: FlatZinc, flags: Flags, host: Host, variant: int = 0) -> None:
        """Each `variant` of a portfolio searches in its own way."""
        host = host._replace(name_at=ModelNames(flatzinc))
        self.flatzinc, self.flags, self.host = flatzinc, flags, host
        self.form = form = SolutionFormat(flatzinc.model, flatzinc.outputs)
        optimises = flatzinc.solve.goal != SATISFY
        self.solution_limit = flags.solution_limit  # zero for none
        if self.solution_limit is None:
            self.solution_limit = 0 if optimises or flags.all_solutions else 1
        self.options = SearchOptions(
            enumerates=self.solution_limit != 1,
            is_free=flags.free_search,
            seed=flags.seed,
            keeps_constraints=flags.check or flags.is_parallel,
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
        self.solving = SequentialSearch(flatzinc.heap, flatzinc.model, flatzinc.solve, host)
        self.solving.prepare(self.options, form.views, form.reals)
        checked = map(view_of, range(len(flatzinc.model.variables) * flags.check))
        self.shown = Shown([*form.views, *checked], flags.check or bool(form.reals))
