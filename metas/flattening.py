"""Turns a `Problem`'s constraints and expressions into FlatZinc.

An operation on exact operands stays in integers, scaled by a common denominator, as long as they
fit. Under a disjunction, an operation needs a value only where its alternative is chosen.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

from metas.expressions import (
    Comparison,
    Condition,
    Expression,
    Junction,
    Number,
    Operation,
    Term,
    Word,
)
from metas.flat_model import ALWAYS, MAX_INTEGER, FlatModel, Sum, constant, total

MAX_CASES = 256  # values of a divisor or an exponent that are considered one by one
ONE = constant(1)


class Flattener:
    def __init__(self, model: FlatModel) -> None:
        self._model = model
        self._results: dict[tuple[Operation, str], Sum] = {}  # by guard too

    def impose(self, condition: Condition, guard: str = ALWAYS) -> None:
        if isinstance(condition, Junction):
            count = len(condition.parts)
            guards = (
                self._some_of(count, guard) if condition.connective == "or" else [guard] * count
            )
            for part, its_guard in zip(condition.parts, guards, strict=True):
                self.impose(part, its_guard)
            return
        assert isinstance(condition, Comparison)
        left, right = condition.sides
        if isinstance(left, Word | str):
            self._model.post(f"int_{condition.relation}", *self.ranks([left, right]), guard=guard)
        else:
            self._model.compare(condition.relation, self.sum_of(left - right, guard), guard)

    def _some_of(self, count: int, guard: str) -> list[str]:
        """New guards, of which one at least is true if `guard` is."""
        guards = [self._model.new_guard() for _ in range(count)]
        self._model.post("bool_clause", guards, [guard])
        return guards

    def ranks(self, operands: Sequence[Word | str]) -> list[object]:
        """Strings and their variables as places in one order."""
        words = {word for x in operands for word in ([x] if isinstance(x, str) else x._words)}
        rank = {word: place for place, word in enumerate(sorted(words))}
        results: list[object] = []
        for x in operands:
            if isinstance(x, str):
                results.append(rank[x])
            else:
                results.append(place := self._model.new_integer(range(len(rank))))
                self._model.post("array_int_element", x._index, [rank[w] for w in x._words], place)
        return results

    def sum_of(self, expression: Expression, guard: str = ALWAYS) -> Sum:
        parts = [self._term(t, guard).times(factor) for t, factor in expression._factors.items()]
        return total([*parts, constant(expression._constant)])

    def _term(self, term: Term, guard: str) -> Sum:
        if isinstance(term, str):
            return Sum({term: 1})
        if (term, guard) not in self._results:
            operands = [self.sum_of(operand, guard) for operand in term.operands]
            match term.name:
                case "product":
                    result = self._product(*operands)
                case "magnitude":
                    result = self._magnitude(*operands)
                case "quotient":
                    result = self._quotient(operands[0], operands[1], guard)
                case "power":
                    result = self._power(operands[0], operands[1], guard)
            self._results[term, guard] = result
        return self._results[term, guard]

    def _in_floats(self, function: str, *operands: Sum) -> Sum:
        model = self._model
        arguments = [self._real_argument(operands[0])]
        for x in operands[1:]:  # one variable for equal operands, so that a square is seen as one
            is_same = x == operands[0]
            arguments.append(arguments[0] if is_same else self._real_argument(x))
        model.post(f"float_{function}", *arguments, result := model.new_real())
        return Sum({result: 1.0})

    def _real_argument(self, value: Sum) -> str | float:
        return self._model.as_real(value) if value.factors else float(value.constant)

    def _new_result(self, function: Callable[..., Any], scale: int, *operands: Sum) -> str:
        """An integer for `scale` times a function whose extremes lie at zero or at bounds.
        A few values are listed, so that a division by the result can be exact too."""
        model = self._model
        listed = [model.values(x, MAX_CASES) or [] for x in operands]
        if 0 < math.prod(map(len, listed)) <= MAX_CASES:
            return model.new_integer(
                sorted({int(function(*xs) * scale) for xs in product(*listed)})
            )
        ends = [(low, min(max(low, 0), high), high) for low, high in map(model.bounds, operands)]
        extremes = [int(function(*xs) * scale) for xs in product(*ends)]
        return model.new_integer(range(min(extremes), max(extremes) + 1))

    def _product(self, left: Sum, right: Sum) -> Sum:
        model = self._model
        if not (left.factors and right.factors):
            return right.times(left.constant) if right.factors else left.times(right.constant)
        if not (
            left.is_exact
            and right.is_exact
            and model.reach(left) * model.reach(right) <= MAX_INTEGER
        ):
            return self._in_floats("times", left, right)
        scale = left.denominator * right.denominator
        x, z = model.as_integer(left), self._new_result(operator.mul, scale, left, right)
        model.post_nonlinear("times", x, x if right == left else model.as_integer(right), z)
        return Sum({z: Fraction(1, scale)})

    def _magnitude(self, value: Sum) -> Sum:
        model = self._model
        if model.reach(value) > MAX_INTEGER:
            return self._in_floats("abs", value)
        z = self._new_result(abs, value.denominator, value)
        model.post_nonlinear("abs", model.as_integer(value), z)
        return Sum({z: Fraction(1, value.denominator)})

    def _quotient(self, dividend: Sum, divisor: Sum, guard: str) -> Sum:
        model, scale = self._model, divisor.denominator
        model.compare("ne", divisor, guard)
        values = model.values(divisor, MAX_CASES) or ()
        if values == [0]:
            return ONE  # which is never used, as the guard cannot hold
        divisors = [int(value * scale) for value in values if value]
        multiple = math.lcm(*divisors)
        if not divisors or max(multiple, model.reach(divisor)) > MAX_INTEGER:
            return self._in_floats("div", dividend, self._or_else_one(divisor, guard))
        # Each divisor goes into the multiple, so the reciprocal is a whole number of its parts.
        x = model.as_integer(divisor)
        share = model.new_integer(sorted(multiple // d for d in divisors))
        product = model.new_integer([0, multiple] if 0 in values else [multiple])
        model.post("int_times", x, share, product)
        return self._product(dividend, Sum({share: Fraction(scale, multiple)}))

    def _or_else_one(self, value: Sum, guard: str) -> Sum:
        """The value if the guard is true. Otherwise 1, where every operation is defined."""
        if guard == ALWAYS:
            return value
        model = self._model
        stand_in, is_off = Sum({model.new_real(): 1.0}), model.new_guard()
        model.post("bool_not", guard, is_off)
        model.compare("eq", stand_in.minus(value), guard)
        model.compare("eq", stand_in.minus(ONE), is_off)
        return stand_in

    def _power(self, base: Sum, exponent: Sum, guard: str) -> Sum:
        if not exponent.factors:
            return self._fixed_power(base, exponent.constant, guard)
        model = self._model
        values = model.values(exponent, MAX_CASES)
        if values is None:
            model.compare("lt", base.times(-1), guard)
            return self._in_floats("pow", *(self._or_else_one(x, guard) for x in (base, exponent)))
        cases = dict(zip(self._some_of(len(values), guard), values, strict=True))
        powers = {case: self._fixed_power(base, value, case) for case, value in cases.items()}
        result = self._new_for_any([*powers.values()])
        for case, value in cases.items():
            model.compare("eq", exponent.minus(constant(value)), case)
            model.compare("eq", result.minus(powers[case]), case)
        return result

    def _new_for_any(self, values: list[Sum]) -> Sum:
        """A variable that can equal each of these."""
        model = self._model
        if all(value.is_exact for value in values):
            scale = math.lcm(*(value.denominator for value in values))
            ends = [int(end * scale) for value in values for end in model.bounds(value)]
            if max(scale, *map(abs, ends)) <= MAX_INTEGER:
                listed = [model.values(value, MAX_CASES) or [] for value in values]
                members = sorted({int(member * scale) for part in listed for member in part})
                domain = members if all(listed) else range(min(ends), max(ends) + 1)
                return Sum({model.new_integer(domain): Fraction(1, scale)})
        return Sum({model.new_real(): 1.0})

    def _fixed_power(self, base: Sum, exponent: Number, guard: str) -> Sum:
        model, whole = self._model, int(exponent)
        if exponent != whole:
            model.compare("le" if exponent > 0 else "lt", base.times(-1), guard)
            return self._in_floats("pow", self._or_else_one(base, guard), constant(exponent))
        if whole < 0:
            return self._quotient(ONE, self._fixed_power(base, -whole, guard), guard)
        if not base.factors and whole <= MAX_CASES:
            return constant(base.constant**whole)
        if whole in (0, 1):
            return base if whole else ONE
        if math.log2(model.reach(base)) * whole > math.log2(MAX_INTEGER):
            return self._in_floats("pow", self._or_else_one(base, guard), constant(whole))
        scale = base.denominator**whole
        z = self._new_result(lambda x: x**whole, scale, base)
        model.post_nonlinear("pow", model.as_integer(base), whole, z)
        return Sum({z: Fraction(1, scale)})
