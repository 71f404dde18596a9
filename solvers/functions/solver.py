"""Residuation: a constraint waits until its inputs are fixed, and then a function decides it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from metas.solvers.protocol import Bounds, Constraint, Solver, Span, Told, Unknown

SAME_REAL = 1e-9  # a real this narrow, relative to its size, counts as fixed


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
        extra = len(constraint.arguments) - self._function.arity
        return constraint.name == self.name and extra in (0, 1)

    def tell(self, constraint: Constraint) -> Told:
        if isinstance(constraint, Bounds):
            fixed = {
                x: span
                for x, span in constraint.items()
                if _is_fixed(x, span) and x not in self._known
            }
            self._known = {**self._known, **fixed}
            return Told.SUCCESSFUL if fixed else Told.REDUNDANT
        arity = self._function.arity
        try:
            inputs = self._value(list(constraint.arguments[:arity]))
        except _NotFixedError:
            return Told.DELAYED
        result = self._function(*inputs)
        if len(constraint.arguments) == arity:
            return Told.REDUNDANT if result else Told.FAILED
        return Told.SUCCESSFUL if self._unify(constraint.arguments[arity], result) else Told.FAILED

    def _value(self, argument: Any) -> Any:
        if isinstance(argument, list):
            return [*map(self._value, argument)]
        if not isinstance(argument, Unknown):
            return argument
        if argument not in self._known:
            raise _NotFixedError
        low, high = self._known[argument]
        return int(low) if argument.is_integer else low / 2 + high / 2

    def _unify(self, target: Any, result: Any) -> bool:
        if result is None:
            return False
        if isinstance(target, list):
            return all(self._unify(*pair) for pair in zip(target, result, strict=True))
        if not math.isfinite(result):
            return False
        is_exact = target.is_integer if isinstance(target, Unknown) else isinstance(target, int)
        margin = 0 if is_exact else SAME_REAL * abs(result)
        if is_exact and abs(result) >= 2**53:
            raise OverflowError(f"the result {result} is too large to pass on exactly")
        low, high = result - margin, result + margin
        if not isinstance(target, Unknown):
            return bool(low <= target <= high)
        earlier = self._results.get(target, (low, high))
        self._results = {**self._results, target: (max(low, earlier[0]), min(high, earlier[1]))}
        return bool(low <= earlier[1] and earlier[0] <= high)

    def project(self, unknowns: Sequence[Unknown], strong: bool) -> Iterator[Constraint]:
        results, self._results = self._results, {}
        if results:
            yield Bounds.of(results)
            self.tell(Bounds.of(results))

    def save(self) -> Any:
        return self._known, self._results

    def restore(self, saved: Any) -> None:
        self._known, self._results = saved


def _is_fixed(x: Unknown, span: Span) -> bool:
    return span.high - span.low <= (0 if x.is_integer else 4 * SAME_REAL * abs(span.low)) < math.inf


def function(body: Callable[..., Any]) -> Function:
    """Lets a model call `body` as a predicate of the same name.

    With as many arguments as the function has, the function says whether the predicate holds.
    With one more, that one is the function's result; a result of None or NaN means that there is
    no solution. Integers and Booleans arrive as `int`, and arrays as lists.
    """
    return Function(body)
