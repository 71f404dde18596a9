"""The linear rows that integer and Boolean constraints amount to, or at least imply."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from metas.meta.decoding import Affine
from metas.solvers.primitives import Row
from metas.solvers.views import FALSE, TRUE, Literal, complement, negated, shifted, view_of

Terms = Iterable[tuple[Any, Affine]]


def row_of(
    terms: Terms, low: Any, high: Any, control: Literal = TRUE, is_strict: bool = False
) -> Row:
    factors: dict[int, Any] = {}
    offset = 0
    for factor, (variable, sign, shift) in terms:
        if sign:
            factors[variable] = factors.get(variable, 0) + factor * sign
        if shift:
            offset += factor * shift
    if 0 in factors.values():
        factors = {variable: factor for variable, factor in factors.items() if factor}
    return Row(factors, low - offset, high - offset, control, is_strict)


def literal_of(x: Affine) -> Literal:
    view = view_of(x.variable)
    return shifted(negated(view) if x.sign < 0 else view, x.offset)


def opposite_terms(terms: Terms) -> list[tuple[Any, Affine]]:
    return [(-factor, x) for factor, x in terms]


def split_form(name: str, arguments: list[Any]) -> tuple[str, list[Any], Literal, Literal]:
    """The relation, its own arguments, and the literals that imply it and its negation."""
    base = name.removesuffix("_reif").removesuffix("_imp")
    if name == base and not (name in CONNECTIVES and len(arguments) > CONNECTIVES[name]):
        return name, arguments, TRUE, FALSE
    holds = literal_of(arguments[-1])
    return base, arguments[:-1], holds, FALSE if name.endswith("_imp") else complement(holds)


def sides_of(name: str, arguments: list[Any]) -> tuple[list[tuple[Any, Affine]], Any]:
    """A comparison as terms and a total."""
    if "_lin_" not in name:
        return [(1, arguments[0]), (-1, arguments[1])], 0
    factors, xs, total = arguments
    terms = [(factor.offset, x) for factor, x in zip(factors, xs, strict=True)]
    return ([*terms, (-1, total)], 0) if total.sign else (terms, total.offset)


CONNECTIVES = {"bool_and": 2, "bool_or": 2, "array_bool_and": 1, "array_bool_or": 1}
COMPARISONS = {
    f"{kind}_{relation}"
    for kind in ("int", "bool", "int_lin", "bool_lin")
    for relation in ("eq", "ne", "le", "lt")
}
LINEAR_NAMES = {*COMPARISONS, *CONNECTIVES, "bool_clause", "bool2int", "bool_not", "int_plus"}
EXTREMA = {
    "int_max": 1,
    "int_min": -1,
    "array_int_maximum": 1,
    "array_int_minimum": -1,
    "int_abs": 1,
}


def has_rows(name: str) -> bool:
    return name.removesuffix("_reif").removesuffix("_imp") in LINEAR_NAMES or name in EXTREMA


def integer_rows(name: str, arguments: list[Any]) -> tuple[list[Row], bool]:
    """Also whether they say all that the constraint does."""
    base, arguments, holds, fails = split_form(name, arguments)
    if base in EXTREMA:
        return _extremum_rows(base, arguments), False
    if base in CONNECTIVES or base == "bool_clause":
        return _clause_rows(base, arguments, holds, fails), True
    if base in COMPARISONS:
        relation, (terms, total) = base[-2:], sides_of(base, arguments)
    else:
        factors = {"bool2int": (1, -1), "bool_not": (1, 1), "int_plus": (1, 1, -1)}[base]
        relation, terms, total = (
            "eq",
            [*zip(factors, arguments, strict=True)],
            int(base == "bool_not"),
        )
    if relation in ("eq", "ne"):
        equal, different = (holds, fails) if relation == "eq" else (fails, holds)
        return [row_of(terms, total, total, equal)] * (equal != FALSE), different == FALSE
    total -= relation == "lt"
    rows = row_of(terms, -math.inf, total, holds), row_of(terms, total + 1, math.inf, fails)
    return [row for row in rows if row.control != FALSE], True


def _extremum_rows(name: str, arguments: list[Any]) -> list[Row]:
    result, xs = arguments if name.startswith("array") else (arguments[-1], arguments[:-1])
    signs = (1, -1) if name == "int_abs" else (1,)
    side = EXTREMA[name]
    return [row_of([(side, result), (-side * sign, x)], 0, math.inf) for x in xs for sign in signs]


def _clause_rows(name: str, arguments: list[Any], holds: Literal, fails: Literal) -> list[Row]:
    lists = arguments if name.startswith("array") or name == "bool_clause" else [arguments]
    literals = [
        *map(literal_of, lists[0]),
        *(complement(literal_of(x)) for xs in lists[1:] for x in xs),
    ]
    if name.endswith("and"):
        literals, holds, fails = [*map(complement, literals)], fails, holds
    clauses = [
        [*literals, complement(holds)],
        *([complement(x), complement(fails)] for x in literals),
    ]
    return [
        row_of([(1, Affine.of_view(x)) for x in clause], 1, math.inf)
        for clause in clauses
        if TRUE not in clause
    ]
