"""A job's search, alone or divided, as one stream of the solutions that are to be shown."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import TYPE_CHECKING

from metas.annotations.engine.protocol import CLAIM_IS_FORFEIT, CLAIM_RESTS_ON_POST, CLAIM_STANDS
from metas.annotations.parallel.division import Division
from metas.fzn_backend.memory_use import peak_megabytes
from metas.fzn_backend.reports.batches import Batch
from metas.fzn_backend.search.job import Job
from metas.fzn_backend.search.sequential import SequentialSearch

if TYPE_CHECKING:
    from metas.fzn_backend.parallel.coordinator import Coordinator, Pool

OpenPool = Callable[[Job], "Pool"]

NO_PROOF = "the search proves nothing: a number outgrew its range, or a box was left undecided"


CLAIM_WARNINGS = {
    CLAIM_RESTS_ON_POST: "the search annotation has posted a constraint, so the final status "
    "speaks of the model together with that constraint",
    CLAIM_IS_FORFEIT: "the search proves nothing: bab or restart_bab minimises something that is "
    "not known to be the solve item's objective",
}


class Verdict(StrEnum):
    UNKNOWN = "unknown"  # no solution was found, and nothing proved
    SATISFIED = "satisfied"  # there may be other, or better, solutions
    COMPLETE = "complete"  # these were all the solutions, or the last is optimal
    UNSATISFIABLE = "unsatisfiable"
    UNBOUNDED = "unbounded"


class SolutionStream:
    """Another thread may ask how it stands at any moment."""

    def __init__(self, job: Job, open_pool: OpenPool, is_limited: bool = True) -> None:
        """If it `is_limited`, it ends at the job's limit on solutions."""
        self._job, self._limit = job, job.solution_limit if is_limited else 0
        self._search: SequentialSearch | Coordinator = job.sequential
        if job.sequential.division in (Division.SPLIT, Division.PORTFOLIO):
            from metas.fzn_backend.parallel import coordinator

            self._search = coordinator.Coordinator(job.sequential, open_pool(job), job.host.warn)
        self.started = time.monotonic()
        self._solutions, self._is_complete, self.gave_up = 0, False, False
        self._objective: float | None = None

    def batches(self) -> Iterator[Batch]:
        """Each must be passed to `count` before the next is asked for."""
        job, search = self._job, self._search
        batches = search.batches(job.shown)
        if job.flags.check:
            batches = self._checked(batches)
        if job.sequential.may_repeat:
            batches = _without_repeats(batches)
        for batch in batches:
            if self._limit and self._solutions + batch.size >= self._limit:
                yield batch.first(self._limit - self._solutions)
                return
            yield batch
        self._is_complete = search.is_complete and search.claim != CLAIM_IS_FORFEIT
        if search.is_complete and search.claim != CLAIM_STANDS:
            job.host.warn(CLAIM_WARNINGS[search.claim])
        self.gave_up = search.gave_up and not job.sequential.store.stop_requested
        if self.gave_up and not search.is_unbounded:
            job.host.warn(NO_PROOF)

    def count(self, batch: Batch) -> None:
        """Once it has been shown."""
        self._solutions += batch.size
        self._objective = batch.objective

    def held_back(self) -> list[Batch]:
        """The solutions that are to be shown at the end, however the search ends."""
        return []

    def _checked(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        from metas.solvers.checking.checker import Checker

        job = self._job
        checker, printed = Checker(job.flatzinc.model, job.flags.tolerance), len(job.wanted.views)
        for batch in batches:
            for single in batch.singles():
                checker.check(single.values[printed:], single.reals)
                reals = single.reals if job.wanted.has_reals else ()
                yield single._replace(values=single.values[:printed], reals=reals)

    @property
    def verdict(self) -> Verdict:
        if self._search.is_unbounded:
            return Verdict.UNBOUNDED
        if self._is_complete:
            return Verdict.COMPLETE if self._solutions else Verdict.UNSATISFIABLE
        return Verdict.SATISFIED if self._solutions else Verdict.UNKNOWN

    @property
    def statistics(self) -> dict[str, float]:
        store = self._job.sequential.store
        statistics = {
            "solveTime": round(time.monotonic() - self.started, 6),
            "solutions": self._solutions,
            "variables": len(store.domains) - 1,
            "propagators": len(store.propagators) - 1,
            **self._search.counts,
            "objectiveBound": self._search.objective_bound,
            "objective": self._objective,
            "peakMem": peak_megabytes(),
        }
        return {name: value for name, value in statistics.items() if value is not None}


def _without_repeats(batches: Iterator[Batch]) -> Iterator[Batch]:
    import hashlib  # it is slow to import, and few searches repeat themselves

    seen: set[bytes] = set()
    for batch in batches:
        fresh = []
        for single in batch.singles():
            fingerprint = hashlib.blake2b(repr(single).encode(), digest_size=16).digest()
            if fingerprint not in seen:
                seen.add(fingerprint)
                fresh.append(single)
        if fresh:
            values = [value for single in fresh for value in single.values]
            reals = [real for single in fresh for real in single.reals]
            yield Batch(len(fresh), values, reals, batch.objective)
