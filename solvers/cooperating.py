"""The protocol behind which every solver is a black box (Hofstedt, 2001), as the kernel has it.

`protocol` is the same for solvers that are written in Python.
"""

from __future__ import annotations

from collections.abc import Callable
from math import nan
from typing import Any

from metas.solvers.kernel.intrinsics import array_at
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, append
from metas.solvers.primitives import Primitives, find_column
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import set_bounds
from metas.solvers.store.propagation import propagate
from metas.solvers.store.state import DECISION, GIVEN, Cause, Cell, Store, read, write
from metas.solvers.views import ZERO, Var, variable_of

SUCCESSFUL, REDUNDANT, REFUTED, DELAYED = range(4)  # the answers to `tell`

# What a message holds: bounds on a variable; a row, or a product or curve, of the model; a row that
# encloses one of those; the best point of a relaxation; or a constraint that only Python knows.
BOUNDS_MESSAGE, ROW_MESSAGE, NONLINEAR_MESSAGE, CUT_MESSAGE, SUGGESTION, FOREIGN_MESSAGE = range(6)

# How a disjunction is split: by its decision; by that, and then by the variable's other values; by
# a point, and then the same box again; or by branches that only Python knows.
TWO_SIDES, ALL_VALUES, POINT_OR_REST, FOREIGN_BRANCHES = range(4)

EQUAL, DIFFERENT, AT_MOST, ABOVE = range(4)  # a relation's opposite differs in the lowest bit


class Message(Struct):
    """A constraint on its way to a solver."""

    kind: int
    x: Var  # of bounds: a variable, neither negated nor shifted
    low: int
    high: int
    cause: Cause
    item: int  # of the others: an address, or the number of a Python object
    target: int  # the solver's place
    serial: int  # tells it from every other message
    groups: int  # a bit for each group that a strategy has selected it into


class Disjunction(Struct):
    """Its first branch is a decision, if it can be said as one."""

    kind: int
    x: Var
    relation: int
    value: int
    size: int  # how many alternatives it stands for; zero if there is no disjunction
    item: int  # the number of its Python object
    taken: int  # how many of that one's branches lie behind


class Projection(Struct):
    """What a solver is asked for, and what it says."""

    memory: Memory
    variables: Array[int]  # in the order of preference
    is_partial: bool  # else they are all the store's
    preferred: int  # how many of them the strategy has put first
    is_strong: bool  # only then may it hold disjunctions
    always_solves: bool  # a solver that has been of little use may not sit this one out
    node: int  # a count that tells nodes apart
    is_root: bool
    is_global: bool  # no decision is in force, so the store's bounds hold for good
    has_changed_store: bool  # the solver has removed values, which no message can say
    messages: Vector[Message]
    disjunctions: Vector[Disjunction]


class KernelSolver(Struct):
    """What it must restore on backtracking lies in cells. It reports a contradiction by failing the
    store, with a cause that explains it."""

    accept: Callable[[Any, Message], bool]
    tell: Callable[[Any, Message], int]
    project: Callable[[Any, Projection], None]
    store: Store
    is_plugin: bool
    shares_store: bool  # its own store is the search's
    # It has been told more than the store holds. To learning, its inferences are then decisions.
    is_assuming: Cell
    dirty_since: int  # these two are for the loop: when it last changed,
    projected_at: Array[int]  # and for each variable when it was last projected on that alone


@inline
def new_message(projection: Projection, kind: int, item: int) -> Message:
    message = append(projection.memory, projection.messages)
    message.kind, message.item, message.cause, message.x = kind, item, DECISION, ZERO
    return message


@kernel
def project_bounds(projection: Projection, x: Var, low: int, high: int, cause: Cause) -> None:
    message = new_message(projection, BOUNDS_MESSAGE, 0)
    message.x, message.low, message.high, message.cause = x, low, high, cause


@kernel
def offer_split(
    projection: Projection, kind: int, x: Var, relation: int, value: int
) -> Disjunction:
    offered = append(projection.memory, projection.disjunctions)
    offered.kind, offered.x, offered.relation, offered.value = kind, x, relation, value
    offered.size, offered.taken = 2, 0
    return offered


class StoreSolver(KernelSolver):
    """A solver whose constraints are propagators of the search's store, on integers or reals."""

    is_real: bool
    watched: Vector[Var]  # its variables that some other solver wants to hear of
    projected: Cell  # the first of one for each slot: the bound that it last projected
    suggested: Array[float]  # by column, once there has been a suggestion
    primitives: Primitives


@kernel
def tell_store(this: StoreSolver, message: Message) -> int:
    """It is propagated when the solver is next projected."""
    store = this.store
    if message.kind == SUGGESTION:
        this.suggested = array_at(float, message.item, len(this.primitives.columns))
    if message.kind != BOUNDS_MESSAGE:
        return REDUNDANT
    is_new = set_bounds(store, message.x, message.low, message.high, message.cause)
    return REFUTED if store.failed else SUCCESSFUL if is_new else REDUNDANT


@kernel
def project_store(this: StoreSolver, projection: Projection) -> bool:
    """Project the bounds that are new. False if the store fails."""
    store = this.store
    if not propagate(store):
        return False
    for x in this.watched:
        low, high = lb(store, x), ub(store, x)
        cell = this.projected + x
        is_new = low != read(store, cell) or high != read(store, cell + 1)
        if is_new and (
            not projection.is_partial or _is_among(variable_of(x), projection.variables)
        ):
            write(store, cell, low)
            write(store, cell + 1, high)
            project_bounds(projection, x, low, high, GIVEN)
    return True


@kernel
def _is_among(variable: int, variables: Array[int]) -> bool:
    for other in variables:
        if other == variable:
            return True
    return False


@inline
def suggested_value(this: StoreSolver, x: Var) -> float:
    """For a variable that is neither negated nor shifted. NaN if there is none."""
    column = find_column(this.primitives, variable_of(x))
    return this.suggested[column] if 0 <= column < len(this.suggested) else nan
