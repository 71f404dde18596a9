"""A copy of a node, as its differences from an ancestor: in domains, and in the search's cells.

The propagators' state is not copied, as some of it is right only if nodes are taken depth first.
They are brought there again by the changes, each of which is a decision to the log.
"""

from __future__ import annotations

from metas.annotations.engine.protocol import Search
from metas.solvers.kernel.intrinsics import lowest_bit, without_lowest_bit
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, new_array
from metas.solvers.store.domains import WORD_BITS
from metas.solvers.store.narrowing import fail, remove_range, set_lb
from metas.solvers.store.state import (
    DECISION,
    DISCRETE,
    SPARSE,
    Cell,
    Change,
    Store,
    read,
    trail_scratch,
    write,
)
from metas.solvers.views import Var, view_of

NO_VARIABLE = 0


class Hole(Struct):
    x: Var
    low: int
    high: int


class Snapshot(Struct):
    words: Vector[Change]  # bounds and cells, with the node's own value in `old`
    holes: Vector[Hole]
    is_failed: bool


@kernel
def _owners_of_cells(search: Search) -> Array[int]:
    """For each cell that holds a part of a domain, the number of the variable."""
    store = search.store
    if not len(search.cell_owners):
        search.cell_owners = new_array(store.memory, int, len(store.cells))
        for variable, domain in enumerate(store.domains):
            for cell in range(domain.first_cell, domain.first_cell + domain.cell_count):
                search.cell_owners[cell] = variable
    return search.cell_owners


@inline
def _add_hole(store: Store, snapshot: Snapshot, variable: int, low: int, high: int) -> None:
    hole = append(store.memory, snapshot.holes)
    hole.x, hole.low, hole.high = view_of(variable), low, high


@kernel
def _add_holes(store: Store, snapshot: Snapshot, variable: int, cell: Cell, old: int) -> None:
    domain = store.domains[variable]
    if domain.kind < DISCRETE:
        number = read(store, cell)
        while number != old:
            gap = store.gaps[number - 1]
            _add_hole(store, snapshot, variable, gap.low, gap.high)
            number = gap.older
        return
    removed = old & ~read(store, cell)
    while removed:
        position = (cell - domain.first_cell) * WORD_BITS + lowest_bit(removed)
        value = domain.values[position] if domain.kind == SPARSE else domain.origin + position
        _add_hole(store, snapshot, variable, value, value)
        removed = without_lowest_bit(removed)


@kernel
def take_snapshot(search: Search, snapshot: Snapshot, ancestor_mark: int) -> None:
    """Propagation must have ended."""
    store, owners = search.store, _owners_of_cells(search)
    seen, changes = trail_scratch(store), store.trail[ancestor_mark:]
    snapshot.words.length = snapshot.holes.length = 0
    snapshot.is_failed = store.failed
    for change in changes:
        if seen[change.place]:
            continue
        seen[change.place], cell = 1, change.place - len(store.bounds)
        if cell >= 0 and owners[cell] != NO_VARIABLE:
            _add_holes(store, snapshot, owners[cell], cell, change.old)
        elif cell < 0 or cell >= search.first_cell:
            word = append(store.memory, snapshot.words)
            word.place, word.old = change.place, store.block[change.place]
    for change in changes:
        seen[change.place] = 0


@kernel
def apply_snapshot(store: Store, snapshot: Snapshot) -> None:
    """Turn the ancestor into the node, which is left to be propagated."""
    if snapshot.is_failed:
        fail(store, DECISION)
    for word in snapshot.words:
        if word.place >= len(store.bounds):
            write(store, word.place - len(store.bounds), word.old)
        elif not store.failed:
            set_lb(store, word.place, word.old, DECISION)
    for hole in snapshot.holes[: 0 if store.failed else len(snapshot.holes)]:
        remove_range(store, hole.x, hole.low, hole.high, DECISION)
