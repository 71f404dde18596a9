"""Short nogoods, on their way to and from other searches of the same model."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Struct, Vector, kernel
from metas.solvers.kernel.memory import Memory, push
from metas.solvers.learning.learner import Learner
from metas.solvers.learning.nogoods import add_nogood, refute
from metas.solvers.store.log import Atom, atom_holds, atom_is_refuted
from metas.solvers.store.narrowing import fail
from metas.solvers.store.state import GIVEN

SHORT = 8  # atoms; a longer nogood is shared only if it spans few levels
FEW_LEVELS, MAX_LENGTH = 2, 32
END_OF_NOGOOD = 0  # as an atom it would always hold


class Exchange(Struct):
    outbox: Vector[Atom]
    inbox: Vector[Atom]


@kernel
def publish(this: Exchange, learner: Learner) -> None:
    """The nogood that was just learnt, if it is worth another search's while."""
    memory, atoms = learner.store.memory, learner.analysis.nogood
    if len(atoms) <= (MAX_LENGTH if learner.analysis.levels <= FEW_LEVELS else SHORT):
        for atom in atoms:
            push(memory, this.outbox, atom)
        push(memory, this.outbox, END_OF_NOGOOD)


@kernel
def receive(this: Exchange, memory: Memory, nogoods: Array[Atom]) -> None:
    for atom in nogoods:
        push(memory, this.inbox, atom)


@kernel
def adopt_inbox(this: Exchange, learner: Learner) -> None:
    """At the root, which is to be propagated afterwards."""
    start = 0
    for end in range(len(this.inbox)):
        if this.inbox[end] == END_OF_NOGOOD:
            _adopt(learner, this.inbox[start:end])
            start = end + 1
    this.inbox.length = 0


@kernel
def _adopt(learner: Learner, atoms: Array[Atom]) -> None:
    store, count = learner.store, 0
    for atom in atoms:
        if atom_is_refuted(store, atom):
            return
        if not atom_holds(store, atom):
            atoms[count] = atom
            count += 1
    if count == 0:
        fail(store, GIVEN)
    elif count == 1:
        refute(store, atoms[0], GIVEN)
    else:
        add_nogood(store, learner.nogoods, atoms[:count], min(count, SHORT))
