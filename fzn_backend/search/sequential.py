"""One search of a model: draws its solutions, and says what they prove."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence

from metas.annotations.engine.loop import FINISHED, SOLUTION
from metas.annotations.language.compiler import Host
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.search_values import (
    LEAK,
    holds_search_value,
    withdraw_search_values,
)
from metas.annotations.language.terms import FloatVar, IntVar, SolveItem
from metas.fzn_backend.reports.batches import Batch, Shown
from metas.fzn_backend.search.instance import Instance, Request
from metas.solvers.errors import ModelError
from metas.solvers.fd.aliases import adopt_new_bounds
from metas.solvers.interval.reals import number_at
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import Heap, new_array, to_list
from metas.solvers.model import MAXIMIZE, SATISFY, Model
from metas.solvers.store.domains import lb, read_values
from metas.solvers.views import Var

BATCH_WORDS = 1 << 14


class SequentialSearch:
    def __init__(self, heap: Heap, model: Model, solve: SolveItem, host: Host) -> None:
        self._heap, self._model, self._solve, self._host = heap, model, solve, host
        self.is_optimising = solve.goal != SATISFY
        self.direction = -1 if solve.goal == MAXIMIZE else 1

    def prepare(
        self, options: SearchOptions, printed: Sequence[Var], printed_reals: Sequence[int] = ()
    ) -> None:
        """`printed` and `printed_reals` are the model's variables that tell solutions apart."""
        heap, model, solve = self._heap, self._model, self._solve
        search_values = withdraw_search_values(heap, model)
        if solve.objective and holds_search_value(model, solve.objective):
            raise ModelError(LEAK.format(what="the objective"), solve.position)
        if search_values and search_values.keys() & {
            *map(IntVar, printed),
            *map(FloatVar, printed_reals),
        }:
            raise ModelError(LEAK.format(what="an output variable"), solve.position)
        self._request = Request(
            heap, model, solve, self._host, search_values, options, printed, printed_reals
        )
        self._post()
        # Propagators are chosen by the bounds at the time of posting, and unbounded ones are slow.
        is_settled = self.store.failed or self.store.gave_up or self.mixed
        if not is_settled and adopt_new_bounds(self._posted.call):
            self._post()

    def _post(self, may_go_whole: bool = True) -> None:
        self._posted = posted = Instance(self._request, may_go_whole)
        self.store, self.search, self.driver = posted.store, posted.search, posted.driver
        self.mixed, self.division, self.may_repeat = (
            posted.mixed,
            posted.division,
            posted.may_repeat,
        )
        self.has_ended = self.is_unbounded = False
        self._batch: tuple[Array[Var], Array[int]] | None = None
        self._reader: Callable[[], list[int]] | None = None

    def sibling(self, variant: int) -> SequentialSearch:
        """Another search with the same variables, on the same model."""
        other, request = copy.copy(self), self._request
        other._request = request._replace(options=request.options._replace(variant=variant))
        other._post()
        return other

    def views(self, model_views: Sequence[Var]) -> Array[Var]:
        return self._posted.views(model_views)

    def reader(self, model_views: Sequence[Var]) -> Callable[[], list[int]]:
        """A function that gives their values in the current solution."""
        arrays: dict[Instance, tuple[Array[Var], Array[int]]] = {}

        def read() -> list[int]:
            if (posted := self._posted) not in arrays:  # the model may have been posted anew
                arrays[posted] = posted.views(model_views), posted.heap.ints(model_views)
            read_values(self.store, *arrays[posted])
            return to_list(arrays[posted][1])

        return read

    def real_values(self) -> list[float]:
        """Of all the model's reals, in the current solution."""
        if self.mixed:
            return self.mixed.cooperation.real_values()
        return [real.low for real in self._model.reals]

    def stop(self) -> None:
        """From any thread."""
        self.store.stop_requested = True

    @property
    def wants_more(self) -> bool:
        """Than the first solution."""
        return self.is_optimising or self._request.options.enumerates

    @property
    def objective_value(self) -> float | None:
        """In the current solution."""
        if not self.is_optimising:
            return None
        value = self.direction * lb(self.store, self.search.objective)
        return number_at(value) if self._posted.has_real_objective else value

    @property
    def objective_bound(self) -> float | None:
        """What no solution can beat, if the objective is an integer."""
        beyond_limit = self.search.objective_limit + 1
        bound = beyond_limit if self.is_complete else min(self.search.objective_bound, beyond_limit)
        return self.as_objective_bound(bound)

    def as_objective_bound(self, bound: int) -> float | None:
        is_known = (
            self.is_optimising and not self._posted.has_real_objective and not is_infinite(bound)
        )
        return self.direction * bound if is_known else None

    @property
    def gave_up(self) -> bool:
        return self.store.gave_up

    @property
    def is_complete(self) -> bool:
        """Whether the search has proved that there is no other, or no better, solution."""
        return self.has_ended and self.search.is_exhaustive and not self.gave_up

    @property
    def claim(self) -> int:
        """What the constraints that the search has posted do to that proof."""
        return self.search.claim

    @property
    def counts(self) -> dict[str, int]:
        search, learner = self.search, self.search.learner
        return {
            "propagations": self.store.propagations,
            "nodes": search.nodes,
            "failures": search.failures,
            "restarts": search.restarts,
            "peakDepth": search.peak_depth,
            **({"nogoods": learner.conflicts, "backjumps": search.backjumps} if learner else {}),
            **(self.mixed.statistics if self.mixed else {}),
        }

    def batches(self, shown: Shown, may_wait: bool = False) -> Iterator[Batch]:
        """The solutions until the search ends or pauses. If they `may_wait`, many come at once.
        Every call must ask for the same to be `shown`."""
        is_plain = not (self.mixed or shown.has_reals or self._posted.tracer)
        if may_wait and is_plain and self.wants_more and not self.is_optimising:
            yield from self._collect(shown.views)
            return
        self._reader = read_ints = self._reader or self.reader(shown.views)
        for _ in self.solutions():
            reals = self.real_values() if shown.has_reals else ()
            yield Batch(1, read_ints(), reals, self.objective_value)

    def _collect(self, model_views: Sequence[Var]) -> Iterator[Batch]:
        width, outcome = len(model_views), SOLUTION
        if self._batch is None:
            room = new_array(self._posted.heap.memory, int, max(BATCH_WORDS, width))
            self._batch = self.views(model_views), room
        views, room = self._batch
        while outcome == SOLUTION:
            before = self.search.solutions
            outcome = self.driver.collect_solutions(views, room)
            if count := self.search.solutions - before:
                yield Batch(count, to_list(room[: count * width]))
        self.has_ended = outcome == FINISHED

    def solutions(self) -> Iterator[None]:
        """At each step the store holds a solution. After a pause, another call goes on."""
        if self.mixed:
            self.mixed.enter_thread()
        if self.mixed and self.mixed.goes_whole and not self.store.failed:
            if (yield from self.mixed.solve_whole()):
                self.has_ended = True
                return
            limit = self.search.objective_limit
            self._post(may_go_whole=False)
            self.search.objective_limit = limit
        with self.driver.clock():
            while (outcome := self.driver.next_solution()) == SOLUTION:
                if self._posted.tracer:
                    self._posted.tracer.end_node()
                yield
                judge = self.mixed or self._posted.helper
                if judge and judge.note_solution():
                    self.is_unbounded = True
                    return
        if self._posted.tracer:
            self._posted.tracer.end_node()
        self.has_ended = outcome == FINISHED
