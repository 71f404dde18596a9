"""Translates between the kernel's variables, messages and trees, and what a plug-in sees."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from math import inf
from typing import Any

from metas.meta.patterns import KNOWN_NAMES, NUMBER, OPAQUE, RELATION, SPAN, UNKNOWN, Tree, new_tree
from metas.solvers import cooperating
from metas.solvers.cooperating import (
    BOUNDS_MESSAGE,
    CUT_MESSAGE,
    FOREIGN_BRANCHES,
    FOREIGN_MESSAGE,
    NONLINEAR_MESSAGE,
    ROW_MESSAGE,
    Message,
)
from metas.solvers.interval.splitting import Splitter
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.memory import to_list
from metas.solvers.primitives import SHAPE_NAMES, Nonlinear, Row
from metas.solvers.protocol import Bounds, Constraint, Disjunction, Span, Unknown
from metas.solvers.store.reals import ordinal_of, range_between
from metas.solvers.views import Var, variable_of, view_of


class Translator:
    def __init__(self, splitter: Splitter, name_at: Callable[[int], str]) -> None:
        self._splitter, self._name_at = splitter, name_at
        self.store, self.primitives = splitter.store, splitter.primitives
        self._unknowns: dict[int, Unknown] = {}
        self.objects: list[Any] = []  # constraints and disjunctions, by the number in a message
        self._names = {name: number for number, name in enumerate(KNOWN_NAMES)}
        self._opaque: list[Any] = []  # the leaves of trees that patterns cannot look into
        self._trees: dict[tuple[int, int], tuple[Any, Tree]] = {}

    @cached_property
    def _positions(self) -> dict[int, int]:
        call = self._splitter.call
        pairs: list[tuple[Var, Any]] = [
            *zip(to_list(call.views), call.model.variables, strict=True),
            *zip(to_list(self._splitter.reals), call.model.reals, strict=True),
        ]
        return {variable_of(x): record.position for x, record in reversed(pairs)}

    def unknown(self, variable: int) -> Unknown:
        if variable not in self._unknowns:
            position = self._positions.get(variable)
            name = self._name_at(position) if position else f"_{variable}"
            self._unknowns[variable] = Unknown(
                variable, not self.store.domains[variable].is_real, name
            )
        return self._unknowns[variable]

    def number_of(self, thing: object) -> int:
        self.objects.append(thing)
        return len(self.objects) - 1

    def bounds(self, x: Var, low: int, high: int) -> Bounds:
        unknown = self.unknown(variable_of(x))
        if not unknown.is_integer:
            low, high = max(low, ordinal_of(-inf)), min(high, ordinal_of(inf))
        return Bounds({unknown: Span(*range_between(low, high, not unknown.is_integer))})

    @staticmethod
    def store_bounds(x: Unknown, span: Span) -> tuple[Var, int, int]:
        if not x.is_integer:
            return view_of(x.index), ordinal_of(float(span.low)), ordinal_of(float(span.high))
        low, high = (min(max(end, -INFINITY), INFINITY) for end in span)
        return view_of(x.index), math.ceil(low), math.floor(high)

    def constraint_of(self, message: Message) -> Constraint:
        if message.kind == BOUNDS_MESSAGE:
            return self.bounds(message.x, message.low, message.high)
        if message.kind == ROW_MESSAGE:
            return self._row(Row(message.item))
        if message.kind == NONLINEAR_MESSAGE:
            return self._nonlinear(Nonlinear(message.item))
        if message.kind == FOREIGN_MESSAGE:
            return self.objects[message.item]
        return Constraint("relaxation" if message.kind == CUT_MESSAGE else "suggestion")

    def write(self, constraint: Constraint, message: Message) -> Iterator[None]:
        """Write the message once for each part of the constraint."""
        if not isinstance(constraint, Bounds):
            message.kind, message.item = FOREIGN_MESSAGE, self.number_of(constraint)
            yield
            return
        for x, span in constraint.items():
            message.kind = BOUNDS_MESSAGE
            message.x, message.low, message.high = self.store_bounds(x, span)
            yield

    def write_disjunction(self, disjunction: Disjunction, to: cooperating.Disjunction) -> None:
        to.kind, to.item, to.taken = FOREIGN_BRANCHES, self.number_of([*disjunction.branches]), 0
        to.size = disjunction.size if disjunction.branches else 0

    def _column(self, column: int) -> Unknown:
        return self.unknown(variable_of(self.primitives.columns[column].x))

    def _row(self, row: Row) -> Constraint:
        products = [
            self._column(term.column)
            if term.factor == 1
            else Constraint("*", (term.factor, self._column(term.column)))
            for term in row.terms
        ]
        relation = (
            "="
            if row.low == row.high
            else "<"
            if row.is_strict
            else "<="
            if row.high < inf
            else ">="
        )
        total = products[0] if len(products) == 1 else Constraint("+", products)
        plain = Constraint(relation, (total, row.high if row.high < inf else row.low))
        controls = [self.unknown(variable_of(atom.flagged_slot)) for atom in row.conditions]
        return Constraint("->", (*controls, plain)) if controls else plain

    def _nonlinear(self, primitive: Nonlinear) -> Constraint:
        x, y, z = map(self._column, (primitive.x, primitive.y, primitive.z))
        term = (
            Constraint(SHAPE_NAMES[primitive.shape.name], [x])
            if primitive.shape
            else Constraint("*", [x, y])
        )
        return Constraint("=", (z, term))

    def name_number(self, name: str) -> int:
        return self._names.setdefault(name, len(self._names))

    def tree_of_message(self, message: Message) -> int:
        key = message.kind, message.item
        kept = self.objects[message.item] if message.kind == FOREIGN_MESSAGE else None
        if key not in self._trees or self._trees[key][0] is not kept:
            self._trees[key] = kept, self.tree_of(self.constraint_of(message))
        return self._trees[key][1].address

    def tree_of(self, thing: Any) -> Tree:
        memory = self.store.memory
        if isinstance(thing, Constraint):
            tree = new_tree(memory, RELATION, self.name_number(thing.name), len(thing.arguments))
            for place, argument in enumerate(thing.arguments):
                tree.children[place] = self.tree_of(argument)
            return tree
        if isinstance(thing, Unknown):
            return new_tree(memory, UNKNOWN, view_of(thing.index), 0)
        if not isinstance(thing, int | float | Span):
            self._opaque.append(thing)
            return new_tree(memory, OPAQUE, len(self._opaque) - 1, 0)
        tree = new_tree(memory, SPAN if isinstance(thing, Span) else NUMBER, 0, 0)
        tree.low, tree.high = map(float, thing if isinstance(thing, Span) else (thing, thing))
        return tree

    def object_of(self, tree: Tree) -> Any:
        if tree.kind == RELATION:
            return Constraint([*self._names][tree.name], [*map(self.object_of, tree.children)])
        if tree.kind == UNKNOWN:
            return self.unknown(variable_of(tree.name))
        if tree.kind == NUMBER:
            return int(tree.low) if tree.low.is_integer() else tree.low
        return Span(tree.low, tree.high) if tree.kind == SPAN else self._opaque[tree.name]
