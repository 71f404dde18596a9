"""Strategies as Python classes, and the configuration as they see it."""

from __future__ import annotations

import array
import contextlib
from collections.abc import Callable, Iterable, Iterator, MutableSequence, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, NoReturn

from metas.meta import configuration as loop
from metas.meta import strategies as generic
from metas.meta.configuration import EVERY_GROUP, RUNNING, SUSPENDED
from metas.meta.plugins.solvers import Guard
from metas.meta.plugins.translation import Translator
from metas.meta.steps import MAX_GROUPS, add_converted, add_unconverted
from metas.meta.strategies import GENERIC_STRATEGIES, new_strategy
from metas.solvers import cooperating
from metas.solvers.cooperating import (
    ALL_VALUES,
    AT_MOST,
    DIFFERENT,
    EQUAL,
    FOREIGN_BRANCHES,
    POINT_OR_REST,
    Message,
)
from metas.solvers.errors import blamed_on
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import layout
from metas.solvers.kernel.memory import new, window_on
from metas.solvers.protocol import Bounds, Constraint, Disjunction, Unknown
from metas.solvers.store.domains import is_fixed, lb, values
from metas.solvers.views import ZERO, view_of

CHOSEN = 1 << MAX_GROUPS  # the group bit that marks the entries a plug-in has asked to tell


class Leave(BaseException):
    """Ends a strategy's method early. It is not an `Exception`, so a plug-in does not catch it."""


class Entry(NamedTuple):
    """A constraint in the pool, on its way to one solver."""

    constraint: Constraint
    target: str
    serial: int


class BuiltInDisjunction(Disjunction):
    """A copy of a disjunction that the kernel holds."""

    def __init__(self, source: cooperating.Disjunction, translator: Translator) -> None:
        self.fields = {name: getattr(source, name) for name in layout(cooperating.Disjunction)}
        self._translator = translator

    @property
    def size(self) -> int:
        return int(self.fields["size"])

    @cached_property
    def branches(self) -> Sequence[Sequence[Constraint]]:  # type: ignore[override]
        kind, x, relation, value = (
            self.fields[name] for name in ("kind", "x", "relation", "value")
        )
        if kind == FOREIGN_BRANCHES:
            return self._translator.objects[self.fields["item"]]
        if kind == POINT_OR_REST:
            return [[PointBranch()], []]
        if kind == ALL_VALUES:
            spans = [
                (v, v)
                for v in sorted(values(self._translator.store, x), key=lambda v: abs(v - value))
            ]
        elif relation in (EQUAL, DIFFERENT):
            spans = [(value, value), (-INFINITY, value - 1), (value + 1, INFINITY)]
        else:
            spans = [(-INFINITY, value), (value + 1, INFINITY)][:: 1 if relation == AT_MOST else -1]
        return [[self._translator.bounds(x, *span)] for span in spans]


class PointBranch(Constraint):
    def __init__(self) -> None:
        super().__init__("point")


class KeptDisjunctions(MutableSequence[Disjunction]):
    """A view of the kernel's list of kept disjunctions, which each clone has a copy of."""

    def __init__(self, configuration: Configuration) -> None:
        self._configuration, self._vector = configuration, configuration._kernel.disjunctions

    def __len__(self) -> int:
        return len(self._vector)

    def _listed(self) -> list[Disjunction]:
        return [BuiltInDisjunction(kept, self._configuration._translator) for kept in self._vector]

    def _replace(self, disjunctions: Iterable[Disjunction]) -> None:
        listed, self._vector.length = [*disjunctions], 0
        for disjunction in listed:
            self.append(disjunction)

    def __iter__(self) -> Iterator[Disjunction]:
        return iter(self._listed())

    def __getitem__(self, place: Any) -> Any:
        return self._listed()[place]

    def __setitem__(self, place: Any, value: Any) -> None:
        (listed := self._listed())[place] = value
        self._replace(listed)

    def __delitem__(self, place: Any) -> None:
        del (listed := self._listed())[place]
        self._replace(listed)

    def insert(self, place: int, value: Disjunction) -> None:
        self[place:place] = [value]

    def append(self, value: Disjunction) -> None:
        generic.keep_disjunction(
            self._configuration._kernel, self._configuration._for_kernel(value)
        )

    def remove(self, value: Disjunction) -> None:
        del self[
            [getattr(kept, "fields", None) for kept in self].index(getattr(value, "fields", None))
        ]

    def sort(self, **how: Any) -> None:
        self._replace(sorted(self, **how))


