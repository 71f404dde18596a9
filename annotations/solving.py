"""One run of the search on a model: set it up, then draw its solutions."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from metas.annotations import combinators  # noqa: F401  (fills the registry)
from metas.annotations.compiler import Compiler, Host, ProgramNotes, refusal
from metas.annotations.engine import SOLUTION, begin, exit_top, next_solution
from metas.annotations.helper import Helper
from metas.annotations.instructions import Program
from metas.annotations.learning import ON, Learning, is_free, may_learn
from metas.annotations.plan import Wishes, is_programmed, plan_search, strategy_of
from metas.annotations.protocol import Combinator
from metas.annotations.shadows import LEAK, holds_shadow, record_of, withdraw_shadows
from metas.annotations.terms import FloatVar, IntVar, SolveItem, argument_of
from metas.meta.detection import is_mixed
from metas.solvers.errors import ModelError
from metas.solvers.fd.aliases import adopt_new_bounds, has_wide_domain
from metas.solvers.fd.call import Call, constant, translated
from metas.solvers.fd.cliques import post_cliques
from metas.solvers.fd.domains import lb, read_values
from metas.solvers.fd.posting import post_model
from metas.solvers.fd.propagation import propagate
from metas.solvers.fd.sealing import seal
from metas.solvers.interval.reals import number_at, ordinal_of
from metas.solvers.kernel.arithmetic import INFINITY, is_infinite
from metas.solvers.kernel.intrinsics import END, wrapping_add
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, discard, new, new_array, to_list
from metas.solvers.model import MINIMIZE, SATISFY, Model
from metas.solvers.views import Var, negated

if TYPE_CHECKING:
    from metas.annotations.mixed import MixedRun

CLOCK_TICK = 0.001  # seconds


@kernel
def _translate(call: Call, views: Array[Var]) -> None:
    for i in range(len(views)):
        views[i] = translated(call, views[i])


class Solving:
    """`printed` and `printed_reals` are the model's variables that tell solutions apart."""

    def __init__(self, heap: Heap, model: Model, solve: SolveItem, host: Host) -> None:
        self._heap, self._model, self._solve, self._host = heap, model, solve, host
        self._is_stopped = self._has_ended = False
        self._compiler: Compiler | None = None
        self._helper: Helper | None = None
        self.mixed: MixedRun | None = None
        self.may_repeat = self.is_unbounded = False
        self.known_solution: Sequence[int] = ()  # its bounds, which no nogood may exclude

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
        self._compiler = compiler = Compiler(heap, call, self._shadows, self._host)
        self.store, self.search = store, search = call.store, compiler.search
        store.stop_requested = self._is_stopped
        search.random_state = wrapping_add(wishes.seed, 0)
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
        self.may_repeat = plan.may_repeat
        search.top = compiler.compile(plan.search)
        search.top.parent = new(heap.memory, Combinator)
        search.top.parent.exit = exit_top
        self.learning = Learning(compiler, self._solve, printed, wishes) if learns else None
        seal(store)
        search.incumbent = new_array(heap.memory, int, len(store.bounds))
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
            search.objective = x if self._solve.goal == MINIMIZE else negated(x)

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
        self._is_stopped = True
        if self._compiler:
            self._compiler.store.stop_requested = True

    @property
    def objective_value(self) -> float | None:
        """In the current solution."""
        if self._solve.goal == SATISFY:
            return None
        value = lb(self.store, self.search.objective) * (1 if self._solve.goal == MINIMIZE else -1)
        return number_at(value) if self._has_real_objective else value

    @property
    def objective_bound(self) -> int | None:
        """What no solution can beat, if the objective is an integer."""
        if self._solve.goal == SATISFY or self._has_real_objective:
            return None
        search = self.search
        bound = search.objective_limit + 1 if self.is_complete else search.objective_bound
        return None if is_infinite(bound) else bound * (1 if self._solve.goal == MINIMIZE else -1)

    @property
    def is_complete(self) -> bool:
        """Whether the search has proved that there is no other, or no better, solution."""
        is_sound = not (self.store.stop_requested or self.store.gave_up)
        return self._has_ended and is_sound and self.search.is_exhaustive

    def solutions(self) -> Iterator[None]:
        """At each step the store holds a solution."""
        yield from self._search()
        self._has_ended = not self.is_unbounded

    def _search(self) -> Iterator[None]:
        if self.mixed and self.mixed.goes_whole and not self.store.failed:
            self.search.is_exhaustive = yield from self.mixed.solve_whole()
            if self.search.is_exhaustive:
                return
            limit = self.search.objective_limit
            self._post(may_go_whole=False)
            self.search.objective_limit = limit
        if self.learning and (yield from self.learning.solutions(self.known_solution)):
            return
        self.may_repeat |= self.search.solutions > 0
        assert self._compiler
        ended = threading.Event()
        if self._compiler.reads_clock:
            threading.Thread(target=self._keep_clock, args=(ended,), daemon=True).start()
        try:
            begin(self.search)
            while next_solution(self.search) == SOLUTION:
                yield
                judge = self.mixed or self._helper
                if judge and judge.note_solution():
                    self.is_unbounded = True
                    return
        finally:
            ended.set()
        if self._compiler.error:
            raise self._compiler.error
        if self.search.culprit:
            raise self._no_value(self._compiler.programs[Program(self.search.culprit.address)])

    def _keep_clock(self, ended: threading.Event) -> None:
        start = time.monotonic()
        while not ended.wait(CLOCK_TICK):
            self.search.clock = int(1000 * (time.monotonic() - start))

    def _no_value(self, notes: ProgramNotes) -> ModelError:
        for reader, x in notes.variables.items():
            if reader.low != reader.high or reader.real_low != reader.real_high:
                name = self._host.name_at(record_of(self._model, x).position)
                return refusal(
                    notes.term,
                    f"an expression needs the value of a variable ({name}) that is not fixed at "
                    "this node; search on it first, or use cur_lb, cur_ub or cur_size",
                )
        return refusal(notes.term, "an expression has no value, as after a division by zero")
