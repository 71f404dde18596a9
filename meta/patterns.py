"""Positional patterns over constraints, and templates. Both are compiled to closures."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from metas.solvers.protocol import Bounds, Constraint, Span, Unknown

Bindings = dict[str, Any]
Pattern = Callable[[Any, Bindings], bool]
Template = Callable[[Bindings], Any]

# What a template can compute.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": lambda *parts: _ends(parts, 0, min),
    "max": lambda *parts: _ends(parts, 1, max),
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
}


def _ends(parts: Sequence[Any], end: int, pick: Callable[..., Any]) -> Any:
    return pick(part[end] if isinstance(part, Span) else part for part in parts)


def wild(subject: Any, bindings: Bindings) -> bool:
    return True


def pattern_variable(name: str) -> Pattern:
    return lambda subject, bindings: bool(bindings.setdefault(name, subject) == subject)


def constant_pattern(value: Any) -> Pattern:
    return lambda subject, bindings: bool(subject == value)


def relation_pattern(name: str, parts: Sequence[Pattern]) -> Pattern:
    def matches(subject: Any, bindings: Bindings) -> bool:
        if not isinstance(subject, Constraint) or subject.name != name:
            return False
        arguments = subject.arguments
        return len(arguments) == len(parts) and all(
            part(argument, bindings) for part, argument in zip(parts, arguments, strict=True)
        )

    return matches


def relation_template(name: str, parts: Sequence[Template]) -> Template:
    def fill(bindings: Bindings) -> Any:
        arguments = [part(bindings) for part in parts]
        if name in FUNCTIONS and all(isinstance(a, int | float | Span) for a in arguments):
            return FUNCTIONS[name](*arguments)
        return _as_bounds(name, arguments) or Constraint(name, arguments)

    return fill


def _as_bounds(name: str, arguments: list[Any]) -> Bounds | None:
    if len(arguments) != 2 or not isinstance(x := arguments[0], Unknown):
        return None
    value = arguments[1]
    if name == "in" and isinstance(value, Span):
        return Bounds.of({x: value})
    if not isinstance(value, int | float):
        return None
    is_whole = x.is_integer and math.isfinite(value)
    below = math.ceil(value) - 1 if is_whole else math.nextafter(value, -math.inf)
    above = math.floor(value) + 1 if is_whole else math.nextafter(value, math.inf)
    spans = {
        "=": (value, value),
        "<=": (-math.inf, value),
        ">=": (value, math.inf),
        "<": (-math.inf, below),
        ">": (above, math.inf),
    }
    return Bounds.of({x: spans[name]}) if name in spans else None


class Rule(NamedTuple):
    pattern: Pattern
    templates: Sequence[Template]


def rewrite(constraint: Constraint, rules: Sequence[Rule]) -> list[Constraint]:
    """By the first rule that matches. What no rule matches stays as it is."""
    subjects = constraint.arguments if isinstance(constraint, Bounds) else [constraint]
    results, is_kept = [], []
    for subject in subjects:
        for rule in rules:
            if rule.pattern(subject, bindings := {}):  # type: ignore[var-annotated]
                results += [template(bindings) for template in rule.templates]
                is_kept.append(False)
                break
        else:
            is_kept.append(True)
    if any(is_kept):
        results.append(constraint.part(is_kept) if isinstance(constraint, Bounds) else constraint)
    return results
