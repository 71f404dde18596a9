"""Keeps the plug-in solvers' stores for each node, and takes the branches of their disjunctions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from metas.meta.configuration import NO_SOURCE, Configuration, broadcast
from metas.meta.plugins.solvers import PluginSolver
from metas.meta.plugins.translation import Translator
from metas.solvers import cooperating
from metas.solvers.cooperating import ABOVE, AT_MOST, DIFFERENT, EQUAL, Message
from metas.solvers.errors import MetasError
from metas.solvers.kernel.memory import new
from metas.solvers.protocol import Bounds
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.state import DECISION, new_cell, read, write
from metas.solvers.views import ZERO


class PluginState:
    def __init__(self, translator: Translator, plugins: Sequence[PluginSolver]) -> None:
        """It allocates a cell, so it must be created before the store is sealed."""
        self._translator, self._plugins, self._store = translator, plugins, translator.store
        self._place = new_cell(self._store, 0)  # of the current node's entry
        self._saved: list[tuple[list[Any], int]] = []
        self._message = new(self._store.memory, Message)

    def save(self, is_depth_first: bool) -> None:
        if is_depth_first:  # later entries belong to subtrees that are finished
            del self._saved[read(self._store, self._place) + 1 :]
        write(self._store, self._place, len(self._saved))
        self._saved.append(
            ([plugin.save() for plugin in self._plugins], len(self._translator.objects))
        )

    def restore(self, is_depth_first: bool) -> None:
        stores, object_count = self._saved[read(self._store, self._place)]
        for plugin, saved in zip(self._plugins, stores, strict=True):
            plugin.restore(saved)
        if is_depth_first:
            del self._translator.objects[object_count:]

    def describe_branch(self, parked: cooperating.Disjunction) -> int:
        """Write the next branch as a decision, if that only bounds one variable. The result is
        the number of branches that are left."""
        branches = self._translator.objects[parked.item][parked.taken :]
        parked.x, parked.relation, parked.value = ZERO, DIFFERENT, 0  # a dummy; its opposite holds
        if (
            len(branches[0]) == 1
            and isinstance(bounds := branches[0][0], Bounds)
            and len(bounds.arguments) == 1
        ):
            x, low, high = self._translator.store_bounds(*next(bounds.items()))
            if low == high:
                parked.x, parked.relation, parked.value = x, EQUAL, low
            elif low <= lb(self._store, x):
                parked.x, parked.relation, parked.value = x, AT_MOST, high
            elif high >= ub(self._store, x):
                parked.x, parked.relation, parked.value = x, ABOVE, low - 1
        return len(branches)

    def take_branch(self, configuration: Configuration) -> None:
        parked, message = configuration.parked, self._message
        for constraint in self._translator.objects[parked.item][parked.taken]:
            for _ in self._translator.write(constraint, message):
                message.cause = DECISION
                if not broadcast(configuration, message, NO_SOURCE):
                    raise MetasError(f"no solver accepts {constraint}, which a disjunction holds")
