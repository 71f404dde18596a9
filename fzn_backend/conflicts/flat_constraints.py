"""The flat constraints of a model, grouped as the modeller wrote them, and in the model's words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

from metas.annotations.language.on_restart import withdraw_restart_values
from metas.annotations.language.search_values import record_of, withdraw_search_values
from metas.annotations.language.terms import FloatVar, IntVar, SetVar, argument_of
from metas.fzn_backend.conflicts.origins import origin_at
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.names import withdraw_names
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.reports.labels import ModelNames
from metas.fzn_backend.reports.output import SolutionFormat
from metas.solvers.kernel.memory import to_text
from metas.solvers.model import BOOL, INTRODUCED, WITHDRAWN, Range, Real

MAX_TEXT = 160  # characters that describe one constraint
MAX_DEPTH = 3  # of the definitions that are spelled out in place of their variables
SIGNS = {"eq": "=", "ne": "!=", "le": "<=", "lt": "<", "times": "*", "plus": "+", "in": "in"}

Variable = IntVar | FloatVar
Group = tuple[int, ...]  # the places of flat constraints


class FlatConstraints:
    """MiniZinc defines a variable for a subexpression once, however many constraints use it. So a
    group comes with the definitions that it needs, whichever group those belong to."""

    def __init__(self, source: Source) -> None:
        self._flatzinc = flatzinc = read_flatzinc(source)
        self._model, self._name_at = flatzinc.model, ModelNames(flatzinc)
        withdraw_search_values(flatzinc.heap, model := flatzinc.model)
        withdraw_restart_values(model)
        withdraw_names(model)
        form = SolutionFormat(model, flatzinc.outputs)
        printed = {*map(IntVar, form.views), *map(FloatVar, form.reals)}
        self._origins = {
            place: origin_at(source, item.position)
            for place, item in enumerate(model.constraints)
            if item.predicate != WITHDRAWN
        }
        self._variables = {
            place: [*_variables_in(self._arguments(place))] for place in self._origins
        }
        self._definitions: dict[Variable, int] = {}
        groups: dict[object, list[int]] = {}
        for place, origin in self._origins.items():
            groups.setdefault(origin.place or origin.names or place, []).append(place)
            for x in self._variables[place] if origin.defines else ():
                record = record_of(model, x)
                is_auxiliary = record.flags & INTRODUCED and x not in printed
                if is_auxiliary and source.word_at(record.position) == origin.defines:
                    self._definitions[x] = place
        self.groups: list[Group] = [(*places,) for places in groups.values()]

    def places_of(self, groups: Iterable[Group]) -> set[int]:
        found = {place for group in groups for place in group}
        waiting = [*found]
        while waiting:
            for x in self._variables[waiting.pop()]:
                if (definition := self._definitions.get(x)) is not None and definition not in found:
                    found.add(definition)
                    waiting.append(definition)
        return found

    def numbers_in(self, groups: Iterable[Group]) -> list[Variable]:
        """The integer and float variables. Those that the compiler has introduced come first."""
        found = {x for place in self.places_of(groups) for x in self._variables[place]}
        records = {x: record_of(self._model, x) for x in found}
        numbers = [x for x in found if not records[x].flags & BOOL]
        return sorted(numbers, key=lambda x: (x not in self._definitions, records[x].position))

    def greatest_constant(self, places: Iterable[int]) -> float:
        arguments = (a for place in places for a in self._arguments(place))
        items = (x for a in arguments for x in (a if isinstance(a, list) else [a]))
        numbers = (abs(x) for x in items if isinstance(x, int | float))
        return max((number for number in numbers if number < math.inf), default=0)

    def merged_in(self, groups: Iterable[Group]) -> list[list[str]]:
        """The names of each variable that has several."""
        found = {x for place in self.places_of(groups) for x in self._variables[place]}
        positions = sorted({record_of(self._model, x).position for x in found})
        return [names for p in positions if len(names := self._name_at.synonyms.get(p, [])) > 1]

    def is_located(self, group: Group) -> bool:
        """Whether it has a name, or a place in the model."""
        return bool(self._origins[group[0]].place or self._origins[group[0]].names)

    def label(self, group: Group) -> str:
        names = dict.fromkeys(name for place in group for name in self._origins[place].names)
        named, place = ", ".join(f'"{name}"' for name in names), self._origins[group[0]].place
        if named and place:
            return f"{named} at {place}"
        return named or str(place or _abridged(self._constraint_text(group[0], None, MAX_DEPTH)))

    def domain_text(self, x: Variable) -> str:
        record = record_of(self._model, x)
        is_gapped = not isinstance(record, Real) and record.ranges
        values = _ranges_text(record.ranges) if is_gapped else f"{record.low}..{record.high}"  # type: ignore[union-attr]
        return _abridged(f"{self._text(x, MAX_DEPTH)} in {values}")

    def _arguments(self, place: int) -> list[Any]:
        return [argument_of(self._model, v) for v in self._model.constraints[place].arguments]

    def _constraint_text(self, place: int, defined: Variable | None, depth: int) -> str:
        """With a `defined` variable, it is the expression that gives that one its value."""
        item, arguments = self._model.constraints[place], self._arguments(place)
        name = to_text(self._model.predicates[item.predicate].name).removeprefix("metas_")
        if defined and arguments[-1] == defined:
            name = name.removesuffix("_reif").removesuffix("_imp")
            arguments.pop()
        elif defined and name.endswith("_lin_eq") and defined in arguments[1]:
            own = arguments[0][arguments[1].index(defined)]
            if abs(own) == 1:
                terms = [
                    (-a * own, x) for a, x in zip(*arguments[:2], strict=False) if x != defined
                ]
                return self._sum_text([*terms, (arguments[2] * own, None)], depth)
        sign = SIGNS.get(name.rpartition("_")[2])
        if sign and "_lin_" in name and len(arguments) == 3:
            total = self._sum_text(zip(*arguments[:2], strict=False), depth)
            return f"{total} {sign} {self._text(arguments[2], depth)}"
        texts = [self._text(argument, depth) for argument in arguments]
        if sign and len(texts) == 2 and name.count("_") == 1:
            return f" {sign} ".join(texts)
        return f"{name}({', '.join(texts)})"

    def _sum_text(self, terms: Iterable[tuple[float, Any]], depth: int) -> str:
        parts = []
        for factor, x in terms:
            words = [str(abs(factor))] * (abs(factor) != 1 or x is None)
            words += [] if x is None else [self._text(x, depth)]
            parts += [f"{'-' if factor < 0 else '+'} {'*'.join(words)}"] * (factor != 0)
        return " ".join(parts).removeprefix("+ ") or "0"

    def _text(self, argument: Any, depth: int) -> str:
        if isinstance(argument, list):
            return f"[{', '.join(self._text(x, depth) for x in argument[:MAX_TEXT])}]"
        if isinstance(argument, SetVar):
            of = self._model.sets[argument.number]
            return self._text(IntVar(of.members[0]), 0) if of.members else _ranges_text(of.ranges)
        if not isinstance(argument, Variable):
            return str(argument)
        if depth and argument in self._definitions:
            text = self._constraint_text(self._definitions[argument], argument, depth - 1)
            return text if " " not in text.partition("(")[0] and text[0] != "(" else f"({text})"
        return self._name_at(record_of(self._model, argument).position)


def _variables_in(arguments: list[Any]) -> Iterator[Variable]:
    for argument in arguments:
        yield from (
            x
            for x in (argument if isinstance(argument, list) else [argument])
            if isinstance(x, Variable)
        )


def _ranges_text(ranges: Iterable[Range]) -> str:
    parts = [
        f"{span.low}..{span.high}" if span.low < span.high else f"{span.low}" for span in ranges
    ]
    return parts[0] if len(parts) == 1 and ".." in parts[0] else f"{{{', '.join(parts)}}}"


def _abridged(text: str) -> str:
    return text if len(text) <= MAX_TEXT else f"{text[:MAX_TEXT]}..."
