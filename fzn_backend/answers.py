"""Chooses the stream that gives a job's solutions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from metas.fzn_backend.search.job import Job
from metas.fzn_backend.verdict import OpenPool, SolutionStream

if TYPE_CHECKING:
    from metas.fzn_backend.objectives.hierarchy import HierarchyStream

    Stream = SolutionStream | HierarchyStream


def open_stream(job: Job, open_pool: OpenPool) -> Stream:
    if not job.goals:
        return SolutionStream(job, open_pool)
    from metas.fzn_backend.objectives import hierarchy, pareto

    return (pareto.ParetoStream if job.goals.is_pareto else hierarchy.HierarchyStream)(
        job, open_pool
    )
