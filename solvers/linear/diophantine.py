"""Whether linear equations have a solution in integers, bounds aside."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

MAX_STEPS = 100_000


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
