"""A worker of a parallel search, which searches one subproblem for a slice of time."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping

from metas.annotations.parallel.division import Division
from metas.fzn_backend.parallel.guidance import Guidance
from metas.fzn_backend.parallel.subproblems import Incumbent, Progress, Subproblem, Task
from metas.fzn_backend.reports.batches import Batch, Shown
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.kernel.intrinsics import END

# A search that has solutions to report, and does not pause within this many seconds, is stopped.
GRACE = 0.5


class Worker:
    def __init__(self, sequential: SequentialSearch, shown: Shown) -> None:
        self._sequential, self._shown = sequential, shown
        self._guidance = Guidance(sequential)
        self._left: Subproblem | None = None
        self._found: list[Batch] = []
        self._gave_up: bool | None = None  # whether a node was undecided before a forced stop
        self._own_best: tuple[int, Batch] | None = None
        self._reported: Mapping[str, int] = {}

    def advance(self, task: Task) -> Progress:
        sequential, guidance, started = self._sequential, self._guidance, time.monotonic()
        self._found, self._gave_up = [], None
        if self._own_best and self._own_best[0] < task.incumbent.limit:
            self._found.append(self._own_best[1])  # the last report of it may have been lost
        if task.subproblem != self._left:
            guidance.take_up(task.subproblem)
        guidance.adopt(task)

        ended, self._solutions_before = threading.Event(), sequential.search.solutions
        self._news = threading.Event()  # set at a better solution, and at the end
        clock = threading.Thread(target=self._keep_time, args=(task, ended), daemon=True)
        clock.start()
        try:
            self._left = self._search(task.subproblem)
        finally:
            ended.set()
            self._news.set()
            clock.join()

        search, has_improved = sequential.search, sequential.is_optimising and bool(self._found)
        if has_improved and sequential.search.objective_limit < task.incumbent.limit:
            self._own_best = search.objective_limit, self._found[-1]
        has_ended_race = sequential.division is Division.PORTFOLIO and self._left is None
        return Progress(
            number=task.subproblem.number,
            solutions=self._found,
            remainder=self._left,
            incumbent=guidance.incumbent() if has_improved else Incumbent(task.incumbent.limit),
            objective_bound=search.objective_bound,
            nogoods=guidance.new_nogoods(),
            counts=self._new_counts(),
            seconds=time.monotonic() - started,
            settles_all=search.is_root_refuted or has_ended_race or sequential.is_unbounded,
            is_exhaustive=search.is_exhaustive,
            claim=search.claim,
            gave_up=sequential.gave_up if self._gave_up is None else self._gave_up,
            is_unbounded=sequential.is_unbounded,
            was_stopped=sequential.store.stop_requested,
        )

    def dismiss(self) -> None:
        self._sequential.stop()

    def _search(self, subproblem: Subproblem) -> Subproblem | None:
        """Search until the subproblem is done or can be handed back, and return what remains."""
        sequential = self._sequential
        while True:
            sequential.search.pause_at = self._node_limit()
            for batch in sequential.batches(self._shown, may_wait=True):
                self._found.append(batch)
                if sequential.is_optimising:
                    self._news.set()
                if not sequential.wants_more:
                    return subproblem
            if sequential.has_ended or sequential.is_unbounded:
                return None
            remainder, is_exact = self._guidance.remainder(subproblem)
            has_moved_on = is_exact and remainder != subproblem
            if (
                has_moved_on
                or self._found
                or sequential.store.stop_requested
                or sequential.division is Division.PORTFOLIO
            ):
                return remainder

    def _node_limit(self) -> int:
        """No limit, because the clock ends a slice. Tests override this to pause by counts."""
        return END

    def _keep_time(self, task: Task, ended: threading.Event) -> None:
        sequential = self._sequential
        if self._news.wait(task.seconds):
            ended.wait(task.patience)
        overdue = time.monotonic() + GRACE
        while not ended.is_set():
            sequential.search.pause_at = 0
            if sequential.search.solutions > self._solutions_before and time.monotonic() > overdue:
                sequential.stop()
                self._gave_up = sequential.gave_up  # what the stop spoils will be searched again
                return
            ended.wait(task.patience)

    def _new_counts(self) -> dict[str, int]:
        before, self._reported = self._reported, self._sequential.counts
        return {
            name: count - (0 if name == "peakDepth" else before.get(name, 0))
            for name, count in self._reported.items()
        }
