"""Splits a constraint on floats into rows, products and curves, and clauses over new literals."""

from __future__ import annotations

import math
from math import inf, pi
from typing import Any

from metas.meta.decoding import Affine
from metas.meta.rows import Terms, literal_of, opposite_terms, row_of, sides_of, split_form
from metas.solvers.fd.call import constant
from metas.solvers.fd.propagators.element import post_element
from metas.solvers.fd.propagators.extremum import post_maximum
from metas.solvers.fd.propagators.linear import post_sum
from metas.solvers.fd.propagators.value_literals import equality_literal
from metas.solvers.fd.registry import VAR_BOOL, VAR_INT
from metas.solvers.interval.intervals import up
from metas.solvers.interval.reals import real_range
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.memory import Heap
from metas.solvers.model import ARRAY, DEFAULT_STRENGTH, FLOAT, SET, VARIABLE
from metas.solvers.primitives import Curve, Primitive, Product
from metas.solvers.store.domains import values
from metas.solvers.store.narrowing import set_bounds
from metas.solvers.store.state import GIVEN, new_variable
from metas.solvers.variables import Variables
from metas.solvers.views import FALSE, TRUE, Literal, negated, shifted, view_of

# A function as a shape and its parameter. An inverse reads the curve backwards, within a range.
CURVES = {
    "exp": ("exp", 1.0),
    "sin": ("wave", 0.0),
    "cos": ("wave", pi / 2),
    "tan": ("tan", 0.0),
    "sinh": ("sinh", 0.0),
    "cosh": ("cosh", 0.0),
    "tanh": ("tanh", 0.0),
    "abs": ("even_power", 1.0),
}
_HALF_TURN = up(pi / 2)
INVERSES = {
    "ln": (CURVES["exp"], -inf, inf),
    "log2": (("exp", math.log(2)), -inf, inf),
    "log10": (("exp", math.log(10)), -inf, inf),
    "sqrt": (("even_power", 2.0), 0.0, inf),
    "asin": (CURVES["sin"], -_HALF_TURN, _HALF_TURN),
    "acos": (CURVES["cos"], 0.0, 2 * _HALF_TURN),
    "atan": (CURVES["tan"], -_HALF_TURN, _HALF_TURN),
    "asinh": (CURVES["sinh"], -inf, inf),
    "acosh": (CURVES["cosh"], 0.0, inf),
    "atanh": (CURVES["tanh"], -inf, inf),
}
RELATIONS = ("eq", "ne", "le", "lt")

_F, _FS = FLOAT | VARIABLE, FLOAT | VARIABLE | ARRAY
_PLAIN = {
    **{f"float_{name}": (_F, _F) for name in (*CURVES, *INVERSES)},
    **{f"float_{name}": (_F, _F, _F) for name in ("plus", "times", "div", "pow", "min", "max")},
    **{f"float_{name}": (_F, VAR_INT) for name in ("floor", "ceil", "round")},
    **{f"array_float_{name}": (_F, _FS) for name in ("minimum", "maximum")},
    **{f"array_{kind}_element": (VAR_INT, _FS, _F) for kind in ("float", "var_float")},
    "int2float": (VAR_INT, _F),
}
_REIFIABLE = {
    **{f"float_{name}": (_F, _F) for name in RELATIONS},
    **{f"float_lin_{name}": (FLOAT | ARRAY, _FS, FLOAT) for name in RELATIONS},
    "float_in": (_F, FLOAT, FLOAT),
    "float_set_in": (_F, SET | FLOAT),
    "float_dom": (_F, FLOAT | ARRAY),
}
SIGNATURES = {
    **_PLAIN,
    **_REIFIABLE,
    **{
        name + form: (*types, VAR_BOOL)
        for name, types in _REIFIABLE.items()
        for form in ("_reif", "_imp")
    },
}

_ZERO, _ONE = Affine.of_number(0.0), Affine.of_number(1.0)


