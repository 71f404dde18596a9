"""What the operators build from a `Problem`'s variables. Building something constrains nothing."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NoReturn

from metas.solvers.errors import ModelError

Number = int | Fraction | float
Relation = Literal["eq", "ne", "le", "lt"]


@dataclass(frozen=True, eq=False)
class Operation:
    """A term that is not linear."""

    name: Literal["product", "quotient", "power", "magnitude"]
    operands: tuple[Expression, ...]


Term = str | Operation  # a string is a variable's name in FlatZinc


def is_number(value: object) -> bool:
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, int | Fraction)


def as_expression(value: object, problem: object) -> Expression:
    if isinstance(value, Word):
        value._refuse()
    if isinstance(value, Expression) and value._problem is problem:
        return value
    if not isinstance(value, Number) or not is_number(value):
        raise ModelError(f"{value!r} is neither a finite number nor an expression of this problem")
    return Expression(problem, {}, value)


class Expression:
    """A sum of terms, each with a factor, and a constant. Comparing two gives a constraint."""

    def __init__(self, problem: object, factors: dict[Term, Number], constant: Number = 0) -> None:
        self._problem, self._factors, self._constant = problem, factors, constant

    def _lifted(self, other: object) -> Expression:
        return as_expression(other, self._problem)

    def _apply(self, name: Any, *operands: object) -> Expression:
        return Expression(self._problem, {Operation(name, (*map(self._lifted, operands),)): 1})

    def __add__(self, other: Expression | Number) -> Expression:
        other, factors = self._lifted(other), dict(self._factors)
        for term, factor in other._factors.items():
            factors[term] = factors.get(term, 0) + factor
        return Expression(self._problem, factors, self._constant + other._constant)

    def __mul__(self, other: Expression | Number) -> Expression:
        other = self._lifted(other)
        if self._factors and other._factors:
            return self._apply("product", self, other)
        linear, scale = (self, other._constant) if self._factors else (other, self._constant)
        factors = {term: factor * scale for term, factor in linear._factors.items()}
        return Expression(self._problem, factors, linear._constant * scale)

    __radd__, __rmul__ = __add__, __mul__

    def __pos__(self) -> Expression:
        return self * 1

    def __neg__(self) -> Expression:
        return self * -1

    def __sub__(self, other: Expression | Number) -> Expression:
        return self + -self._lifted(other)

    def __rsub__(self, other: Number) -> Expression:
        return -self + other

    def __truediv__(self, other: Expression | Number) -> Expression:
        divisor = self._lifted(other)
        if divisor._factors:
            return self._apply("quotient", self, divisor)
        if not divisor._constant:
            raise ModelError("division by zero")
        return self * (Fraction(1) / divisor._constant)

    def __rtruediv__(self, other: Number) -> Expression:
        return self._apply("quotient", other, self)

    def __pow__(self, exponent: Expression | Number) -> Expression:
        return self._apply("power", self, exponent)

    def __rpow__(self, base: Number) -> Expression:
        return self._apply("power", base, self)

    def __abs__(self) -> Expression:
        return self._apply("magnitude", self)

    def __or__(self, other: object) -> NoReturn:
        raise ModelError("|, & and ~ take comparisons in parentheses, as in (x == 1) | (y == 2)")

    __ror__ = __and__ = __rand__ = __or__

    def __invert__(self) -> NoReturn:
        self.__or__(None)

    def __eq__(self, other: Any) -> Comparison:  # type: ignore[override]
        return self._compared("eq", self, other)

    def __ne__(self, other: Any) -> Comparison:  # type: ignore[override]
        return self._compared("ne", self, other)

    def __le__(self, other: Any) -> Comparison:
        return self._compared("le", self, other)

    def __lt__(self, other: Any) -> Comparison:
        return self._compared("lt", self, other)

    def __ge__(self, other: Any) -> Comparison:
        return self._compared("le", other, self)

    def __gt__(self, other: Any) -> Comparison:
        return self._compared("lt", other, self)

    def _compared(self, relation: Relation, left: Any, right: Any) -> Comparison:
        if not any(isinstance(side, Word | str) for side in (left, right)):
            left, right = self._lifted(left), self._lifted(right)
        elif not all(isinstance(side, Word | str) for side in (left, right)):
            raise ModelError("strings can only be compared with strings")
        elif any(isinstance(x, Word) and x._problem is not self._problem for x in (left, right)):
            raise ModelError("the variables belong to different problems")
        return Comparison(self._problem, relation, left, right)


class Word(Expression):
    """A variable over strings. It can be compared with strings and with others like it."""

    def __init__(self, problem: object, index: str, words: list[str]) -> None:
        """The variable `index` counts through the sorted `words` from 1."""
        super().__init__(problem, {index: 1})
        self._index, self._words = index, words

    def _refuse(self) -> NoReturn:
        raise ModelError("a variable over strings has no arithmetic")

    def _lifted(self, other: object) -> Expression:
        self._refuse()


class Condition(ABC):
    """A constraint. `~` moves down to the comparisons at once, so none is ever negated."""

    _problem: object

    def __or__(self, other: Condition) -> Condition:
        return Junction("or", self, other)

    def __and__(self, other: Condition) -> Condition:
        return Junction("and", self, other)

    __ror__, __rand__ = __or__, __and__

    @abstractmethod
    def __invert__(self) -> Condition: ...

    def __bool__(self) -> bool:
        raise ModelError(
            "a constraint has no truth value; write |, & and ~ for or, and and not, "
            "and (a < x) & (x < b) for a < x < b"
        )


def as_condition(value: object, problem: object) -> Condition:
    if not isinstance(value, Condition) or value._problem is not problem:
        raise ModelError(f"{value!r} is not a constraint of this problem")
    return value


class Comparison(Condition):
    def __init__(self, problem: object, relation: Relation, left: Any, right: Any) -> None:
        self._problem, self.relation, self.sides = problem, relation, (left, right)

    def __invert__(self) -> Condition:
        opposites: dict[Relation, Relation] = {"eq": "ne", "ne": "eq", "le": "lt", "lt": "le"}
        return Comparison(self._problem, opposites[self.relation], *reversed(self.sides))


class Junction(Condition):
    def __init__(self, connective: Literal["and", "or"], *parts: Condition) -> None:
        self._problem, self.connective = parts[0]._problem, connective
        self.parts: list[Condition] = []
        for part in parts:  # a long chain stays one level deep
            as_condition(part, self._problem)
            if isinstance(part, Junction) and part.connective == connective:
                self.parts += part.parts
            else:
                self.parts.append(part)

    def __invert__(self) -> Condition:
        return Junction("and" if self.connective == "or" else "or", *(~p for p in self.parts))
