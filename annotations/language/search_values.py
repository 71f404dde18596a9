"""Takes the search's own expressions out of the model.

Statistics and search variables reach FlatZinc as variables, each with a marker
constraint, and MiniZinc flattens expressions over them like any others. Every constraint that
touches such a *search value* must define one more, and is withdrawn from the model.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, cast

from metas.annotations.language.cases import Case, CaseReader, FlatConstraint, term_by_cases
from metas.annotations.language.formulas import FORMULAS, REVERSED_FORMULAS, solved_for
from metas.annotations.language.terms import (
    Argument,
    FloatVar,
    IntVar,
    Term,
    Text,
    argument_of,
    term,
)
from metas.solvers.errors import ModelError
from metas.solvers.kernel.arithmetic import MAX_VALUE
from metas.solvers.kernel.intrinsics import END, struct_at
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import Heap, to_text
from metas.solvers.model import (
    ANNOTATION,
    ARRAY,
    DEFINED,
    FLOAT,
    INTRODUCED,
    OF_SEARCH,
    SET,
    VARIABLE,
    WITHDRAWN,
    Constraint,
    Model,
    Node,
    Real,
    Value,
    Variable,
)
from metas.solvers.views import variable_of

MARKERS = (
    "metas_stat",
    "metas_search_int",
    "metas_search_float",
    "metas_int_probe",
    "metas_float_probe",
)
# What MiniZinc adds about the results of `abs`, `max` and the like.
BOUNDS = ("int_le", "int_lin_le", "float_le", "float_lin_le")
# And about a divisor, each with the number of literals that it has beside that.
NONZERO = {"int_ne": 0, "float_ne": 0, "int_le_imp": 1, "float_le_imp": 1}
GUARDED_OPERANDS = {"element": 0, "real_element": 0, "divide": 1, "remainder": 1, "real_divide": 1}
# The results that an unbounded operand leaves without an upper, or a lower, bound.
OPEN_ABOVE = ("int_abs", "int_max", "array_int_maximum", "int_times", "int_plus", "int_lin_eq")
OPEN_BELOW = ("int_min", "array_int_minimum", "int_plus", "int_lin_eq")

SearchValue = IntVar | FloatVar
SearchValues = dict[SearchValue, Argument]

LEAK = (
    "a statistic or search variable leaks into the model, through {what}; use them only inside "
    "search annotations"
)
UNREADABLE = (
    "the search cannot evaluate {name} on a statistic or search variable. Either a constraint of "
    "the model uses one, or an expression of the search goes beyond comparisons, connectives, "
    "arithmetic, min, max, abs, if, and array access"
)


@inline
def _is_search_value(model: Model, type: int, scalar: int) -> bool:
    if not type & VARIABLE or type & SET:
        return False
    flags = (
        model.reals[scalar].flags if type & FLOAT else model.variables[variable_of(scalar)].flags
    )
    return (flags & OF_SEARCH) != 0


@kernel
def holds_search_value(model: Model, value: Value) -> bool:
    if not value.type & ARRAY:
        return _is_search_value(model, value.type, value.scalar)
    for item in value.items:
        if _is_search_value(model, value.type, item):
            return True
    return False


@kernel
def _next_involved(model: Model, is_marker: Array[int], start: int) -> int:
    """The place of the next marker or constraint on a search value, or END."""
    for place in range(start, len(model.constraints)):
        item = model.constraints[place]
        if item.predicate == WITHDRAWN:
            continue
        if is_marker[item.predicate]:
            return place
        for argument in item.arguments:
            if holds_search_value(model, argument):
                return place
    return END


def withdraw_search_values(heap: Heap, model: Model) -> SearchValues:
    names = [to_text(predicate.name) for predicate in model.predicates]
    if not any(name in MARKERS for name in names):
        return {}
    return _Withdrawal(heap, model, names).definitions


class _Withdrawal:
    def __init__(self, heap: Heap, model: Model, names: list[str]) -> None:
        self._model, self._names = model, names
        self._is_marker = heap.ints([name in MARKERS for name in names])
        self.definitions: SearchValues = {}
        self._withdrawn: dict[int, None] = {}
        self._bounded: list[tuple[SearchValue, str, int]] = []  # how, and where in the text
        self._define_by_formulas()
        while any(self._involved()) and self._defines_by_cases():
            self._define_by_formulas()
        self._check_rest()
        for place in self._withdrawn:
            model.constraints[place].predicate = WITHDRAWN

    def _flat(self, place: int) -> FlatConstraint:
        item = self._model.constraints[place]
        name = self._names[item.predicate]
        return FlatConstraint(place, name, _arguments(self._model, item), item.defines)

    def _involved(self) -> Iterator[FlatConstraint]:
        place = -1
        while (place := _next_involved(self._model, self._is_marker, place + 1)) != END:
            if place not in self._withdrawn:
                yield self._flat(place)

    def _add(self, x: SearchValue, definition: Argument) -> None:
        self.definitions[x] = definition
        record_of(self._model, x).flags |= OF_SEARCH

    def _define_by_formulas(self) -> None:
        known = -1
        while known < len(self.definitions):
            known = len(self.definitions)
            for item in self._involved():
                self._define(item)

    def _define(self, item: FlatConstraint) -> None:
        model, position = self._model, self._model.constraints[item.place].position
        x: SearchValue | None
        try:
            if item.name in MARKERS:
                x, definition = _marked(item, self.definitions, position)
            else:
                x, definition = _defined(model, item, self.definitions)
        except (TypeError, ValueError, IndexError, AttributeError):
            raise ModelError(
                f"the arguments of {item.name} have the wrong types", position
            ) from None
        if x is None or definition is None:
            return
        record = record_of(model, x)
        if item.name in MARKERS and (record.low > -MAX_VALUE or record.high < MAX_VALUE):
            self._bounded.append((x, "a bound or a domain", position))
        elif _is_capped(model, item, x, self.definitions):
            self._bounded.append((x, "a bound on an expression", position))
        self._add(x, definition)
        self._withdrawn[item.place] = None

    @cached_property
    def _cases(self) -> dict[SearchValue, list[Case]]:
        model = self._model
        items = [
            self._flat(place)
            for place, item in enumerate(model.constraints)
            if item.predicate != WITHDRAWN
        ]
        results = {_result_of(item) for item in items}
        return CaseReader(items).cases(
            lambda x: (
                isinstance(x, SearchValue)
                and x not in results
                and bool(record_of(model, x).flags & (INTRODUCED | DEFINED))
            )
        )

    def _defines_by_cases(self) -> bool:
        involved, known = {item.place for item in self._involved()}, len(self.definitions)
        for x, cases in self._cases.items():
            places = [place for case in cases for place in case.places]
            if x not in self.definitions and not involved.isdisjoint(places):
                self._add(x, term_by_cases(cases, isinstance(x, FloatVar)))
                self._withdrawn.update(dict.fromkeys(places))
                for case in cases:
                    for helper in case.helpers:
                        self._add(helper, self.definitions.get(helper, case.guard))
        return len(self.definitions) > known

    def _check_rest(self) -> None:
        """What MiniZinc requires of an index or a divisor is left to the evaluation."""
        guarded = _indices_and_divisors(self.definitions)
        for x, what, position in self._bounded:
            if x not in guarded:
                raise ModelError(LEAK.format(what=what), position)
        for item in self._involved():
            x, *others = _variables_in(item.arguments)
            is_on_divisor = x in guarded and len(others) == NONZERO.get(item.name)
            is_on_result = item.name in BOUNDS and not others and _is_extremum(self.definitions[x])
            if not (is_on_divisor or is_on_result):
                position = self._model.constraints[item.place].position
                raise ModelError(UNREADABLE.format(name=item.name), position)
            self._withdrawn[item.place] = None


def _indices_and_divisors(definitions: SearchValues) -> set[SearchValue]:
    """With the search values that they are computed from."""
    waiting: list[Any] = [
        part.arguments[GUARDED_OPERANDS[part.name]]
        for part in definitions.values()
        if isinstance(part, Term) and part.name in GUARDED_OPERANDS
    ]
    found = set()
    while waiting:
        part = waiting.pop()
        if isinstance(part, Term | list):
            waiting += part.arguments if isinstance(part, Term) else part
        elif part in definitions and part not in found:
            found.add(part)
            waiting.append(definitions[part])
    return found


def _result_of(item: FlatConstraint) -> Argument | None:
    """The variable that a marker or a function gives its value to."""
    if item.name in ("int_lin_eq", "float_lin_eq"):
        return (FloatVar if item.name == "float_lin_eq" else IntVar)(item.defines)
    if item.name not in (*MARKERS, *FORMULAS, *REVERSED_FORMULAS):
        return None
    result = item.arguments[-1 if item.name in (*MARKERS, *FORMULAS) else 0]
    return result if isinstance(result, SearchValue) else None


def _is_capped(
    model: Model, item: FlatConstraint, x: SearchValue, definitions: SearchValues
) -> bool:
    """Whether `x` has a bound that its definition cannot have given it."""
    if not any(
        record_of(model, y).low < -MAX_VALUE and record_of(model, y).high > MAX_VALUE
        for y in _variables_in(item.arguments)
        if y in definitions
    ):
        return False
    record = record_of(model, x)
    return (item.name in OPEN_ABOVE and record.high <= MAX_VALUE) or (
        item.name in OPEN_BELOW and record.low >= -MAX_VALUE
    )


def _marked(
    item: FlatConstraint, definitions: SearchValues, position: int
) -> tuple[SearchValue, Argument | None]:
    *details, x = item.arguments
    if not isinstance(x, SearchValue) or x in definitions:
        raise ModelError(LEAK.format(what="an equation"), position)
    if item.name == "metas_stat":
        return x, term("statistic", details[0].value)
    if item.name.endswith("_probe"):
        if isinstance(details[1], float) or details[0].value == "value":
            return x, details[1]
        return x, term("probe", details[0].value, details[1])
    return x, term("search_variable", x)


def _arguments(model: Model, item: Constraint) -> list[Any]:
    def decode(value: Value) -> Any:
        if value.type == ANNOTATION:
            return Text(to_text(struct_at(Node, value.scalar).text)[1:-1])
        if value.type == SET:
            return [(span.low, span.high) for span in model.sets[value.scalar].ranges]
        return argument_of(model, value)

    return [*map(decode, item.arguments)]


def record_of(model: Model, x: SearchValue) -> Variable | Real:
    return (
        model.reals[x.number] if isinstance(x, FloatVar) else model.variables[variable_of(x.number)]
    )


def _variables_in(arguments: list[Any]) -> list[SearchValue]:
    operands = [x for part in arguments for x in (part if isinstance(part, list) else [part])]
    return [x for x in operands if isinstance(x, SearchValue)]


def _defined(
    model: Model, item: FlatConstraint, definitions: SearchValues
) -> tuple[SearchValue | None, Argument | None]:
    _, name, arguments, hint = item

    def is_new(x: Argument) -> bool:
        is_open = isinstance(x, SearchValue) and x not in definitions
        return is_open and bool(record_of(model, x).flags & (INTRODUCED | DEFINED))  # type: ignore[arg-type]

    if name in ("int_lin_eq", "float_lin_eq"):
        x = FloatVar(hint) if name == "float_lin_eq" else IntVar(hint)
        return (x, solved_for(x, *arguments)) if x in arguments[1] and is_new(x) else (None, None)
    if name in FORMULAS and is_new(arguments[-1]):
        return arguments[-1], FORMULAS[name](*arguments[:-1])
    if name in REVERSED_FORMULAS and is_new(arguments[0]):
        return arguments[0], REVERSED_FORMULAS[name](*arguments[1:])
    return None, None


def _is_extremum(definition: Any) -> bool:
    if not isinstance(definition, Term):
        return False
    if definition.name in ("add", "real_add") and definition.arguments[0] == [-1]:
        return _is_extremum(cast(list[Argument], definition.arguments[1])[0])
    return definition.name in ("maximum", "real_maximum", "multiply", "power", "real_power")
