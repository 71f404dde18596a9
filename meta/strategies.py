"""The control loop, which owns termination, and the generic strategies."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar

from metas.meta.configuration import Configuration, Ending, Leave, MetaSolver
from metas.solvers.errors import MetasError
from metas.solvers.protocol import Constraint, Disjunction

MAX_IDLE_RESTARTS = 100


class Strategy:
    """Subclass this, or one of the generic strategies, and give it a `name`."""

    name: ClassVar[str]

    def step(self, configuration: Configuration) -> None:
        """Tell or project something."""
        configuration.tell_all()
        configuration.project_all()

    def add_disjunction(self, configuration: Configuration, disjunction: Disjunction) -> None:
        configuration.disjunctions.append(disjunction)

    def finish(self, configuration: Configuration) -> None:
        """The pool is empty and no solver is dirty: split on one of the disjunctions, if any."""
        if configuration.disjunctions:
            configuration.split(configuration.disjunctions.pop(0))

    def restart_actions(self, configuration: Configuration) -> None:
        """Each time the loop begins, or begins again."""

    def convert(self, constraint: Constraint, source: str, target: str) -> Iterable[Constraint]:
        """What `target` is to hear of a constraint that `source` has projected."""
        return [constraint]


class Eager(Strategy):
    """Splits on a disjunction at once."""

    name = "eager"

    def add_disjunction(self, configuration: Configuration, disjunction: Disjunction) -> None:
        configuration.split(disjunction)


class Lazy(Strategy):
    """Keeps every disjunction, and splits on the oldest when nothing else is left to do."""

    name = "lazy"

    def add_disjunction(self, configuration: Configuration, disjunction: Disjunction) -> None:
        configuration.disjunctions.append(Disjunction([*disjunction.branches]))


class Heuristic(Strategy):
    """Fail first: splits on the disjunction of least size, and drops the others."""

    name = "heuristic"

    def finish(self, configuration: Configuration) -> None:
        offered, configuration.disjunctions = configuration.disjunctions, []
        if offered:
            configuration.split(min(offered, key=lambda disjunction: disjunction.size))


GENERIC_STRATEGIES: dict[str, type[Strategy]] = {
    kind.name: kind for kind in (Eager, Lazy, Heuristic)
}


def run(meta: MetaSolver, configuration: Configuration, may_split: bool) -> Ending:
    """Unless it `may_split`, it suspends once weak projections have nothing more to say."""
    try:
        _loop(meta, configuration, may_split)
    except Leave as leave:
        if leave.ending == Ending.SPLIT and not may_split:
            return Ending.SUSPENDED  # with the disjunction parked
        return leave.ending
    return Ending.SOLVED


def _loop(meta: MetaSolver, configuration: Configuration, may_split: bool) -> None:
    strategy, idle_restarts = meta.strategy, 0
    while True:
        strategy.restart_actions(configuration)
        while configuration.pool or configuration.dirty:
            actions = meta.actions
            strategy.step(configuration)
            if meta.actions == actions:
                raise _no_progress(strategy, configuration)
        if not may_split:
            configuration.suspend()
        if configuration.parked:
            raise Leave(Ending.SPLIT)
        had_disjunctions = bool(configuration.disjunctions)
        strategy.finish(configuration)
        # The four conditions. Only a strong projection that offers nothing ends in a solution.
        is_quiet = not (configuration.pool or configuration.dirty or configuration.parked)
        if is_quiet and configuration.is_strong and not had_disjunctions:
            return
        if not configuration.is_strong or had_disjunctions:
            configuration.is_strong = True
            configuration.mark_dirty()
        idle_restarts += 1
        if idle_restarts > MAX_IDLE_RESTARTS:
            raise _no_progress(strategy, configuration)


def _no_progress(strategy: Strategy, configuration: Configuration) -> MetasError:
    left = [f"{len(configuration.pool)} constraints in the pool"] * bool(configuration.pool)
    left += [f"the solver {name} to project" for name in configuration.dirty]
    undone = " and ".join(left) or "a disjunction"
    return MetasError(f"the strategy {strategy.name} makes no progress: it leaves {undone}")
