"""Simulated annealing on the objective, with a weight on the violation of each constraint.

A move begins at a violated constraint, at the objective or at any decision. While it is too costly
to accept, it goes on to repair something that it has broken, as an ejection chain does. The
weights of constraints that stay violated grow, which leads out of local minima (Morris, 1993).
"""

from __future__ import annotations

from metas.solvers.kernel import libm
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new, new_array, null
from metas.solvers.kernel.random import random_below, random_fraction
from metas.solvers.local.moves import follows_want, want_repair
from metas.solvers.local.network import (
    ANY_OTHER,
    Invariant,
    Network,
    commit,
    penalty,
    undo,
    value_of,
    want,
)
from metas.solvers.views import Var, variable_of, view_of

REPAIR_SHARE = 0.6  # of the moves, while a constraint is violated
DESCENT_SHARE = 0.35  # of the other moves, that set out to lower the objective
MAX_REPAIRS = 4  # in one move
WORK_PER_MOVE = 16  # beside that of the invariants, which count about one for each input read
MOVES_PER_REVIEW = 24  # and two more for each violated constraint

# Costs are in units of the temperature. Coldness is what a typical change of the objective costs.
FIRST_COLDNESS = 3.0
LAST_COLDNESS = 20.0, 500.0  # within these, cooling ends where a change by one costs one
FIRST_REVIEWS_PER_DECISION = 2  # of a cooling schedule; each is half as long again as the last
TYPICAL_MEMORY = 1024  # changes of the objective

BASE_WEIGHT, WEIGHT_STEP, WEIGHT_GROWTH = 4.0, 1.0, 1.01  # a violated constraint gains both
FEASIBLE_DECAY, INFEASIBLE_DECAY = 0.998, 0.9999  # of all gains, at each review
MAX_GAIN, LEAST_SCALE = 1e12, 1e-30


class Annealer(Struct):
    net: Network
    objective: Var  # a constant if there is none
    limit: int  # a feasible point is worth keeping if its objective is at most this
    point: Array[int]  # the value of each decision at the last such
    has_point: bool
    was_feasible: bool  # these two are since `anneal` was last called
    typical_change: float
    coldness: float
    last_coldness: float
    cooling: float  # the factor of the coldness at each review
    schedule_length: int  # in reviews
    gain_scale: float  # multiplies each invariant's gain, so that all decay at once
    next_review: int  # a count of moves


@kernel
def new_annealer(net: Network, objective: Var) -> Annealer:
    this = new(net.memory, Annealer)
    this.net, this.objective = net, objective
    this.point = new_array(net.memory, int, len(net.decisions))
    this.typical_change = this.gain_scale = 1.0
    this.schedule_length = 1 + FIRST_REVIEWS_PER_DECISION * len(net.decisions)
    _reheat(this)
    return this


@kernel
def _reheat(this: Annealer) -> None:
    this.coldness = FIRST_COLDNESS
    this.last_coldness = min(max(this.typical_change, LAST_COLDNESS[0]), LAST_COLDNESS[1])
    this.cooling = libm.pow(this.last_coldness / FIRST_COLDNESS, 1 / this.schedule_length)
    this.schedule_length += this.schedule_length // 2 + 1


@inline
def _penalty_change(this: Annealer) -> float:
    change = 0.0
    for touched in this.net.touched:
        difference = penalty(touched, touched.violation) - penalty(touched, touched.old_violation)
        change += (BASE_WEIGHT + touched.gain * this.gain_scale) * difference
    this.net.work += len(this.net.touched)
    return change


@inline
def _random_broken(net: Network) -> Invariant:
    """One whose violation the move has raised, or null."""
    count = len(net.touched)
    first = random_below(net, max(count, 1))
    for turn in range(count):
        touched = net.touched[(first + turn) % count]
        if touched.violation > touched.old_violation:
            return touched
    return null(Invariant)


@inline
def _begins_move(this: Annealer) -> bool:
    net = this.net
    if len(net.violated) and random_fraction(net) < REPAIR_SHARE:
        want_repair(net, net.violated[random_below(net, len(net.violated))])
    elif variable_of(this.objective) and random_fraction(net) < DESCENT_SHARE:
        step = 1 + int(this.typical_change * random_fraction(net))
        want(net, this.objective, value_of(net, this.objective) - step)
    else:
        want(net, view_of(net.decisions[random_below(net, len(net.decisions))]), ANY_OTHER)
    return follows_want(net)


@kernel
def _is_accepted(this: Annealer, old_objective: int) -> bool:
    """The move that has begun, with as many repairs as it needs."""
    net, allowance = this.net, -libm.log(random_fraction(this.net))
    for repairs in range(MAX_REPAIRS + 1):
        change = value_of(net, this.objective) - old_objective
        if change and not repairs:
            this.typical_change += (abs(change) - this.typical_change) / TYPICAL_MEMORY
        if change * this.coldness / this.typical_change + _penalty_change(this) <= allowance:
            return True
        broken = _random_broken(net)
        if not broken or repairs == MAX_REPAIRS:
            break
        want_repair(net, broken)
        follows_want(net)
    return False


@kernel
def _review(this: Annealer) -> None:
    """Adapt the weights, and cool down."""
    net = this.net
    this.next_review = net.moves + MOVES_PER_REVIEW + 2 * len(net.violated)
    for violated in net.violated:
        gain = violated.gain * this.gain_scale * WEIGHT_GROWTH + WEIGHT_STEP
        violated.gain = min(gain, MAX_GAIN) / this.gain_scale
    this.gain_scale *= INFEASIBLE_DECAY if len(net.violated) else FEASIBLE_DECAY
    if this.gain_scale < LEAST_SCALE:
        for invariant in net.invariants:
            invariant.gain *= this.gain_scale
        this.gain_scale = 1.0
    this.coldness *= this.cooling
    if this.coldness > this.last_coldness:
        _reheat(this)


@inline
def _keep_point(this: Annealer) -> None:
    net = this.net
    this.has_point, this.limit = True, value_of(net, this.objective) - 1
    for place, variable in enumerate(net.decisions):
        this.point[place] = net.cells[variable]
    net.work += len(net.decisions) // 4


@kernel
def anneal(this: Annealer, limit: int, work: int) -> None:
    """Go on for so much work, or until a feasible point is found where there is no objective."""
    net, last = this.net, this.net.work + work
    this.limit, this.has_point, this.was_feasible = limit, False, False
    while net.work < last:
        objective = value_of(net, this.objective)
        this.was_feasible |= not len(net.violated)
        if not len(net.violated) and objective <= this.limit:
            _keep_point(this)
        if not len(net.decisions) or (this.has_point and not variable_of(this.objective)):
            return
        net.work += WORK_PER_MOVE
        if _begins_move(this) and _is_accepted(this, objective):
            commit(net)
        else:
            undo(net)
        if net.moves >= this.next_review:
            _review(this)
