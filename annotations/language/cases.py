"""Recovers a definition by cases from what MiniZinc makes of it.

It flattens `y = if c then a else b endif`, and likewise a safe index or divisor, to the
implications `c -> y = a` and `g -> y = b`, and the clause `c or g`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from metas.annotations.language.formulas import FORMULAS, negation, solved_for
from metas.annotations.language.terms import Argument, IntVar, term

EQUATIONS = {
    f"{kind}_eq_{form}"
    for kind in ("int", "bool", "float", "int_lin", "float_lin")
    for form in ("imp", "reif")
}


class FlatConstraint(NamedTuple):
    place: int
    name: str
    arguments: list[Any]
    defines: int


class Case(NamedTuple):
    guard: Argument
    value: Argument
    places: list[int]  # of the constraints that say so
    helpers: list[IntVar]  # the literals that they alone use


class CaseReader:
    def __init__(self, constraints: Iterable[FlatConstraint]) -> None:
        self._equations: list[FlatConstraint] = []
        self._clauses: dict[Argument, tuple[int, Argument]] = {}  # by literal: when it must hold
        self._conjunctions: dict[Argument, FlatConstraint] = {}  # by conjunct
        for item in constraints:
            if item.name in EQUATIONS:
                self._equations.append(item)
            elif item.name == "array_bool_and":
                self._conjunctions.update(dict.fromkeys(item.arguments[0], item))
            elif item.name == "bool_clause":
                self._add_clause(item.place, *item.arguments)
            elif item.name == "array_bool_or" and item.arguments[1] == 1:
                self._add_clause(item.place, item.arguments[0], [])

    def _add_clause(self, place: int, positive: list[Any], negative: list[Any]) -> None:
        for literal in positive:
            others = [x for x in positive if x != literal]
            self._clauses[literal] = place, negation(FORMULAS["bool_clause_reif"](others, negative))

    def cases(self, may_define: Callable[[Argument], bool]) -> dict[Any, list[Case]]:
        """Of each variable that has two or more."""
        found: dict[Any, list[Case]] = defaultdict(list)
        for item in self._equations:
            *sides, literal = item.arguments
            is_linear = "_lin_" in item.name
            x = next(filter(may_define, sides[1] if is_linear else sides), None)
            if x is None:
                continue
            value = solved_for(x, *sides) if is_linear else sides[sides[0] == x]
            if value is not None and (case := self._case(item, literal, value)):
                found[x].append(case)
        return {x: cases for x, cases in found.items() if len(cases) > 1}

    def _case(self, item: FlatConstraint, literal: Any, value: Argument) -> Case | None:
        if literal != IntVar(item.defines):
            return Case(literal, value, [item.place], [])
        places, helpers = [item.place], [literal]
        if literal not in self._clauses and (whole := self._conjunctions.get(literal)):
            places.append(whole.place)
            helpers.append(whole.arguments[1])
        if helpers[-1] not in self._clauses:
            return None
        place, guard = self._clauses[helpers[-1]]
        return Case(guard, value, [*places, place], helpers)


def term_by_cases(cases: list[Case], is_real: bool) -> Argument:
    result = cases[-1].value
    for case in cases[:-1]:
        choice = term("add", [1, 1], [1, case.guard])
        result = term("real_element" if is_real else "element", choice, result, case.value)
    return result
