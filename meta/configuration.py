"""A configuration: a pool of constraints, and the solvers' stores with their dirty flags."""

from __future__ import annotations

from collections.abc import Callable

from metas.solvers.cooperating import (
    ALL_VALUES,
    BOUNDS_MESSAGE,
    DELAYED,
    DIFFERENT,
    EQUAL,
    FOREIGN_BRANCHES,
    FOREIGN_MESSAGE,
    POINT_OR_REST,
    REFUTED,
    SUCCESSFUL,
    Disjunction,
    KernelSolver,
    Message,
    Projection,
)
from metas.solvers.kernel.intrinsics import bit
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, copy_struct, new_array
from metas.solvers.store.domains import contains, is_fixed, lb, ub
from metas.solvers.store.narrowing import fail
from metas.solvers.store.state import DECISION, GIVEN, Store, update

# Why the loop has left a configuration.
RUNNING, REFUTED_NODE, SUSPENDED, SPLIT, SOLVED, NO_PROGRESS = range(6)

NO_SOURCE = -1
EVERY_GROUP = 0


class Strategy(Struct):
    """A strategy's hooks. `metas.Strategy` documents the same ones for plug-ins."""

    step: Callable[[Configuration], None]
    add_disjunction: Callable[[Configuration, Disjunction], None]
    finish: Callable[[Configuration], None]
    restart_actions: Callable[[Configuration], None]  # may be null
    convert: Callable[[Configuration, Message, int], None]  # may be null; gets the source solver
    program: Struct  # what the strategy language has compiled


class Configuration(Struct):
    store: Store
    solvers: Vector[Ref[KernelSolver]]
    strategy: Strategy
    order: Array[int]  # all variables, those of the projection order first
    preferred: int  # how many variables the projection order names
    projection: Projection

    pool: Vector[Message]
    delayed: Vector[Message]  # to be told again when their solver's store has changed
    disjunctions: Vector[Disjunction]  # those that the strategy has kept for later
    parked: Disjunction  # the disjunction being split on, while it has branches left
    dirty: int  # a bit for each solver
    is_strong: bool  # projections may now give disjunctions
    ending: int  # RUNNING, or why the loop has ended

    telling: Vector[Message]  # scratch
    has_strengthened: bool  # a conversion has tightened a bound, which changes the problem
    serials: int  # a counter that stamps messages and changes
    actions: int  # counts tells and projections, to detect a step that does nothing
    clones: int
    weak_projections: int
    strong_projections: int


@inline
def _push_copy(this: Configuration, messages: Vector[Message], message: Message) -> Message:
    copy = append(this.store.memory, messages)
    copy_struct(Message, copy, message)
    return copy


@kernel
def mark_dirty(this: Configuration, solvers: int) -> None:
    """Mark solvers as needing projection. `solvers` is a bit set of their indices."""
    this.dirty |= solvers
    this.serials += 1
    for place, solver in enumerate(this.solvers):
        if solvers & bit(place):
            solver.dirty_since = this.serials


@inline
def every_solver(this: Configuration) -> int:
    return bit(len(this.solvers)) - 1


@inline
def store_solvers(this: Configuration) -> int:
    """The bit set of the solvers that work directly on the search's store."""
    solvers = 0
    for place, solver in enumerate(this.solvers):
        solvers |= bit(place) if solver.shares_store else 0
    return solvers


@kernel
def add_to_pool(this: Configuration, message: Message) -> bool:
    """Add the message if its target solver accepts it, and return whether it does."""
    solver = this.solvers[message.target]
    if not solver.accept(solver, message):
        return False
    this.serials += 1
    copy = _push_copy(this, this.pool, message)
    copy.serial, copy.groups = this.serials, 0
    return True


@kernel
def broadcast(this: Configuration, message: Message, source: int) -> bool:
    """Offer a message to each solver but its source, and tell whether any has taken it. Bounds go
    from solver to solver by way of the store, so that each is told only what holds there."""
    is_used, converts = False, bool(this.strategy.convert) and source != NO_SOURCE
    is_from_store = source != NO_SOURCE and this.solvers[source].shares_store
    for target, solver in enumerate(this.solvers):
        message.target = target
        if target == source:
            continue
        if converts:
            this.strategy.convert(this, message, source)
        elif message.kind != BOUNDS_MESSAGE or is_from_store != solver.shares_store:
            is_used |= add_to_pool(this, message)
    return is_used


