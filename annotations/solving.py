"""One run of the search on a model: set it up, then draw its solutions."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence

from metas.annotations import combinators  # noqa: F401  (fills the registry)
from metas.annotations.compiler import Compiler, Host, ProgramNotes, refusal
from metas.annotations.engine import SOLUTION, begin, exit_top, next_solution
from metas.annotations.instructions import Program
from metas.annotations.plan import Wishes, plan_search
from metas.annotations.protocol import Combinator
from metas.annotations.shadows import LEAK, Shadows, holds_shadow, record_of, withdraw_shadows
from metas.annotations.terms import IntVar, SolveItem
from metas.solvers.errors import ModelError
from metas.solvers.fd.aliases import adopt_new_bounds, lacks_bounds
from metas.solvers.fd.call import Call, translated
from metas.solvers.fd.domains import lb
from metas.solvers.fd.posting import post_model
from metas.solvers.fd.propagation import propagate
from metas.solvers.fd.sealing import seal
from metas.solvers.fd.store import Store
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END, wrapping_add
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, new, new_array, to_list
from metas.solvers.model import FLOAT, MINIMIZE, SATISFY, SHADOW, VARIABLE, Model
from metas.solvers.views import Var, negated

CLOCK_TICK = 0.001  # seconds


@kernel
def _translate(call: Call, views: Array[Var]) -> None:
    for i in range(len(views)):
        views[i] = translated(call, views[i])


@kernel
def _read_values(store: Store, views: Array[Var], values: Array[int]) -> None:
    for i in range(len(views)):
        values[i] = lb(store, views[i])


class Solving:
    """`printed` are views of the model's variables: those that tell solutions apart."""

    def __init__(
        self, heap: Heap, model: Model, solve: SolveItem, printed: Sequence[Var], host: Host
    ) -> None:
        self._heap, self._model, self._solve, self._host = heap, model, solve, host
        self._printed = printed
        self._is_stopped = False
        self._compiler: Compiler | None = None
        self.may_repeat = False

    def prepare(self, wishes: Wishes) -> None:
        shadows = withdraw_shadows(self._heap, self._model)
        self._refuse_leaks(shadows)
        self._post(shadows, wishes)
        # Propagators are chosen by the bounds at the time of posting, and unbounded ones are slow.
        if not self.store.failed and not self.store.gave_up and adopt_new_bounds(self._call):
            self._post(shadows, wishes)

    def _refuse_leaks(self, shadows: Shadows) -> None:
        objective = self._solve.objective
        if objective and holds_shadow(self._model, objective):
            raise ModelError(LEAK.format(what="the objective"), self._solve.position)
        if shadows and any(IntVar(x) in shadows for x in self._printed):
            raise ModelError(LEAK.format(what="an output variable"), self._solve.position)
        for real in self._model.reals:
            if real.flags & VARIABLE and not real.flags & SHADOW:
                name = self._host.name_at(real.position)
                raise ModelError(f"floats are not supported yet, and {name} is one", real.position)

    def _post(self, shadows: Shadows, wishes: Wishes) -> None:
        heap = self._store_heap = Heap()
        self._call = call = post_model(heap, self._model)
        if not wishes.keeps_constraints and not lacks_bounds(self._model):
            self._model.constraints.length = 0
            Heap.free(self._model.constraint_memory)
        self._compiler = compiler = Compiler(heap, call, shadows, self._host)
        self.store, self.search = store, search = call.store, compiler.search
        store.stop_requested = self._is_stopped
        search.random_state = wrapping_add(wishes.seed, 0)
        search.objective_limit = END
        if (objective := self._solve.objective) and not objective.type & FLOAT:
            x = translated(call, objective.scalar)
            search.objective = x if self._solve.goal == MINIMIZE else negated(x)
        if objective:
            search.objective_limit = INFINITY

        plan = plan_search(compiler, self._solve, self.views(self._printed), wishes)
        self.may_repeat = plan.may_repeat
        search.top = compiler.compile(plan.search)
        search.top.parent = new(heap.memory, Combinator)
        search.top.parent.exit = exit_top
        seal(store)
        search.incumbent = new_array(heap.memory, int, len(store.bounds))
        propagate(store)

    def views(self, model_views: Sequence[Var]) -> Array[Var]:
        views = self._store_heap.ints(model_views)
        _translate(self._call, views)
        return views

    def reader(self, model_views: Sequence[Var]) -> Callable[[], list[int]]:
        """A function that gives their values in the current solution."""
        views, values = self.views(model_views), self._store_heap.ints(model_views)

        def read() -> list[int]:
            _read_values(self.store, views, values)
            return to_list(values)

        return read

    def stop(self) -> None:
        """From any thread."""
        self._is_stopped = True
        if self._compiler:
            self._compiler.store.stop_requested = True

    @property
    def objective_value(self) -> int | None:
        """In the current solution."""
        if self._solve.goal == SATISFY:
            return None
        return lb(self.store, self.search.objective) * (1 if self._solve.goal == MINIMIZE else -1)

    @property
    def is_complete(self) -> bool:
        """Whether the search has proved that there is no other, or no better, solution."""
        has_ended = not (self.search.stack or self.search.next_entered or self.search.descends)
        is_sound = not (self.store.stop_requested or self.store.gave_up)
        return has_ended and is_sound and self.search.is_exhaustive

    def solutions(self) -> Iterator[None]:
        """At each step the store holds a solution."""
        assert self._compiler
        ended = threading.Event()
        if self._compiler.reads_clock:
            threading.Thread(target=self._keep_clock, args=(ended,), daemon=True).start()
        try:
            begin(self.search)
            while next_solution(self.search) == SOLUTION:
                yield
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
            if reader.low != reader.high:
                name = self._host.name_at(record_of(self._model, x).position)
                return refusal(
                    notes.term,
                    f"an expression needs the value of a variable ({name}) that is not fixed at "
                    "this node; search on it first, or use cur_lb, cur_ub or cur_size",
                )
        return refusal(notes.term, "an expression has no value, as after a division by zero")
