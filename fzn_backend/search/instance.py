"""Posts a model to a new store, and compiles the search on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from metas.annotations import combinators  # noqa: F401  (fills the registry)
from metas.annotations.choices.variables import shuffle_weights
from metas.annotations.engine.backjumping import FIRST_REVIEW
from metas.annotations.engine.loop import exit_top
from metas.annotations.engine.protocol import Combinator
from metas.annotations.helper import Helper
from metas.annotations.language.compiler import Compiler, Host
from metas.annotations.language.default_search import decision_variables, default_search
from metas.annotations.language.macros import FAILURES
from metas.annotations.language.options import AUTO, ON, SearchOptions
from metas.annotations.language.plan import plan_search
from metas.annotations.language.search_values import SearchValues
from metas.annotations.language.solve_item import annotation_parts
from metas.annotations.language.terms import FloatVar, SolveItem, argument_of
from metas.annotations.parallel.division import Division, divide
from metas.fzn_backend.search.driver import Driver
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
from metas.solvers.learning.learner import new_learner
from metas.solvers.model import MINIMIZE, SATISFY, Model
from metas.solvers.store.domains import lb
from metas.solvers.store.propagation import propagate
from metas.solvers.store.sealing import seal
from metas.solvers.views import Var, negated

if TYPE_CHECKING:  # these two are imported only by the runs that need them
    from metas.annotations.mixed import MixedRun
    from metas.annotations.tracing.tracer import Tracer


class Request(NamedTuple):
    heap: Heap
    model: Model
    solve: SolveItem
    host: Host
    search_values: SearchValues
    options: SearchOptions
    printed: Sequence[Var]  # these and the reals tell solutions apart
    printed_reals: Sequence[int]

    @property
    def is_enumeration(self) -> bool:
        return self.options.enumerates and self.solve.goal == SATISFY


@kernel
def _translate(call: Call, views: Array[Var]) -> None:
    for i in range(len(views)):
        views[i] = translated(call, views[i])


class Instance:
    """The same request always gives the same variables. It ends at the root's fixpoint."""

    def __init__(self, request: Request, may_go_whole: bool = True) -> None:
        self._request, self.heap = request, request.heap.part()
        self._parts = annotation_parts(request.solve, request.host, request.options)
        self.mixed: MixedRun | None = None
        self.helper: Helper | None = None
        self.tracer: Tracer | None = None
        self.has_real_objective = False
        compiler = self._post(may_go_whole)
        self.store, self.search = compiler.store, compiler.search
        request.host.note_compiler(compiler)
        self._set_objective(compiler)
        printed = self.views(request.printed)
        self._compile(compiler, printed)
        self.driver = Driver(compiler)
        self._settle_root(printed)
        self._begin_learning(compiler)

    def views(self, model_views: Sequence[Var]) -> Array[Var]:
        views = self.heap.ints(model_views)
        _translate(self.call, views)
        return views

    def _post(self, may_go_whole: bool) -> Compiler:
        _, model, solve, host, search_values, options, *_ = self._request
        heap, parts = self.heap, self._parts
        if parts.strategy or options.explains_routing or host.solvers or is_mixed(model):
            from metas.annotations.mixed import MixedRun

            self.mixed = MixedRun(heap, model, solve, host, options, may_go_whole)
        learns = options.learning == ON or (
            options.learning == AUTO and not self._request.is_enumeration
        )
        learns &= not self.mixed
        keeps_learning = learns and (options.learning == ON or self._depends_on_learning)
        self.call = call = (
            self.mixed.call if self.mixed else post_model(heap, model, keeps_learning)
        )
        if learns or not parts.is_programmed:  # else its statistics must stay as they were released
            scratch = Heap()
            post_cliques(call.store, scratch.memory)
        discard(heap.memory, call.store.differences)

        compiler = Compiler(heap, call, solve, search_values, host)
        compiler.learns, compiler.search.next_review = (
            learns,
            END if keeps_learning else FIRST_REVIEW,
        )
        if self.mixed:
            self.mixed.join(compiler, parts.strategy)
        elif has_wide_domain(model):
            self.helper = Helper(compiler)
        elif not (options.keeps_constraints or parts.is_programmed):
            model.constraints.length = 0
            Heap.free(model.constraint_memory)
        return compiler

    @property
    def _depends_on_learning(self) -> bool:
        """Activities come from nogoods, and nogoods are all that a restart keeps of its failures."""
        parts, values = self._parts, self._request.search_values.values()
        restarts = "metas_restart" in parts.combinators and FAILURES in values
        return parts.reads_activity or bool(parts.restart) or restarts

    def _set_objective(self, compiler: Compiler) -> None:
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

    def _compile(self, compiler: Compiler, printed: Array[Var]) -> None:
        search, options = self.search, self._request.options
        compiler.decisions = decision_variables(compiler)
        if not self.mixed:
            compiler.completion = default_search(compiler, printed, self._request.is_enumeration)
        parts = self._parts._replace(is_free=False) if self.mixed else self._parts
        plan = plan_search(compiler, parts, printed, options)
        search.top, self.may_repeat = compiler.compile(plan.search), plan.may_repeat
        self.division = divide(compiler, self._parts, plan, options)
        if self.mixed and self.mixed.goes_whole:
            self.division = Division.HIGHS
        search.keeps_path = self.division is Division.SPLIT
        if listener := compiler.host.tree_listener:
            from metas.annotations.tracing.tracer import Tracer

            self.tracer = Tracer(compiler, listener, search.top)
            search.top = self.tracer.top
        search.top.parent = new(self.heap.memory, Combinator)
        search.top.parent.exit = exit_top

    def _settle_root(self, printed: Array[Var]) -> None:
        store, search, options = self.store, self.search, self._request.options
        seal(store)
        search.incumbent = new_array(self.heap.memory, int, len(store.bounds))
        search.random_state = wrapping_add(options.seed, options.variant)
        if self.division is Division.PORTFOLIO and options.variant:
            shuffle_weights(search)
        propagate(store)
        search.objective_bound = lb(store, search.objective)
        if self.helper:
            self.helper.note_root()
        if self.mixed:
            self.mixed.start(to_list(printed), self._request.printed_reals)

    def _begin_learning(self, compiler: Compiler) -> None:
        store, search = self.store, self.search
        search.counts_failures |= store.counts_failures
        if not compiler.learns or store.failed:
            store.counts_failures = search.counts_failures
            return
        search.learner = learner = new_learner(store)
        store.log, learner.analysis.bumps = learner.log, self._parts.reads_activity
        if self.division is Division.PORTFOLIO:
            learner.exchange = new(self.heap.memory, Exchange)
