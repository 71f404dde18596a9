"""One search of a model on one thread: draws its solutions, and says what they prove."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence

from metas.annotations.engine.loop import FINISHED, SOLUTION
from metas.annotations.language.bounds import Bound, assumed_by, holding, withdraw_assumed
from metas.annotations.language.compiler import Host
from metas.annotations.language.on_restart import withdraw_restart_values
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.search_values import (
    LEAK,
    holds_search_value,
    withdraw_search_values,
)
from metas.annotations.language.terms import FloatVar, IntVar, SolveItem
from metas.annotations.parallel.division import Division
from metas.fzn_backend.reader.names import withdraw_names
from metas.fzn_backend.reports.batches import Batch, Shown
from metas.fzn_backend.search.collecting import Collection, new_collection
from metas.fzn_backend.search.driver import Driver
from metas.fzn_backend.search.instance import Instance, Request
from metas.meta.routing import has_reals
from metas.solvers.errors import ModelError
from metas.solvers.fd.aliases import adopt_new_bounds
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import Heap, to_floats, to_list
from metas.solvers.linear.rays import RaySearch
from metas.solvers.model import MAXIMIZE, SATISFY, Model
from metas.solvers.store.domains import domain_of, lb, read_values
from metas.solvers.store.reals import number_at, range_of
from metas.solvers.store.state import Store
from metas.solvers.views import Var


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
        withdraw_names(model)
        self.assumed = withdraw_assumed(
            model
        )  # they are imposed; only a core treats them otherwise
        bounds = [*map(holding, [*self.assumed, *assumed_by(solve)])]
        restart_values = withdraw_restart_values(model)
        values = withdraw_search_values(heap, model)
        if solve.objective and holds_search_value(model, solve.objective):
            raise ModelError(LEAK.format(what="the objective"), solve.position)
        if values and values.keys() & {*map(IntVar, printed), *map(FloatVar, printed_reals)}:
            raise ModelError(LEAK.format(what="an output variable"), solve.position)
        self._request = Request(
            heap,
            model,
            solve,
            self._host,
            values,
            options,
            printed,
            printed_reals,
            bounds,
            restart_values,
        )
        self._post()
        # Propagators are chosen by the bounds at the time of posting, and unbounded ones are slow.
        # But bounds that follow from assumptions must not become part of the model.
        is_final = self.store.failed or self.store.gave_up or self._is_for_highs or bounds
        if not is_final and adopt_new_bounds(self._instance.call):
            self._post()
        instance = self._instance
        if not (
            options.keeps_constraints
            or bounds
            or options.explains_routing
            or instance.parts.is_programmed
            or instance.needs_loop
            or instance.compiler.reads_constraints
        ):
            model.constraints.length = 0
            Heap.free(model.constraint_memory)
        if options.explains_routing and self.cooperation:
            lines = self.cooperation.routing.explanation()
            self._host.comment(
                "\n".join(
                    [
                        *lines,
                        *["The model is linear, so it is passed to HiGHS."] * self._is_for_highs,
                    ]
                )
            )

    def _post(self) -> None:
        self._instance = instance = Instance(self._request)
        self.store, self.search, self.driver = (
            instance.store,
            instance.search,
            Driver(instance.compiler),
        )
        self.cooperation, self.may_repeat = instance.cooperation, instance.may_repeat
        self._is_for_highs = instance.is_for_highs
        self.division = Division.HIGHS if self._is_for_highs else instance.division
        self.has_ended = self.is_unbounded = False
        self._collection: Collection | None = None
        self._reader: Callable[[], list[int]] | None = None
        self._rays: RaySearch | None = None
        if (
            self.search.cooperate
            and self.cooperation
            and _lacks_lower_bound(self.store, self.search.objective)
        ):
            from metas.solvers.linear.rays import RaySearch

            self._rays = RaySearch(
                instance.heap, self.cooperation.primitives, self.search.objective
            )

    def sibling(self, variant: int) -> SequentialSearch:
        """Another search with the same variables, on the same model."""
        other, request = copy.copy(self), self._request
        other._request = request._replace(options=request.options._replace(variant=variant))
        other._post()
        return other

    def restated(self, solve: SolveItem, bounds: Sequence[Bound]) -> SequentialSearch:
        """A new search of the same model, within more bounds. Its memory goes when it does."""
        other, request = SequentialSearch(self._heap, self._model, solve, self._host), self._request
        other._request = request._replace(
            heap=Heap(), solve=solve, bounds=[*request.bounds, *bounds]
        )
        other._post()
        return other

    def views(self, model_views: Sequence[Var]) -> Array[Var]:
        return self._instance.views(model_views)

    def reader(self, model_views: Sequence[Var]) -> Callable[[], list[int]]:
        """A function that gives their values in the current solution."""
        views, found = self.views(model_views), self._instance.heap.ints(model_views)

        def read() -> list[int]:
            read_values(self.store, views, found)
            return to_list(found)

        return read

    def real_values(self) -> list[float]:
        """Those of all the model's reals, in the current solution."""
        if self.cooperation:
            return self.cooperation.real_values()
        return [real.low for real in self._model.reals]

    def stop(self) -> None:
        """Any thread may call this."""
        self.store.stop_requested = True

    @property
    def enters_python(self) -> bool:
        """Whether a plug-in solver or strategy is called at its nodes, and so holds the GIL."""
        return bool(self.cooperation and self.cooperation.plugin_state)

    @property
    def may_begin_again(self) -> bool:
        """Whether it can serve for another query, with the objective's bound as an assumption."""
        if self._request.restart_values or self.search.has_queue:  # these remember earlier runs
            return False
        if not self.is_optimising:  # an enumeration of floats skips the points that it has seen
            return not (self._request.options.enumerates and has_reals(self._model))
        x = self.search.objective
        is_open_ended = domain_of(self.store, x).is_real or _lacks_lower_bound(self.store, x)
        return not (is_open_ended or self._instance.parts.is_programmed)

    @property
    def wants_more(self) -> bool:
        """Whether the search goes on after its first solution."""
        return self.is_optimising or self._request.options.enumerates

    def as_objective(self, bound: int) -> float | None:
        """The number that a bound on the store's objective stands for, if it is finite."""
        if not self.is_optimising or is_infinite(bound):
            return None
        if not domain_of(self.store, self.search.objective).is_real:
            return self.direction * bound
        number = self.direction * number_at(bound)
        return number + 0.0 if math.isfinite(number) else None

    @property
    def objective_value(self) -> float | None:
        """That of the current solution."""
        return self.as_objective(lb(self.store, self.search.objective))

    @property
    def objective_bound(self) -> float | None:
        """What no solution can beat."""
        beyond_limit = self.search.objective_limit + 1
        return self.as_objective(
            beyond_limit if self.is_complete else min(self.search.objective_bound, beyond_limit)
        )

    @property
    def gave_up(self) -> bool:
        """Whether a node that may hold a wanted solution has been left undecided."""
        return self.store.gave_up and self.store.undecided_bound <= self.search.objective_limit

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
            **{name: count() for name, count in self._instance.compiler.counters.items()},
            **(self.cooperation.counts if self.cooperation else {}),
        }

    def batches(self, shown: Shown, may_wait: bool = False) -> Iterator[Batch]:
        """The solutions until the search ends or pauses. If they `may_wait`, many come at once.
        Every call must ask for the same to be `shown`."""
        if may_wait and not self._instance.tracer and self.wants_more and not self.is_optimising:
            yield from self._collect(shown)
            return
        self._reader = read_ints = self._reader or self.reader(shown.views)
        for _ in self.solutions():
            reals = self.real_values() if shown.has_reals else ()
            yield Batch(1, read_ints(), reals, self.objective_value if self.is_optimising else None)

    def _collect(self, shown: Shown) -> Iterator[Batch]:
        if self._collection is None:
            solvers = self.cooperation
            points = solvers.points if shown.has_reals and solvers and solvers.has_started else None
            self._collection = new_collection(self._instance.heap, self.views(shown.views), points)
        found, outcome = self._collection, SOLUTION
        while outcome == SOLUTION:
            before = self.search.solutions
            outcome = self.driver.collect_solutions(found)
            if count := self.search.solutions - before:
                reals = to_floats(found.reals[: count * len(found.reals) // found.room])
                if shown.has_reals and not found.points:  # then they are constants
                    reals = self.real_values() * count
                yield Batch(count, to_list(found.values[: count * len(shown.views)]), reals)
        self.has_ended = outcome == FINISHED

    def solutions(self) -> Iterator[None]:
        """At each step the store holds a solution. After a pause, another call goes on."""
        if self._is_for_highs:
            from metas.fzn_backend.search.highs_start import solutions_by_highs

            self._is_for_highs = False
            self.has_ended = yield from solutions_by_highs(
                self._instance.compiler, self._request.options.tolerances
            )
            if self.has_ended:
                return
        tracer = self._instance.tracer
        with self.driver.clock():
            while (outcome := self.driver.next_solution()) == SOLUTION:
                if tracer:
                    tracer.end_node()
                yield
                if (
                    self._rays
                    and self.search.solutions.bit_count() == 1
                    and self._rays.is_unbounded()
                ):
                    self.is_unbounded = True
                    return
        if tracer:
            tracer.end_node()
        self.has_ended = outcome == FINISHED


def _lacks_lower_bound(store: Store, x: Var) -> bool:
    return range_of(store, x, domain_of(store, x).is_real)[0] == -math.inf
