"""Follows the engines, and grows their tree. Without a listener none of this is built."""

from __future__ import annotations

from metas.annotations.engine import protocol
from metas.annotations.engine.protocol import ABOVE, BY_HOST, DIFFERENT, Combinator
from metas.annotations.engine.tree import Condition, Fate, GrowingTree, TreeListener
from metas.annotations.language.compiler import Compiler
from metas.annotations.learning_engine import LearningSearch
from metas.solvers.store.log import LACKS, Atom, atom_slot, atom_value
from metas.solvers.store.state import new_cell, read, write

FATES = {protocol.SUCCESS: Fate.SOLVED, protocol.FAILURE: Fate.FAILED, protocol.ABORT: Fate.PRUNED}


class Tracer:
    """A combinator around the plain search, which keeps the current node's number in a cell."""

    def __init__(self, compiler: Compiler, listener: TreeListener, top: Combinator) -> None:
        self._search, self._store = compiler.search, compiler.store
        self._tree, self._cell = GrowingTree(listener), new_cell(compiler.store, 0)
        self._decisions: dict[int, Condition] = {}  # of nodes that have one child so far
        self._entered: int | None = None
        self._original = 0  # where the search goes on, while its node is being copied
        self._learning: LearningTracer | None = None
        listener.begin(compiler)

        self.top = this = compiler.new(Combinator)
        compiler.adopt(this, [top])
        this.start = compiler.guarded(lambda *_: self._start())
        this.enter = compiler.guarded(lambda *_: self._enter())
        this.init = compiler.guarded(lambda search, _, rank: self._init(rank))
        this.exit = compiler.guarded(lambda search, _, status: self._exit(status))
        self._search.observe = compiler.guarded(self._observe)

    def follow(self, engine: LearningSearch) -> None:
        self._learning = LearningTracer(self._tree, engine)

    def end(self) -> None:
        self._tree.tell(self._entered, Fate.PRUNED)

    def _move_to(self, node: int) -> None:
        write(self._store, self._cell, node)

    def _arrive(self) -> int:
        """If the node before neither branched nor reached the top, some combinator pruned it."""
        node = read(self._store, self._cell)
        if node != self._entered:
            self._tree.tell(self._entered, Fate.PRUNED)
        self._entered = node
        return node

    def _start(self) -> None:
        self._move_to(self._tree.add())
        protocol.pass_start(self._search, self.top)

    def _enter(self) -> None:
        self._arrive()
        protocol.pass_enter(self._search, self.top)

    def _init(self, rank: int) -> None:
        parent, decision = read(self._store, self._cell), self._search.decision
        if parent in self._decisions:
            label = self._decisions.pop(parent).opposite()
        else:
            self._tree.tell(parent, Fate.BRANCHED)
            label = Condition(decision.x, decision.relation % BY_HOST, decision.value)
            self._decisions[parent] = label
        self._move_to(self._tree.add(parent, rank, label))
        protocol.pass_init(self._search, self.top, rank)

    def _exit(self, status: int) -> None:
        self._tree.tell(self._arrive(), FATES[status])
        protocol.leave(self._search, self.top, status)

    def _observe(self, event: int) -> None:
        if event == protocol.COPYING:
            self._mark_copy()
        elif event == protocol.COPIED:
            self._move_to(self._original)
            self._arrive()
        elif self._learning:
            self._learning.observe(event)

    def _mark_copy(self) -> None:
        """A copy of a root is a restart. Any other node gets a child for each life."""
        tree, node = self._tree, self._arrive()
        if node in tree.untold and tree.untold[node].parent is not None:
            tree.tell(node, Fate.BRANCHED)
            self._original = tree.add(node, 0, "first")
            self._move_to(tree.add(node, 1, "again"))
        else:
            self._original = node if node in tree.untold else tree.add()
            self._move_to(tree.add())


class LearningTracer:
    """A decision is a left child, and what a nogood asserts in its place is the right one."""

    def __init__(self, tree: GrowingTree, engine: LearningSearch) -> None:
        self._tree, self._engine = tree, engine
        self._node: int | None = None
        self._parents: list[int | None] = []  # of each level's decision

    def observe(self, event: int) -> None:
        tree, learner = self._tree, self._engine.learner
        level = len(learner.levels) - (event == protocol.DECIDED)
        if event == protocol.LEARNT:
            nogood = [*map(_condition_of, learner.analysis.nogood)]
            tree.tell(self._node, Fate.FAILED, nogood)
            self._jump_back(level, nogood[0].opposite(), "jumped over")
            return
        if 0 < level < len(self._parents) and event != protocol.ROOT_FAILED:
            self._jump_back(level, "next", "jumped over")  # from a solution
        elif self._node not in tree.untold or (level == 0 and self._parents):
            self._jump_back(0, "", "")
            tree.tell(self._node, Fate.PRUNED)
            self._node = tree.add()
        if event == protocol.DECIDED:
            tree.tell(self._node, Fate.BRANCHED)
            self._parents.append(self._node)
            self._node = tree.add(self._node, 0, _condition_of(learner.levels[level].decision))
        else:
            tree.tell(self._node, Fate.SOLVED if event == protocol.SOLVED else Fate.FAILED)

    def _jump_back(self, level: int, label: Condition | str, skipped: str) -> None:
        """To the right child at this level."""
        self._tree.tell(self._node, Fate.PRUNED)
        while len(self._parents) > level:
            is_last = len(self._parents) == level + 1
            self._node = self._tree.add(self._parents.pop(), 1, label if is_last else skipped)
            if not is_last:
                self._tree.tell(self._node, Fate.PRUNED)


def _condition_of(atom: Atom) -> Condition:
    if atom & LACKS:
        return Condition(atom_slot(atom), DIFFERENT, atom_value(atom))
    return Condition(atom_slot(atom), ABOVE, atom_value(atom) - 1)
