"""Keeps each node's configuration, so that the search can come back to it.

Usually the pool is empty and nothing is parked between nodes, and then nothing is kept.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from metas.meta.configuration import Configuration, mark_dirty
from metas.solvers.cooperating import CUT_MESSAGE, Disjunction, Message
from metas.solvers.kernel.language import Ref, Struct, Vector, generic, kernel
from metas.solvers.kernel.memory import Memory, append, copy_into, copy_struct, new, push, resize
from metas.solvers.store.state import DECISION, GIVEN, Cell, read, update, write

T = TypeVar("T")

NO_CLONE = 0


class Clone(Struct):
    pool: Vector[Message]
    delayed: Vector[Message]
    disjunctions: Vector[Disjunction]
    parked: Disjunction
    dirty: int


class Clones(Struct):
    configuration: Configuration
    clones: Vector[Ref[Clone]]
    count: Cell  # how many clones belong to the path from the root to the current node
    current: Cell  # the index of the current node's clone plus one, or NO_CLONE
    are_kept_for_good: bool  # the search is not depth first, so no clone may be overwritten
    save_plugins: Callable[[], None]  # this and the next are null without plug-ins
    restore_plugins: Callable[[], None]


@generic
def _assign(memory: Memory, target: Vector[T], source: Vector[T]) -> None:
    resize(memory, target, len(source))
    copy_into(target[:], source[:])


@kernel
def freeze(this: Clones) -> None:
    """Save the configuration as that of the current node."""
    configuration = this.configuration
    store, memory = configuration.store, configuration.store.memory
    if this.save_plugins:
        this.save_plugins()
    kept = len(configuration.pool) + len(configuration.delayed) + len(configuration.disjunctions)
    if not (kept or configuration.parked.size or configuration.dirty):
        update(store, this.current, NO_CLONE)
        return
    place = len(this.clones) if this.are_kept_for_good else read(store, this.count)
    if place == len(this.clones):
        push(memory, this.clones, new(memory, Clone))
        this.clones[place].parked = new(memory, Disjunction)
    clone = this.clones[place]
    _assign(memory, clone.delayed, configuration.delayed)
    _assign(memory, clone.disjunctions, configuration.disjunctions)
    copy_struct(Disjunction, clone.parked, configuration.parked)
    clone.dirty = configuration.dirty
    clone.pool.length = 0
    for message in configuration.pool:
        if message.kind != CUT_MESSAGE:  # a cut can be told only once
            copy = append(memory, clone.pool)
            copy_struct(Message, copy, message)
            copy.cause = GIVEN if message.cause == GIVEN else DECISION  # a reason may not last
    write(store, this.count, place + 1)
    write(store, this.current, place + 1)


@kernel
def thaw(this: Clones) -> None:
    """Restore the configuration that was saved for the current node."""
    configuration = this.configuration
    store, memory = configuration.store, configuration.store.memory
    if this.restore_plugins:
        this.restore_plugins()
    configuration.pool.length = configuration.delayed.length = configuration.disjunctions.length = 0
    configuration.parked.size = configuration.dirty = 0
    configuration.is_strong = False
    if read(store, this.current) != NO_CLONE:
        clone = this.clones[read(store, this.current) - 1]
        _assign(memory, configuration.pool, clone.pool)
        _assign(memory, configuration.delayed, clone.delayed)
        _assign(memory, configuration.disjunctions, clone.disjunctions)
        copy_struct(Disjunction, configuration.parked, clone.parked)
        mark_dirty(configuration, clone.dirty)
