"""A copy of a node: the words of the block in which it differs from an ancestor."""

from __future__ import annotations

from metas.solvers.kernel.language import Struct, Vector, kernel
from metas.solvers.kernel.memory import append, copy_into, resize
from metas.solvers.store.state import Change, Gap, Store, read, remember, trail_scratch


class Snapshot(Struct):
    words: Vector[Change]  # with the node's own value in `old`
    gaps: Vector[Gap]
    is_failed: bool


@kernel
def take_snapshot(store: Store, snapshot: Snapshot, ancestor_mark: int) -> None:
    """Propagation must have ended."""
    seen = trail_scratch(store)
    snapshot.words.length, snapshot.is_failed = 0, store.failed
    for change in store.trail[ancestor_mark:]:
        if not seen[change.place]:
            seen[change.place] = 1
            word = append(store.memory, snapshot.words)
            word.place, word.old = change.place, store.block[change.place]
    for word in snapshot.words:
        seen[word.place] = 0
    resize(store.memory, snapshot.gaps, read(store, store.gap_count))
    copy_into(snapshot.gaps[:], store.gaps[: len(snapshot.gaps)])


@kernel
def apply_snapshot(store: Store, snapshot: Snapshot) -> None:
    """At the ancestor. It goes through the trail, like any other change."""
    for word in snapshot.words:
        remember(store, word.place, store.block[word.place])
        store.block[word.place] = word.old
    resize(store.memory, store.gaps, len(snapshot.gaps))
    copy_into(store.gaps[:], snapshot.gaps[:])
    store.failed = snapshot.is_failed
