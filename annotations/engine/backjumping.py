"""Learning, as the search tree sees it.

Whatever the search imposes is a decision, so a nogood follows from the model and the objective's
bound alone. After a failure the search jumps back to the highest node where the nogood asserts
something, and that assertion takes the place of the node's right child. The siblings in between
are dropped, since the new child covers them.

A jump never passes the *barrier* (Gebser, Kaufmann, Neumann and Schaub, 2007). The barrier rises
when something happens that must not happen twice, such as a solution of an enumeration, or when a
combinator depends on the shape of the tree. Siblings below it are visited in their turn, and those
that a conflict refutes fail on entry.
"""

from __future__ import annotations

from metas.annotations.engine.protocol import (
    NOGOOD_LEARNT,
    SIBLING_REPLACED,
    Search,
    announce,
    drop_siblings,
    is_optimising,
    keep_open_siblings,
    return_to,
    set_decision,
)
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import null
from metas.solvers.learning.learner import REFUTES_FLOOR, UNEXPLAINED, Floor, keep_for_good, learn
from metas.solvers.learning.nogoods import drop_half, is_crowded
from metas.solvers.store.atoms import at_least_atom, opposite_atom
from metas.solvers.store.domains import lb
from metas.solvers.store.state import Atom, Log, read, save
from metas.solvers.views import negated

# In siblings dropped. A search that does not follow activity would mostly take the same decisions
# again after a long jump, so it backtracks chronologically instead (Nadel and Ryvchin, 2018).
LONGEST_STATIC_JUMP = 2
FIRST_REVIEW = 1 << 9  # conflicts before it is first asked whether learning pays
ATOMS_PER_CONFLICT = 1 << 10  # an analysis that cites more counts as several
# A nogood over most of its conflict's levels says little more than that one branch failed.
MAX_USEFUL_LBD_SHARE = 0.5
LONG_NOGOOD, MAX_USEFUL_LBD_SHARE_IF_LONG = 64, 0.35  # atoms; these cost more to propagate


@kernel
def prepare_backjump(search: Search) -> None:
    """The current node is a leaf. Leave on top of the stack the node to go on with."""
    store, stack = search.store, search.stack
    is_improvement = search.is_after_solution and is_optimising(search)
    if search.has_seen_success and not is_improvement:  # whose bound rules out a second visit
        keep_open_siblings(search)
    search.has_seen_success = search.is_after_solution = False
    if is_improvement:
        place = min(read(store, search.return_place), len(stack) - 1)
        _replace_sibling(search, max(place, search.barrier), _within_limit(search))
    elif not store.failed:
        keep_open_siblings(search)
    elif not (len(stack) and stack[len(stack) - 1].is_failed):  # else that copy comes first
        _learn_from_failure(search)


@inline
def _within_limit(search: Search) -> Atom:
    return at_least_atom(negated(search.objective), -search.objective_limit)


@kernel
def _replace_sibling(search: Search, place: int, atom: Atom) -> None:
    """Jump to the parent of the right child at this place, if there is one."""
    if place < len(search.stack):
        drop_siblings(search, place + 1)
        set_decision(search.stack[place], atom)
        announce(search, SIBLING_REPLACED)


@inline
def _learn_from_failure(search: Search) -> None:
    learner, stack, barrier = search.learner, search.stack, search.barrier
    floor = Floor(stack[barrier - 1].level, stack[barrier - 1].mark) if barrier else Floor(0, 0)
    outcome, place = learn(learner, floor), len(stack)
    if outcome == REFUTES_FLOOR:
        search.is_root_refuted |= not len(learner.held)
        drop_siblings(search, barrier)
    elif outcome == UNEXPLAINED:
        drop_siblings(search, _first_sibling_after(search, len(search.store.trail)))
        keep_open_siblings(search)
    else:
        announce(search, NOGOOD_LEARNT)
        while place > barrier and stack[place - 1].level >= learner.conflict_level:
            place -= 1
        drop_siblings(search, place)
        target = _first_sibling_after(search, learner.analysis.premise_mark)
        if not learner.analysis.bumps and len(stack) - 1 - target > LONGEST_STATIC_JUMP:
            target = len(stack) - 1
        search.backjumps += target < len(stack) - 1
        _replace_sibling(search, target, opposite_atom(learner.analysis.nogood[0]))


@inline
def _first_sibling_after(search: Search, trail_mark: int) -> int:
    place = len(search.stack)
    while place > search.barrier and search.stack[place - 1].mark > trail_mark:
        place -= 1
    return place


@kernel
def undo_trial(search: Search, floor: Floor) -> None:
    """Return to the current node from a child that a combinator made without the stack, and learn
    from it if it failed. What is learnt takes effect at the next `settle`."""
    store, learner = search.store, search.learner
    if store.log and store.failed and learn(learner, floor) == REFUTES_FLOOR:
        learner.holds_conflict = not len(learner.held)  # else it would outlive the node
        search.is_root_refuted |= learner.holds_conflict
    return_to(search, floor.trail_mark)


@inline
def current_floor(search: Search) -> Floor:
    """Save the current node, for `undo_trial`."""
    store = search.store
    return Floor(store.log.level if store.log else 0, save(store))


@kernel
def review_learning(search: Search) -> None:
    """At a fixpoint after backtracking: tidy up, and switch learning off if it does not pay."""
    store, learner = search.store, search.learner
    if not store.log.level:
        search.objective_bound = max(search.objective_bound, lb(store, search.objective))
        if not len(search.stack) and not search.has_queue:
            keep_for_good(learner)
    if is_crowded(learner.nogoods):
        drop_half(store, learner.nogoods)
    if learner.conflicts + learner.analysis.cited // ATOMS_PER_CONFLICT >= search.next_review:
        search.next_review *= 2
        are_long = len(learner.nogoods.arena) > LONG_NOGOOD * len(learner.nogoods.places)
        share = MAX_USEFUL_LBD_SHARE_IF_LONG if are_long else MAX_USEFUL_LBD_SHARE
        if learner.total_lbd > share * learner.total_levels:
            store.log, store.counts_failures = null(Log), search.counts_failures
