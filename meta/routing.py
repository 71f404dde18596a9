"""Decides which solvers get each constraint of the model, and splits those that are mixed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from metas.meta.decoding import Affine, Decoder, SetVariable, variables_in
from metas.meta.rows import has_rows, integer_rows, literal_of
from metas.meta.splitting import SIGNATURES, Splitter
from metas.solvers import model
from metas.solvers.errors import ModelError
from metas.solvers.fd.call import WRONG_LENGTH
from metas.solvers.fd.posting import REASONS, fits, unknown_constraint
from metas.solvers.fd.propagators.comparison import post_equal
from metas.solvers.fd.registry import BUILTINS, describe
from metas.solvers.kernel.memory import Heap, to_text
from metas.solvers.model import WITHDRAWN, Model
from metas.solvers.primitives import Primitive, Row
from metas.solvers.protocol import Constraint, Solver, Unknown
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.state import new_variable
from metas.solvers.variables import Variables
from metas.solvers.views import TRUE, variable_of

FD, LINEAR_SOLVER, INTERVAL = "fd", "linear", "interval"


class Entry(NamedTuple):
    """A constraint in the pool, on its way to one solver."""

    constraint: Constraint
    target: str


class Routing:
    """First `withhold`, then post the model to the finite-domain solver, then `distribute`."""

    def __init__(self, source: Model, plugins: Mapping[str, Solver]) -> None:
        self._model, self._plugins = source, plugins
        self._names = [to_text(predicate.name) for predicate in source.predicates]
        self._routes: dict[int, str] = {}
        self.withheld: list[
            int
        ] = []  # the places of what the finite-domain solver does not enforce
        self.entries: list[Entry] = []
        self.primitives: list[Primitive] = []
        self.for_interval: list[Primitive] = []
        self.table: Counter[tuple[str, str]] = Counter()
        self.pinned: set[int] = set()  # variables under a constraint that the rows do not capture
        self.is_linear = True  # plain rows say everything
        self.watched: dict[str, set[int]] = {name: set() for name in plugins}

    def _items(self) -> Iterator[tuple[int, model.Constraint, str]]:
        for place, item in enumerate(self._model.constraints):
            if (predicate := item.predicate) != WITHDRAWN:
                yield place, item, self._names[predicate]

    def withhold(self) -> None:
        for place, item, _ in self._items():
            if item.route:
                route = self._routes[place] = to_text(item.route.text).strip('"')
                if route not in (known := (FD, LINEAR_SOLVER, INTERVAL, *self._plugins)):
                    raise ModelError(
                        f"there is no solver {route}; there are {', '.join(known)}", item.position
                    )
        for place, item, name in self._items():
            is_native = (name, len(item.arguments)) in BUILTINS
            item.is_elsewhere = not is_native or self._routes.get(place, FD) != FD
            if item.is_elsewhere:
                self.withheld.append(place)

    def distribute(self, heap: Heap, variables: Variables) -> None:
        self._variables, self._splitter = variables, Splitter(heap, variables)
        self._plain: dict[Affine, Unknown] = {}
        decoder = Decoder(variables)
        decoded = [
            (place, item, name, decoder.arguments(item)) for place, item, name in self._items()
        ]
        inherited = self._inherited_routes(decoded) if self._routes else {}
        for place, item, name, arguments in decoded:
            self._check_types(item, name)
            try:
                self._route(item, name, arguments, self._routes.get(place), inherited.get(place))
            except ValueError:
                raise ModelError(
                    f"cannot post {name}: {REASONS[WRONG_LENGTH]}", item.position
                ) from None
        self.is_linear &= self._splitter.has_only_rows
        variables.count_all()

    def _inherited_routes(self, decoded: list[Any]) -> dict[int, str]:
        """MiniZinc does not annotate the definitions of auxiliary variables, so their users do."""
        by_variable: dict[int, str] = {}
        inherited: dict[int, str] = {}
        for _ in range(2):
            for place, item, name, arguments in reversed(decoded):
                defined = item.defines and self._defined_variable(item, name)
                if route := self._routes.get(place) or by_variable.get(defined):
                    inherited[place] = route
                    by_variable = (
                        dict.fromkeys(filter(None, variables_in(arguments)), route) | by_variable
                    )
        return inherited

    def _defined_variable(self, item: model.Constraint, name: str) -> int:
        is_real = name in SIGNATURES and not name.endswith(("_reif", "_imp"))
        views = self._variables.real_views if is_real else self._variables.int_views
        number = item.defines if is_real else variable_of(item.defines)
        return variable_of(views[number]) if 0 <= number < len(views) else 0

    def _check_types(self, item: model.Constraint, name: str) -> None:
        builtin = BUILTINS.get((name, len(item.arguments)))
        parameters = builtin.parameters if builtin else SIGNATURES.get(name)
        if parameters is None or not item.is_elsewhere:
            return
        if len(parameters) != len(item.arguments):
            raise ModelError(
                f"{name} takes {len(parameters)} arguments, not {len(item.arguments)}",
                item.position,
            )
        for place, (argument, parameter) in enumerate(
            zip(item.arguments, parameters, strict=True), 1
        ):
            if not fits(argument, parameter):
                raise ModelError(
                    f"cannot post {name}: argument {place} must be of type {describe(parameter)}",
                    item.position,
                )

    def _route(
        self,
        item: model.Constraint,
        name: str,
        arguments: list[Any],
        route: str | None,
        inherited: str | None,
    ) -> None:
        targets = [] if item.is_elsewhere else [FD]
        if self._plugins and (route is None or route in self._plugins):
            targets += self._offer_to_plugins(name, arguments, route)
        is_exact = not targets or targets == [FD]
        if route in self._plugins:
            pass
        elif name in SIGNATURES:
            parts = self._splitter.split(name, arguments)
            targets += self._deal(parts, route, inherited)
        elif has_rows(name) and (name, len(arguments)) in BUILTINS and (route or inherited) != FD:
            rows, says_all = integer_rows(name, arguments)
            is_exact &= says_all
            if route is None or says_all:
                for row in rows:
                    row.is_implied = route is None
                targets += self._deal(rows, route or LINEAR_SOLVER, None) or [route] * bool(route)  # type: ignore[list-item]
        else:
            is_exact = False
        if not targets or (route and route not in targets):
            reason = (
                f"the solver {route} cannot enforce {name}"
                if route
                else unknown_constraint(name, len(arguments))
            )
            raise ModelError(reason, item.position)
        if not is_exact:
            self.is_linear = False
            self.pinned.update(variables_in(arguments))
        self.table[name, ", ".join(dict.fromkeys(targets))] += 1

    def _deal(
        self, parts: Sequence[Primitive], route: str | None, inherited: str | None
    ) -> list[str]:
        """Each part goes to every solver that can use it, or to the one that is named if it can."""
        targets = [] if parts else [route or INTERVAL]
        for part in parts:
            part.unknowns = self._variables
            able = [LINEAR_SOLVER, INTERVAL] if isinstance(part, Row) else [INTERVAL]
            chosen = [wanted] if (wanted := route or inherited) in able else able
            part.is_exclusive = len(chosen) == 1 and not getattr(part, "is_implied", False)
            self.primitives.append(part)
            self.for_interval += [part] * (INTERVAL in chosen)
            self.entries += [Entry(part, target) for target in chosen]
            self.is_linear &= isinstance(part, Row) and part.control == TRUE and not part.is_strict
            targets += chosen
        return targets

    def _offer_to_plugins(self, name: str, arguments: list[Any], route: str | None) -> list[str]:
        try:
            constraint = Constraint(name, [*map(self._public, arguments)])
        except TypeError:
            return []
        takers = [
            key
            for key, solver in self._plugins.items()
            if route in (None, key) and solver.accept(constraint)
        ]
        for key in takers:
            self.entries.append(Entry(constraint, key))
            self.watched[key].update(x.index for x in _unknowns_in(list(constraint.arguments)))
        return takers

    def _public(self, argument: Any) -> Any:
        if isinstance(argument, SetVariable):
            raise TypeError("plug-ins do not see set variables")
        if not isinstance(argument, Affine):
            return [*map(self._public, argument)] if isinstance(argument, list) else argument
        if not argument.sign:
            return argument.offset
        if argument.sign == 1 and not argument.offset:
            return self._variables[argument.variable]
        if argument not in self._plain:  # a shifted or negated view gets a variable of its own
            store, view = self._variables.store, literal_of(argument)
            copy = new_variable(store, lb(store, view), ub(store, view))
            post_equal(store, copy, view, TRUE)
            self._plain[argument] = self._variables[variable_of(copy)]
        return self._plain[argument]

    def explanation(self) -> list[str]:
        rows = [
            (name, str(count), targets) for (name, targets), count in sorted(self.table.items())
        ]
        rows.insert(0, ("constraint", "count", "solvers"))
        width = max(len(name) for name, _, _ in rows)
        return [f"{name:{width}} {count:>7}  {targets}" for name, count, targets in rows]


def _unknowns_in(argument: Any) -> Iterator[Unknown]:
    if isinstance(argument, list):
        for part in argument:
            yield from _unknowns_in(part)
    elif isinstance(argument, Unknown):
        yield argument
