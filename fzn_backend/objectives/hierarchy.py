"""Lexicographic optimisation: one search for each goal, with the earlier ones held at their best.

Each search is an ordinary job, so it has the model's annotation, the linear solver and `-p`.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from metas.annotations.language.bounds import Bound
from metas.annotations.language.goals import Goal
from metas.annotations.language.terms import FloatVar, IntVar, Term, term
from metas.fzn_backend.memory_use import free_old_searches
from metas.fzn_backend.reports.batches import Batch
from metas.fzn_backend.search.job import Job
from metas.fzn_backend.verdict import OpenPool, SolutionStream, Verdict

# Of the statistics, these describe one search, and the others add up.
NOT_SUMMED = "variables", "propagators", "peakDepth", "peakMem"
OF_FIRST_GOAL = "objective", "objectiveBound"
# Two floats this many feasibility tolerances apart cannot be one solution, found twice.
DISTINCT_TOLERANCES = 10

Costs = tuple[float, ...]  # one for each goal; the less, the better


class Point(NamedTuple):
    costs: Costs
    shown: Batch
    decisions: list[int]  # the values of the job's decision variables


class HierarchyStream:
    """It stands in for a `SolutionStream`. Each solution is better than the one before."""

    def __init__(self, job: Job, open_pool: OpenPool) -> None:
        assert job.goals
        self._job, self._open_pool, self._goals = job, open_pool, job.goals.members
        self.started = time.monotonic()
        self._current: SolutionStream | None = None
        self._earlier: Counter[str] = Counter()  # the statistics of the searches that have ended
        self._of_first_goal: dict[str, float] = {}
        self._searches = self._solutions = 0
        self._is_complete = self._is_unbounded = self._is_stopped = self.gave_up = False
        self._is_proved = False  # the last lexicographic optimum, or that there is none

    def batches(self) -> Iterator[Batch]:
        for point in self._improvements([math.inf] * len(self._goals)):
            yield point.shown
            if self._solutions == self._job.solution_limit:
                return
        self._is_complete = self._is_proved

    def count(self, batch: Batch) -> None:
        self._solutions += batch.size

    def held_back(self) -> list[Batch]:
        return []

    def _improvements(self, box: Sequence[float]) -> Iterator[Point]:
        """Better and better solutions, among those whose costs do not exceed the box's."""
        limits, best, self._is_proved = [*box], None, True
        for rank, goal in enumerate(self._goals):
            for point in self._search(goal, limits, best):
                if best is None or self._is_better(point.costs, best.costs, rank):
                    best = point
                    yield point
            if best is None or self._is_unbounded or self._is_stopped:
                return
            for held, cost in enumerate(best.costs[: rank + 2]):  # nor may the next get worse
                # A float meets its constraints only within the tolerance, so a tie needs as much.
                slack = self._job.flags.tolerance * self._scale(self._goals[held], cost)
                limits[held] = min(limits[held], cost + slack if slack else cost)

    def _scale(self, goal: Goal, cost: float) -> float:
        """What the tolerances are relative to. An integer is exact."""
        if not isinstance(goal.x, FloatVar):
            return 0
        real = self._job.flatzinc.model.reals[goal.x.number]
        return max(abs(cost), min(1.0, max(-real.low, real.high))) or 1.0

    def _step(self, goal: Goal, cost: float) -> float:
        """By how much another cost must differ, not to count as the same."""
        flags = self._job.flags
        return max(flags.gap, DISTINCT_TOLERANCES * flags.tolerance) * self._scale(goal, cost) or 1

    def _is_better(self, costs: Costs, best: Costs, rank: int) -> bool:
        """The goal of this rank is the one that is being optimised."""
        for goal, cost, other in zip(self._goals[:rank], costs, best, strict=False):
            if abs(cost - other) >= self._step(goal, other):
                return cost < other
        if costs[:rank] > best[:rank]:  # a tiny gain is only what the slack has bought
            return costs[rank] <= best[rank] - self._step(self._goals[rank], best[rank])
        return costs[rank] < best[rank]

    def _search(self, goal: Goal, limits: list[float], start: Point | None) -> Iterator[Point]:
        job = self._job
        if self._searches:
            free_old_searches()
            bounds = [Bound(*g, limit) for g, limit in zip(self._goals, limits, strict=True)]
            bounds = [bound for bound in bounds if bound.limit < math.inf]
            job = job.restated(goal, bounds, [self._warm_start(start)] if start else [])
        self._searches += 1
        if job.sequential.store.stop_requested:
            self._is_stopped, self._is_proved = True, False
            return
        self._current = stream = SolutionStream(job, self._open_pool, is_limited=False)
        for batch in stream.batches():
            stream.count(batch)
            yield self._point(batch)
        self._is_proved &= stream.verdict in (Verdict.COMPLETE, Verdict.UNSATISFIABLE)
        self._is_unbounded |= stream.verdict is Verdict.UNBOUNDED
        self.gave_up |= stream.gave_up
        totals, self._current = self._totals(), None
        self._earlier = totals

    def _warm_start(self, start: Point) -> Term:
        return term("warm_start", [*map(IntVar, self._job.decisions)], [*start.decisions])

    def _point(self, batch: Batch) -> Point:
        job = self._job
        printed, rest = len(job.form.views), len(job.form.views) + len(job.decisions)
        integers = iter(batch.values[rest:])
        costs = tuple(
            direction * (batch.reals[x.number] if isinstance(x, FloatVar) else next(integers))
            for x, direction in self._goals
        )
        shown = batch._replace(values=batch.values[:printed])
        return Point(costs, shown, batch.values[printed:rest])

    @property
    def verdict(self) -> Verdict:
        if self._is_unbounded:
            return Verdict.UNBOUNDED
        if self._is_complete:
            return Verdict.COMPLETE if self._solutions else Verdict.UNSATISFIABLE
        return Verdict.SATISFIED if self._solutions or self.held_back() else Verdict.UNKNOWN

    def _totals(self) -> Counter[str]:
        totals, current = self._earlier.copy(), self._current
        counts: dict[str, Any] = current.statistics if current else {}
        if self._searches == 1 and counts:
            self._of_first_goal = {name: counts[name] for name in OF_FIRST_GOAL if name in counts}
        for name in counts:
            if name in NOT_SUMMED:
                totals[name] = max(totals[name], counts[name])
            elif name not in OF_FIRST_GOAL:
                totals[name] += counts[name]
        return totals

    @property
    def statistics(self) -> dict[str, float]:
        """The objective and its bound are those of the first goal."""
        return {
            "nodes": 0,
            "failures": 0,
            **self._totals(),
            **self._of_first_goal,
            "solveTime": round(time.monotonic() - self.started, 6),
            "solutions": self._solutions,
            "searches": self._searches,
        }
