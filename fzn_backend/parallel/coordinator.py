"""Keeps a pool of workers busy, and puts their findings together as if they were one search's."""

from __future__ import annotations

import itertools
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from metas.annotations.engine.protocol import CLAIM_STANDS
from metas.annotations.parallel.division import Division
from metas.fzn_backend.parallel.subproblems import Incumbent, LostTask, Progress, Subproblem, Task
from metas.fzn_backend.reports.batches import Batch, Shown
from metas.fzn_backend.search.sequential import SequentialSearch

MAX_PIECES = 3  # subproblems split off at once; deeper branches are likely to be too small
MAX_INBOX_BYTES = 1 << 18  # of nogoods that wait for one worker; further ones are dropped
MAX_BATCHES = 1000  # of solutions that wait to be printed; beyond that, the workers must wait


class Pace(NamedTuple):
    """How long a task runs, in seconds. Long time slices cost less, and short ones share work and
    bounds sooner."""

    patience: float  # how long a worker goes on after a better solution, before it reports
    shortest: float
    longest: float
    share: float  # a slice lasts this share of the time since the last better solution
    per_task: float = 0.0  # the least length for each busy worker, so the coordinator keeps up


class Pool(Protocol):
    @property
    def pace(self) -> Pace: ...

    def width(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Task) -> None: ...

    def has_progress(self) -> bool:
        """Whether `next_progress` would not have to wait."""

    def next_progress(self) -> Progress:
        """Wait for the result of any task. Raises `LostTask` if that task was lost."""


class Coordinator:
    def __init__(
        self, sequential: SequentialSearch, pool: Pool, warn: Callable[[str], None]
    ) -> None:
        self._sequential, self._pool, self._warn = sequential, pool, warn
        self._is_racing = sequential.division is Division.PORTFOLIO
        self._numbers = itertools.count(1)
        self._waiting = deque([Subproblem(0)])
        self._running = 0
        self._inboxes: dict[int, bytearray] = {0: bytearray()}
        self._incumbent = Incumbent(sequential.search.objective_limit)
        self._best: float | None = None
        self._bound = sequential.search.objective_bound
        self._is_exhaustive, self._started = True, time.monotonic()
        self._improved = self._started
        self._counts: Counter[str] = Counter(
            dict.fromkeys(sequential.counts, 0) | {"subproblems": 1}
        )
        self.is_complete = self.is_unbounded = self.gave_up = False
        self.claim = CLAIM_STANDS

    @property
    def counts(self) -> dict[str, int]:
        return dict(self._counts)

    @property
    def objective_bound(self) -> float | None:
        beyond_limit = self._incumbent.limit + 1
        bound = beyond_limit if self.is_complete else min(self._bound, beyond_limit)
        return self._sequential.as_objective(bound)

    def batches(self, shown: Shown) -> Iterator[Batch]:
        unprinted: deque[Batch] = deque()
        self._hand_out()
        while self._running or unprinted:
            is_worker_idle = (
                self._running and len(unprinted) < MAX_BATCHES and self._pool.has_progress()
            )
            if unprinted and (self._sequential.is_optimising or not is_worker_idle):
                yield unprinted.popleft()
            else:
                unprinted += self._take_progress()
        self.is_complete = self._is_exhaustive and not (self.gave_up or self.is_unbounded)

    def _take_progress(self) -> list[Batch]:
        self._running -= 1
        try:
            progress = self._pool.next_progress()
        except LostTask as loss:
            self._warn(f"a subproblem is lost, so the search will prove nothing: {loss}")
            self._is_exhaustive = False
            self._hand_out()
            return []
        self._note(progress)
        if progress.settles_all or (progress.solutions and not self._sequential.wants_more):
            self._running = 0
        else:
            self._share_out(progress)
            self._hand_out()
        return self._improving(progress.solutions)

    def _note(self, progress: Progress) -> None:
        self._is_exhaustive &= progress.is_exhaustive
        self.gave_up |= progress.gave_up
        self.claim = max(self.claim, progress.claim)
        self.is_unbounded |= progress.is_unbounded
        self._bound = max(self._bound, progress.objective_bound)
        if progress.incumbent.limit < self._incumbent.limit:
            self._incumbent, self._improved = progress.incumbent, time.monotonic()
        peak = max(self._counts["peakDepth"], progress.counts["peakDepth"])
        self._counts.update(progress.counts)
        self._counts["peakDepth"] = peak
        for number, inbox in self._inboxes.items() if progress.nogoods else ():
            if number != progress.number and len(inbox) < MAX_INBOX_BYTES:
                inbox += progress.nogoods

    def _improving(self, solutions: list[Batch]) -> list[Batch]:
        if not self._sequential.is_optimising:
            return solutions
        kept = []
        for solution in solutions:
            assert solution.objective is not None
            cost = self._sequential.direction * solution.objective
            if self._best is None or cost < self._best:
                self._best = cost
                kept.append(solution)
        return kept

    def _share_out(self, progress: Progress) -> None:
        """Split what is left of a subproblem, until each worker has another one waiting."""
        left = progress.remainder
        if left is None:
            return
        wanted = min(2 * (self._pool.width() - 1) - self._running, len(self._waiting) + MAX_PIECES)
        while len(self._waiting) < wanted and any(step.is_open for step in left.path):
            left, piece = left.split(next(self._numbers))
            self._waiting.append(piece)
            self._counts["subproblems"] += 1
        self._waiting.appendleft(left)

    def _hand_out(self) -> None:
        width, pace = self._pool.width(), self._pool.pace
        elapsed = time.monotonic() - self._started
        while self._is_racing and elapsed > pace.shortest and len(self._inboxes) < width:
            self._waiting.append(member := Subproblem(next(self._numbers)))
            self._inboxes[member.number] = bytearray()
            self._counts["subproblems"] += 1
        in_hand = self._running + len(self._waiting)
        share = pace.share * (time.monotonic() - self._improved)
        # With no spare subproblem, a worker that runs out must wait for another's slice to end.
        lacks_reserve = width > 1 and in_hand <= width
        is_brief = lacks_reserve or self._is_racing
        seconds = pace.shortest if is_brief else min(max(share, pace.shortest), pace.longest)
        seconds = max(seconds, pace.per_task * min(in_hand, width))
        while self._waiting and self._running < width:
            subproblem = self._waiting.popleft()
            inbox = self._inboxes.get(subproblem.number, bytearray())
            self._pool.submit(
                Task(subproblem, seconds, pace.patience, self._incumbent, bytes(inbox), self._bound)
            )
            inbox.clear()
            self._running += 1
