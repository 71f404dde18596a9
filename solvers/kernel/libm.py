"""The C library's functions of doubles. They give infinity or NaN where Python's raise."""

from __future__ import annotations

import math
from collections.abc import Callable

FUNCTIONS: list[Callable[..., float]] = []


def _total(name: str, at_limit: Callable[..., float] = lambda *_: math.nan) -> Callable[..., float]:
    partial = getattr(math, name)

    def function(*operands: float) -> float:
        try:
            return float(partial(*operands))
        except (ValueError, OverflowError):
            return at_limit(*operands)

    function.__name__ = name
    FUNCTIONS.append(function)
    return function


def _signed_infinity(x: float) -> float:
    return math.copysign(math.inf, x)


exp, cosh = _total("exp", lambda x: math.inf), _total("cosh", lambda x: math.inf)
sinh = _total("sinh", _signed_infinity)
log = _total("log", lambda x: -math.inf if x == 0 else math.nan)
atanh = _total("atanh", lambda x: _signed_infinity(x) if abs(x) == 1 else math.nan)
pow = _total("pow", lambda x, y: math.inf if x >= 0 or y % 1 == 0 else math.nan)
log10 = _total("log10", lambda x: -math.inf if x == 0 else math.nan)
sqrt, acos = _total("sqrt"), _total("acos")
floor = _total("floor", lambda x: x)
sin, cos, tan, tanh = map(_total, ("sin", "cos", "tan", "tanh"))
asin, atan, asinh, acosh = map(_total, ("asin", "atan", "asinh", "acosh"))