class Splitter:
    """Finite-domain parts are posted at once. The others are returned."""

    def __init__(self, heap: Heap, variables: Variables) -> None:
        self._heap, self._variables, self._store = heap, variables, variables.store
        self._parts: list[Primitive] = []
        self._encodings: dict[int, dict[int, Literal]] = {}
        self.has_only_rows = True  # so far, nothing was posted that the rows do not say

    def split(self, name: str, arguments: list[Any]) -> list[Primitive]:
        self._parts = []
        base, arguments, holds, fails = split_form(name, arguments)
        operation = base.removeprefix("float_").removeprefix("array_float_")
        if base[-2:] in RELATIONS and base[-3] == "_":
            self._compare(base[-2:], *sides_of(base, arguments), holds, fails)
        elif operation in ("in", "set_in", "dom"):
            ends = arguments[1:] if operation == "in" else arguments[1]
            self._within(arguments[0], [end.offset for end in ends], holds, fails)
        elif operation in CURVES:
            self._curve(CURVES[operation], *arguments)
        elif operation in INVERSES:
            curve, low, high = INVERSES[operation]
            self._row([(1, arguments[1])], low, high)
            self._curve(curve, arguments[1], arguments[0])
        elif operation in ("min", "max"):
            self._extremum(operation, arguments[2], arguments[:2])
        elif operation in ("minimum", "maximum"):
            self._extremum(operation[:3], *arguments)
        else:
            getattr(self, "_element" if "element" in base else f"_{operation}")(*arguments)
        return self._parts

    def _row(self, terms: Terms, low: float, high: float, control: Literal = TRUE) -> None:
        if control != FALSE and (low > -inf or high < inf):
            self._parts.append(row_of(terms, float(low), float(high), control))

    def _below(self, terms: Terms, total: float, control: Literal = TRUE) -> None:
        if control != FALSE:
            self._parts.append(row_of(terms, -inf, float(total), control, is_strict=True))

    def _equal(self, x: Affine, y: Affine, control: Literal = TRUE) -> None:
        self._row([(1, x), (-1, y)], 0, 0, control)

    def _one_of(self, count: int, control: Literal) -> list[Literal]:
        """New literals, exactly one of which is true if the control is, and else none."""
        self.has_only_rows = False
        literals = [new_variable(self._store, 0, 1) for _ in range(count)]
        call = self._variables.call
        call.holds, call.fails, call.strength = TRUE, FALSE, DEFAULT_STRENGTH
        post_sum(call, self._heap.ints(literals), control)
        self._implied(
            [*((1, Affine.of_view(x)) for x in literals), (-1, Affine.of_view(control))], 0, 0
        )
        return literals

    def _implied(self, terms: Terms, low: float, high: float) -> None:
        self._parts.append(row := row_of(terms, low, high))
        row.is_implied = True

    def _real(self, x: Affine | None = None) -> Affine:
        """A variable: a new one, or one that stands for a constant."""
        if x is None:
            return Affine.of_variable(self._variables.add_real())
        return x if x.sign else Affine.of_variable(self._variables.add_real(x.offset, x.offset))

    def _compare(
        self, relation: str, terms: Terms, total: float, holds: Literal, fails: Literal
    ) -> None:
        mirrored = opposite_terms(terms)
        if relation == "le":
            self._row(terms, -inf, total, holds)
            self._below(mirrored, -total, fails)
        elif relation == "lt":
            self._below(terms, total, holds)
            self._row(terms, total, inf, fails)
        else:
            equal, different = (holds, fails) if relation == "eq" else (fails, holds)
            self._row(terms, total, total, equal)
            if different != FALSE:
                less, greater = self._one_of(2, different)
                self._below(terms, total, less)
                self._below(mirrored, -total, greater)

    def _within(self, x: Affine, ends: list[float], holds: Literal, fails: Literal) -> None:
        spans = [*zip(ends[::2], ends[1::2], strict=True)]
        choices = [holds] if len(spans) == 1 else self._one_of(len(spans), holds)
        for (low, high), literal in zip(spans, choices, strict=True):
            self._row([(1, x)], low, high, literal)
            if fails != FALSE:
                less, greater = self._one_of(2, fails)
                self._below([(1, x)], low, less)
                self._below([(-1, x)], -high, greater)

    def _curve(self, curve: tuple[str, float], x: Affine, z: Affine) -> None:
        self._parts.append(Curve(*curve, self._real(x).variable, self._real(z).variable))

    def _int2float(self, x: Affine, z: Affine) -> None:
        self._equal(x, z)

    def _plus(self, x: Affine, y: Affine, z: Affine) -> None:
        self._row([(1, x), (1, y), (-1, z)], 0, 0)

    def _times(self, x: Affine, y: Affine, z: Affine) -> None:
        if not (x.sign and y.sign):
            self._row([(x.offset, y) if y.sign else (y.offset, x), (-1, z)], 0, 0)
        elif x == y:
            self._curve(("even_power", 2.0), x, z)
        else:
            self._parts.append(Product(x.variable, y.variable, self._real(z).variable))

    def _div(self, x: Affine, y: Affine, z: Affine) -> None:
        low, high = self._range(y)
        if low <= 0 <= high:
            self._compare("ne", [(1, y)], 0, TRUE, FALSE)
        self._times(y, z, x)

    def _range(self, x: Affine) -> tuple[float, float]:
        return real_range(self._store, view_of(x.variable)) if x.sign else (x.offset, x.offset)

    def _pow(self, x: Affine, y: Affine, z: Affine) -> None:
        exponent, greatest = self._range(y)
        if exponent < greatest:
            self._general_power(x, y, z)
        elif exponent < 0:
            self._pow(x, Affine.of_number(-exponent), inverse := self._real())
            self._times(inverse, z, _ONE)
        elif exponent in (0, 1):
            self._equal(z, x if exponent else _ONE)
        else:
            self._row([(1, x)], 0 if exponent % 1 else -inf, inf)
            self._curve(("odd_power" if exponent % 2 else "even_power", exponent), x, z)

    def _general_power(self, x: Affine, y: Affine, z: Affine) -> None:
        """exp(y ln x) for a positive base; a negative one needs a whole exponent."""
        base, power = (x, z) if self._range(x)[0] > 0 else (self._real(), self._real())
        logarithm, product = self._real(), self._real()
        self._curve(CURVES["exp"], logarithm, base)
        self._times(y, logarithm, product)
        self._curve(CURVES["exp"], product, power)
        if base is x:
            return
        positive, even, odd, vanishes, is_one = self._one_of(5, TRUE)
        half = Affine.of_view(new_variable(self._store, -INFINITY, INFINITY))
        for case, sign, parity in ((positive, 1, 0), (even, -1, 0), (odd, -1, 1)):
            self._row([(1, base), (-sign, x)], 0, 0, case)
            self._below([(-1, base)], 0, case)
            self._row([(1, z), (2 * parity - 1, power)], 0, 0, case)
            self._row([(1, y), (-2, half)] if sign < 0 else [(1, half)], parity, parity, case)
        for case, result in ((vanishes, _ZERO), (is_one, _ONE)):
            for left, right in ((x, _ZERO), (base, _ONE), (z, result), (half, _ZERO)):
                self._equal(left, right, case)
        self._below([(-1, y)], 0, vanishes)
        self._equal(y, _ZERO, is_one)

    def _extremum(self, kind: str, z: Affine, xs: list[Affine]) -> None:
        """max(x, y) = (x + y + |x - y|) / 2, so that a split at zero makes it linear."""
        if len(xs) < 2:
            self._row([(1, x) for x in xs] + [(-1, z)] * len(xs), 1 - len(xs), 1 - len(xs))
            return
        x, y, side = xs[0], xs[1], 1 if kind == "max" else -1
        if len(xs) > 2:
            x, y = self._real(), self._real()
            self._extremum(kind, x, xs[: len(xs) // 2])
            self._extremum(kind, y, xs[len(xs) // 2 :])
        difference, distance = self._real(), self._real()
        self._plus(difference, y, x)
        self._curve(CURVES["abs"], difference, distance)
        self._row([(1, x), (1, y), (side, distance), (-2, z)], 0, 0)
        views = [view_of(self._real(operand).variable) for operand in (z, x, y)]
        result, *operands = views if side > 0 else map(negated, views)
        post_maximum(
            self._variables.call, self._heap.ints(operands), result
        )  # order is all it needs

    def _floor(self, x: Affine, n: Affine) -> None:
        self._row([(1, x), (-1, n)], 0, inf)
        self._below([(1, x), (-1, n)], 1)

    def _ceil(self, x: Affine, n: Affine) -> None:
        self._row([(1, n), (-1, x)], 0, inf)
        self._below([(1, n), (-1, x)], 1)

    def _round(self, x: Affine, n: Affine) -> None:
        """Halves go away from zero."""
        self._row([(1, x), (-1, n)], -0.5, 0.5)
        negative, other = self._one_of(2, TRUE)
        self._below([(1, x)], 0, negative)
        self._below([(1, n), (-1, x)], 0.5, negative)
        self._row([(1, x)], 0, inf, other)
        self._below([(1, x), (-1, n)], 0.5, other)

    def _element(self, index: Affine, xs: list[Affine], z: Affine) -> None:
        self.has_only_rows, store = False, self._store
        view = literal_of(index) if index.sign else constant(self._variables.call, index.offset)
        set_bounds(store, view, 1, len(xs), GIVEN)
        if store.failed:
            return
        entries = self._heap.ints([view_of(self._real(x).variable) for x in xs])
        post_element(
            self._variables.call, shifted(view, -1), entries, view_of(self._real(z).variable)
        )
        chosen = [
            (xs[index.sign * value + index.offset - 1], literal)
            for value, literal in self.encoding(index.variable).items()
            if 1 <= index.sign * value + index.offset <= len(xs)
        ]
        if any(x.sign for x, _ in chosen):
            for x, literal in chosen:
                self._equal(x, z, literal)
        else:
            self._row(
                [*((x.offset, Affine.of_view(literal)) for x, literal in chosen), (-1, z)], 0, 0
            )

    def encoding(self, variable: int) -> dict[int, Literal]:
        """A literal for each value of an integer, tied to it by rows as well."""
        if variable not in self._encodings:
            x, store = view_of(variable), self._store
            listed = [*values(store, x)]
            literals = {
                v: TRUE if len(listed) == 1 else equality_literal(store, x, v) for v in listed
            }
            self._encodings[variable] = literals
            flags = [(value, Affine.of_view(literal)) for value, literal in literals.items()]
            self._implied([(1, flag) for _, flag in flags], 1, 1)
            self._implied([*flags, (-1, Affine.of_view(x))], 0, 0)
        return self._encodings[variable]
