"""Solvers from plug-ins: finding the installed ones, and standing between them and the loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from metas.meta.routing import FD, INTERVAL, LINEAR_SOLVER
from metas.solvers.errors import PluginError, blamed_on
from metas.solvers.functions.solver import Function, FunctionSolver
from metas.solvers.protocol import Bounds, Constraint, Disjunction, Solver, Told, Unknown
from metas.solvers.variables import AllUnknowns, indices_of

ENTRY_POINT_GROUP = "metas.solvers"


def solver_factory(thing: object) -> Callable[[], Solver] | None:
    if isinstance(thing, Function):
        return lambda: FunctionSolver(thing)
    is_solver = isinstance(thing, type) and issubclass(thing, Solver) and hasattr(thing, "name")
    return thing if is_solver else None  # type: ignore[return-value]


def guest_solvers(given: Sequence[Callable[[], Solver]]) -> dict[str, Guest]:
    """Those that are installed, and those given, which take their place if they share a name."""
    factories = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        with blamed_on(f"the installed solver {entry.name}"):
            factory = solver_factory(entry.load())
            if factory is None:
                raise TypeError("it is neither a named subclass of Solver nor a function")
            factories.append(factory)
    guests = {}
    for factory in [*factories, *given]:
        with blamed_on("the constructor of a plug-in solver"):
            solver = factory()
        if solver.name in (FD, LINEAR_SOLVER, INTERVAL):
            raise PluginError(f"a plug-in solver cannot be called {solver.name}")
        guests[solver.name] = Guest(solver)
    return guests


class Guest(Solver):
    """Shows a solver only its own unknowns, and names it if it raises."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._who = solver, f"the plug-in {solver.name}"
        self._watched = np.zeros(0, np.int64)
        self._unknowns: list[Unknown] = []

    def watch(self, unknowns: Sequence[Unknown]) -> None:
        self._unknowns, self._watched = [*unknowns], indices_of(unknowns)

    def accept(self, constraint: Constraint) -> bool:
        if isinstance(constraint, Bounds):
            return bool(np.isin(constraint.indices, self._watched).any())
        if type(constraint) is not Constraint:
            return False
        with blamed_on(self._who):
            return bool(self._solver.accept(constraint))

    def tell(self, constraint: Constraint) -> Told:
        if isinstance(constraint, Bounds):
            constraint = constraint.part(np.isin(constraint.indices, self._watched))
        with blamed_on(self._who):
            told = self._solver.tell(constraint)
            if not isinstance(told, Told):
                raise TypeError(f"tell must return a Told, not {told!r}")
            return told

    def project(self, unknowns: Sequence[Unknown], strong: bool) -> list[Constraint | Disjunction]:
        own = (
            self._unknowns
            if isinstance(unknowns, AllUnknowns)
            else [x for x in unknowns if x in self._unknowns]
        )
        with blamed_on(self._who):
            projected = [*self._solver.project(own, strong)]
            if not all(isinstance(part, Constraint | Disjunction) for part in projected):
                raise TypeError("project must give constraints and disjunctions")
            return projected

    def save(self) -> Any:
        with blamed_on(self._who):
            return self._solver.save()

    def restore(self, saved: Any) -> None:
        with blamed_on(self._who):
            self._solver.restore(saved)
