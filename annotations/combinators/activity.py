"""`activity_search`: branch on the atom that has been most active in conflicts (VSIDS).

The atom is decided as the best solution has it, or else by its target phase. Where no active atom
is undecided, the node goes to the sub-search.
"""

from __future__ import annotations

from metas.annotations.engine.protocol import Combinator, Search, branch, send_enter
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument, term
from metas.solvers.cooperating import ABOVE, AT_MOST, DIFFERENT, EQUAL
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import inline, kernel
from metas.solvers.kernel.memory import null
from metas.solvers.learning.phases import Phases
from metas.solvers.learning.thresholds import Bucket, most_active, threshold_of
from metas.solvers.store.atoms import LACKS, atom_slot
from metas.solvers.store.domains import contains, lb, span, ub
from metas.solvers.store.state import Store, read, update
from metas.solvers.views import Var, variable_of, view_of

WIDE_SPAN = 16
# If so many bring no solution, then solutions are rare, and most of the work is to refute. That
# goes best on the active value itself.
EASY_CONFLICTS = 1000


@kernel
def _most_active_atom(search: Search) -> Bucket:
    store, thresholds = search.store, search.learner.nogoods.thresholds
    found = most_active(thresholds, min(read(store, search.parked), len(thresholds.parked)))
    update(store, search.parked, len(thresholds.parked))
    return found


@inline
def _near_middle(store: Store, x: Var, threshold: int) -> int:
    """The nearest threshold in the middle half of a wide domain, as the others settle little."""
    margin = span(store, x) // 4 if WIDE_SPAN < span(store, x) < INFINITY else 0
    return min(max(threshold, lb(store, x) + margin + 1), ub(store, x) - margin)


@kernel
def _enter(search: Search, this: Combinator) -> None:
    bucket = (
        _most_active_atom(search) if search.store.log and not search.store.failed else null(Bucket)
    )
    if not bucket:
        send_enter(search, this.child)
        return
    x, value = view_of(variable_of(atom_slot(bucket.atom))), threshold_of(bucket.atom)
    guide = search.incumbent if search.solutions else search.learner.phases.target
    if search.solutions:
        search.learner.phases = null(Phases)  # which spares the work of keeping them
    is_on_value = bucket.atom.flagged_slot & LACKS != 0
    if is_on_value and not search.solutions and search.learner.conflicts > EASY_CONFLICTS:
        branch(search, x, EQUAL if guide[x] == value else DIFFERENT, value)
    elif is_on_value:  # to fix the variable settles more than to remove a value
        has_guide = contains(search.store, x, guide[x])
        branch(search, x, EQUAL if has_guide else DIFFERENT, guide[x] if has_guide else value)
    else:
        value = _near_middle(search.store, x, value)
        branch(search, x, ABOVE if guide[x] >= value else AT_MOST, value - 1)


@builds("metas_activity_search")
def _build(compiler: Compiler, search: Argument) -> Combinator:
    if not compiler.learns:  # the default search weighs failures too
        return compiler.compile(term("metas_and", [term("metas_complete"), search]))
    this = compiler.new(Combinator, [search])
    this.enter = _enter
    return this
