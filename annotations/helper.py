"""Calls in the linear solver when the search on an integer model with wide domains is stuck."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from metas.annotations.language.compiler import Compiler
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.store.domains import lb

if TYPE_CHECKING:
    from metas.meta.assistance import Assistant

MAX_CONSTRAINTS = 100_000  # the linear solver reads them in Python
PATIENCE = 1 << 15  # chores, each a thousand steps of propagation, before the model is examined
RECENT_CHANGES = 64


class Helper:
    def __init__(self, compiler: Compiler) -> None:
        self._compiler, self._search, self._store = compiler, compiler.search, compiler.store
        self._is_useful = len(compiler.call.model.constraints) <= MAX_CONSTRAINTS
        self._has_examined = self._lacks_objective_bound = False

    @cached_property
    def _assistant(self) -> Assistant:
        from metas.meta.assistance import Assistant

        return Assistant(self._compiler.call, self._compiler.host.name_at)

    def note_root(self) -> None:
        self._lacks_objective_bound = is_infinite(lb(self._store, self._search.objective))

    def note_solution(self) -> bool:
        """Tells whether the objective is unbounded."""
        is_due = self._is_useful and self._search.solutions.bit_count() == 1
        return (
            is_due
            and self._lacks_objective_bound
            and self._assistant.is_unbounded(self._search.objective)
        )
