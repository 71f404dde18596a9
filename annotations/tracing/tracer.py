"""Records the search tree for a listener. Without a listener none of this is built."""

from __future__ import annotations

from collections.abc import Sequence

from metas.annotations.engine import protocol
from metas.annotations.engine.protocol import BY_SOLVER, Combinator, Decision
from metas.annotations.language.compiler import Compiler
from metas.annotations.tracing.tree import Condition, Fate, GrowingTree, TreeListener
from metas.solvers.cooperating import ABOVE, DIFFERENT, EQUAL
from metas.solvers.store.atoms import FLAGS, LACKS, atom_slot
from metas.solvers.store.state import Atom, new_cell, read, write

FATES = {protocol.SUCCESS: Fate.SOLVED, protocol.FAILURE: Fate.FAILED, protocol.ABORT: Fate.PRUNED}


class Tracer:
    """A combinator around the whole search, which keeps the current node's number in a cell."""

    def __init__(self, compiler: Compiler, listener: TreeListener, top: Combinator) -> None:
        self._search, self._store = compiler.search, compiler.store
        self._tree, self._cell = GrowingTree(listener), new_cell(compiler.store, 0)
        self._labels: dict[int, Condition] = {}  # of the right children that are still to come
        self._entered: int | None = None
        self._fate = Fate.PRUNED  # of the entered node; reported late, as a nogood may follow
        self._original = 0  # where the search goes on, while its node is being copied
        listener.begin(compiler)

        self.top = this = compiler.new(Combinator)
        compiler.adopt(this, [top])
        this.start = compiler.guarded(lambda *_: self._start())
        this.enter = compiler.guarded(lambda *_: self._enter())
        this.init = compiler.guarded(lambda search, _, rank: self._init(rank))
        this.exit = compiler.guarded(lambda search, _, status: self._exit(status))
        this.needs_init = True
        self._search.observe = compiler.guarded(self._observe)

    def end_node(self, nogood: Sequence[Condition] = ()) -> None:
        """Report the last node. If it neither branched nor exited at the top, it was pruned."""
        self._tree.tell(self._entered, self._fate, nogood)
        self._fate = Fate.PRUNED

    def _move_to(self, node: int) -> None:
        write(self._store, self._cell, node)

    def _arrive(self) -> int:
        node = read(self._store, self._cell)
        if node != self._entered:
            self.end_node()
        self._entered = node
        return node

    def _start(self) -> None:
        self._move_to(self._tree.add())
        protocol.pass_start(self._search, self.top)

    def _enter(self) -> None:
        self._arrive()
        protocol.pass_enter(self._search, self.top)

    def _init(self, rank: int) -> None:
        parent = read(self._store, self._cell)
        if parent in self._labels:
            label = self._labels.pop(parent)
        else:
            self._tree.tell(parent, Fate.BRANCHED)
            label = _condition_of(self._search.decision)
            self._labels[parent] = label.opposite()
        self._move_to(self._tree.add(parent, rank, label))
        protocol.pass_init(self._search, self.top, rank)

    def _exit(self, status: int) -> None:
        self._arrive()
        self._fate = FATES[status]
        protocol.leave(self._search, self.top, status)

    def _observe(self, event: int) -> None:
        search = self._search
        if event == protocol.COPYING:
            self._mark_copy()
        elif event == protocol.COPIED:
            self._move_to(self._original)
            self._arrive()
        elif event == protocol.NOGOOD_LEARNT:
            self.end_node([*map(_condition_of_atom, search.learner.analysis.nogood)])
        elif event == protocol.SIBLING_DROPPED:
            parent, _ = self._labels.popitem()
            self._tree.tell(self._tree.add(parent, 1, "jumped over"), Fate.PRUNED)
        else:
            parent = next(reversed(self._labels))
            self._labels[parent] = _condition_of(search.stack[len(search.stack) - 1])

    def _mark_copy(self) -> None:
        """Draw a copy of the root as a restart, and a copy of another node as a second child."""
        tree, node = self._tree, self._arrive()
        if self._fate is not Fate.PRUNED:
            self.end_node()
        if node in tree.untold and tree.untold[node].parent is not None:
            tree.tell(node, Fate.BRANCHED)
            self._original = tree.add(node, 0, "first")
            self._move_to(tree.add(node, 1, "again"))
        else:
            self._original = node if node in tree.untold else tree.add()
            self._move_to(tree.add())


def _condition_of(decision: Decision) -> Condition:
    return Condition(decision.x, decision.relation % BY_SOLVER, decision.value)


def _condition_of_atom(atom: Atom) -> Condition:
    if not atom.flagged_slot & FLAGS:
        return Condition(atom_slot(atom), ABOVE, atom.value - 1)
    return Condition(atom_slot(atom), DIFFERENT if atom.flagged_slot & LACKS else EQUAL, atom.value)
