"""The FlatZinc of a Minion file while it is written, with one item to a line."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from metas.solvers.kernel.arithmetic import MAX_VALUE

# Minion reserves no words, so the file's names get a prefix: one as variables, one as outputs.
DECLARED, PRINTED = "v_", "p_"


class Operand(NamedTuple):
    """A variable or a constant. It is a FlatZinc Boolean if its bounds are 0 and 1."""

    text: str
    low: int
    high: int

    def __str__(self) -> str:
        return self.text

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    @property
    def is_boolean(self) -> bool:
        return self.low >= 0 and self.high <= 1


def constant(value: int) -> Operand:
    return Operand(str(value), value, value)


FALSE, TRUE = ZERO, ONE = constant(0), constant(1)


def listed(items: Iterable[object]) -> str:
    return f"[{','.join(map(str, items))}]"


def range_type(low: int, high: int) -> str:
    """A bound past the solver's range counts as none there, and a search that needs it says so."""
    if (low, high) == (0, 1):
        return "bool"
    beyond = MAX_VALUE + 1
    return f"{min(max(low, -beyond), MAX_VALUE)}..{max(min(high, beyond), -MAX_VALUE)}"


class Writer:
    def __init__(self) -> None:
        self.items: list[str] = []
        self.origins = array("q")  # for each item, the place in the file that it comes from
        self.origin = 0
        self.introduced: list[Operand] = []
        self._results: dict[str, Operand] = {}
        self._negations: dict[Operand, Operand] = {FALSE: TRUE, TRUE: FALSE}

    def add(self, item: str) -> None:
        self.items.append(item)
        self.origins.append(self.origin)

    def post(self, call: str) -> None:
        self.add(f"constraint {call}")

    def constants(self, values: Sequence[int]) -> str:
        """The name of a new array, for many constraints to share."""
        name = f"t{len(self.items)}"
        self.add(f"array[1..{len(values)}] of int:{name}={listed(values)}")
        return name

    def result_of(self, call: str, low: int, high: int) -> Operand:
        """The variable that a total function defines. `call` has `@` in its place."""
        if low == high and abs(low) <= MAX_VALUE:
            return constant(low)
        if (result := self._results.get(call)) is None:
            result = self._results[call] = Operand(f"t{len(self.items)}", low, high)
            self.introduced.append(result)
            self.add(f"var {range_type(low, high)}:{result}::var_is_introduced::is_defined_var")
            self.post(call.replace("@", result.text))
        return result

    def negation(self, literal: Operand) -> Operand:
        """The solver makes it a view, which costs nothing."""
        if (opposite := self._negations.get(literal)) is None:
            opposite = self._negations[literal] = self.result_of(f"bool_not({literal},@)", 0, 1)
            self._negations[opposite] = literal
        return opposite

    def sum_of(self, terms: Sequence[tuple[int, Operand]], offset: int = 0) -> Operand:
        offset += sum(factor * x.low for factor, x in terms if x.is_fixed)
        terms = [(factor, x) for factor, x in terms if not x.is_fixed]
        if not offset and [factor for factor, _ in terms] == [1]:
            return terms[0][1]
        low = offset + sum(min(factor * x.low, factor * x.high) for factor, x in terms)
        high = offset + sum(max(factor * x.low, factor * x.high) for factor, x in terms)
        factors, xs = [factor for factor, _ in terms], [x for _, x in terms]
        call = f"int_lin_eq({listed([*factors, -1])},{listed([*xs, '@'])},{-offset})"
        return self.result_of(call, low, high)

    def clamped(self, x: Operand, low: int, high: int) -> Operand:
        """The value between the bounds that is nearest to x."""
        if x.low < low:
            x = self.result_of(f"int_max({x},{low},@)", low, max(x.high, low))
        if x.high > high:
            x = self.result_of(f"int_min({x},{high},@)", min(x.low, high), high)
        return x
