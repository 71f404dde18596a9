"""Posts a model to a new store, and compiles the search on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from metas.annotations import combinators  # noqa: F401  (fills the registry)
from metas.annotations.choices.values import shuffle_weights
from metas.annotations.driver import Driver
from metas.annotations.engine.loop import exit_top
from metas.annotations.engine.protocol import Combinator
from metas.annotations.helper import Helper
from metas.annotations.language.compiler import Compiler, Host
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.plan import plan_search
from metas.annotations.language.search_values import SearchValues
from metas.annotations.language.solve_item import is_programmed, strategy_of
from metas.annotations.language.terms import FloatVar, SolveItem, argument_of
from metas.annotations.learning import ON, Learning, is_free, may_learn
from metas.annotations.parallel.division import Division, divide
from metas.meta.detection import is_mixed
from metas.solvers.fd.aliases import has_wide_domain
from metas.solvers.fd.call import Call, constant, translated
from metas.solvers.fd.cliques import post_cliques
from metas.solvers.fd.posting import post_model
from metas.solvers.interval.reals import ordinal_of
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END, wrapping_add
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, discard, new, new_array, to_list
from metas.solvers.learning.exchange import Exchange
from metas.solvers.model import MINIMIZE, SATISFY, Model
from metas.solvers.store.domains import lb
from metas.solvers.store.propagation import propagate
from metas.solvers.store.sealing import seal
from metas.solvers.views import Var, negated

if TYPE_CHECKING:  # these two are imported only by the runs that need them
    from metas.annotations.combinators.tracing import Tracer
    from metas.annotations.mixed import MixedRun


class Request(NamedTuple):
    heap: Heap
    model: Model
    solve: SolveItem
    host: Host
    search_values: SearchValues
    options: SearchOptions
    printed: Sequence[Var]  # these and the reals tell solutions apart
    printed_reals: Sequence[int]


@kernel
def _translate(call: Call, views: Array[Var]) -> None:
    for i in range(len(views)):
        views[i] = translated(call, views[i])


class PostedSearch:
    """The same request always gives the same variables. It ends at the root's fixpoint."""

    def __init__(self, request: Request, may_go_whole: bool = True) -> None:
        self._request, self.heap = request, request.heap.part()
        self.mixed: MixedRun | None = None
        self.helper: Helper | None = None
        self.tracer: Tracer | None = None
        self.has_real_objective = False
        compiler = self._post(may_go_whole)
        self.store, self.search = compiler.store, compiler.search
        request.host.note_compiler(compiler)
        self._aim(compiler)
        printed = self.views(request.printed)
        self._compile_plain(compiler, printed)
        self.learning = self._compile_learning(compiler, printed) if self._learns else None
        self.driver = Driver(compiler, self.learning)
        self._settle_root(printed)

    def views(self, model_views: Sequence[Var]) -> Array[Var]:
        views = self.heap.ints(model_views)
        _translate(self.call, views)
        return views

    def _post(self, may_go_whole: bool) -> Compiler:
        _, model, solve, host, search_values, options, *_ = self._request
        heap, strategy = self.heap, strategy_of(solve, options)
        if strategy or options.explains_routing or host.solvers or is_mixed(model):
            from metas.annotations.mixed import MixedRun

            self.mixed = MixedRun(heap, model, solve, host, options, may_go_whole)
        self._learns = not self.mixed and may_learn(solve, host, options)
        is_eager = self._learns and (options.learning == ON or is_free(solve, host, options))
        self.call = call = self.mixed.call if self.mixed else post_model(heap, model, is_eager)
        if not is_programmed(solve, host):  # whose statistics must not change
            scratch = Heap()
            post_cliques(call.store, scratch.memory)
        discard(heap.memory, call.store.differences)

        compiler = Compiler(heap, call, search_values, host)
        if self.mixed:
            self.mixed.join(compiler, strategy)
        elif has_wide_domain(model):
            self.helper = Helper(compiler)
        elif not options.keeps_constraints:
            model.constraints.length = 0
            Heap.free(model.constraint_memory)
        return compiler

    def _aim(self, compiler: Compiler) -> None:
        search, solve = self.search, self._request.solve
        search.objective_limit = INFINITY if solve.objective else END
        if solve.objective:
            goal = argument_of(self._request.model, solve.objective)
            self.has_real_objective = isinstance(goal, FloatVar | float)
            if isinstance(goal, float):
                x = constant(self.call, ordinal_of(goal))
            else:
                x = compiler.real_view(goal) if isinstance(goal, FloatVar) else compiler.view(goal)
            search.objective = x if solve.goal == MINIMIZE else negated(x)

    def _compile_plain(self, compiler: Compiler, printed: Array[Var]) -> None:
        search, solve, options = self.search, self._request.solve, self._request.options
        plan = plan_search(compiler, solve, printed, options)
        is_whole = self.mixed and self.mixed.goes_whole
        self.division = Division.WHOLE if is_whole else divide(compiler, solve, plan, options)
        search.keeps_path = self.division is Division.SPLIT
        # Should learning give way, the plain search finds its solutions again.
        is_enumerating = options.enumerates and solve.goal == SATISFY
        self.may_repeat = plan.may_repeat or (self._learns and is_enumerating)
        search.top = compiler.compile(plan.search)
        if listener := compiler.host.tree_listener:
            from metas.annotations.combinators.tracing import Tracer

            self.tracer = Tracer(compiler, listener, search.top)
            search.top = self.tracer.top
        search.top.parent = new(self.heap.memory, Combinator)
        search.top.parent.exit = exit_top

    def _compile_learning(self, compiler: Compiler, printed: Array[Var]) -> Learning:
        learning = Learning(compiler, self._request.solve, printed, self._request.options)
        if self.division is Division.RACE:
            learning.engine.exchange = new(self.heap.memory, Exchange)
        if self.tracer:
            self.tracer.follow(learning.engine)
        return learning

    def _settle_root(self, printed: Array[Var]) -> None:
        store, search, options = self.store, self.search, self._request.options
        seal(store)
        search.incumbent = new_array(self.heap.memory, int, len(store.bounds))
        search.random_state = wrapping_add(options.seed, options.variant)
        if self.division is Division.RACE and options.variant:
            shuffle_weights(search)
        propagate(store)
        search.objective_bound = lb(store, search.objective)
        if self.helper:
            self.helper.note_root()
        if self.mixed:
            self.mixed.start(to_list(printed), self._request.printed_reals)
