"""What a coordinator and its workers tell each other. All of it can be pickled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from metas.fzn_backend.reports.batches import Batch
from metas.solvers.kernel.intrinsics import END
from metas.solvers.views import Var


class Step(NamedTuple):
    """A decision on a guiding path."""

    x: Var
    relation: int
    value: int
    is_open: int  # the opposite decision belongs to the subproblem too


class KnownRoot(NamedTuple):
    """What an enumeration on floats has printed for one assignment of the integers."""

    integers: list[int]
    reals: list[float]  # of one solution after another
    is_settled: bool  # nothing more is to be printed for these integers


class Subproblem(NamedTuple):
    """A guiding path (Zhang, Bonacina and Hsiang): the node at its end, and each open branch."""

    number: int
    path: Sequence[Step] = ()
    known: Sequence[KnownRoot] = ()  # the printed solutions that lie in this subproblem

    def split(self, number: int) -> tuple[Subproblem, Subproblem]:
        """Split off the highest open branch. The result is the rest, and then that branch."""
        depth = next(depth for depth, step in enumerate(self.path) if step.is_open)
        above, step, below = self.path[:depth], self.path[depth], self.path[depth + 1 :]
        kept = step._replace(is_open=False)
        given = kept._replace(relation=step.relation ^ 1)
        return self._replace(path=[*above, kept, *below]), Subproblem(
            number, [*above, given], self.known
        )


class Incumbent(NamedTuple):
    limit: int  # the worst objective that is still wanted; the store always minimises
    bounds: bytes = b""  # the store's bounds at the best solution, for solution-guided search


class Task(NamedTuple):
    """A slice of time on a subproblem. Its progress counts whole or not at all, so a task that is
    lost can be run again."""

    subproblem: Subproblem
    seconds: float
    patience: float  # how long the search goes on after a better solution, before it reports
    incumbent: Incumbent
    nogoods: bytes
    objective_bound: int = -END  # that some worker has proved


class Progress(NamedTuple):
    """The result of a task."""

    number: int
    solutions: list[Batch]
    remainder: Subproblem | None
    incumbent: Incumbent
    objective_bound: int
    nogoods: bytes
    counts: Mapping[str, int]
    seconds: float

    settles_all: bool  # no subproblem needs to be searched any further
    is_exhaustive: bool
    claim: int
    gave_up: bool
    is_unbounded: bool
    was_stopped: bool  # it was interrupted during propagation, so the worker cannot be used again


class LostTask(Exception):
    """A task cannot be finished, through no fault of the model: its process died, for example."""