class Configuration:
    """A pool of constraints, and the solvers' stores."""

    def __init__(
        self, kernel: loop.Configuration, translator: Translator, names: Sequence[str]
    ) -> None:
        self._kernel, self._translator, self._names = kernel, translator, names
        self._scratch = new(translator.store.memory, cooperating.Disjunction)

    @property
    def disjunctions(self) -> KeptDisjunctions:
        """The disjunctions that the strategy has kept for later. It may change this list."""
        return KeptDisjunctions(self)

    @disjunctions.setter
    def disjunctions(self, kept: Iterable[Disjunction]) -> None:
        KeptDisjunctions(self)._replace(kept)

    def _for_kernel(self, disjunction: Disjunction) -> cooperating.Disjunction:
        if not isinstance(disjunction, Disjunction):
            raise TypeError(f"expected a Disjunction, not {disjunction!r}")
        if isinstance(disjunction, BuiltInDisjunction):
            for name, value in disjunction.fields.items():
                setattr(self._scratch, name, value)
            return self._scratch
        self._translator.write_disjunction(disjunction, self._scratch)
        if any(isinstance(part, PointBranch) for branch in disjunction.branches for part in branch):
            self._scratch.kind, self._scratch.x, self._scratch.relation = (
                POINT_OR_REST,
                ZERO,
                DIFFERENT,
            )
        return self._scratch

    def _leave_if_ended(self) -> None:
        if self._kernel.ending != RUNNING:
            raise Leave

    def select(self, *tests: Callable[[Constraint], object]) -> list[list[Entry]]:
        """Groups of pool entries, each under the first test that it passes. Bounds are judged one
        by one, as `=(x, value)` or `in(x, span)`."""
        groups: list[list[Entry]] = [[] for _ in tests]
        for message in self._kernel.pool:
            constraint = self._translator.constraint_of(message)
            judged = constraint.arguments[0] if isinstance(constraint, Bounds) else constraint
            for test, group in zip(tests, groups, strict=True):
                if test(judged):
                    group.append(Entry(constraint, self._names[message.target], message.serial))
                    break
        return groups

    def tell_all(self, entries: Iterable[Entry] | None = None) -> None:
        """Tell those of the entries that are still in the pool, or the whole pool."""
        if entries is not None:
            chosen = {entry.serial for entry in entries}
            for message in self._kernel.pool:
                message.groups = CHOSEN * (message.serial in chosen)
        loop.tell_all(self._kernel, EVERY_GROUP if entries is None else CHOSEN)
        self._leave_if_ended()

    def project_one(self, name: str, unknowns: Sequence[Unknown] | None = None) -> None:
        """Project a solver if it is dirty. Only a projection on all unknowns makes it clean."""
        if name in self._names:  # a plug-in solver that has no constraint takes no part
            words = array.array("q", [x.index for x in unknowns or ()]).tobytes()
            loop.project_one(self._kernel, self._names.index(name), window_on(words))
            self._leave_if_ended()

    def project_all(self) -> None:
        loop.project_all(self._kernel)
        self._leave_if_ended()

    def final_constraints(self) -> list[Constraint]:
        """The result of a solved configuration: the value of each unknown, as `=(x, value)`."""
        store = self._translator.store
        xs = [*map(view_of, range(1, len(store.domains)))]
        if not all(is_fixed(store, x) for x in xs):
            return []
        return [self._translator.bounds(x, lb(store, x), lb(store, x)).arguments[0] for x in xs]

    def split(self, disjunction: Disjunction) -> None:
        """Leave the loop, to go on in one clone per branch."""
        loop.split(self._kernel, self._for_kernel(disjunction))
        self._leave_if_ended()

    def suspend(self) -> NoReturn:
        """Leave the loop. It is taken up again at the next node, or when this one must be split."""
        self._kernel.ending = SUSPENDED
        raise Leave


class Strategy:
    """Subclass this, or one of the generic strategies, and give it a `name`."""

    name: ClassVar[str]
    _generic = "lazy"

    def step(self, configuration: Configuration) -> None:
        """Tell or project something."""
        configuration.tell_all()
        configuration.project_all()

    def add_disjunction(self, configuration: Configuration, disjunction: Disjunction) -> None:
        GENERIC_STRATEGIES[self._generic][0](
            configuration._kernel, configuration._for_kernel(disjunction)
        )
        configuration._leave_if_ended()

    def finish(self, configuration: Configuration) -> None:
        """The pool is empty and no solver is dirty: split on one of the disjunctions, if any."""
        GENERIC_STRATEGIES[self._generic][1](configuration._kernel)
        configuration._leave_if_ended()

    def restart_actions(self, configuration: Configuration) -> None:
        """Called each time the loop begins, or begins again."""

    def convert(self, constraint: Constraint, source: str, target: str) -> Iterable[Constraint]:
        """What `target` is to hear of a constraint that `source` has projected."""
        return [constraint]


class Eager(Strategy):
    """Splits on a disjunction at once."""

    name = _generic = "eager"


class Lazy(Strategy):
    """Keeps every disjunction, and splits on the oldest when nothing else is left to do."""

    name = _generic = "lazy"


class Heuristic(Strategy):
    """Fail first: splits on the disjunction of least size, and drops the others."""

    name = _generic = "heuristic"


def strategy_for_kernel(
    kind: type[Strategy], configuration: Configuration, guard: Guard
) -> loop.Strategy:
    """The kernel enters Python only for the methods that the class overrides."""
    who, translator, names = (
        f"the plug-in {kind.name}",
        configuration._translator,
        configuration._names,
    )
    with blamed_on(who):
        strategy = kind()
    this, converted = (
        new_strategy(translator.store.memory, kind._generic),
        new(translator.store.memory, Message),
    )

    def convert(message: Message, source: int) -> None:
        constraint = translator.constraint_of(message)
        for result in [*strategy.convert(constraint, names[source], names[message.target])]:
            if result is constraint:
                add_unconverted(configuration._kernel, message, source)
                continue
            for _ in translator.write(result, converted):
                add_converted(configuration._kernel, converted, message)

    handlers: dict[str, Callable[..., None]] = {
        "step": lambda: strategy.step(configuration),
        "add_disjunction": lambda offered: strategy.add_disjunction(
            configuration, BuiltInDisjunction(offered, translator)
        ),
        "finish": lambda: strategy.finish(configuration),
        "restart_actions": lambda: strategy.restart_actions(configuration),
        "convert": convert,
    }

    def call(handler: Callable[..., None], _: object, *arguments: object) -> None:
        with contextlib.suppress(Leave), blamed_on(who):
            handler(*arguments)

    for method, handler in handlers.items():
        if getattr(kind, method) is not getattr(Strategy, method):
            setattr(this, method, guard(partial(call, handler)))
    return this
