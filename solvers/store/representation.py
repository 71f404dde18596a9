"""Choosing how a domain is stored, while the model is being posted."""

from __future__ import annotations

from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import ALL_BITS, END, bit
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.model import Range, count_values, first_range_reaching, ranges_of
from metas.solvers.store.domains import (
    domain_of,
    lb,
    next_value,
    run_end,
    span,
    stored_value,
    ub,
    word_of,
    words_for,
)
from metas.solvers.store.narrowing import fail, remove_range, set_bounds
from metas.solvers.store.state import BOOLEAN, DISCRETE, GIVEN, SPARSE, Cause, Store, new_cells
from metas.solvers.views import Var, is_negated, variable_of, view_of

MAX_DISCRETE_SPAN = 1 << 14
MAX_SPARSE_VALUES = 1 << 22
CROWDED_BLOCK = 1 << 22  # cells; past this, only domains of a few words get bits
MAX_CROWDED_SPAN = 1 << 8


@inline
def _is_interval_kind(store: Store, x: Var) -> bool:
    return BOOLEAN < domain_of(store, x).kind < DISCRETE


@kernel
def expect_holes(store: Store, x: Var) -> None:
    """Say that values will be removed from inside the domain, which is quickest with bits."""
    limit = MAX_DISCRETE_SPAN if len(store.cells) < CROWDED_BLOCK else MAX_CROWDED_SPAN
    if span(store, x) < limit:
        require_bits(store, x)


@kernel
def require_bits(store: Store, x: Var) -> None:
    """For an index into an array, which takes more memory than these bits."""
    if store.failed or not _is_interval_kind(store, x) or span(store, x) <= 1:
        return
    stored = view_of(variable_of(x))
    origin = lb(store, stored)
    first_cell = new_cells(store, words_for(span(store, x) + 1), ALL_BITS)
    end = run_end(store, stored, origin)
    while end < ub(store, stored):
        start = next_value(store, stored, end)
        for position in range(end + 1 - origin, start - origin):
            store.cells[first_cell + word_of(position)] ^= bit(position)
        end = run_end(store, stored, start)
    domain = domain_of(store, x)
    domain.kind, domain.origin, domain.first_cell = DISCRETE, origin, first_cell
    domain.cell_count = len(store.cells) - first_cell


@kernel
def expect_holes_in(store: Store, xs: Array[Var]) -> None:
    for x in xs:
        expect_holes(store, x)


@kernel
def keep_ranges(store: Store, x: Var, ranges: Array[Range], cause: Cause) -> None:
    """Remove the values of `x` that lie outside `ranges`."""
    below = -END
    for kept in ranges[first_range_reaching(ranges, lb(store, x)) :]:
        if kept.low > ub(store, x):
            break
        if kept.low > below:
            remove_range(store, x, below, kept.low - 1, cause)
        below = min(kept.high, INFINITY) + 1
    remove_range(store, x, below, END, cause)


@kernel
def restrict(store: Store, x: Var, ranges: Array[Range]) -> None:
    """`keep_ranges` at the root, with the representation that suits what is left."""
    ranges = ranges[first_range_reaching(ranges, lb(store, x)) :]
    ranges = ranges[: min(len(ranges), first_range_reaching(ranges, ub(store, x)) + 1)]
    if not len(ranges):
        fail(store, GIVEN)
        return
    low, high = ranges[0].low, ranges[len(ranges) - 1].high
    set_bounds(store, x, min(low, INFINITY), max(high, -INFINITY), GIVEN)
    if len(ranges) > 1 and not store.failed:
        expect_holes(store, x)
        if _is_interval_kind(store, x) and count_values(ranges) <= MAX_SPARSE_VALUES:
            _make_sparse(store, x, ranges)
    keep_ranges(store, x, ranges, GIVEN)


@kernel
def restrict_to_values(store: Store, x: Var, ascending: Array[int]) -> None:
    restrict(store, x, ranges_of(store.memory, ascending))


@kernel
def _make_sparse(store: Store, x: Var, ranges: Array[Range]) -> None:
    members = new_array(store.memory, int, count_values(ranges))
    count = 0
    for kept in ranges:
        value = next_value(store, x, max(kept.low, lb(store, x)) - 1)
        while value <= min(kept.high, END - 1):
            members[count] = value
            count += 1
            value = next_value(store, x, value)
    if count == 0:
        fail(store, GIVEN)
        return
    set_bounds(store, x, members[0], members[count - 1], GIVEN)
    domain = domain_of(store, x)
    domain.values = new_array(store.memory, int, count)
    for i in range(count):
        domain.values[count - 1 - i if is_negated(x) else i] = stored_value(x, members[i])
    domain.kind, domain.first_cell = SPARSE, new_cells(store, words_for(count), ALL_BITS)
    domain.cell_count = words_for(count)
