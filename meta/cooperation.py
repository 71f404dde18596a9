"""Assembles the solvers that work on a model beside the finite-domain one."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from metas.meta.clones import Clones, freeze
from metas.meta.configuration import Configuration, add_to_pool, every_solver, mark_dirty
from metas.meta.routing import ALL_BUILT_IN, BUILT_IN, Routing, has_reals
from metas.meta.strategies import new_strategy
from metas.solvers.checking.kernel_evaluator import new_evaluator
from metas.solvers.cooperating import (
    FOREIGN_MESSAGE,
    NONLINEAR_MESSAGE,
    ROW_MESSAGE,
    Disjunction,
    Message,
    Projection,
    StoreSolver,
)
from metas.solvers.fd.call import Call
from metas.solvers.fd.posting import Posting, post_model
from metas.solvers.fd.solver import FiniteDomainSolver, new_fd_solver
from metas.solvers.interval import solver as interval
from metas.solvers.interval.builtins import FLOAT_BUILTINS
from metas.solvers.interval.points import Points, new_points, read_reals
from metas.solvers.interval.posting import post_primitives, split_floats
from metas.solvers.interval.roots import new_roots
from metas.solvers.kernel.intrinsics import END, address_of
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, copy_of, new, new_array, push, to_floats
from metas.solvers.linear import relaxations  # noqa: F401  (fills the registry)
from metas.solvers.linear.relaxing import (
    new_relaxer,
    relax_constraint,
    relax_model,
    relaxations_for,
)
from metas.solvers.linear.solver import new_linear_solver
from metas.solvers.model import CLAMPED, DEFINED, INTRODUCED, TO_LINEAR, Model
from metas.solvers.primitives import (
    NO_COLUMN,
    Primitives,
    column_of,
    find_column,
    has_products,
    mark_beyond_rows,
    new_primitives,
)
from metas.solvers.store.state import GIVEN, Propagator, new_cell, new_cells
from metas.solvers.tolerances import Tolerances
from metas.solvers.views import Var, variable_of, view_of

if TYPE_CHECKING:  # only a run with a plug-in or a programmed strategy imports these
    from metas.meta.plugins.solvers import Guard, PluginSolver
    from metas.meta.plugins.state import PluginState
    from metas.meta.plugins.translation import Translator


class Setting(NamedTuple):
    """What the solvers need to know about the search."""

    tolerances: Tolerances
    printed: Sequence[Var] | None  # the output variables, if solutions are enumerated
    may_leave_box: bool  # a solution on floats may lie outside the current node's box
    posted: Sequence[Propagator]  # the constraints that `post` combinators add
    is_depth_first: bool
    presolves: bool


@kernel
def _watch(this: StoreSolver, is_watched: Array[int]) -> None:
    store = this.store
    for variable, domain in enumerate(store.domains):
        x = view_of(variable)
        if domain.is_real == this.is_real and (
            is_watched[variable] or find_column(this.primitives, variable) != NO_COLUMN
        ):
            push(store.memory, this.watched, x)


@kernel
def _fill_pool(this: Configuration, primitives: Primitives, interval_place: int) -> None:
    """Add the rows, products and curves that the finite-domain solver does not enforce."""
    message = new(this.store.memory, Message)
    for row in primitives.rows[: primitives.pooled_rows]:
        message.kind, message.item = ROW_MESSAGE, address_of(row)
        for target, is_routed in ((0, row.for_linear), (interval_place, row.for_interval)):
            message.target = target
            if is_routed:
                add_to_pool(this, message)
    for primitive in primitives.nonlinear:
        message.kind, message.item, message.target = (
            NONLINEAR_MESSAGE,
            address_of(primitive),
            interval_place,
        )
        add_to_pool(this, message)


@kernel
def _order_variables(
    this: Configuration, fd: FiniteDomainSolver, call: Call, first: Array[int]
) -> None:
    """Set the projection order, with `first` in front, and mark the decision variables."""
    memory, count = this.store.memory, len(this.store.domains)
    this.order, fd.is_decision = new_array(memory, int, count), new_array(memory, int, count)
    for variable in first:
        if not fd.is_decision[variable]:
            this.order[this.preferred], fd.is_decision[variable] = variable, True
            this.preferred += 1
    place = this.preferred
    for variable in range(count):
        if not fd.is_decision[variable]:
            this.order[place], place = variable, place + 1
    for number, declared in enumerate(call.model.variables):
        if not declared.flags & (INTRODUCED | DEFINED):
            fd.is_decision[variable_of(call.views[number])] = True


@kernel
def _mark_domains_beyond_rows(call: Call, primitives: Primitives) -> None:
    """Note what domains say that rows and bounds cannot: holes, and bounds past 64 bits."""
    for number, variable in enumerate(call.model.variables):
        primitives.is_linear &= not len(variable.ranges)
        if variable.flags & CLAMPED:
            mark_beyond_rows(primitives, call.views[number])


class Cooperation:
    """Posts the model to its solvers. Then call `finish_posting`, seal the store, and `start`."""

    def __init__(
        self, heap: Heap, model: Model, plugins: dict[str, PluginSolver], posting: Posting
    ) -> None:
        self._heap, self._model, self.plugins = heap, model, plugins
        self.routing = Routing(heap, model, plugins)
        self.call = call = post_model(heap, model, posting)
        self.store, self.primitives = call.store, new_primitives(call.store)
        self._relaxer, self._relaxations = (
            new_relaxer(call, self.primitives),
            relaxations_for(heap, model),
        )
        self._scratch = Heap()
        call.scratch = self._scratch.memory
        self.splitter = split_floats(heap, call, self.primitives)
        self._add_routed_rows()
        self.configuration = configuration = new(heap.memory, Configuration)
        configuration.store, configuration.parked = self.store, new(heap.memory, Disjunction)
        configuration.strategy = new_strategy(heap.memory, "heuristic")
        configuration.projection = new(heap.memory, Projection)
        configuration.projection.memory = heap.memory
        self.clones = new(heap.memory, Clones)
        self.clones.configuration = configuration
        self.projection_order: list[int] = []
        self.hints: dict[Var, float] = {}  # from a warm start
        self.name_at: Callable[[int], str] = str
        self.plugin_state: PluginState | None = None

    def _add_routed_rows(self) -> None:
        rows = self.primitives.rows
        for item in self.routing.routed_past_fd():
            first = len(rows)
            is_exact = relax_constraint(self._relaxer, item, self._relaxations[item.predicate])
            item.taken_by = ALL_BUILT_IN & ~item.withheld_from if is_exact else 0
            for row in rows[first:]:
                row.is_implied, row.for_linear = False, bool(item.taken_by & TO_LINEAR)
                row.for_interval = not row.for_linear

    @cached_property
    def translator(self) -> Translator:
        from metas.meta.plugins.translation import Translator

        return Translator(self.splitter, self.name_at)

    def offer_to_plugins(self) -> None:
        """Offer each constraint to the plug-in solvers, and drop those that accept none."""
        from metas.meta.decoding import Decoder

        decoder, routing = Decoder(self.splitter, self.translator), self.routing
        for place, item in routing.items():
            route = routing.routes.get(place)
            constraint = (
                None
                if route in BUILT_IN
                else decoder.constraint(routing.names[item.predicate], item)
            )
            for name, plugin in self.plugins.items():
                if constraint and route in (None, name) and plugin.accepts(constraint):
                    routing.plugin_takers.setdefault(place, []).append(name)
                    plugin.add(
                        decoder.with_real_outputs(constraint, plugin.input_count(constraint))
                    )
        self.plugins = {name: plugin for name, plugin in self.plugins.items() if plugin.constraints}
        for plugin in self.plugins.values():
            plugin.post(self._heap, self.translator)
            self.primitives.is_linear = False
            for x in plugin.unknowns:
                mark_beyond_rows(self.primitives, view_of(x.index))
                if not x.is_integer:
                    column_of(self.primitives, x.index)

    def enter_python(self) -> None:
        """Prepare for plug-in solvers or a plug-in strategy, which keep objects in Python."""
        from metas.meta.plugins.state import PluginState

        self.plugin_state = self.plugin_state or PluginState(
            self.translator, [*self.plugins.values()]
        )

    @property
    def has_plugin_disjunctions(self) -> bool:
        """Whether some plug-in solver may project disjunctions. A function never does."""
        return any(not plugin.is_function for plugin in self.plugins.values())

    @property
    def solver_names(self) -> list[str]:
        """The solvers' names, in the order in which they are projected."""
        return ["linear", "fd", *self.plugins, "interval"]

    def finish_posting(self, objective: Var) -> None:
        """Call this after the search has been compiled, because that may add variables."""
        self.routing.check(FLOAT_BUILTINS)
        store, self._objective = self.store, objective
        if variable_of(objective) and has_products(self.primitives) and not store.failed:
            from metas.solvers.interval.quadratics import add_quadratic_structure

            add_quadratic_structure(self.splitter)
        post_primitives(self.splitter, objective)
        self._told, self._projected = (
            new_cells(store, len(store.bounds) + 1, 0),
            new_cells(store, len(store.bounds), END),
        )
        self._interval_cells = new_cells(store, interval.CELL_COUNT, 0)
        self._is_assuming = new_cells(store, len(self.solver_names), 0)
        self.clones.count, self.clones.current = new_cell(store, 0), new_cell(store, 0)

    def start(self, setting: Setting, guard: Guard) -> None:
        """Create the solvers and fill the pool. The root must be propagated and consistent."""
        store, primitives, configuration = self.store, self.primitives, self.configuration
        primitives.root_bounds = copy_of(store.memory, int, store.bounds[:])
        if variable_of(self._objective):
            column_of(primitives, variable_of(self._objective))
        scratch, self._relaxer.tightens_rows = Heap(), setting.presolves
        relax_model(self._relaxer, self._relaxations, scratch.memory)
        _mark_domains_beyond_rows(self.call, primitives)
        self.linear, self.fd = (
            new_linear_solver(primitives, self._objective, self._told),
            new_fd_solver(primitives),
        )
        self.points = self._new_points(setting, guard)
        self.interval = interval.new_interval_solver(self.points, self._interval_cells)
        self.interval.has_plugin_solvers = bool(self.plugins)
        plugins = [plugin.for_kernel(guard) for plugin in self.plugins.values()]
        for place, solver in enumerate([self.linear, self.fd, *plugins, self.interval]):
            solver.is_assuming = self._is_assuming + place
            push(store.memory, configuration.solvers, solver)
        is_watched = new_array(store.memory, int, len(store.domains))
        if configuration.strategy.convert:
            is_watched = self._heap.ints([True] * len(is_watched))
        for x in (x for plugin in self.plugins.values() for x in plugin.unknowns):
            is_watched[x.index] = True
        for own, is_real in ((self.fd, False), (self.interval, True)):
            own.is_real, own.projected = is_real, self._projected
            _watch(own, is_watched)
        _order_variables(configuration, self.fd, self.call, self._heap.ints(self.projection_order))
        self._fill_pool(setting, guard)

    def _new_points(self, setting: Setting, guard: Guard) -> Points:
        primitives, tolerances = self.primitives, setting.tolerances
        evaluator = new_evaluator(self.call, FLOAT_BUILTINS, tolerances.feasibility)
        points = new_points(primitives, evaluator, self.splitter.reals, self._objective)
        points.tolerance, points.gap, points.precision = tolerances
        points.may_leave_box = setting.may_leave_box and not self.plugins
        for x, hint in self.hints.items():
            points.hints[find_column(primitives, variable_of(x))] = hint
        for propagator in setting.posted:
            push(self.store.memory, points.rechecked, propagator)
        for plugin in self.plugins.values():
            for box in plugin.black_boxes(self._heap, guard):
                push(self.store.memory, points.black_boxes, box)
        if setting.printed is not None and has_reals(self._model):
            points.roots = new_roots(
                self._heap, primitives, setting.printed, tolerances.feasibility
            )
            for column in self._computed_columns():
                push(self.store.memory, points.roots.computed, column)
        return points

    def _computed_columns(self) -> Iterator[int]:
        """The reals that a plug-in function gives from integers alone."""
        for plugin in self.plugins.values():
            yield from (find_column(self.primitives, x.index) for x in plugin.computed_reals())

    def _fill_pool(self, setting: Setting, guard: Guard) -> None:
        configuration, clones = self.configuration, self.clones
        _fill_pool(configuration, self.primitives, len(configuration.solvers) - 1)
        message = new(self.store.memory, Message)
        for name, plugin in self.plugins.items():
            for constraint in plugin.constraints:
                message.kind, message.item = FOREIGN_MESSAGE, self.translator.number_of(constraint)
                message.target, message.cause = self.solver_names.index(name), GIVEN
                add_to_pool(configuration, message)
        clones.are_kept_for_good = not setting.is_depth_first
        if state := self.plugin_state:
            clones.save_plugins = guard(partial(state.save, setting.is_depth_first))
            clones.restore_plugins = guard(partial(state.restore, setting.is_depth_first))
        mark_dirty(configuration, every_solver(configuration))
        freeze(clones)

    def real_values(self) -> list[float]:
        """The values of the model's float variables in the current solution."""
        read_reals(self.points)
        return to_floats(self.points.evaluator.reals)

    @property
    def has_started(self) -> bool:
        """The solvers have not if the root failed first."""
        return bool(self.configuration.solvers)

    @property
    def counts(self) -> dict[str, int]:
        configuration = self.configuration
        if not self.has_started:
            return {}
        return {
            "clones": configuration.clones,
            "weakProjections": configuration.weak_projections,
            "strongProjections": configuration.strong_projections,
            "lpSolves": self.linear.solves,
            "cuts": self.linear.separator.cuts if self.linear.separator else 0,
            "lpIterations": self.linear.program.simplex.iterations,
        }


def may_have_installed_solvers() -> bool:
    """Whether a package declares plug-in solvers. This avoids the slow `importlib.metadata`."""
    for folder in sys.path:
        with contextlib.suppress(OSError):
            for name in os.listdir(folder or "."):
                if name.endswith((".dist-info", ".egg-info")) and _names_solvers(
                    os.path.join(folder, name)
                ):
                    return True
    return False


def _names_solvers(distribution: str) -> bool:
    with (
        contextlib.suppress(OSError),
        open(os.path.join(distribution, "entry_points.txt"), "rb") as file,
    ):
        return b"[metas.solvers]" in file.read()
    return False
