"""What a job answers: a stream of solutions, and if there are none, the reason."""

from __future__ import annotations

from typing import TYPE_CHECKING

from metas.fzn_backend.search.job import Job
from metas.fzn_backend.verdict import OpenPool, SolutionStream, Verdict

if TYPE_CHECKING:
    from metas.fzn_backend.conflicts.cores import CoreFinder
    from metas.fzn_backend.conflicts.explanation import Explainer, Explanation
    from metas.fzn_backend.objectives.hierarchy import HierarchyStream

    Stream = SolutionStream | HierarchyStream


def open_stream(job: Job, open_pool: OpenPool) -> Stream:
    if not job.goals:
        return SolutionStream(job, open_pool)
    from metas.fzn_backend.objectives import hierarchy, pareto

    return (pareto.ParetoStream if job.goals.is_pareto else hierarchy.HierarchyStream)(
        job, open_pool
    )


class Diagnosis:
    """Another thread may read it at any moment, and gets the best that is known so far."""

    def __init__(self) -> None:
        self._explainer: Explainer | None = None
        self._core_finder: CoreFinder | None = None

    def run(self, job: Job, stream: Stream) -> None:
        """Once the stream has ended."""
        if stream.verdict is not Verdict.UNSATISFIABLE:
            return
        if job.assumptions or job.core_search:
            from metas.fzn_backend.conflicts.cores import CoreFinder

            self._core_finder = CoreFinder(job)
            self._core_finder.run()
        # Python's assumptions are no part of the model, so there is no more to say of their core.
        if job.flags.explain_unsat and not (job.core_search and self.core):
            from metas.fzn_backend.conflicts.explanation import Explainer

            self._explainer = Explainer(job)
            self._explainer.run()

    @property
    def core(self) -> list[str] | None:
        return self._core_finder.core if self._core_finder else None

    @property
    def explanation(self) -> Explanation | None:
        return self._explainer.explanation if self._explainer else None
