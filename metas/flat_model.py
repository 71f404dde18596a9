"""The FlatZinc of a `Problem` while it is written: variables, and linear constraints on them."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from metas.expressions import Number, Relation

MAX_INTEGER = 1 << 62  # an intermediate result that may be larger is computed in floats
ALWAYS = "true"  # the guard of a constraint that holds in any case


class Sum(NamedTuple):
    """Of FlatZinc variables. A real one has a float as its factor."""

    factors: dict[str, Number]
    constant: Number = 0

    @property
    def numbers(self) -> list[Number]:
        return [*self.factors.values(), self.constant]

    @property
    def is_exact(self) -> bool:
        return not any(isinstance(number, float) for number in self.numbers)

    @property
    def denominator(self) -> int:
        """The least factor that makes an exact sum whole."""
        return math.lcm(*(Fraction(number).denominator for number in self.numbers))

    def times(self, scale: Number) -> Sum:
        return Sum({x: factor * scale for x, factor in self.factors.items()}, self.constant * scale)

    def minus(self, other: Sum) -> Sum:
        return total([self, other.times(-1)])


def constant(number: Number) -> Sum:
    return Sum({}, number)


def total(parts: Sequence[Sum]) -> Sum:
    factors: dict[str, Number] = {}
    for part in parts:
        for x, factor in part.factors.items():
            factors[x] = factors.get(x, 0) + factor
    return Sum(factors, sum(part.constant for part in parts))


class FlatModel:
    """A guard is a Boolean variable. The constraint under it need only hold if it is true."""

    def __init__(self) -> None:
        self._declarations: list[str] = []
        self._constraints: list[str] = []
        self._domains: dict[str, Sequence[int]] = {}  # of the integers, in ascending order
        self._introduced: set[str] = set()
        self._guards: list[str] = []
        self._nonlinear: list[tuple[str, tuple[str | int, ...]]] = []

    def copy(self) -> FlatModel:
        twin = FlatModel()
        vars(twin).update({name: part.copy() for name, part in vars(self).items()})
        return twin

    def text(self, goal: str) -> str:
        return "\n".join([*self._declarations, *self._constraints, f"solve {goal};"])

    def _declare(self, type: str, is_output: bool) -> str:
        name = f"v{len(self._declarations)}"
        annotation = "output_var" if is_output else "var_is_introduced"
        self._declarations.append(f"var {type}: {name} :: {annotation};")
        if not is_output:
            self._introduced.add(name)
        return name

    def new_guard(self) -> str:
        self._guards.append(self._declare("bool", is_output=False))
        return self._guards[-1]

    def new_real(self, is_output: bool = False) -> str:
        return self._declare("float", is_output)

    def new_integer(self, domain: Sequence[int], is_output: bool = False) -> str:
        is_range = isinstance(domain, range)
        type = f"{domain[0]}..{domain[-1]}" if is_range else f"{{{','.join(map(str, domain))}}}"
        self._domains[name := self._declare(type, is_output)] = domain
        return name

    def post(self, predicate: str, *arguments: object, guard: str = ALWAYS) -> None:
        if guard != ALWAYS:
            predicate, arguments = f"{predicate}_imp", (*arguments, guard)
        listed = ", ".join(map(str, arguments)).replace("'", "")
        self._constraints.append(f"constraint {predicate}({listed});")

    def post_nonlinear(self, function: str, *integers: str | int) -> None:
        self.post(f"int_{function}", *integers)
        self._nonlinear.append((function, integers))

    def restate_in_floats(self) -> None:
        """Redundant, but only the float forms get a linear relaxation to bound an objective."""
        as_float = functools.cache(self._as_float)
        for function, integers in self._nonlinear:
            reals = (as_float(x) if isinstance(x, str) else float(x) for x in integers)
            self.post(f"float_{function}", *reals)

    def compare(self, relation: Relation, difference: Sum, guard: str = ALWAYS) -> None:
        """With zero. A sum of the problem's own finite variables is never rounded."""
        if difference.is_exact:
            *factors, offset = map(int, difference.times(difference.denominator).numbers)
            fits = max(map(abs, [*factors, offset])) <= MAX_INTEGER
            if fits or not self._introduced & difference.factors.keys():
                predicate, bound = (
                    f"int_lin_{relation.replace('lt', 'le')}",
                    -offset - (relation == "lt"),
                )
                self.post(predicate, factors, [*difference.factors], bound, guard=guard)
                return
        *weights, shift = map(float, difference.numbers)
        reals = [*map(self._as_float, difference.factors)]
        self.post(f"float_lin_{relation}", weights, reals, -shift, guard=guard)

    def bounds(self, exact: Sum) -> tuple[Number, Number]:
        ends = [
            sorted(a * self._domains[x][end] for end in (0, -1)) for x, a in exact.factors.items()
        ]
        return exact.constant + sum(e[0] for e in ends), exact.constant + sum(e[1] for e in ends)

    def reach(self, value: Sum) -> float:
        """The greatest magnitude that `as_integer` can take on; infinite if it is not exact."""
        if not value.is_exact:
            return math.inf
        whole = value.times(value.denominator)
        return max(1, *(abs(int(number)) for number in [*self.bounds(whole), *whole.numbers]))

    def values(self, value: Sum, most: int) -> list[Number] | None:
        """At least those that it can take, unless it is not exact or there are more than `most`."""
        if not value.is_exact:
            return None
        found = {value.constant}
        for x, factor in value.factors.items():
            if len(self._domains[x][: most + 1]) > most:
                return None
            found = {part + factor * member for part in found for member in self._domains[x]}
            if len(found) > most:
                return None
        return sorted(found)

    def as_objective(self, value: Sum) -> str:
        """An integer if it can be, except in a linear problem, which a real one sends to HiGHS."""
        is_linear = not self._nonlinear and not self._guards
        if is_linear or self.reach(value) > MAX_INTEGER:
            return self.as_real(value)
        return self.as_integer(value)

    def as_integer(self, exact: Sum) -> str:
        """A variable that equals the sum times its denominator."""
        whole = exact.times(exact.denominator)
        if whole.numbers == [1, 0]:
            return next(iter(whole.factors))
        low, high = map(int, self.bounds(whole))
        x = self.new_integer(range(low, high + 1))
        self.compare("eq", whole.minus(Sum({x: 1})))
        return x

    def as_real(self, value: Sum) -> str:
        if value.numbers == [1, 0]:
            return self._as_float(next(iter(value.factors)))
        real = self.new_real()
        self.compare("eq", value.minus(Sum({real: 1.0})))
        return real

    def _as_float(self, x: str) -> str:
        if x not in self._domains:
            return x
        self.post("int2float", x, real := self.new_real())
        return real
