"""The finite-domain solver behind the protocol."""

from __future__ import annotations

from metas.solvers.cooperating import (
    ABOVE,
    ALL_VALUES,
    AT_MOST,
    BOUNDS_MESSAGE,
    EQUAL,
    SUGGESTION,
    TWO_SIDES,
    Message,
    Projection,
    StoreSolver,
    offer_split,
    project_store,
    suggested_value,
    tell_store,
)
from metas.solvers.kernel.arithmetic import MAX_VALUE, is_infinite, saturated
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import new
from metas.solvers.primitives import Primitives
from metas.solvers.store.domains import domain_of, is_fixed, lb, midpoint, next_value, size, ub
from metas.solvers.store.reals import floor_of
from metas.solvers.views import ZERO, Var, view_of

MAX_LISTED_SIZE = 16  # a wider domain is halved
MAX_OFFERS = 32  # disjunctions in one strong projection, beside the smallest one


class FiniteDomainSolver(StoreSolver):
    is_decision: Array[int]  # by variable: it is split before those that the model defines


@kernel
def _accept(this: FiniteDomainSolver, message: Message) -> bool:
    if message.kind == BOUNDS_MESSAGE:
        return not domain_of(this.store, message.x).is_real
    return message.kind == SUGGESTION


@kernel
def _offer(this: FiniteDomainSolver, projection: Projection, x: Var) -> None:
    """The variable's values, the nearest to the suggested one first."""
    store, suggested = this.store, suggested_value(this, x)
    low, high, count = lb(store, x), ub(store, x), size(store, x)
    wanted = (
        floor_of(suggested + 0.5) if suggested == suggested else 0 if is_infinite(count) else low
    )
    wanted = max(low, -MAX_VALUE, min(wanted, high, MAX_VALUE))
    if count <= MAX_LISTED_SIZE:
        offered = offer_split(projection, ALL_VALUES, x, EQUAL, next_value(store, x, wanted - 1))
    elif is_infinite(high):  # the finite part first, each time twice as far out
        end = min(saturated(wide(wanted) + abs(wanted) + 1), MAX_VALUE)
        is_finite_below = not is_infinite(low)
        offered = offer_split(
            projection,
            TWO_SIDES,
            x,
            AT_MOST if is_finite_below else ABOVE,
            end if is_finite_below else wanted - 1,
        )
    elif is_infinite(low):
        start = max(saturated(wide(wanted) - abs(wanted) - 1), -MAX_VALUE)
        offered = offer_split(projection, TWO_SIDES, x, ABOVE, start - 1)
    else:
        middle = midpoint(store, x)
        offered = offer_split(
            projection, TWO_SIDES, x, AT_MOST if wanted <= middle else ABOVE, middle
        )
    offered.size = count


@kernel
def _offers(this: FiniteDomainSolver, projection: Projection, only_decisions: bool) -> bool:
    store, count, smallest = this.store, 0, ZERO
    for variable in projection.variables:
        x = view_of(variable)
        if (
            is_fixed(store, x)
            or domain_of(store, x).is_real
            or (only_decisions and not this.is_decision[variable])
        ):
            continue
        count += 1
        if count <= MAX_OFFERS:
            _offer(this, projection, x)
        elif smallest == ZERO or size(store, x) < size(store, smallest):
            smallest = x
    if smallest != ZERO:
        _offer(this, projection, smallest)
    return count > 0


@kernel
def _project(this: FiniteDomainSolver, projection: Projection) -> None:
    if (
        project_store(this, projection)
        and projection.is_strong
        and not _offers(this, projection, True)
    ):
        _offers(this, projection, False)


@kernel
def new_fd_solver(primitives: Primitives) -> FiniteDomainSolver:
    this = new(primitives.store.memory, FiniteDomainSolver)
    this.accept = _accept
    this.tell = tell_store
    this.project = _project
    this.store, this.primitives, this.shares_store = primitives.store, primitives, True
    return this
