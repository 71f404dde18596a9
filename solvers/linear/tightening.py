"""Coefficient tightening (Savelsbergh, 1994): a row keeps its integer points and loses others."""

from __future__ import annotations

from math import inf

from metas.solvers.kernel.arithmetic import gcd
from metas.solvers.kernel.language import kernel
from metas.solvers.primitives import MAX_EXACT, Primitives, Row, column_range


@kernel
def tighten_coefficients(primitives: Primitives, row: Row) -> None:
    """For an inequality on integers, at the root. Where its sum can exceed the bound by only so
    much, a larger factor does no more than that excess would. A common divisor is taken out."""
    if row.low > -inf and row.high < inf:
        return
    side, store = 1.0 if row.high < inf else -1.0, primitives.store
    bound = row.high if side > 0 else -row.low
    excess, size = -bound, abs(bound)
    for term in row.terms:
        low, high = column_range(store, primitives.columns[term.column])
        greatest = side * term.factor * (high if side * term.factor > 0 else low)
        excess, size = excess + greatest, size + 2 * abs(greatest)
    if not (size < MAX_EXACT and excess > 0):
        return
    divisor = 0
    for term in row.terms:
        if abs(term.factor) > excess:
            low, high = column_range(store, primitives.columns[term.column])
            bound -= (abs(term.factor) - excess) * (high if side * term.factor > 0 else -low)
            term.factor = excess if term.factor > 0 else -excess
        divisor = gcd(divisor, int(abs(term.factor)))
    if divisor > 1:
        bound = float(int(bound) // divisor)
        for term in row.terms:
            term.factor /= divisor
    row.low, row.high = (-inf, bound) if side > 0 else (-bound, inf)
