"""Residuation: a constraint waits until its inputs are fixed, and then a function decides it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from metas.solvers.errors import PluginError
from metas.solvers.protocol import Bounds, Constraint, Solver, Span, Told, Unknown
from metas.solvers.tolerances import scale_of

SAME_REAL = 1e-9  # a real this narrow, relative to its size, counts as fixed
MAX_INTEGER_RESULT = 2**53


class Function:
    def __init__(self, body: Callable[..., Any]) -> None:
        self.body, self.name = body, body.__name__
        self.arity = len(inspect.signature(body).parameters)

    def __call__(self, *arguments: Any) -> Any:
        return self.body(*arguments)


class _NotFixedError(Exception):
    pass


class FunctionSolver(Solver):
    def __init__(self, function: Function) -> None:
        self._function = function
        self.name = function.name  # type: ignore[misc]
        self._known: dict[Unknown, Span] = {}
        self._results: dict[Unknown, tuple[float, float]] = {}

    def accept(self, constraint: Constraint) -> bool:
        arity, count = self._function.arity, len(constraint.arguments)
        if constraint.name == self.name and count - arity not in (0, 1):
            raise PluginError(
                f"the plug-in {self.name} is a function of {arity} arguments, so the model must "
                f"call it with {arity}, or with one more for the result, and not with {count}"
            )
        return constraint.name == self.name

    def sides_of(self, constraint: Constraint) -> tuple[list[Any], list[Any]]:
        """The arguments that are inputs, and the one for the result if there is one."""
        arguments, arity = [*constraint.arguments], self._function.arity
        return arguments[:arity], arguments[arity:]

    def results_at(
        self, constraint: Constraint, value_of: Callable[[Unknown], float]
    ) -> dict[Any, float] | None:
        """The value of each output for these inputs, or None if there is no solution."""
        inputs, outputs = self.sides_of(constraint)
        result = self._function(*_substituted(inputs, value_of))
        if not outputs:
            return {} if result else None
        results: dict[Any, float] = {}
        for target, value in _paired(outputs[0], result):
            if value is None or not math.isfinite(value):
                return None
            low, high = _span_around(target, value)
            if not low <= results.setdefault(target, value) <= high:
                return None
        return results

    def tell(self, constraint: Constraint) -> Told:
        if isinstance(constraint, Bounds):
            fixed = {
                x: span
                for x, span in constraint.items()
                if _is_fixed(x, span) and x not in self._known
            }
            self._known = {**self._known, **fixed}
            return Told.SUCCESSFUL if fixed else Told.REDUNDANT
        try:
            results = self.results_at(constraint, self._value)
        except _NotFixedError:
            return Told.DELAYED
        if results is None or not all(self._unify(*pair) for pair in results.items()):
            return Told.FAILED
        return Told.SUCCESSFUL if results else Told.REDUNDANT

    def _value(self, x: Unknown) -> float:
        if x not in self._known:
            raise _NotFixedError
        low, high = self._known[x]
        return int(low) if x.is_integer else low / 2 + high / 2

    def _unify(self, target: Any, result: float) -> bool:
        low, high = _span_around(target, result)
        if not isinstance(target, Unknown):
            return bool(low <= target <= high)
        earlier = self._results.get(target, (low, high))
        self._results = {**self._results, target: (max(low, earlier[0]), min(high, earlier[1]))}
        return bool(low <= earlier[1] and earlier[0] <= high)

    def project(self, unknowns: Sequence[Unknown], strong: bool) -> Iterator[Constraint]:
        results, self._results = self._results, {}
        if results:
            yield Bounds.of(results)

    def save(self) -> Any:
        return self._known, self._results

    def restore(self, saved: Any) -> None:
        self._known, self._results = saved


def _substituted(argument: Any, value_of: Callable[[Unknown], float]) -> Any:
    if isinstance(argument, list):
        return [_substituted(part, value_of) for part in argument]
    return value_of(argument) if isinstance(argument, Unknown) else argument


def _paired(target: Any, result: Any) -> Iterator[tuple[Any, Any]]:
    if not isinstance(target, list) or result is None:
        yield None if isinstance(target, list) else target, result
        return
    if len(result := [*result]) != len(target):
        raise ValueError(f"it returned {len(result)} values for an array of {len(target)}")
    for pair in zip(target, result, strict=True):
        yield from _paired(*pair)


def _span_around(target: Any, result: float) -> tuple[float, float]:
    is_exact = target.is_integer if isinstance(target, Unknown) else isinstance(target, int)
    if is_exact and abs(result) >= MAX_INTEGER_RESULT:
        raise OverflowError(f"the result {result} is too large to pass on exactly")
    margin = 0 if is_exact else SAME_REAL * scale_of(result)
    return result - margin, result + margin


def _is_fixed(x: Unknown, span: Span) -> bool:
    width = 0 if x.is_integer else 4 * SAME_REAL * scale_of(span.low)
    return span.high - span.low <= width < math.inf


def function(body: Callable[..., Any]) -> Function:
    """Lets a model call `body` as a predicate of the same name.

    With as many arguments as the function has, the function says whether the predicate holds.
    With one more, that one is the function's result; a result of None or NaN means that there is
    no solution. Integers and Booleans arrive as `int`, and arrays as lists.
    """
    return Function(body)
