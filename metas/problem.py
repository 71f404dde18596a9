"""A mixed problem stated in Python. It is written out as FlatZinc and solved like any other."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, Unpack

from metas.fzn_backend.searching import Verdict
from metas.runs import Options, Solution, solve_flatzinc
from metas.solvers.errors import MetasError, ModelError
from metas.solvers.functions.solver import Function

Number = int | Fraction | float


class Expression:
    """A sum of variables, each with a factor, and a constant. Comparing two gives a constraint."""

    def __init__(self, problem: Problem, factors: dict[str, Number], constant: Number = 0) -> None:
        self._problem, self._factors, self._constant = problem, factors, constant

    def _lifted(self, other: Expression | Number) -> Expression:
        if isinstance(other, Expression) and other._problem is self._problem:
            return other
        if not isinstance(other, Number) or not math.isfinite(other):
            raise ModelError(
                f"{other!r} is neither a finite number nor an expression of this problem"
            )
        return Expression(self._problem, {}, other)

    def __add__(self, other: Expression | Number) -> Expression:
        other, factors = self._lifted(other), dict(self._factors)
        for name, factor in other._factors.items():
            factors[name] = factors.get(name, 0) + factor
        return Expression(self._problem, factors, self._constant + other._constant)

    def __mul__(self, other: Expression | Number) -> Expression:
        other = self._lifted(other)
        if self._factors and other._factors:
            return self._problem._product(self, other)
        linear, scale = (self, other._constant) if self._factors else (other, self._constant)
        factors = {name: factor * scale for name, factor in linear._factors.items()}
        return Expression(self._problem, factors, linear._constant * scale)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Expression:
        return self * -1

    def __sub__(self, other: Expression | Number) -> Expression:
        return self + -self._lifted(other)

    def __rsub__(self, other: Number) -> Expression:
        return -self + other

    def __eq__(self, other: Any) -> Comparison:  # type: ignore[override]
        return Comparison("eq", self, other)

    def __ne__(self, other: Any) -> Comparison:  # type: ignore[override]
        return Comparison("ne", self, other)

    def __le__(self, other: Any) -> Comparison:
        return Comparison("le", self, other)

    def __lt__(self, other: Any) -> Comparison:
        return Comparison("lt", self, other)

    def __ge__(self, other: Any) -> Comparison:
        return Comparison("le", other, self)

    def __gt__(self, other: Any) -> Comparison:
        return Comparison("lt", other, self)


class Word(Expression):
    """A variable over strings. It can be compared with strings and with others like it."""

    def __add__(self, other: Any) -> Expression:
        raise ModelError("a variable over strings has no arithmetic")

    __mul__ = __radd__ = __rmul__ = __add__


class Comparison:
    def __init__(self, relation: str, left: Any, right: Any) -> None:
        self.relation, self.sides = relation, (left, right)

    def __bool__(self) -> bool:
        raise ModelError("a constraint has no truth value; add each comparison by itself")


class Problem:
    """Integers and rationals are exact. Whatever involves a float holds within the tolerance."""

    def __init__(self) -> None:
        self._declarations: list[str] = []
        self._constraints: list[str] = []
        self._words: dict[str, list[str]] = {}  # each variable's strings, in order
        self._readers: dict[str, tuple[str, Callable[[Any], Any]]] = {}
        self._functions: list[Function] = []

    def finite(self, name: str, values: Iterable[Any]) -> Expression:
        """A variable over these strings, or these integers, rationals and floats."""
        listed = [*values]
        is_words = all(isinstance(value, str) for value in listed)
        if not listed or not (
            is_words or all(isinstance(v, Number) and math.isfinite(v) for v in listed)
        ):
            raise ModelError(f"{name} needs some strings, or some finite numbers")
        listed = sorted(set(listed))
        if is_words or any(isinstance(value, float) for value in listed):
            index = self._declare(name, f"1..{len(listed)}", lambda place: listed[place - 1])
            if is_words:
                self._words[index] = listed
                return Word(self, {index: 1})
            self._post(
                "array_float_element", index, [*map(float, listed)], real := self._new("float")
            )
            return Expression(self, {real: 1.0})
        scale = math.lcm(*(Fraction(value).denominator for value in listed))
        by_code = {int(value * scale): value for value in listed}
        code = self._declare(name, f"{{{','.join(map(str, by_code))}}}", by_code.__getitem__)
        return Expression(self, {code: Fraction(1, scale)})

    def real(self, name: str, low: float = -math.inf, high: float = math.inf) -> Expression:
        x = Expression(self, {self._declare(name, "float", float): 1.0})
        self.add(*[x >= low] * (low > -math.inf), *[x <= high] * (high < math.inf))
        return x

    def add(self, *constraints: Comparison) -> None:
        for constraint in constraints:
            if not isinstance(constraint, Comparison):
                raise ModelError(f"{constraint!r} is not a constraint")
            left, right = constraint.sides
            if isinstance(left, Word | str) or isinstance(right, Word | str):
                self._post(f"int_{constraint.relation}", *self._ranks([left, right]))
            else:
                self._compare(constraint.relation, left - right)

    def all_different(self, *variables: Expression) -> None:
        if all(isinstance(x, Word) for x in variables):
            self._post("metas_all_different", self._ranks([*variables]))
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
        self._post(function.name, *inner)

    def solutions(self, **options: Unpack[Options]) -> Iterator[Solution]:
        """Each solution, by the variables' names; one point stands for a continuum."""
        return self._solve("satisfy", options)

    def minimum(self, objective: Expression, **options: Unpack[Options]) -> Solution | None:
        """A best solution, or None if there is no solution."""
        found = [*self._solve(f"minimize {self._as_real(objective)}", options)]
        return found[-1] if found else None

    def _solve(self, goal: str, options: Options) -> Iterator[Solution]:
        text = "\n".join([*self._declarations, *self._constraints, f"solve {goal};"])
        plugins, readers = [*self._functions, *options.get("plugins", ())], [*self._readers.items()]
        options = {"all_solutions": True, **options, "plugins": plugins}
        with solve_flatzinc(text, **options) as run:
            for values in run:
                yield {name: read(values[x]) for name, (x, read) in readers}
            if run.verdict is Verdict.UNBOUNDED:
                raise ModelError("the problem is unbounded")
            if run._gave_up or run.verdict is Verdict.UNKNOWN:
                raise MetasError("the problem could not be decided")

    def _new(self, type: str, annotation: str = "var_is_introduced") -> str:
        inner = f"{'real' if type == 'float' else 'int'}_{len(self._declarations)}"
        self._declarations.append(f"var {type}: {inner} :: {annotation};")
        return inner

    def _declare(self, name: str, type: str, read: Callable[[Any], Any]) -> str:
        if name in self._readers:
            raise ModelError(f"there is already a variable {name}")
        self._readers[name] = self._new(type, "output_var"), read
        return self._readers[name][0]

    def _post(self, predicate: str, *arguments: object) -> None:
        listed = ", ".join(map(str, arguments)).replace("'", "")
        self._constraints.append(f"constraint {predicate}({listed});")

    def _ranks(self, operands: list[Any]) -> list[object]:
        """Strings and their variables as places in one order."""
        if not all(isinstance(x, Word | str) for x in operands):
            raise ModelError("strings can only be compared with strings")
        choices = [
            [x] if isinstance(x, str) else self._words[next(iter(x._factors))] for x in operands
        ]
        rank = {word: place for place, word in enumerate(sorted({*itertools.chain(*choices)}))}
        results: list[object] = []
        for x, words in zip(operands, choices, strict=True):
            results.append(rank[x] if isinstance(x, str) else self._new(f"0..{len(rank)}"))
            if not isinstance(x, str):
                self._post(
                    "array_int_element", *x._factors, [rank[word] for word in words], results[-1]
                )
        return results

    def _compare(self, relation: str, difference: Expression) -> None:
        names, numbers = (
            [*difference._factors],
            [*difference._factors.values(), -difference._constant],
        )
        if any(isinstance(number, float) for number in numbers):
            *factors, total = map(float, numbers)
            self._post(f"float_lin_{relation}", factors, [*map(self._as_float, names)], total)
            return
        scale = math.lcm(*(Fraction(number).denominator for number in numbers))
        *whole, bound = (int(number * scale) for number in numbers)
        self._post(
            f"int_lin_{relation.replace('lt', 'le')}", whole, names, bound - (relation == "lt")
        )

    def _as_float(self, inner: str) -> str:
        if _is_real(inner):
            return inner
        self._post("int2float", inner, real := self._new("float"))
        return real

    def _as_real(self, expression: Expression) -> str:
        real = self._new("float")
        self._compare("eq", expression - Expression(self, {real: 1.0}))
        return real

    def _product(self, left: Expression, right: Expression) -> Expression:
        x = self._as_real(left)
        self._post(
            "float_times", x, x if right is left else self._as_real(right), z := self._new("float")
        )
        return Expression(self, {z: 1.0})


def _is_real(inner: str) -> bool:
    return inner.startswith("real")
