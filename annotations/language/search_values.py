"""Takes the search's own expressions out of the model.

Statistics and search variables reach FlatZinc as variables, each with a marker
constraint, and MiniZinc flattens expressions over them like any others. Every constraint that
touches such a *search value* must define one more, and is withdrawn from the model.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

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
    "sums, products, min, max, abs, and div or mod by a constant"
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
    is_marker = heap.ints([name in MARKERS for name in names])

    def involved() -> Iterator[Constraint]:
        place = -1
        while (place := _next_involved(model, is_marker, place + 1)) != END:
            yield model.constraints[place]

    definitions: SearchValues = {}
    known = -1
    while known < len(definitions):
        known = len(definitions)
        for item in involved():
            if _define(model, names[item.predicate], item, definitions):
                item.predicate = WITHDRAWN
    for item in involved():
        name = names[item.predicate]
        if name not in BOUNDS or not _only_bounds_a_result(_arguments(model, item), definitions):
            raise ModelError(UNREADABLE.format(name=name), item.position)
        item.predicate = WITHDRAWN
    return definitions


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


def _define(model: Model, name: str, item: Constraint, definitions: SearchValues) -> bool:
    arguments = _arguments(model, item)
    x: SearchValue | None
    definition: Argument | None
    try:
        if name in MARKERS:
            x, definition = _marked(model, name, arguments, definitions, item.position)
        else:
            x, definition = _defined(model, name, arguments, item.defines, definitions)
    except (TypeError, ValueError, IndexError, AttributeError):
        raise ModelError(f"the arguments of {name} have the wrong types", item.position) from None
    if x is None or definition is None:
        return False
    if _is_capped(model, name, x, arguments, definitions):
        raise ModelError(LEAK.format(what="a bound on an expression"), item.position)
    definitions[x] = definition
    record_of(model, x).flags |= OF_SEARCH
    return True


def _is_capped(
    model: Model, name: str, x: SearchValue, arguments: list[Any], definitions: SearchValues
) -> bool:
    """Whether `x` has a bound that its definition cannot have given it."""
    if not any(
        record_of(model, y).low < -MAX_VALUE and record_of(model, y).high > MAX_VALUE
        for y in _variables_in(arguments)
        if y in definitions
    ):
        return False
    record = record_of(model, x)
    return (name in OPEN_ABOVE and record.high <= MAX_VALUE) or (
        name in OPEN_BELOW and record.low >= -MAX_VALUE
    )


def _variables_in(arguments: list[Any]) -> list[SearchValue]:
    operands = [x for part in arguments for x in (part if isinstance(part, list) else [part])]
    return [x for x in operands if isinstance(x, SearchValue)]


def _marked(
    model: Model, name: str, arguments: list[Any], definitions: SearchValues, position: int
) -> tuple[SearchValue, Argument]:
    *details, x = arguments
    if not isinstance(x, SearchValue) or x in definitions:
        raise ModelError(LEAK.format(what="an equation"), position)
    record = record_of(model, x)
    if record.low > -MAX_VALUE or record.high < MAX_VALUE:
        raise ModelError(LEAK.format(what="a bound or a domain"), position)
    if name == "metas_stat":
        return x, term("statistic", details[0].value)
    if name.endswith("_probe"):
        if isinstance(details[1], float):
            return x, details[1]
        return x, term("probe", details[0].value, details[1])
    return x, term("search_variable", x)


def _defined(
    model: Model, name: str, arguments: list[Any], hint: int, definitions: SearchValues
) -> tuple[SearchValue | None, Argument | None]:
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


def _only_bounds_a_result(arguments: list[Any], definitions: SearchValues) -> bool:
    variables = _variables_in(arguments)
    return len(variables) == 1 and _is_extremum(definitions[variables[0]])


def _is_extremum(definition: Any) -> bool:
    if definition.name in ("add", "real_add") and definition.arguments[0] == [-1]:
        return isinstance(inner := definition.arguments[1][0], Term) and _is_extremum(inner)
    return definition.name in ("maximum", "real_maximum", "multiply", "power", "real_power")
