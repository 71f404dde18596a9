"""The Pareto front, by boxes of the objective space (Klamroth, Lacour and Vanderpooten, 2015).

A box is an upper limit on each cost, and together the boxes hold all that no point found so far
dominates. Whatever dominates a solution lies in its box too, so a box's lexicographic optimum is on
the front. The searches need only bounds, and a linear model stays linear.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator

from metas.fzn_backend.objectives.hierarchy import OF_FIRST_GOAL, Costs, HierarchyStream, Point
from metas.fzn_backend.reports.batches import Batch
from metas.fzn_backend.search.job import Job
from metas.fzn_backend.verdict import OpenPool


class ParetoStream(HierarchyStream):
    """It gives a solution once it is proved to be on the front, and holds the others back."""

    def __init__(self, job: Job, open_pool: OpenPool) -> None:
        super().__init__(job, open_pool)
        self._boxes: list[Costs] = [(math.inf,) * len(self._goals)]
        self._settled: list[Costs] = []  # boxes that need no more search
        self._unproved: list[Point] = []  # none dominates another

    def batches(self) -> Iterator[Batch]:
        is_all_proved = True
        while self._boxes and not (self._is_stopped or self._is_unbounded):
            box, best = self._boxes[0], None
            for best in self._improvements(box):
                self._hold_back(best)
            is_all_proved &= self._is_proved
            self._exclude(box, best)
            if best and self._is_proved:
                yield best.shown
                if self._solutions == self._job.solution_limit:
                    return
        self._is_complete = is_all_proved

    def count(self, batch: Batch) -> None:
        super().count(batch)
        self._unproved = [point for point in self._unproved if point.shown is not batch]

    def held_back(self) -> list[Batch]:
        """The solutions that no other one dominates, but that are not proved to be on the front."""
        limit = self._job.solution_limit
        points = [] if self._is_complete else self._unproved
        return [point.shown for point in points[: limit - self._solutions if limit else None]]

    def _hold_back(self, point: Point) -> None:
        others = [other for other in self._unproved if not self._covers(point.costs, other.costs)]
        is_covered = any(self._covers(other.costs, point.costs) for other in others)
        self._unproved = others if is_covered else [*others, point]

    def _below(self, costs: Costs) -> Costs:
        """For each goal, the greatest cost that is better."""
        return tuple(c - self._step(goal, c) for goal, c in zip(self._goals, costs, strict=True))

    def _covers(self, costs: Costs, others: Costs) -> bool:
        """Whether the others are better in no goal."""
        return all(map(operator.lt, self._below(costs), others))

    def _exclude(self, searched: Costs, best: Point | None) -> None:
        """Take out of the boxes what the search of one of them has settled."""
        boxes = self._boxes
        if best:
            below = self._below(best.costs)
            searched = (below[0], *searched[1:])
            boxes = [box for box in boxes if not self._covers(best.costs, box)] + [
                (*box[:rank], limit, *box[rank + 1 :])
                for box in boxes
                if self._covers(best.costs, box)
                for rank, limit in enumerate(below)
            ]
        self._settled = [box for box in self._settled if not _is_inside(box, searched)] + [searched]
        boxes, old = [*dict.fromkeys(boxes)], {*self._boxes}
        self._boxes = [
            box
            for box in boxes
            if not any(
                _is_inside(box, other)
                for other in ([searched] if box in old else [*self._settled, *({*boxes} - {box})])
            )
        ]

    @property
    def statistics(self) -> dict[str, float]:
        counts = {name: n for name, n in super().statistics.items() if name not in OF_FIRST_GOAL}
        return counts | {"solutions": self._solutions + len(self.held_back())}


def _is_inside(box: Costs, other: Costs) -> bool:
    return all(map(operator.le, box, other))
