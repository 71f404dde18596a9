"""Tells a listener how the search tree grows. Without a listener none of this is built."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

from metas.annotations import protocol
from metas.annotations.compiler import Compiler
from metas.annotations.learning_engine import LearningSearch
from metas.annotations.protocol import ABOVE, BY_HOST, DIFFERENT, Combinator
from metas.solvers.fd.learning.learner import Learner
from metas.solvers.fd.log import LACKS, Atom, atom_slot, atom_value
from metas.solvers.fd.store import new_cell, read, write
from metas.solvers.views import Var


class Fate(Enum):
    BRANCHED = auto()  # into two children
    SOLVED = auto()
    FAILED = auto()
    PRUNED = auto()  # it may hold solutions, but was not searched


class Condition(NamedTuple):
    x: Var  # of the store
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
        """Before the store is sealed."""

    def hear(self, node: TreeNode, fate: Fate, nogood: Sequence[Condition] = ()) -> None:
        """Of each node once, and of a parent before its children."""


class Tracer:
    """A combinator around the whole search, which keeps the current node's number in a cell."""

    def __init__(self, compiler: Compiler, listener: TreeListener) -> None:
        self._compiler, self._listener = compiler, listener
        self._search, self._store = compiler.search, compiler.store
        self._cell, self._numbers = new_cell(self._store, 0), itertools.count()
        self._untold: dict[int, TreeNode] = {}
        self._decisions: dict[int, Condition] = {}  # of nodes that have one child so far
        self._entered: int | None = None
        self._copied = TreeNode(0, None, 0, "")
        self._right_children: list[TreeNode] = []  # while learning: one for each level
        self._learning: LearningSearch | None = None
        listener.begin(compiler)
        self._search.observe = compiler.guarded(self._observe)

    def around(self, top: Combinator) -> Combinator:
        compiler = self._compiler
        self._this = this = compiler.new(Combinator)
        compiler.adopt(this, [top])
        this.start = compiler.guarded(lambda *_: self._start())
        this.enter = compiler.guarded(lambda *_: self._enter())
        this.init = compiler.guarded(lambda search, _, rank: self._init(rank))
        this.exit = compiler.guarded(lambda search, _, status: self._exit(status))
        return this

    def follow(self, learning: LearningSearch) -> None:
        self._learning = learning

    def _new_node(self, parent: int | None, rank: int, label: Condition | str) -> TreeNode:
        node = TreeNode(next(self._numbers), parent, rank, label)
        self._untold[node.number] = node
        return node

    def _tell(self, number: int | None, fate: Fate, nogood: Sequence[Condition] = ()) -> None:
        if number in self._untold:
            self._listener.hear(self._untold.pop(number), fate, nogood)

    def _move_to(self, node: TreeNode) -> None:
        write(self._store, self._cell, node.number)

    def _leave_last(self) -> None:
        """A node that neither branched nor reached the top was pruned by some combinator."""
        if self._entered != read(self._store, self._cell):
            self._tell(self._entered, Fate.PRUNED)
        self._entered = read(self._store, self._cell)

    def _start(self) -> None:
        self._move_to(self._new_node(None, 0, ""))
        protocol.pass_start(self._search, self._this)

    def _enter(self) -> None:
        self._leave_last()
        protocol.pass_enter(self._search, self._this)

    def _init(self, rank: int) -> None:
        parent, decision = read(self._store, self._cell), self._search.decision
        if parent in self._decisions:
            label = self._decisions.pop(parent).opposite()
        else:
            self._tell(parent, Fate.BRANCHED)
            label = Condition(decision.x, decision.relation % BY_HOST, decision.value)
            self._decisions[parent] = label
        self._move_to(self._new_node(parent, rank, label))
        protocol.pass_init(self._search, self._this, rank)

    def _exit(self, status: int) -> None:
        self._leave_last()
        self._tell(self._entered, _FATES[status])
        protocol.leave(self._search, self._this, status)

    def end(self) -> None:
        self._tell(self._entered, Fate.PRUNED)

    def _observe(self, event: int) -> None:
        if event == protocol.COPYING:
            self._mark_copy()
        elif event == protocol.COPIED:
            self._move_to(self._copied)
            self._leave_last()
        elif self._learning:
            self._follow_learner(self._learning.learner, event)

    def _mark_copy(self) -> None:
        """A copy of a root is a restart. Any other node gets a child for each life."""
        self._leave_last()
        node = self._untold.get(read(self._store, self._cell)) or self._new_node(None, 0, "")
        if node.parent is None:
            self._copied = node
            self._move_to(self._new_node(None, 0, ""))
        else:
            self._tell(node.number, Fate.BRANCHED)
            self._copied = self._new_node(node.number, 0, "first")
            self._move_to(self._new_node(node.number, 1, "again"))

    def _follow_learner(self, learner: Learner, event: int) -> None:
        level = len(learner.levels) - (event == protocol.DECIDED)
        is_lost = self._entered not in self._untold
        if event != protocol.LEARNT and (is_lost or level < len(self._right_children)):
            self._jump_back(level if level < len(self._right_children) and level else None, "next")
        if event == protocol.DECIDED:
            parent, decision = self._entered, _condition_of(learner.levels[level].decision)
            self._tell(parent, Fate.BRANCHED)
            self._entered = self._new_node(parent, 0, decision).number
            self._right_children.append(TreeNode(next(self._numbers), parent, 1, "jumped over"))
        elif event == protocol.LEARNT:
            nogood = [*map(_condition_of, learner.analysis.nogood)]
            self._tell(self._entered, Fate.FAILED, nogood)
            self._jump_back(
                level if level < len(self._right_children) else None, nogood[0].opposite()
            )
        else:
            self._tell(self._entered, Fate.SOLVED if event == protocol.SOLVED else Fate.FAILED)

    def _jump_back(self, level: int | None, label: Condition | str) -> None:
        """To the right child at this level, or to a new root."""
        self._tell(self._entered, Fate.PRUNED)
        for skipped in reversed(self._right_children[0 if level is None else level + 1 :]):
            self._listener.hear(
                skipped._replace(label="" if level is None else skipped.label), Fate.PRUNED
            )
        if level is None:
            node = self._new_node(None, 0, "")
        else:
            node = self._new_node(self._right_children[level].parent, 1, label)
        del self._right_children[level or 0 :]
        self._entered = node.number


_FATES = {protocol.SUCCESS: Fate.SOLVED, protocol.FAILURE: Fate.FAILED, protocol.ABORT: Fate.PRUNED}


def _condition_of(atom: Atom) -> Condition:
    if atom & LACKS:
        return Condition(atom_slot(atom), DIFFERENT, atom_value(atom))
    return Condition(atom_slot(atom), ABOVE, atom_value(atom) - 1)
