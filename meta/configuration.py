"""A configuration: a pool of constraints, and the solvers' stores with their dirty flags."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NoReturn

from metas.meta.routing import Entry
from metas.solvers.errors import MetasError
from metas.solvers.primitives import Point
from metas.solvers.protocol import (
    CONTRADICTION,
    UNDECIDED,
    Bounds,
    Constraint,
    Disjunction,
    Solver,
    Told,
    Unknown,
)

if TYPE_CHECKING:
    from metas.meta.strategies import Strategy


class Ending(Enum):
    """Why the loop has left a configuration."""

    FAILED = auto()
    ABANDONED = auto()  # a solver gave up
    SUSPENDED = auto()
    SPLIT = auto()
    SOLVED = auto()


class Leave(BaseException):
    """Unwinds a strategy. It is no error, so a plug-in's `except Exception` lets it pass."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class MetaSolver:
    """What all configurations of one problem share."""

    def __init__(
        self, solvers: Mapping[str, Solver], strategy: Strategy, unknowns: Sequence[Unknown]
    ) -> None:
        self.solvers, self.strategy, self.unknowns = solvers, strategy, unknowns
        self.counts: Counter[str] = Counter(clones=0, weakProjections=0, strongProjections=0)
        self.actions = 0  # tells, and projections that were due


class Configuration:
    def __init__(self, meta: MetaSolver, pool: Iterable[Entry]) -> None:
        self._meta = meta
        self.pool = list(pool)
        self.delayed: list[Entry] = []
        # For each dirty solver, the unknowns that it has been projected on since it changed.
        self.dirty: dict[str, frozenset[Unknown]] = {}
        self.is_strong = False
        self.disjunctions: list[Disjunction] = []  # for the strategy to keep
        self.parked: Sequence[Sequence[Constraint]] = ()  # the branches that are still to be taken
        self.point: Point | None = None
        self._stores: dict[str, Any] = {}

    def frozen(self) -> Configuration:
        self._stores = {name: solver.save() for name, solver in self._meta.solvers.items()}
        return self

    def thawed(self) -> Configuration:
        """A copy to work on, which the solvers now stand for."""
        for name, solver in self._meta.solvers.items():
            solver.restore(self._stores[name])
        clone = copy.copy(self)
        clone.pool, clone.delayed, clone.disjunctions = (
            [*self.pool],
            [*self.delayed],
            [*self.disjunctions],
        )
        clone.dirty = dict(self.dirty)
        return clone

    def mark_dirty(self, *names: str) -> None:
        """The solvers that are named, or all."""
        self.dirty.update(dict.fromkeys(names or self._meta.solvers, frozenset()))

    def add(self, constraint: Constraint, source: str | None = None) -> None:
        """Put a constraint in the pool, for each solver but its source that can use it."""
        if constraint is CONTRADICTION or constraint is UNDECIDED:
            raise Leave(Ending.FAILED if constraint is CONTRADICTION else Ending.ABANDONED)
        if isinstance(constraint, Point):
            self.point, self.disjunctions = constraint, []
        is_used = False
        for target, solver in self._meta.solvers.items():
            if target != source:
                converted = (
                    self._meta.strategy.convert(constraint, source, target)
                    if source
                    else [constraint]
                )
                entries = [Entry(part, target) for part in converted if solver.accept(part)]
                self.pool += entries
                is_used |= bool(entries)
        if not is_used and source is None:
            raise MetasError(f"no solver accepts {constraint}, which a disjunction holds")

    def select(self, *tests: Callable[[Constraint], object]) -> list[list[Entry]]:
        """Groups of pool entries, each under the first test that it passes. Bounds are judged one
        by one, as `=(x, value)` or `in(x, span)`."""
        groups: list[list[Entry]] = [[] for _ in range(len(tests) + 1)]

        def first_passed(constraint: Constraint) -> int:
            return next((place for place, test in enumerate(tests) if test(constraint)), len(tests))

        for constraint, target in self.pool:
            if not isinstance(constraint, Bounds) or isinstance(constraint, Point):
                groups[first_passed(constraint)].append(Entry(constraint, target))
                continue
            places = [*map(first_passed, constraint.arguments)]
            for place in set(places):
                groups[place].append(Entry(constraint.part([p == place for p in places]), target))
        self.pool = [entry for group in groups for entry in group]
        return groups[:-1]

    def tell_all(self, entries: Iterable[Entry] | None = None) -> None:
        """Those of the entries that are still in the pool, or the whole pool."""
        if entries is None:
            chosen, self.pool = self.pool, []
        else:
            wanted = {*map(id, entries)}
            chosen = [entry for entry in self.pool if id(entry) in wanted]
            self.pool = [entry for entry in self.pool if id(entry) not in wanted]
        for entry in chosen:
            self._meta.actions += 1
            told = self._meta.solvers[entry.target].tell(entry.constraint)
            if told is Told.FAILED:
                raise Leave(Ending.FAILED)
            if told is Told.DELAYED:
                self.delayed.append(entry)
            elif told is Told.SUCCESSFUL:
                self.mark_dirty(entry.target)
                self._undelay(entry.target)

    def _undelay(self, name: str) -> None:
        if self.delayed:
            self.pool += [entry for entry in self.delayed if entry.target == name]
            self.delayed = [entry for entry in self.delayed if entry.target != name]

    def project_one(self, name: str, unknowns: Sequence[Unknown] | None = None) -> None:
        """Only a dirty solver is projected. It is clean once that has covered all unknowns."""
        if name not in self.dirty or (unknowns and self.dirty[name].issuperset(unknowns)):
            return
        meta = self._meta
        meta.actions += 1
        meta.counts["strongProjections" if self.is_strong else "weakProjections"] += 1
        if unknowns:
            self.dirty[name] |= frozenset(unknowns)
        else:
            del self.dirty[name]
        for projected in [*meta.solvers[name].project(unknowns or meta.unknowns, self.is_strong)]:
            if isinstance(projected, Disjunction):
                meta.strategy.add_disjunction(self, projected)
            else:
                self.add(projected, name)

    def project_all(self) -> None:
        for name in self._meta.solvers:
            self.project_one(name)

    def final_constraints(self) -> list[Constraint]:
        """The result of a solved configuration: the value of each unknown, as `=(x, value)`."""
        return [*self.point.arguments[1:]] if self.point else []  # the first is the constant zero

    def split(self, disjunction: Disjunction) -> NoReturn:
        """Leave the loop, to go on in one clone per branch."""
        self.parked = [*disjunction.branches]
        raise Leave(Ending.SPLIT if self.parked else Ending.FAILED)

    def suspend(self) -> NoReturn:
        """Leave the loop. It is taken up again at the next node, or when this one must be split."""
        raise Leave(Ending.SUSPENDED)

    def take_branch(self, is_first: bool) -> None:
        """In a clone: the first parked branch, or the others, which stay parked while several."""
        branches = self.parked[:1] if is_first else self.parked[1:]
        self.parked, self.is_strong = branches if len(branches) > 1 else (), False
        if len(branches) == 1:
            for constraint in branches[0]:
                self.add(constraint)
