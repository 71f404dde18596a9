"""The guiding path of a search with learning.

The steps that it was given are assumed: each is decided before anything else, so nogoods hold
beyond this subproblem. After them come the search's own decisions, and what conflicts asserted.
"""

from __future__ import annotations

from metas.annotations.engine.protocol import ABOVE, AT_MOST, DIFFERENT, EQUAL, Search
from metas.solvers.kernel.language import Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, push
from metas.solvers.kernel.sorting import count_below
from metas.solvers.learning.learner import Learner, backjump
from metas.solvers.store.domains import contains, is_fixed, lb, stored_value, ub
from metas.solvers.store.log import LACKS, Atom, at_least_atom, atom_slot, atom_value, lacks_atom
from metas.solvers.store.state import Store
from metas.solvers.views import Var, negated, offset_of, slot_of, variable_of

NO_DECISION = 0  # as an atom: it would say that zero is at least zero
REFUTED = 1  # nor is this a decision: it would say that zero is at most zero


class Assumptions(Struct):
    search: Search
    learner: Learner
    count: int  # the first steps of the path
    next: int  # those before it hold
    depths: Vector[int]  # per level: the step that opened it


@inline
def bound_atom(x: Var, value: int) -> Atom:
    return at_least_atom(slot_of(x), value - offset_of(x))


@kernel
def atom_towards(store: Store, x: Var, relation: int, value: int) -> Atom:
    """What is next to decide for the relation to hold. An equality takes two atoms."""
    if relation == DIFFERENT:
        if not contains(store, x, value):
            return NO_DECISION
        return REFUTED if is_fixed(store, x) else lacks_atom(variable_of(x), stored_value(x, value))
    if relation == EQUAL and not contains(store, x, value):
        return REFUTED
    if relation == ABOVE:
        value += 1
    elif relation == AT_MOST or lb(store, x) == value:
        x, value = negated(x), -value
    if lb(store, x) >= value:
        return NO_DECISION
    return REFUTED if ub(store, x) < value else bound_atom(x, value)


@kernel
def assume_path(this: Assumptions) -> None:
    """At the root."""
    this.count, this.next, this.depths.length = len(this.search.path), 0, 0


@kernel
def next_assumption(this: Assumptions) -> Atom:
    while this.next < this.count:
        step = this.search.path[this.next]
        atom = atom_towards(this.search.store, step.x, step.relation, step.value)
        if atom != NO_DECISION:
            return atom
        this.next += 1
    return NO_DECISION


@kernel
def take_other_branch(this: Assumptions) -> bool:
    """Once the next assumption is refuted. False if no branch is open."""
    path, last = this.search.path, this.next
    while last >= 0 and not path[last].is_open:
        last -= 1
    if last < 0:
        return False
    backjump(this.learner, count_below(this.depths, last))
    path[last].relation, path[last].is_open = path[last].relation ^ 1, False
    this.count = path.length = last + 1
    this.next, this.depths.length = last, len(this.learner.levels)
    return True


@kernel
def _add_atom(search: Search, atom: Atom, holds: bool) -> None:
    step = append(search.store.memory, search.path)
    step.x, step.value, step.is_open = atom_slot(atom), atom_value(atom) - 1, holds
    step.relation = ABOVE if holds else AT_MOST
    if atom & LACKS:
        step.relation, step.value = DIFFERENT if holds else EQUAL, atom_value(atom)


@inline
def note_decision(this: Assumptions, atom: Atom) -> None:
    search, is_assumed = this.search, this.next < this.count
    if search.keeps_path:
        push(search.store.memory, this.depths, this.next if is_assumed else len(search.path))
        if not is_assumed:
            _add_atom(search, atom, True)


@kernel
def note_backjump(this: Assumptions, refuted: Atom) -> None:
    level = len(this.learner.levels)
    if level < len(this.depths):
        depth, this.depths.length = this.depths[level], level
        this.next, this.search.path.length = min(depth, this.count), max(depth, this.count)
        if refuted != NO_DECISION and depth >= this.count:
            _add_atom(this.search, refuted, False)
