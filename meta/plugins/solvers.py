"""Finds the installed plug-in solvers, and adapts each plug-in to the kernel's protocol."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from importlib.metadata import entry_points
from typing import Any, cast

from metas.meta.plugins.translation import Translator
from metas.solvers.cooperating import (
    BOUNDS_MESSAGE,
    DELAYED,
    FOREIGN_MESSAGE,
    REDUNDANT,
    REFUTED,
    SUCCESSFUL,
    KernelSolver,
    Message,
    Projection,
    new_message,
    project_bounds,
)
from metas.solvers.errors import PluginError, blamed_on
from metas.solvers.functions.solver import Function, FunctionSolver
from metas.solvers.interval.points import BlackBox
from metas.solvers.kernel.intrinsics import array_at
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import Heap, append, new, new_array, to_list
from metas.solvers.primitives import find_column
from metas.solvers.protocol import Bounds, Constraint, Disjunction, Solver, Told, Unknown
from metas.solvers.store.citing import cite_bounds, keep_reason
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import fail
from metas.solvers.store.propagator import ON_NOTHING, new_propagator, subscribe_all
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    DECISION,
    GIVEN,
    Cause,
    Propagator,
    Store,
    read,
)
from metas.solvers.views import Var, variable_of, view_of

ENTRY_POINT_GROUP = "metas.solvers"
ANSWERS = {
    Told.SUCCESSFUL: SUCCESSFUL,
    Told.REDUNDANT: REDUNDANT,
    Told.FAILED: REFUTED,
    Told.DELAYED: DELAYED,
}

Guard = Callable[[Callable[..., Any]], Callable[..., Any]]  # makes a function safe for the kernel


def solver_factory(thing: object) -> Callable[[], Solver] | None:
    if isinstance(thing, Function):
        return lambda: FunctionSolver(thing)
    is_solver = isinstance(thing, type) and issubclass(thing, Solver) and hasattr(thing, "name")
    return thing if is_solver else None  # type: ignore[return-value]


def plugin_solvers(
    given: Sequence[Callable[[], Solver]], taken_names: Collection[str]
) -> dict[str, PluginSolver]:
    """The installed and the given solvers, by name. A given one overrides an installed one."""
    factories = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        with blamed_on(f"the installed solver {entry.name}"):
            factory = solver_factory(entry.load())
            if factory is None:
                raise TypeError("it is neither a named subclass of Solver nor a function")
            factories.append(factory)
    plugins = {}
    for factory in [*factories, *given]:
        with blamed_on("the constructor of a plug-in solver"):
            solver = factory()
        if solver.name in taken_names:
            raise PluginError(f"a plug-in solver cannot be called {solver.name}")
        plugins[solver.name] = PluginSolver(solver)
    return plugins


class KernelPlugin(KernelSolver):
    is_watched: Array[int]  # by variable
    accept_foreign: Callable[[Message], bool]


@kernel
def _accept(this: KernelPlugin, message: Message) -> bool:
    if message.kind == BOUNDS_MESSAGE:
        return this.is_watched[variable_of(message.x)] != 0
    return message.kind == FOREIGN_MESSAGE and (
        message.cause == GIVEN or this.accept_foreign(message)
    )


@kernel
def _prune_nothing(store: Store, this: Propagator) -> int:
    return AT_FIXPOINT


@kernel
def _new_scope(store: Store, xs: Array[Var]) -> Propagator:
    """A propagator that never prunes. As a cause, it cites all of the solver's variables."""
    this = new_propagator(store, Propagator, _prune_nothing, CHEAP)
    subscribe_all(store, this, xs, ON_NOTHING)
    return this


