"""Short nogoods, on their way to and from other searches of the same model."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Struct, Vector, kernel
from metas.solvers.kernel.memory import Memory, push
from metas.solvers.learning.analysis import NO_PREMISE
from metas.solvers.learning.nogoods import Nogoods, add_assertion, add_nogood
from metas.solvers.store.atoms import atom_holds, atom_is_refuted
from metas.solvers.store.state import Atom, Store

SHORT = 16  # atoms; a longer nogood is shared only if its LBD is low
LOW_LBD, MAX_LENGTH = 5, 64
END_OF_NOGOOD = 0  # as an atom's slot: that of the constant zero, which no nogood names


class Exchange(Struct):
    outbox: Vector[Atom]
    inbox: Vector[Atom]


@kernel
def publish(this: Exchange, memory: Memory, nogood: Array[Atom], lbd: int) -> None:
    """Offer a nogood to the other searches, if it is worth their while."""
    if len(nogood) <= (MAX_LENGTH if lbd <= LOW_LBD else SHORT):
        for atom in nogood:
            push(memory, this.outbox, atom)
        push(memory, this.outbox, Atom(END_OF_NOGOOD, 0))


@kernel
def receive(this: Exchange, memory: Memory, words: Array[int]) -> None:
    """Take in the words of another search's outbox."""
    for place in range(0, len(words), 2):
        push(memory, this.inbox, Atom(words[place], words[place + 1]))


@kernel
def adopt_inbox(this: Exchange, store: Store, nogoods: Nogoods) -> None:
    """No decision may be in force."""
    start = 0
    for end in range(len(this.inbox)):
        if this.inbox[end].flagged_slot == END_OF_NOGOOD:
            _adopt(store, nogoods, this.inbox[start:end])
            start = end + 1
    this.inbox.length = 0


@kernel
def _adopt(store: Store, nogoods: Nogoods, atoms: Array[Atom]) -> None:
    count = 0
    for atom in atoms:
        if atom_is_refuted(store, atom):
            return
        if not atom_holds(store, atom):
            atoms[count] = atom
            count += 1
    atoms = atoms[: max(count, 1)]  # if all hold, then asserting one fails
    cause = add_nogood(store, nogoods, atoms, min(count, SHORT))
    if len(atoms) == 1:
        add_assertion(store, nogoods, atoms[0], cause, NO_PREMISE)
