"""What each constraint on floats means, within a tolerance. It shares no code with the solvers."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from metas.solvers.tolerances import scale_of

_NAMED = "sqrt exp log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split()

# Those whose last argument is their result.
FUNCTIONS: dict[str, Callable[..., float]] = {
    **{f"float_{name}": getattr(math, name) for name in _NAMED},
    "float_ln": math.log,
    "float_abs": abs,
    "float_times": operator.mul,
    "float_div": operator.truediv,
    "float_pow": math.pow,
    "float_min": min,
    "float_max": max,
    "int2float": float,
    **dict.fromkeys(
        ("array_float_element", "array_var_float_element"),
        lambda index, xs: xs[index - 1] if 1 <= index <= len(xs) else math.nan,
    ),
}
ROUNDINGS: dict[str, tuple[Callable[[float], float], tuple[float, float]]] = {
    "float_floor": (math.floor, (0, 1)),
    "float_ceil": (math.ceil, (-1, 0)),
    "float_round": (lambda x: math.copysign(math.floor(abs(x) + 0.5), x), (-0.5, 0.5)),
}
_OPPOSITES = {"eq": "ne", "ne": "eq", "le": "gt", "lt": "ge"}


def _compare(
    relation: str, factors: list[float], xs: list[float], total: float, tolerance: float
) -> bool:
    """Strict comparisons get no tolerance."""
    excess = math.fsum([*(factor * x for factor, x in zip(factors, xs, strict=True)), -total])
    sizes = (abs(factor) * scale_of(x) for factor, x in zip(factors, xs, strict=True))
    slack = tolerance * max([abs(total), *sizes])
    return {
        "eq": abs(excess) <= slack,
        "le": excess <= slack,
        "ge": excess >= -slack,
        "ne": excess != 0,
        "lt": excess < 0,
        "gt": excess > 0,
    }[relation]


def _is_in(x: float, ends: list[float], tolerance: float) -> bool:
    slack = tolerance * scale_of(x)
    return any(a - slack <= x <= b + slack for a, b in zip(ends[::2], ends[1::2], strict=True))


def _has_truth(name: str, arguments: list[Any], truth: bool, tolerance: float) -> bool:
    relation = name.rsplit("_", 1)[-1]
    if name in ("float_in", "float_set_in", "float_dom"):
        ends = arguments[1:] if name == "float_in" else arguments[1]
        return _is_in(arguments[0], ends, tolerance if truth else 0) == truth
    if relation in _OPPOSITES:
        linear = arguments if "_lin_" in name else [[1, -1], arguments, 0]
        return _compare(relation if truth else _OPPOSITES[relation], *linear, tolerance)  # type: ignore[call-arg]
    if name == "float_plus":
        return _compare("eq", [1, 1, -1], arguments, 0, tolerance)
    if name in ROUNDINGS:
        x, n = arguments
        slack = tolerance * scale_of(x)  # but none where x itself would round to a neighbour
        is_at_end = x in (n + end for end in ROUNDINGS[name][1])
        return n in (
            ROUNDINGS[name][0](x + step) for step in (0, *[-slack, slack] * (not is_at_end))
        )
    if name in ("array_float_minimum", "array_float_maximum"):
        result, value = arguments[0], (min if "min" in name else max)(arguments[1])
    else:
        result, value = arguments[-1], FUNCTIONS[name](*arguments[:-1])
    return math.isfinite(value) and _compare("eq", [1, -1], [value, result], 0, tolerance)


def holds_within(name: str, arguments: list[Any], tolerance: float) -> bool:
    base = name.removesuffix("_reif").removesuffix("_imp")
    try:
        if base == name:
            return _has_truth(name, arguments, True, tolerance)
        *operands, control = arguments
        return (name.endswith("_imp") and not control) or _has_truth(
            base, operands, bool(control), tolerance
        )
    except (ValueError, ZeroDivisionError, OverflowError):  # outside the function's domain
        return False