class PluginSolver:
    """Wraps a plug-in: shows it only its own unknowns, and names it in any error that it raises."""

    def __init__(self, solver: Solver) -> None:
        self.solver, self._who = solver, f"the plug-in {solver.name}"
        self.constraints: list[Constraint] = []  # those of the model that it has accepted
        self.unknowns: dict[Unknown, None] = {}

    def accepts(self, constraint: Constraint) -> bool:
        with blamed_on(self._who):
            return bool(self.solver.accept(constraint))

    @property
    def is_function(self) -> bool:
        return isinstance(self.solver, FunctionSolver)

    def input_count(self, constraint: Constraint) -> int:
        """How many of the arguments come before a function's result."""
        solver = self.solver
        return len(
            solver.sides_of(constraint)[0]
            if isinstance(solver, FunctionSolver)
            else constraint.arguments
        )

    def add(self, constraint: Constraint) -> None:
        self.constraints.append(constraint)
        self.unknowns.update(dict.fromkeys(unknowns_in([*constraint.arguments])))

    def post(self, heap: Heap, translator: Translator) -> None:
        """Register the solver's variables. Call this before the store is sealed."""
        self._translator, self._store = translator, translator.store
        self.unknowns = dict.fromkeys(sorted(self.unknowns, key=lambda x: x.index))
        self._scope = _new_scope(self._store, heap.ints([view_of(x.index) for x in self.unknowns]))

    def for_kernel(self, guard: Guard) -> KernelSolver:
        store = self._store
        this = self._this = new(store.memory, KernelPlugin)
        this.store, this.is_plugin, this.accept = store, True, _accept
        this.is_watched = new_array(store.memory, int, len(store.domains))
        for x in self.unknowns:
            this.is_watched[x.index] = True
        this.accept_foreign = guard(
            lambda message: self.accepts(self._translator.constraint_of(message))
        )
        this.tell = guard(lambda _, message: self._tell(message))
        this.project = guard(lambda _, projection: self._project(projection))
        return this

    def _cause(self, bounds: Bounds | None) -> Cause:
        store = self._store
        if not store.log or read(store, self._this.is_assuming):
            return DECISION
        relied_on = self.solver.explain(bounds)
        if relied_on is None:
            return self._scope.cause
        for x in relied_on:
            if x not in self.unknowns:
                raise ValueError(f"explain must give some of the solver's own unknowns, not {x!r}")
            cite_bounds(store, view_of(x.index))
        return keep_reason(store)

    def _tell(self, message: Message) -> int:
        with blamed_on(self._who):
            told = self.solver.tell(self._translator.constraint_of(message))
            if not isinstance(told, Told):
                raise TypeError(f"tell must return a Told, not {told!r}")
            if told is Told.FAILED:
                fail(self._store, self._cause(None))
        return ANSWERS[told]

    def _project(self, projection: Projection) -> None:
        unknowns = [*self.unknowns]
        if projection.is_partial:
            wanted = map(self._translator.unknown, to_list(projection.variables))
            unknowns = [x for x in wanted if x in self.unknowns]
        with blamed_on(self._who):
            for part in [*self.solver.project(unknowns, projection.is_strong)]:
                if isinstance(part, Disjunction):
                    self._translator.write_disjunction(
                        part, append(projection.memory, projection.disjunctions)
                    )
                elif isinstance(part, Constraint):
                    self._project_constraint(projection, part)
                else:
                    raise TypeError("project must give constraints and disjunctions")

    def _project_constraint(self, projection: Projection, constraint: Constraint) -> None:
        if not isinstance(constraint, Bounds):
            new_message(projection, FOREIGN_MESSAGE, self._translator.number_of(constraint))
            return
        cause = None
        for x, span in constraint.items():
            view, low, high = self._translator.store_bounds(x, span)
            if low > lb(self._store, view) or high < ub(self._store, view):
                cause = self._cause(constraint) if cause is None else cause
                project_bounds(projection, view, low, high, cause)

    def save(self) -> Any:
        with blamed_on(self._who):
            return self.solver.save()

    def restore(self, saved: Any) -> None:
        with blamed_on(self._who):
            self.solver.restore(saved)

    def _function_calls(self) -> Iterator[tuple[Constraint, list[Unknown], list[Unknown]]]:
        """If the solver is a function: each call, with the reals among its inputs and outputs."""
        for constraint in self.constraints if self.is_function else ():
            sides = cast(FunctionSolver, self.solver).sides_of(constraint)
            inputs, outputs = ([x for x in unknowns_in(side) if not x.is_integer] for side in sides)
            yield constraint, inputs, outputs

    def computed_reals(self) -> list[Unknown]:
        """The floats that a function computes from integer inputs alone."""
        return [x for _, inputs, outputs in self._function_calls() if not inputs for x in outputs]

    def black_boxes(self, heap: Heap, guard: Guard) -> Iterator[BlackBox]:
        """An evaluator for each call of a function with float inputs, for the local search."""
        primitives = self._translator.primitives
        for constraint, inputs, outputs in self._function_calls():
            if inputs:
                box = new(heap.memory, BlackBox)
                box.inputs, box.outputs = (
                    heap.ints([find_column(primitives, x.index) for x in xs])
                    for xs in (inputs, outputs)
                )
                box.results = new_array(heap.memory, float, len(outputs))
                box.evaluate = guard(partial(self._evaluate, constraint, outputs))
                yield box

    def _evaluate(
        self, constraint: Constraint, outputs: list[Unknown], box: BlackBox, address: int
    ) -> bool:
        primitives = self._translator.primitives
        point = array_at(float, address, primitives.float_columns)

        def value_of(x: Unknown) -> float:
            return (
                lb(self._store, view_of(x.index))
                if x.is_integer
                else point[find_column(primitives, x.index)]
            )

        with blamed_on(self._who):
            results = cast(FunctionSolver, self.solver).results_at(constraint, value_of)
        for place, x in enumerate(outputs if results is not None else ()):
            box.results[place] = float(results[x])  # type: ignore[index]
        return results is not None


def unknowns_in(argument: Any) -> Iterator[Unknown]:
    if isinstance(argument, list):
        for part in argument:
            yield from unknowns_in(part)
    elif isinstance(argument, Unknown):
        yield argument
