"""Decisions on the store's variables, in the names of the model."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from metas.annotations.language.compiler import Compiler
from metas.annotations.tracing.tree import Condition
from metas.fzn_backend.reader.flatzinc import FlatZinc
from metas.fzn_backend.reader.items import Output
from metas.solvers.cooperating import ABOVE, AT_MOST, DIFFERENT, EQUAL
from metas.solvers.fd.call import translated
from metas.solvers.kernel.memory import to_list, to_text
from metas.solvers.model import ARRAY, BOOL, FLOAT, SET, VARIABLE
from metas.solvers.store.domains import domain_of, seen_through, stored_value
from metas.solvers.store.reals import number_at
from metas.solvers.views import Var, is_negated, variable_of, view_of

INVENTED = "X_INTRODUCED"  # how the names that MiniZinc makes up begin
MAX_SOURCES = 3
SIGNS = {EQUAL: "=", DIFFERENT: "!=", AT_MOST: "<=", ABOVE: ">="}


class Name(NamedTuple):
    x: Var  # the store's view of what is named
    text: str
    type: int


class Labels:
    def __init__(self, flatzinc: FlatZinc, compiler: Compiler) -> None:
        self._flatzinc, self._compiler = flatzinc, compiler
        self._names: dict[int, list[Name]] = {}  # by the store's variable, the best first
        for name in sorted(self._all_names(), key=lambda name: name.text.startswith(INVENTED)):
            self._names.setdefault(variable_of(name.x), []).append(name)

    def _all_names(self) -> Iterator[Name]:
        flatzinc = self._flatzinc
        for output in [*flatzinc.outputs, *flatzinc.arrays]:
            items = to_list(output.items) if output.type & ARRAY else [output.scalar]
            for cell, item in zip(cells_of(output), items, strict=False):
                yield from self._names_of(cell, output.type, item)
        for number, variable in enumerate(flatzinc.model.variables[1:], 1):
            name = flatzinc.source.word_at(variable.position)
            yield from self._names_of(name, VARIABLE | variable.flags & BOOL, view_of(number))
        for number, real in enumerate(flatzinc.model.reals):
            if real.flags & VARIABLE:
                yield from self._names_of(
                    flatzinc.source.word_at(real.position), VARIABLE | FLOAT, number
                )

    def _names_of(self, text: str, type: int, scalar: int) -> Iterator[Name]:
        call, cooperation = self._compiler.call, self._compiler.cooperation
        if not type & VARIABLE:
            return
        if type & SET:
            of = call.model.sets[scalar]
            universe = (v for span in of.ranges for v in range(span.low, span.high + 1))
            for member, element in zip(of.members, universe, strict=False):
                yield Name(translated(call, member), f"({element} in {text})", BOOL)
        elif not type & FLOAT:
            yield Name(translated(call, scalar), text, type & BOOL)
        elif cooperation:
            yield Name(cooperation.splitter.reals[scalar], text, FLOAT)

    def __call__(self, condition: Condition) -> str:
        x, relation, value = condition
        if not variable_of(x):
            return "this branch" if relation == DIFFERENT else "the rest"
        name = self._name_for(x)
        value = stored_value(x, value)  # of the store's variable, and then of the name
        value = seen_through(name.x, value)
        if is_negated(x) != is_negated(name.x) and relation in (AT_MOST, ABOVE):
            relation, value = relation ^ 1, value - 1
        value += relation == ABOVE
        if name.type == BOOL and value in (0, 1):
            return f"{name.text} = {str(value == (relation != DIFFERENT)).lower()}"
        shown = f"{number_at(value):.6g}" if name.type == FLOAT else value
        return f"{name.text} {SIGNS[relation]} {shown}"

    def _name_for(self, x: Var) -> Name:
        if names := self._names.get(variable_of(x)):
            own = (name for name in names if name.x == x and not name.text.startswith(INVENTED))
            return next(own, names[0])
        number, is_real = variable_of(x), domain_of(self._compiler.store, x).is_real
        return Name(view_of(number), f"_{number}", FLOAT if is_real else 0)


class ModelNames:
    """What the model calls the variable that is declared at a position in the FlatZinc."""

    def __init__(self, flatzinc: FlatZinc) -> None:
        self._flatzinc = flatzinc

    @cached_property
    def _cells(self) -> dict[int, str]:
        flatzinc, cells = self._flatzinc, dict[int, str]()
        for output in [*flatzinc.outputs, *flatzinc.arrays]:
            if output.type & ARRAY and not to_text(output.name).startswith(INVENTED):
                for cell, item in zip(cells_of(output), to_list(output.items), strict=False):
                    cells.setdefault(self._position(output.type, item), cell)
        return cells

    @cached_property
    def synonyms(self) -> dict[int, list[str]]:
        """All the names under which the model prints the variable at each position."""
        names: dict[int, list[str]] = {}
        for output in self._flatzinc.outputs:
            items = to_list(output.items) if output.type & ARRAY else [output.scalar]
            for cell, item in zip(cells_of(output), items, strict=False):
                names.setdefault(self._position(output.type, item), []).append(cell)
        return names

    def _position(self, type: int, scalar: int) -> int:
        model = self._flatzinc.model
        if type & SET or not type & VARIABLE:
            return -1
        return (
            model.reals[scalar] if type & FLOAT else model.variables[variable_of(scalar)]
        ).position

    def own_name(self, position: int) -> str:
        name = self._flatzinc.source.word_at(position)
        return self._cells.get(position, name) if name.startswith(INVENTED) else name

    @cached_property
    def _operands(self) -> dict[int, list[int]]:
        """The positions of the variables that each defined integer is computed from."""
        return {
            self._position(VARIABLE, item.defines): [
                self._position(value.type, scalar)
                for value in item.arguments
                for scalar in (to_list(value.items) if value.type & ARRAY else [value.scalar])
            ]
            for item in self._flatzinc.model.constraints
            if 0 < variable_of(item.defines) < len(self._flatzinc.model.variables)
        }

    def __call__(self, position: int) -> str:
        """One that MiniZinc has made up is described by those that it is computed from."""
        name = self.own_name(position)
        waiting, seen = [position] * name.startswith(INVENTED), {-1, 0}
        sources: list[str] = []
        while waiting and len(sources) < MAX_SOURCES:
            if (position := waiting.pop(0)) not in seen:
                seen.add(position)
                if (source := self.own_name(position)).startswith(INVENTED):
                    waiting += self._operands.get(position, [])
                else:
                    sources.append(source)
        return f"an expression on {', '.join(sources)}" if sources else name


def cells_of(output: Output) -> Iterator[str]:
    name = to_text(output.name)
    if not output.type & ARRAY:
        return iter([name])
    ranges = [range(span.low, span.high + 1) for span in output.shape]
    indices = itertools.product(*ranges or [range(1, len(output.items) + 1)])
    return (f"{name}[{','.join(map(str, index))}]" for index in indices)
