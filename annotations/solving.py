"""One run of the search on a model: set it up, then draw its solutions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from metas.annotations import combinators  # noqa: F401  (fills the registry)
from metas.annotations.batches import Batch, Shown
from metas.annotations.choices import shuffle_weights
from metas.annotations.compiler import Compiler, Host
from metas.annotations.division import Division, divide
from metas.annotations.driver import Driver
from metas.annotations.engine import FINISHED, SOLUTION, exit_top
from metas.annotations.helper import Helper
from metas.annotations.learning import ON, Learning, is_free, may_learn
from metas.annotations.plan import Wishes, is_programmed, plan_search, strategy_of
from metas.annotations.protocol import Combinator
from metas.annotations.shadows import LEAK, holds_shadow, withdraw_shadows
from metas.annotations.terms import FloatVar, IntVar, SolveItem, argument_of
from metas.meta.detection import is_mixed
from metas.solvers.errors import ModelError
from metas.solvers.fd.aliases import adopt_new_bounds, has_wide_domain
from metas.solvers.fd.call import Call, constant, translated
from metas.solvers.fd.cliques import post_cliques
from metas.solvers.fd.domains import lb, read_values
from metas.solvers.fd.learning.exchange import Exchange
from metas.solvers.fd.posting import post_model
from metas.solvers.fd.propagation import propagate
from metas.solvers.fd.sealing import seal
from metas.solvers.interval.reals import number_at, ordinal_of
from metas.solvers.kernel.arithmetic import INFINITY, is_infinite
from metas.solvers.kernel.intrinsics import END, wrapping_add
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, discard, new, new_array, to_list
from metas.solvers.model import MAXIMIZE, SATISFY, Model
from metas.solvers.views import Var, negated

if TYPE_CHECKING:
    from metas.annotations.mixed import MixedRun
    from metas.annotations.tracing import Tracer

BATCH_WORDS = 1 << 14


@kernel
def _translate(call: Call, views: Array[Var]) -> None:
    for i in range(len(views)):
        views[i] = translated(call, views[i])


def _tracer_for(compiler: Compiler) -> Tracer | None:
    if compiler.host.tree_listener is None:
        return None
    from metas.annotations.tracing import Tracer

    return Tracer(compiler, compiler.host.tree_listener)


class Solving:
    """`printed` and `printed_reals` are the model's variables that tell solutions apart."""

    def __init__(self, heap: Heap, model: Model, solve: SolveItem, host: Host) -> None:
        self._heap, self._model, self._solve, self._host = heap, model, solve, host
        self._batch: tuple[Array[Var], Array[int]] | None = None
        self._helper: Helper | None = None
        self.mixed: MixedRun | None = None
        self.is_optimising, self.direction = (
            solve.goal != SATISFY,
            -1 if solve.goal == MAXIMIZE else 1,
        )
        self._is_stopped = self.has_ended = self.is_unbounded = False

    def prepare(
        self, wishes: Wishes, printed: Sequence[Var], printed_reals: Sequence[int] = ()
    ) -> None:
        self._wishes, self._printed, self._printed_reals = wishes, printed, printed_reals
        self._shadows = withdraw_shadows(self._heap, self._model)
        self._refuse_leaks()
        self._post()
        # Propagators are chosen by the bounds at the time of posting, and unbounded ones are slow.
        if not (self.store.failed or self.store.gave_up or self.mixed) and adopt_new_bounds(
            self._call
        ):
            self._post()

    def _refuse_leaks(self) -> None:
        objective, shadows = self._solve.objective, self._shadows
        if objective and holds_shadow(self._model, objective):
            raise ModelError(LEAK.format(what="the objective"), self._solve.position)
        if shadows and not shadows.keys().isdisjoint(
            [*map(IntVar, self._printed), *map(FloatVar, self._printed_reals)]
        ):
            raise ModelError(LEAK.format(what="an output variable"), self._solve.position)

    def _post(self, may_go_whole: bool = True) -> None:
        heap, model, wishes = self._heap.part(), self._model, self._wishes
        self._store_heap, strategy = heap, strategy_of(self._solve, wishes)
        if strategy or wishes.explains_routing or self._host.solvers or is_mixed(model):
            from metas.annotations.mixed import MixedRun

            self.mixed = MixedRun(heap, model, self._solve, self._host, wishes, may_go_whole)
        learns = not self.mixed and may_learn(self._solve, self._host, wishes)
        is_eager = learns and (wishes.learning == ON or is_free(self._solve, self._host, wishes))
        self._call = call = self.mixed.call if self.mixed else post_model(heap, model, is_eager)
        if not is_programmed(self._solve, self._host):  # whose statistics must not change
            scratch = Heap()
            post_cliques(call.store, scratch.memory)
        discard(heap.memory, call.store.differences)
        compiler = Compiler(heap, call, self._shadows, self._host)
        self.store, self.search = store, search = call.store, compiler.search
        store.stop_requested = self._is_stopped
        search.random_state = wrapping_add(wishes.seed, wishes.variant)
        if self.mixed:
            self.mixed.join(compiler, strategy)
        elif has_wide_domain(model):
            self._helper = Helper(compiler)
        elif not wishes.keeps_constraints:
            model.constraints.length = 0
            Heap.free(model.constraint_memory)
        self._aim(compiler)

        printed = self.views(self._printed)
        plan = plan_search(compiler, self._solve, printed, wishes)
        is_whole = self.mixed and self.mixed.goes_whole
        self.division = Division.WHOLE if is_whole else divide(compiler, self._solve, plan, wishes)
        search.keeps_path = self.division is Division.SPLIT
        # Should learning give way, the plain search finds its solutions again.
        self.may_repeat = plan.may_repeat or (learns and self.wants_more and not self.is_optimising)
        search.top = compiler.compile(plan.search)
        self._tracer = tracer = _tracer_for(compiler)
        if tracer:
            search.top = tracer.around(search.top)
        search.top.parent = new(heap.memory, Combinator)
        search.top.parent.exit = exit_top
        self._learning = Learning(compiler, self._solve, printed, wishes) if learns else None
        if self._learning and self.division is Division.RACE:
            self._learning.engine.exchange = new(heap.memory, Exchange)
        if self._learning and tracer:
            tracer.follow(self._learning.engine)
        self.driver = Driver(compiler, self._learning)
        seal(store)
        search.incumbent = new_array(heap.memory, int, len(store.bounds))
        if self.division is Division.RACE and wishes.variant:
            shuffle_weights(search)
        propagate(store)
        search.objective_bound = lb(store, search.objective)
        if self._helper:
            self._helper.note_root()
        if self.mixed:
            self.mixed.start(to_list(printed), self._printed_reals)

    def _aim(self, compiler: Compiler) -> None:
        search, objective = compiler.search, self._solve.objective
        search.objective_limit = INFINITY if objective else END
        if objective:
            goal = argument_of(self._model, objective)
            self._has_real_objective = isinstance(goal, FloatVar | float)
            if isinstance(goal, float):
                x = constant(self._call, ordinal_of(goal))
            else:
                x = compiler.real_view(goal) if isinstance(goal, FloatVar) else compiler.view(goal)
            search.objective = x if self.direction > 0 else negated(x)

    def views(self, model_views: Sequence[Var]) -> Array[Var]:
        views = self._store_heap.ints(model_views)
        _translate(self._call, views)
        return views

    def reader(self, model_views: Sequence[Var]) -> Callable[[], list[int]]:
        """A function that gives their values in the current solution."""
        for_call: dict[Call, tuple[Array[Var], Array[int]]] = {}

        def read() -> list[int]:
            if self._call not in for_call:  # the model may have been posted anew
                for_call[self._call] = self.views(model_views), self._store_heap.ints(model_views)
            read_values(self.store, *for_call[self._call])
            return to_list(for_call[self._call][1])

        return read

    def real_values(self) -> list[float]:
        """Of all the model's reals, in the current solution."""
        if self.mixed:
            return self.mixed.cooperation.real_values()
        return [real.low for real in self._model.reals]

    def stop(self) -> None:
        """From any thread."""
        self._is_stopped = self.store.stop_requested = True

    def sibling(self, variant: int) -> Solving:
        """Another search with the same variables, on the same model."""
        other = Solving(self._heap, self._model, self._solve, self._host)
        other._wishes, other._shadows = self._wishes._replace(variant=variant), self._shadows
        other._printed, other._printed_reals = self._printed, self._printed_reals
        other._post()
        return other

    @property
    def wants_more(self) -> bool:
        """Than the first solution."""
        return self.is_optimising or self._wishes.enumerates

    @property
    def objective_value(self) -> float | None:
        """In the current solution."""
        if not self.is_optimising:
            return None
        value = self.direction * lb(self.store, self.search.objective)
        return number_at(value) if self._has_real_objective else value

    @property
    def objective_bound(self) -> float | None:
        """What no solution can beat, if the objective is an integer."""
        beyond_limit = self.search.objective_limit + 1
        bound = beyond_limit if self.is_complete else min(self.search.objective_bound, beyond_limit)
        return self.as_objective_bound(bound)

    def as_objective_bound(self, bound: int) -> float | None:
        is_known = self.is_optimising and not self._has_real_objective and not is_infinite(bound)
        return self.direction * bound if is_known else None

    @property
    def gave_up(self) -> bool:
        return self.store.gave_up

    @property
    def is_complete(self) -> bool:
        """Whether the search has proved that there is no other, or no better, solution."""
        return self.has_ended and self.search.is_exhaustive and not self.gave_up

    @property
    def counts(self) -> dict[str, int]:
        search, learner = self.search, self._learning and self._learning.engine.learner
        return {
            "propagations": self.store.propagations,
            "nodes": search.nodes,
            "failures": search.failures,
            "restarts": search.restarts,
            "peakDepth": search.peak_depth,
            **({"nogoods": learner.conflicts, "backjumps": learner.backjumps} if learner else {}),
            **(self.mixed.statistics if self.mixed else {}),
        }

    def batches(self, shown: Shown, may_wait: bool = False) -> Iterator[Batch]:
        """The solutions until the search ends or pauses. If they `may_wait`, many come at once."""
        is_plain = not (self.mixed or shown.has_reals or self._learning)
        if may_wait and is_plain and self.wants_more and not self.is_optimising:
            yield from self._collect(shown.views)
            return
        read_ints = self.reader(shown.views)
        for _ in self.solutions():
            reals = self.real_values() if shown.has_reals else ()
            yield Batch(1, read_ints(), reals, self.objective_value)

    def _collect(self, model_views: Sequence[Var]) -> Iterator[Batch]:
        width, outcome = len(model_views), SOLUTION
        if self._batch is None:
            room = new_array(self._store_heap.memory, int, max(BATCH_WORDS, width))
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
        if self.mixed and self.mixed.goes_whole and not self.store.failed:
            if (yield from self.mixed.solve_whole()):
                self.has_ended = True
                return
            limit = self.search.objective_limit
            self._post(may_go_whole=False)
            self.search.objective_limit = limit
        with self.driver.clock():
            while (outcome := self.driver.next_solution()) == SOLUTION:
                yield
                judge = self.mixed or self._helper
                if judge and judge.note_solution():
                    self.is_unbounded = True
                    return
        if self._tracer:
            self._tracer.end()
        self.has_ended = outcome == FINISHED
