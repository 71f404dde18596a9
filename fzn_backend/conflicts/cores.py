"""The core of an unsatisfiable job: those of its assumptions that cannot all hold."""

from __future__ import annotations

from metas.annotations.language.bounds import Assumption
from metas.fzn_backend.conflicts.shrinking import LEAST_BUDGET, Shrinking, Unrefuted, outcome_of
from metas.fzn_backend.search.incremental import IncrementalSearch
from metas.fzn_backend.search.job import Job
from metas.solvers.model import SATISFY


def search_for_cores(job: Job) -> IncrementalSearch:
    solve = job.flatzinc.solve._replace(goal=SATISFY, objective=None, annotations=[])
    return IncrementalSearch(job.sequential, solve, enumerates=False)


class CoreFinder:
    """Any thread may ask for the `core`, which shrinks while it runs."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._shrinking = Shrinking(job.assumptions, self._check)

    def run(self) -> None:
        """It drops each assumption that a short search proves needless."""
        job, shrinking = self._job, self._shrinking
        self._search = job.core_search or search_for_cores(job)
        if isinstance(core := self._check(shrinking.members, None), list):
            shrinking.members = core
            shrinking.run_once(LEAST_BUDGET + 2 * len(job.flatzinc.model.variables))

    def _check(self, assumed: list[Assumption], budget: int | None) -> list[Assumption] | Unrefuted:
        search = self._search
        search.assume(assumed, budget)
        return outcome_of(search, any(True for _ in search.solutions())) or search.core

    @property
    def core(self) -> list[str]:
        return [assumption.name for assumption in self._shrinking.members]
