"""Whether linear equations have a solution in integers, bounds aside."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from metas.solvers.kernel.language import Array, Ref, kernel
from metas.solvers.kernel.memory import new_references
from metas.solvers.primitives import Primitives, Row
from metas.solvers.store.domains import span

MAX_STEPS = 100_000


MAX_EQUATIONS = 200
WIDE_SPAN = 10**6  # narrower variables are better left to the search


@kernel
def _wide_equations(primitives: Primitives, found: Array[Ref[Row]]) -> int:
    count = 0
    for row in primitives.rows:
        wide_terms = 0
        for term in row.terms[: len(row.terms) if row.low == row.high and row.is_integral else 0]:
            wide_terms += span(primitives.store, primitives.columns[term.column].x) >= WIDE_SPAN
        if wide_terms > 1 and not len(row.conditions) and count < len(found):
            found[count], count = row, count + 1
    return count


def lacks_integer_solution(primitives: Primitives) -> bool:
    """Whether the equations among wide variables have none, which no search would find out."""
    rows = new_references(primitives.store.memory, Row, MAX_EQUATIONS)
    count = _wide_equations(primitives, rows)
    equations = (
        ({term.column: int(term.factor) for term in row.terms}, int(row.low))
        for row in rows[:count]
    )
    return count > 1 and not has_integer_solution(equations)


def has_integer_solution(equations: Iterable[tuple[Mapping[int, int], int]]) -> bool:
    """True also if it takes too long to tell. Euclid's algorithm on the columns reduces an
    equation to one variable, whose value then goes into the others."""
    pending = [(dict(terms), total) for terms, total in equations]
    steps = 0
    while pending and steps < MAX_STEPS:
        terms, total = pending.pop()
        divisor = math.gcd(*terms.values())
        if total % divisor if divisor else total:
            return False
        while len(terms) > 1 and steps < MAX_STEPS:
            pivot = min(terms, key=lambda x: abs(terms[x]))
            multiples = {x: factor // terms[pivot] for x, factor in terms.items() if x != pivot}
            for other in [terms, *(other for other, _ in pending)]:
                steps += 1 + len(multiples) * (pivot in other)
                if pivot in other:
                    _subtract_column(other, pivot, multiples)
        if len(terms) == 1:
            [(x, factor)] = terms.items()
            pending = [(t, rest - t.pop(x, 0) * (total // factor)) for t, rest in pending]
            steps += len(pending)
    return True


def _subtract_column(terms: dict[int, int], pivot: int, multiples: dict[int, int]) -> None:
    for x, multiple in multiples.items():
        terms[x] = terms.get(x, 0) - multiple * terms[pivot]
        if not terms[x]:
            del terms[x]
