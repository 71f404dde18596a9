"""Posts a model to a new store, and compiles the search on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from metas.annotations import combinators  # noqa: F401  (fills the registry)
from metas.annotations.choices.variables import shuffle_weights
from metas.annotations.combinators.cooperate import join_search, new_cooperating
from metas.annotations.engine.backjumping import FIRST_REVIEW
from metas.annotations.engine.loop import exit_top
from metas.annotations.engine.protocol import Combinator
from metas.annotations.language.bounds import Bound, in_store
from metas.annotations.language.compiler import Compiler, Host
from metas.annotations.language.default_search import decision_variables, default_search
from metas.annotations.language.macros import COOPERATE, FAILURES
from metas.annotations.language.options import AUTO, CUTS, ON, PRESOLVE, RELAXATION, SearchOptions
from metas.annotations.language.plan import plan_search
from metas.annotations.language.search_values import SearchValues
from metas.annotations.language.solve_item import annotation_parts
from metas.annotations.language.terms import FloatVar, SolveItem, Term, argument_of, term
from metas.annotations.parallel.division import Division, divide
from metas.meta.cooperation import Cooperation, Setting, may_have_installed_solvers
from metas.meta.routing import BUILT_IN, is_mixed
from metas.solvers.fd.aliases import has_wide_domain
from metas.solvers.fd.call import Call, translated
from metas.solvers.fd.cliques import post_cliques
from metas.solvers.fd.fused_lookups import post_fused_lookups
from metas.solvers.fd.posting import Posting, post_model
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import END, wrapping_add
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, discard, new, new_array, null, to_list
from metas.solvers.learning.exchange import Exchange
from metas.solvers.learning.learner import new_learner
from metas.solvers.learning.phases import new_phases
from metas.solvers.linear.cuts.separation import Separator
from metas.solvers.linear.diophantine import lacks_integer_solution
from metas.solvers.model import MINIMIZE, SATISFY, Model
from metas.solvers.store.domains import lb
from metas.solvers.store.narrowing import fail, set_ub
from metas.solvers.store.propagation import propagate
from metas.solvers.store.reals import new_real
from metas.solvers.store.sealing import seal
from metas.solvers.store.state import GIVEN
from metas.solvers.views import Var, negated

if TYPE_CHECKING:  # only the runs that need these import them
    from metas.annotations.tracing.tracer import Tracer
    from metas.meta.plugins.solvers import PluginSolver


class Request(NamedTuple):
    heap: Heap
    model: Model
    solve: SolveItem
    host: Host
    search_values: SearchValues
    options: SearchOptions
    printed: Sequence[Var]  # these and the reals tell solutions apart
    printed_reals: Sequence[int]
    bounds: Sequence[Bound] = ()  # they hold as the model's constraints do
    restart_values: Sequence[Term] = ()

    @property
    def is_enumeration(self) -> bool:
        return self.options.enumerates and self.solve.goal == SATISFY


@kernel
def _translate(call: Call, views: Array[Var]) -> None:
    for i in range(len(views)):
        views[i] = translated(call, views[i])


class Instance:
    """The same request always gives the same variables. It ends at the root's fixpoint."""

    def __init__(self, request: Request) -> None:
        self._request, self.heap = request, request.heap.part()
        self.parts = annotation_parts(
            request.solve, request.host, request.options, request.restart_values
        )
        self.tracer: Tracer | None = None
        self.compiler = compiler = self._post()
        self.store, self.search = compiler.store, compiler.search
        request.host.note_compiler(compiler)
        for bound in request.bounds:
            set_ub(self.store, *in_store(compiler, bound), GIVEN)
        self._set_objective()
        self._compile()
        self._settle_root()
        self._begin_learning()

    def views(self, model_views: Sequence[Var]) -> Array[Var]:
        views = self.heap.ints(model_views)
        _translate(self.call, views)
        return views

    def _post(self) -> Compiler:
        _, model, solve, host, search_values, options, *_ = request = self._request
        heap, parts = self.heap, self.parts
        may_learn = not (request.is_enumeration or parts.reads_failed_runs)
        learns = options.learning == ON or (options.learning == AUTO and may_learn)
        keeps_learning = learns and (options.learning == ON or self._depends_on_learning)
        # Without learning, a programmed search keeps the statistics with which it was released.
        presolves = (learns or not parts.is_programmed) and PRESOLVE not in options.disabled
        posting = Posting(favours_learning=keeps_learning, merges_duplicates=presolves)
        # Beside the linear relaxation, other solvers have constraints of their own, or a strategy.
        self.needs_loop = bool(parts.strategy or host.solvers) or is_mixed(model)
        self.cooperation: Cooperation | None = None
        relaxes = RELAXATION not in options.disabled and (learns or has_wide_domain(model))
        if self.needs_loop or options.explains_routing or relaxes:
            self.cooperation = cooperation = Cooperation(
                heap, model, self._plugin_solvers(), posting
            )
            cooperation.name_at, self.call = host.name_at, cooperation.call
            if cooperation.plugins:
                cooperation.offer_to_plugins()
            if cooperation.plugins:
                cooperation.enter_python()
        else:
            self.call = post_model(heap, model, posting)
        if presolves:
            scratch = Heap()
            post_cliques(self.call.store, scratch.memory)
        if presolves and keeps_learning:
            post_fused_lookups(self.call)
        discard(heap.memory, self.call.store.differences)

        compiler = Compiler(heap, self.call, solve, search_values, host)
        compiler.learns, compiler.search.next_review = (
            learns,
            END if keeps_learning else FIRST_REVIEW,
        )
        compiler.cooperation, compiler.disabled = self.cooperation, options.disabled
        return compiler

    def _plugin_solvers(self) -> dict[str, PluginSolver]:
        request = self._request
        if not (self.needs_loop or request.options.explains_routing) or not (
            request.host.solvers or may_have_installed_solvers()
        ):
            return {}
        from metas.meta.plugins.solvers import plugin_solvers

        return plugin_solvers(request.host.solvers, BUILT_IN)

    @property
    def _depends_on_learning(self) -> bool:
        """Activities come from nogoods, which are also all that a restart keeps of its failures."""
        parts, values = self.parts, self._request.search_values.values()
        restarts = "metas_restart" in parts.combinators and FAILURES in values
        return parts.reads_activity or bool(parts.restart) or restarts

    def _set_objective(self) -> None:
        compiler, search, solve = self.compiler, self.search, self._request.solve
        search.objective_limit, search.gap = (
            INFINITY if solve.objective else END,
            self._request.options.tolerances.gap,
        )
        if solve.objective:
            goal = argument_of(self._request.model, solve.objective)
            if isinstance(goal, float):
                x = new_real(self.store, goal, goal)
            else:
                x = compiler.real_view(goal) if isinstance(goal, FloatVar) else compiler.view(goal)
            search.objective = self.store.objective = x if solve.goal == MINIMIZE else negated(x)

    def _completion(self, printed: Array[Var]) -> Term:
        """A strategy that is named, and a plug-in solver's disjunctions, come before labelling."""
        cooperation, request = self.cooperation, self._request
        if cooperation and (self.parts.strategy or cooperation.has_plugin_disjunctions):
            return COOPERATE
        return default_search(
            self.compiler, printed, request.is_enumeration, COOPERATE if self.needs_loop else None
        )

    def _compile(self) -> None:
        compiler, search, options = self.compiler, self.search, self._request.options
        self._strategy_name, printed = "heuristic", self.views(self._request.printed)
        if self.cooperation:
            self._cooperating = new_cooperating(compiler, always_solves=bool(self.parts.strategy))
            if self.parts.strategy:
                from metas.annotations.language.strategy_language import compile_strategy

                self._strategy_name = compile_strategy(
                    compiler, self.cooperation, self.parts.strategy
                )
        compiler.decisions = decision_variables(compiler)
        compiler.completion = self._completion(printed)
        plan = plan_search(compiler, self.parts, printed, options)
        top = (
            term("metas_under_assumptions", plan.search) if options.is_incremental else plan.search
        )
        search.top, self.may_repeat = compiler.compile(top), plan.may_repeat
        self.division = divide(compiler, self.parts, plan, options)
        search.keeps_path = self.division is Division.SPLIT
        if listener := compiler.host.tree_listener:
            from metas.annotations.tracing.tracer import Tracer

            self.tracer = Tracer(compiler, listener, search.top)
            search.top = self.tracer.top
        search.top.parent = new(self.heap.memory, Combinator)
        search.top.parent.exit = exit_top

    def _settle_root(self) -> None:
        store, search, options = self.store, self.search, self._request.options
        if self.cooperation:
            self.cooperation.finish_posting(search.objective)
        seal(store)
        search.incumbent = new_array(self.heap.memory, int, len(store.bounds))
        search.random_state = wrapping_add(options.seed, options.variant)
        if self.division is Division.PORTFOLIO and options.variant:
            shuffle_weights(search)
        if propagate(store) and self.cooperation:
            self._start_cooperation(self.cooperation)
        search.objective_bound = lb(store, search.objective)

    def _start_cooperation(self, cooperation: Cooperation) -> None:
        request, compiler, printed = self._request, self.compiler, None
        if request.is_enumeration and not request.restart_values:  # whose runs may repeat a point
            printed = to_list(self.views(request.printed)) + [
                cooperation.splitter.reals[n] for n in request.printed_reals
            ]
        setting = Setting(
            request.options.tolerances,
            printed,
            not (self.parts.is_programmed or request.options.is_incremental),
            compiler.posted,
            not self.search.has_queue,
            PRESOLVE not in request.options.disabled,
        )
        cooperation.start(setting, compiler.guarded)
        if CUTS in request.options.disabled:
            cooperation.linear.separator = null(Separator)
        self._cooperating.is_optional = not self.needs_loop
        join_search(self._cooperating, compiler, cooperation, self._strategy_name)
        if not self.needs_loop and lacks_integer_solution(cooperation.primitives):
            fail(self.store, GIVEN)

    @property
    def is_for_highs(self) -> bool:
        """Whether it is a linear model with floats, whose answer no annotation can change."""
        request, parts = self._request, self.parts
        is_steered = parts.is_programmed or (parts.is_annotated and request.solve.goal == SATISFY)
        if (
            is_steered
            or parts.strategy
            or request.is_enumeration
            or request.options.is_incremental
            or self.store.failed
            or not self.cooperation
        ):
            return False
        return self.cooperation.primitives.is_linear and self.cooperation.interval.has_reals

    def _begin_learning(self) -> None:
        store, search = self.store, self.search
        search.counts_failures |= store.counts_failures
        if not self.compiler.learns or store.failed:
            store.counts_failures = search.counts_failures
            return
        search.learner = learner = new_learner(store)
        store.log, learner.analysis.bumps = learner.log, self.parts.reads_activity
        if self.parts.reads_activity:
            learner.phases = new_phases(store)
        store.trail.length = 0
        if self.division is Division.PORTFOLIO:
            learner.exchange = new(self.heap.memory, Exchange)
