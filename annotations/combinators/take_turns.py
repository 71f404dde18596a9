"""`take_turns`: each life cycle goes to one of several searches, so that they share the effort in
proportion to their weights. A search gains weight with each solution, and loses it without."""

from __future__ import annotations

from math import inf

from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import Combinator, Search, activate
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.intervals import TINY
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.store.propagation import effort

TURN_OVERHEAD = 200  # what starting a turn costs, in steps of propagation
IDLE_EFFORT = 25_000  # a turn that ends at once, and within this, has nothing to do yet
REWARD, DECAY = 1.5, 0.98  # for a solution, and for a turn of the first search
DISCOUNT_FOR_SOLUTION = 4  # a turn that finds one is charged this many times less effort
MAX_BONUS = 4.0  # a weight stays within this factor of the one that is given
STAGNATION = 1.5  # the effort has grown by this factor since the latest solution
FADING = 6  # a bonus then falls as this power of the effort
EARLY_EFFORT = 1_000_000  # is added to it, so that the first few turns do not count as stagnation


class Share(Struct):
    weight: Program
    bonus: float
    effort: float  # each turn's, divided by the bonus at its end


class TakeTurns(Combinator):
    shares: Array[Share]
    turn: int
    last_success: int  # the effort up to the latest solution, with EARLY_EFFORT
    least_bonus: float  # that of a search which has found none
    nodes: int  # these three are the search's, as of the start of the turn
    effort: int
    solutions: int


@inline
def _weight(search: Search, share: Share) -> float:
    return share.weight.result.real_low if evaluate(search, share.weight) else 0.0


@inline
def _fade_if_stagnant(search: Search, this: TakeTurns, cost: int) -> None:
    """Once solutions have stopped coming, what is left is mostly a proof. So the weight that they
    have earned is soon lost."""
    now = effort(search.store) + EARLY_EFFORT
    if search.solutions > this.solutions:
        this.last_success = now
    elif now > STAGNATION * this.last_success:
        factor = max(1 - FADING * cost / now, 0.5)
        for share in this.shares[1:]:
            share.bonus = max(share.bonus * factor, this.least_bonus)


@kernel
def _end_turn(search: Search, this: TakeTurns) -> None:
    share, first, found = this.shares[this.turn], this.shares[0], search.solutions - this.solutions
    cost = effort(search.store) - this.effort + TURN_OVERHEAD
    _fade_if_stagnant(search, this, cost)
    if this.turn == 0:  # the yardstick, whose weight stays
        this.least_bonus = max(this.least_bonus * DECAY, 1 / MAX_BONUS)
        for other in this.shares[1:]:
            other.bonus = max(other.bonus * DECAY, 1 / MAX_BONUS)
    elif found:
        share.bonus, cost = min(share.bonus * REWARD, MAX_BONUS), cost // DISCOUNT_FOR_SOLUTION
    elif search.nodes - this.nodes <= 1 and cost < IDLE_EFFORT:  # it waits for the first search
        share.effort = max(
            share.effort, first.effort * _weight(search, share) / max(_weight(search, first), TINY)
        )
    share.effort += cost / share.bonus


@kernel
def _start(search: Search, this: TakeTurns) -> None:
    if this.nodes:
        _end_turn(search, this)
    this.turn, least = 0, inf
    for turn, share in enumerate(this.shares):
        weight = _weight(search, share)
        if weight > 0 and share.effort / weight < least:
            this.turn, least = turn, share.effort / weight
    this.nodes, this.solutions = max(search.nodes, 1), search.solutions
    this.effort = effort(search.store)
    activate(search, this, this.turn)


@builds("metas_take_turns")
def _build(compiler: Compiler, searches: Argument, weights: Argument) -> Combinator:
    this, given = compiler.new(TakeTurns, compiler.array(searches)), compiler.array(weights)
    if not given or len(given) != len(this.children):
        raise compiler.refusal("expected one or more searches, and a weight for each")
    this.start, this.shares = _start, new_array(compiler.memory, Share, len(given))
    this.least_bonus = 1.0
    for share, weight in zip(this.shares, given, strict=True):
        share.weight, share.bonus = Expression(compiler, weight, is_real=True).program, 1.0
    return this
