"""The nodes of the search tree, as they are reported to a listener."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

from metas.annotations.language.compiler import Compiler
from metas.solvers.views import Var


class Fate(Enum):
    BRANCHED = auto()  # into two children
    SOLVED = auto()
    FAILED = auto()
    PRUNED = auto()  # it may hold solutions, but was not searched


class Condition(NamedTuple):
    x: Var  # a view of the store, not of the model
    relation: int
    value: int

    def opposite(self) -> Condition:
        return self._replace(relation=self.relation ^ 1)


class TreeNode(NamedTuple):
    number: int
    parent: int | None  # none for the root of a run
    rank: int
    label: Condition | str


class TreeListener(Protocol):
    def begin(self, compiler: Compiler) -> None:
        """Called before the store is sealed."""

    def hear(self, node: TreeNode, fate: Fate, nogood: Sequence[Condition] = ()) -> None:
        """Called once for each node, and for a parent before its children."""


class GrowingTree:
    """Holds each node until its fate is known."""

    def __init__(self, listener: TreeListener) -> None:
        self._listener, self._numbers = listener, itertools.count()
        self.untold: dict[int, TreeNode] = {}

    def add(self, parent: int | None = None, rank: int = 0, label: Condition | str = "") -> int:
        number = next(self._numbers)
        self.untold[number] = TreeNode(number, parent, rank, label)
        return number

    def tell(self, number: int | None, fate: Fate, nogood: Sequence[Condition] = ()) -> None:
        """Tell the listener of a node, unless that has been done."""
        if number in self.untold:
            self._listener.hear(self.untold.pop(number), fate, nogood)
