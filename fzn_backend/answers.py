"""What a job answers: a stream of solutions, and if there are none, the reason."""

from __future__ import annotations

from typing import TYPE_CHECKING

from metas.fzn_backend.search.job import Job
from metas.fzn_backend.verdict import OpenPool, SolutionStream, Verdict

if TYPE_CHECKING:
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

    def run(self, job: Job, stream: Stream) -> None:
        """Once the stream has ended."""
        if stream.verdict is Verdict.UNSATISFIABLE and job.flags.explain_unsat:
            from metas.fzn_backend.conflicts.explanation import Explainer

            self._explainer = Explainer(job)
            self._explainer.run()

    @property
    def explanation(self) -> Explanation | None:
        return self._explainer.explanation if self._explainer else None