@inline
def _says_more_than_store(store: Store, message: Message) -> bool:
    if message.kind != BOUNDS_MESSAGE:
        return message.kind == FOREIGN_MESSAGE and message.cause != GIVEN
    return message.low > lb(store, message.x) or message.high < ub(store, message.x)


@inline
def _tell(this: Configuration, message: Message) -> None:
    store, solver = this.store, this.solvers[message.target]
    this.actions += 1
    if not solver.shares_store and _says_more_than_store(store, message):
        update(store, solver.is_assuming, True)
    told = solver.tell(solver, message)
    if told == REFUTED or store.failed:
        fail(store, DECISION)
        this.ending = REFUTED_NODE
    elif told == DELAYED:
        _push_copy(this, this.delayed, message)
    elif told == SUCCESSFUL:
        is_shared = solver.shares_store and message.kind == BOUNDS_MESSAGE
        mark_dirty(this, store_solvers(this) if is_shared else bit(message.target))
        kept = 0
        for waiting in this.delayed:
            if waiting.target == message.target:
                _push_copy(this, this.pool, waiting)
            else:
                copy_struct(Message, this.delayed[kept], waiting)
                kept += 1
        this.delayed.length = kept


@kernel
def tell_all(this: Configuration, groups: int) -> None:
    """Tell the messages that are in one of the groups, or with EVERY_GROUP the whole pool."""
    this.telling.length = kept = 0
    for message in this.pool:
        if groups == EVERY_GROUP or message.groups & groups:
            _push_copy(this, this.telling, message)
        else:
            copy_struct(Message, this.pool[kept], message)
            kept += 1
    this.pool.length = kept
    for message in this.telling:
        if this.ending == RUNNING:
            _tell(this, message)


@inline
def _is_due(this: Configuration, place: int, variables: Array[int]) -> bool:
    """Whether the solver needs projecting. Only a projection on all variables makes it clean."""
    solver, is_due = this.solvers[place], not len(variables)
    if not this.dirty & bit(place) or this.ending != RUNNING:
        return False
    if is_due:
        this.dirty ^= bit(place)
    elif not len(solver.projected_at):
        solver.projected_at = new_array(this.store.memory, int, len(this.store.domains))
    for variable in variables:
        is_due |= solver.projected_at[variable] != solver.dirty_since
        solver.projected_at[variable] = solver.dirty_since
    return is_due


@kernel
def project_one(this: Configuration, place: int, variables: Array[int]) -> None:
    """Project a solver on these variables, or on all if the array is empty."""
    if not _is_due(this, place, variables):
        return
    solver, projection = this.solvers[place], this.projection
    this.actions += 1
    this.strong_projections += this.is_strong
    this.weak_projections += not this.is_strong
    projection.is_partial, projection.is_strong = len(variables) > 0, this.is_strong
    projection.variables = variables if len(variables) else this.order
    projection.preferred = 0 if len(variables) else this.preferred
    projection.messages.length = projection.disjunctions.length = 0
    solver.project(solver, projection)
    if projection.has_changed_store:
        projection.has_changed_store = False
        mark_dirty(this, store_solvers(this) | bit(place))
    if this.store.failed:
        this.ending = REFUTED_NODE
        return
    for message in projection.messages:
        broadcast(this, message, place)
    for number in range(len(projection.disjunctions)):
        if this.ending == RUNNING and number < len(projection.disjunctions):
            this.strategy.add_disjunction(this, projection.disjunctions[number])


@kernel
def project_all(this: Configuration) -> None:
    for place in range(len(this.solvers)):
        project_one(this, place, this.order[:0])


@kernel
def is_undecided(store: Store, disjunction: Disjunction) -> bool:
    """Whether both the first branch and the rest are still possible."""
    x, value = disjunction.x, disjunction.value
    if disjunction.kind in (POINT_OR_REST, FOREIGN_BRANCHES):
        return True
    if disjunction.kind == ALL_VALUES:
        return not is_fixed(store, x)
    if disjunction.relation in (EQUAL, DIFFERENT):
        return contains(store, x, value) and not is_fixed(store, x)
    return lb(store, x) <= value < ub(store, x)


@kernel
def split(this: Configuration, disjunction: Disjunction) -> None:
    """Leave the loop, to go on in one clone for each branch. A disjunction that the store has
    decided in the meantime is ignored."""
    if this.ending != RUNNING or not is_undecided(this.store, disjunction):
        return
    copy_struct(Disjunction, this.parked, disjunction)
    this.ending = SPLIT
    if not disjunction.size:
        fail(this.store, DECISION)
        this.ending = REFUTED_NODE
