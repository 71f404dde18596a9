"""The linear solver helps with an integer model whose domains are too wide for propagation."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from metas.meta.cooperation import is_unbounded, objective_of
from metas.meta.decoding import Decoder, variables_in
from metas.meta.rows import has_rows, integer_rows
from metas.solvers.fd.call import Call
from metas.solvers.interval.intervals import down, up
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.memory import to_text
from metas.solvers.linear.solver import LinearSolver
from metas.solvers.model import OF_SEARCH, WITHDRAWN
from metas.solvers.primitives import Row
from metas.solvers.protocol import CONTRADICTION, Bounds, Floats
from metas.solvers.store.domains import stored_value
from metas.solvers.store.narrowing import fail
from metas.solvers.store.state import DECISION
from metas.solvers.variables import Variables
from metas.solvers.views import Var, variable_of


class Assistant:
    def __init__(self, call: Call, name_at: Callable[[int], str]) -> None:
        self._variables = variables = Variables(call, name_at)
        self._rows: list[Row] = []
        self._pinned: set[int] = set()
        decoder = Decoder(variables)
        names = [to_text(predicate.name) for predicate in call.model.predicates]
        for item in call.model.constraints:
            if item.predicate != WITHDRAWN:
                name, arguments = names[item.predicate], decoder.arguments(item)
                rows, says_all = integer_rows(name, arguments) if has_rows(name) else ([], False)
                self._rows += rows
                if not says_all:
                    self._pinned.update(variables_in(arguments))
        self._root = self._declared_box()

    def _declared_box(self) -> tuple[Floats, Floats]:
        variables = self._variables
        low, high = (
            np.full(len(variables.is_real), -np.inf),
            np.full(len(variables.is_real), np.inf),
        )
        for x, declared in zip(variables.int_views, variables.call.model.variables, strict=True):
            ends = sorted(stored_value(x, end) for end in (declared.low, declared.high))
            if not declared.flags & OF_SEARCH:
                column = variable_of(x)
                low[column] = max(low[column], -np.inf if is_infinite(ends[0]) else down(ends[0]))
                high[column] = min(high[column], np.inf if is_infinite(ends[1]) else up(ends[1]))
        return np.ceil(low), np.floor(high)

    def refutes_model(self) -> bool:
        return self._bounds_in(*self._root, []) is None

    def help_here(self, crawling: Sequence[int]) -> None:
        """Fail the current node, or move the crawling variables to where the rows allow."""
        store = self._variables.store
        bounds = self._bounds_in(*self._variables.box(), crawling)
        if bounds is None:
            fail(store, DECISION)
        for found in bounds or ():
            self._variables.narrow(found)

    @np.errstate(all="ignore")
    def _bounds_in(self, low: Floats, high: Floats, probed: Sequence[int]) -> list[Bounds] | None:
        solver = LinearSolver(self._variables, None, None, (low, high))
        wanted = set(probed)
        for row in self._rows:
            row.is_exclusive = not wanted.isdisjoint(row.terms)
            solver.tell(row)
        projected = [*solver.project([], strong=False)]
        return (
            None if CONTRADICTION in projected else [p for p in projected if isinstance(p, Bounds)]
        )

    @np.errstate(all="ignore")
    def is_unbounded(self, objective: Var) -> bool:
        return is_unbounded(
            self._variables, self._rows, self._pinned, self._root, objective_of(objective)
        )
