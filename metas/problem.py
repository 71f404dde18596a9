"""A mixed problem stated in Python. It is written out as FlatZinc and solved like any other."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, Unpack

from metas.expressions import Condition, Expression, Word, as_condition, as_expression, is_number
from metas.flat_model import FlatModel
from metas.flattening import Flattener
from metas.fzn_backend.verdict import Verdict
from metas.runs import Options, solve_flatzinc
from metas.solutions import Solution
from metas.solvers.errors import MetasError, ModelError
from metas.solvers.functions.solver import Function


class Problem:
    """Integers and rationals are exact. Whatever involves a float holds within the tolerance."""

    def __init__(self) -> None:
        self._model = FlatModel()
        self._flattener = Flattener(self._model)
        self._readers: dict[str, tuple[str, Callable[[Any], Any]]] = {}
        self._functions: list[Function] = []

    def finite(self, name: str, values: Iterable[Any]) -> Expression:
        """A variable over these strings, or these integers, rationals and floats."""
        self._check_new(name)
        listed, model = [*values], self._model
        is_words = all(isinstance(value, str) for value in listed)
        if not listed or not (is_words or all(map(is_number, listed))):
            raise ModelError(f"{name} needs some strings, or some finite numbers")
        listed = sorted(set(listed))
        if is_words or any(isinstance(value, float) for value in listed):
            index = model.new_integer(range(1, len(listed) + 1), is_output=True)
            self._readers[name] = index, lambda place: listed[place - 1]
            if is_words:
                return Word(self, index, listed)
            model.post(
                "array_float_element", index, [*map(float, listed)], real := model.new_real()
            )
            return Expression(self, {real: 1.0})
        scale = math.lcm(*(Fraction(value).denominator for value in listed))
        by_code = {int(value * scale): value for value in listed}
        code = model.new_integer([*by_code], is_output=True)
        self._readers[name] = code, by_code.__getitem__
        return Expression(self, {code: Fraction(1, scale)})

    def real(self, name: str, low: float = -math.inf, high: float = math.inf) -> Expression:
        """A variable over the reals from `low` to `high`."""
        self._check_new(name)
        real = self._model.new_real(is_output=True)
        self._readers[name] = real, float
        x = Expression(self, {real: 1.0})
        if low != -math.inf:
            self.add(x >= low)
        if high != math.inf:
            self.add(x <= high)
        return x

    def _check_new(self, name: str) -> None:
        if name in self._readers:
            raise ModelError(f"there is already a variable {name}")

    def add(self, *constraints: Condition) -> None:
        """Comparisons, perhaps joined by `|`, `&` and `~`."""
        for constraint in [as_condition(constraint, self) for constraint in constraints]:
            with _within_limits():
                self._flattener.impose(constraint)

    def all_different(self, *variables: Expression) -> None:
        words = [x for x in variables if isinstance(x, Word) and x._problem is self]
        if len(words) == len(variables):
            self._model.post("metas_all_different", self._flattener.ranks(words))
        else:
            self.add(*(x != y for x, y in itertools.combinations(variables, 2)))

    def require(self, test: Callable[..., object], *names: str) -> None:
        """`test` must be true of the values of the variables with these names."""
        if missing := [name for name in names if name not in self._readers]:
            raise ModelError(f"there is no variable {missing[0]}")
        inner, readers = zip(*(self._readers[name] for name in names), strict=True)
        function = Function(
            lambda *codes: test(*(read(c) for read, c in zip(readers, codes, strict=True)))
        )
        function.name, function.arity = f"test_{len(self._functions)}", len(names)
        self._functions.append(function)
        self._model.post(function.name, *inner)

    def solutions(self, **options: Unpack[Options]) -> Iterator[Solution]:
        """Each solution, by the variables' names; one point stands for a continuum."""
        return self._solve(self._model.text("satisfy"), options)

    def minimum(self, objective: Expression, **options: Unpack[Options]) -> Solution | None:
        """A solution with the least objective, or None if there is no solution."""
        return self._best("minimize", objective, options)

    def maximum(self, objective: Expression, **options: Unpack[Options]) -> Solution | None:
        """A solution with the greatest objective, or None if there is no solution."""
        return self._best("maximize", objective, options)

    def _best(self, goal: str, objective: Expression, options: Options) -> Solution | None:
        model = self._model.copy()  # what the objective needs, such as a divisor, binds only here
        with _within_limits():
            variable = model.as_objective(Flattener(model).sum_of(as_expression(objective, self)))
        model.restate_in_floats()
        found = [*self._solve(model.text(f"{goal} {variable}"), options)]
        return found[-1] if found else None

    def _solve(self, text: str, options: Options) -> Iterator[Solution]:
        plugins, readers = [*self._functions, *options.get("plugins", ())], [*self._readers.items()]
        options = {"all_solutions": True, **options, "plugins": plugins}
        with solve_flatzinc(text, **options) as run:
            for values in run:
                yield Solution({name: read(values[x]) for name, (x, read) in readers})
            if run.verdict is Verdict.UNBOUNDED:
                raise ModelError("the problem is unbounded")
            if run._gave_up or run.verdict is Verdict.UNKNOWN:
                raise MetasError("the problem could not be decided")


@contextlib.contextmanager
def _within_limits() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ModelError("the expression is nested too deeply") from None
    except OverflowError:
        raise ModelError("a number in the expression is too large for a float") from None
