"""Assembles the solvers for a mixed model."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from metas.meta.configuration import Configuration, MetaSolver
from metas.meta.guests import guest_solvers
from metas.meta.routing import FD, INTERVAL, LINEAR_SOLVER, Routing
from metas.meta.splitting import SIGNATURES
from metas.meta.strategies import Strategy
from metas.solvers.checking.checker import Checker
from metas.solvers.fd.posting import post_model
from metas.solvers.fd.registry import BUILTINS
from metas.solvers.fd.solver import FiniteDomainSolver
from metas.solvers.interval.posting import post_primitives
from metas.solvers.interval.solver import IntervalSolver
from metas.solvers.interval.witnesses import Demands, Witnesses
from metas.solvers.kernel.memory import Heap, to_list, to_text
from metas.solvers.linear.lp import Outcome
from metas.solvers.linear.rays import has_improving_ray
from metas.solvers.linear.solver import LinearSolver
from metas.solvers.linear.whole import solve_whole
from metas.solvers.model import CLAMPED, DEFINED, INTRODUCED, Model
from metas.solvers.primitives import Curve, Objective, Product, Row, RowSet
from metas.solvers.protocol import Floats, Solver, Unknown
from metas.solvers.store.domains import read_values
from metas.solvers.store.state import restore, save
from metas.solvers.tolerances import Tolerances
from metas.solvers.variables import AllUnknowns, Variables, indices_of
from metas.solvers.views import Var, is_negated, variable_of


class Setting(NamedTuple):
    objective: Var | None  # to be minimised
    printed: Sequence[Var] | None  # if solutions are enumerated
    tolerances: Tolerances
    may_roam: bool  # nothing in the search cares in which box a point lies


class Cooperation:
    """Posts the model. The store is left unsealed, for the search to be compiled."""

    def __init__(
        self,
        heap: Heap,
        model: Model,
        plugins: Sequence[Callable[[], Solver]],
        name_at: Callable[[int], str],
    ) -> None:
        self._heap, self._model, self._guests = heap, model, guest_solvers(plugins)
        self.routing = Routing(model, self._guests)
        self.routing.withhold()
        self.call = post_model(heap, model)
        self.variables = Variables(self.call, name_at)
        self.routing.distribute(heap, self.variables)
        self._guests = {
            name: guest
            for name, guest in self._guests.items()
            if self.routing.watched[name]
            or any(entry.target == name for entry in self.routing.entries)
        }
        self._rows = [part for part in self.routing.primitives if isinstance(part, Row)]
        self._nonlinear = [
            part for part in self.routing.primitives if isinstance(part, Product | Curve)
        ]

    @property
    def solver_names(self) -> list[str]:
        return [LINEAR_SOLVER, FD, *self._guests, INTERVAL]

    @property
    def is_linear(self) -> bool:
        """Whether HiGHS can take it whole."""
        has_holes = any(variable.ranges for variable in self._model.variables)
        return self.routing.is_linear and not has_holes and bool(self.variables.is_real.any())

    def post_intervals(self) -> None:
        post_primitives(self._heap, self.variables, self.routing.for_interval)

    def settle_on(self, setting: Setting) -> None:
        """Once the store is sealed."""
        self.variables.count_all()
        self._setting, self._root = setting, self.variables.box()
        self.objective = objective_of(setting.objective)
        checked = [place for place in self.routing.withheld if self._is_builtin(place)]
        self._checker = Checker(self._model, setting.tolerances.feasibility, checked)
        self._int_views = self._heap.ints(self.variables.int_views)
        self._int_values = self._heap.ints(self.variables.int_views)
        self._real_columns = np.array([variable_of(x) for x in self.variables.real_views], np.int64)

    def _is_builtin(self, place: int) -> bool:
        predicate = self._model.predicates[self._model.constraints[place].predicate]
        name = to_text(predicate.name)
        return name in SIGNATURES or (name, predicate.arity) in BUILTINS

    def real_values(self) -> list[float]:
        """Of the model's reals, in the current solution."""
        point = self.variables.box()[0]
        return np.where(
            self._real_columns > 0, point[self._real_columns], self.variables.real_constants
        ).tolist()

    def _is_solution(self, checker: Checker | None = None) -> bool:
        read_values(self.variables.store, self._int_views, self._int_values)
        return not (checker or self._checker).fault(to_list(self._int_values), self.real_values())

    def start(
        self, strategy: Strategy, order: Sequence[Unknown]
    ) -> tuple[MetaSolver, Configuration]:
        variables, setting = self.variables, self._setting
        printed = (
            None
            if setting.printed is None
            else np.unique([*map(variable_of, setting.printed)]).astype(np.int64)
        )
        may_roam = setting.may_roam and not self._guests
        demands = Demands(
            self.objective,
            setting.tolerances,
            self._is_solution,
            printed,
            may_roam,
            bool(self._guests),
        )
        self.witnesses = Witnesses(variables, self._rows, self._nonlinear, demands)
        is_decision = np.zeros(len(variables.is_real), bool)
        views: list[Var] = [*variables.int_views, *variables.real_views]
        records: list[Any] = [*self._model.variables, *self._model.reals]
        for x, declared in zip(views, records, strict=True):
            is_decision[variable_of(x)] |= not declared.flags & (INTRODUCED | DEFINED)
        is_decision[indices_of(order)] = True
        for name, guest in self._guests.items():
            guest.watch([variables[index] for index in sorted(self.routing.watched[name])])
        solvers = {
            LINEAR_SOLVER: LinearSolver(variables, self.objective, is_decision, self._root),
            FD: FiniteDomainSolver(variables, is_decision),
            **self._guests,
            INTERVAL: IntervalSolver(
                variables, self._nonlinear, self.witnesses, self._sources(is_decision)
            ),
        }
        meta = MetaSolver(solvers, strategy, AllUnknowns(variables, order))
        return meta, Configuration(meta, self.routing.entries).frozen()

    def _sources(self, is_decision: Any) -> list[int]:
        operands = {x for primitive in self._nonlinear for x in primitive.operands}
        auxiliary = {x for x in operands if not is_decision[x]}
        equations = (row for row in self._rows if row.low == row.high)
        near = {x for row in equations if not auxiliary.isdisjoint(row.terms) for x in row.terms}
        return sorted(x for x in operands | near if is_decision[x] and self.variables.is_real[x])

    def is_unbounded(self) -> bool:
        """Judged from the current solution."""
        pinned = {*self.routing.pinned, *(x for p in self._nonlinear for x in (*p.operands, p.z))}
        return is_unbounded(self.variables, self._rows, pinned, self._root, self.objective)

    def solve_whole(self) -> Generator[None, None, bool]:
        """Yields with the store at each solution. Returns whether HiGHS's verdict can stand."""
        store, tolerances = self.variables.store, self._setting.tolerances
        checker, mark = Checker(self._model, tolerances.feasibility), save(store)
        points = solve_whole(RowSet(self._rows).matrix, self.variables, self.objective, tolerances)
        best, is_last_valid = np.inf, True
        while True:
            try:
                point = next(points)
            except StopIteration as end:
                return is_last_valid and end.value != Outcome.UNSURE
            value = self.objective.sign * point[self.objective.column] if self.objective else 0
            if value < best:
                restore(store, mark)
                is_exact = bool((np.abs(point[self.variables.is_real == 0]) < 2.0**53).all())
                if is_exact:
                    self.variables.place(point)
                if is_last_valid := is_exact and self._is_solution(checker):
                    best = value
                    yield


def objective_of(view: Var | None) -> Objective | None:
    if view is None or not variable_of(view):
        return None
    return Objective(variable_of(view), -1 if is_negated(view) else 1)


def is_unbounded(
    variables: Variables,
    rows: Sequence[Row],
    pinned: set[int],
    root: tuple[Floats, Floats],
    goal: Objective | None,
) -> bool:
    if goal is None or np.isfinite(root[goal.sign < 0][goal.column]):
        return False
    is_free = np.ones(len(variables.is_real), bool)
    is_free[[*pinned]] = False
    # A declared bound past 64 bits counts as none in the store, but it is one.
    for x, declared in zip(variables.int_views, variables.call.model.variables, strict=True):
        is_free[variable_of(x)] &= not declared.flags & CLAMPED
    matrix = RowSet(rows).in_force(*variables.box())
    may_fall, may_rise = is_free & np.isinf(root[0]), is_free & np.isinf(root[1])
    return has_improving_ray(matrix, may_fall, may_rise, variables.is_real == 0, goal)
