"""Posts primitives to the kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from metas.solvers.fd.call import constant
from metas.solvers.fd.propagators.comparison import post_less_equal
from metas.solvers.interval.curves import SHAPES, Shape
from metas.solvers.interval.hc4 import RealTerm, post_curve, post_real_product, post_row
from metas.solvers.interval.newton import PARAMETER, Equation, Occurrence, post_newton
from metas.solvers.interval.reals import ordinal_of
from metas.solvers.kernel.memory import Heap, new, new_array
from metas.solvers.primitives import Curve, Primitive, Product, Row
from metas.solvers.store.domains import is_fixed
from metas.solvers.variables import Variables
from metas.solvers.views import TRUE, negated, shifted, view_of

MAX_NEWTON_ORDER = 100


def post_primitives(heap: Heap, variables: Variables, primitives: Sequence[Primitive]) -> None:
    store = variables.store
    for primitive in primitives:
        if isinstance(primitive, Row):
            _post_row(heap, variables, primitive)
        elif isinstance(primitive, Product):
            post_real_product(store, *map(view_of, (*primitive.operands, primitive.z)))
        elif isinstance(primitive, Curve):
            post_curve(
                store,
                new_shape(heap, primitive.shape, primitive.parameter),
                *map(view_of, (*primitive.operands, primitive.z)),
            )
    _post_newton_if_square(heap, variables, primitives)


def new_shape(heap: Heap, name: str, parameter: float) -> Shape:
    shape = new(heap.memory, Shape)
    shape.parameter = float(parameter)
    for field, function in SHAPES[name].items():
        setattr(shape, field, function)
    return shape


def _fill(term: RealTerm, variables: Variables, x: int, factor: float) -> None:
    term.factor, term.x, term.is_real = float(factor), view_of(x), variables.has_real_at(x)


def _post_row(heap: Heap, variables: Variables, row: Row) -> None:
    call = variables.call
    if len(row.terms) == 1:
        [(x, factor)] = row.terms.items()
        if abs(factor) == 1 and variables.has_real_at(x):  # then no rounding is needed
            view = view_of(x) if factor > 0 else negated(view_of(x))
            for side, bound in (
                (shifted(view, row.is_strict), row.high),
                (negated(view), -row.low),
            ):
                if bound < math.inf:
                    post_less_equal(
                        call.store, side, constant(call, ordinal_of(bound)), row.control
                    )
            return
    terms = new_array(heap.memory, RealTerm, len(row.terms))
    for term, (x, factor) in zip(terms, row.terms.items(), strict=True):
        _fill(term, variables, x, factor)
    post_row(call, terms, float(row.low), float(row.high), row.control)


def _post_newton_if_square(
    heap: Heap, variables: Variables, primitives: Sequence[Primitive]
) -> None:
    equations = [
        p for p in primitives
        if not isinstance(p, Row) or (p.low == p.high and p.control == TRUE and not p.is_implied)
    ]  # fmt: skip
    if len(equations) > MAX_NEWTON_ORDER or all(isinstance(p, Row) for p in equations):
        return
    occurrences = [_occurrences(p) for p in equations]
    reals = {x for terms in occurrences for x, _ in terms if variables.has_real_at(x)}
    open_reals = sorted(x for x in reals if not is_fixed(variables.store, view_of(x)))
    if len(open_reals) != len(equations):
        return
    columns = {x: column for column, x in enumerate(open_reals)}
    system = new_array(heap.memory, Equation, len(equations))
    for equation, primitive, terms in zip(system, equations, occurrences, strict=True):
        equation.terms = new_array(heap.memory, Occurrence, len(terms))
        for term, (x, factor) in zip(equation.terms, terms, strict=True):
            _fill(term, variables, x, factor)
            term.column = columns.get(x, PARAMETER)
        equation.is_product = isinstance(primitive, Product)
        if isinstance(primitive, Row):
            equation.total = float(primitive.low)
        elif isinstance(primitive, Curve):
            equation.shape = new_shape(heap, primitive.shape, primitive.parameter)
    post_newton(variables.store, heap.ints([*map(view_of, open_reals)]), system)


def _occurrences(primitive: Any) -> list[tuple[int, float]]:
    if isinstance(primitive, Row):
        return [*primitive.terms.items()]
    return [*((x, 0.0) for x in primitive.operands), (primitive.z, -1.0)]
