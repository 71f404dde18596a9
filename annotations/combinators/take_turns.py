"""`take_turns`: each life cycle goes to one of several searches, so that they share the effort in
proportion to their weights. A search gains weight with each solution, and loses it without."""

from __future__ import annotations

from metas.annotations.engine.protocol import Combinator, Search, activate
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.language import Array, Struct, kernel
from metas.solvers.kernel.memory import new_array

TURN_OVERHEAD = 5  # what starting a turn costs, in failures
IDLE_TURN = 100  # what a search is charged if it has nothing to do yet, so that it is seldom asked
WEIGHT_REWARD, WEIGHT_DECAY = 1.5, 0.98  # for a solution, and for a turn of the first search
WEIGHT_RANGE = 4.0  # a weight stays within this factor of the one that was given


class Share(Struct):
    given_weight: float
    weight: float
    effort: float  # failures, each divided by the weight at its time


class TakeTurns(Combinator):
    shares: Array[Share]
    turn: int
    nodes: int  # these three are the search's, as of the start of the turn
    failures: int
    solutions: int


@kernel
def _end_turn(search: Search, this: TakeTurns) -> None:
    share, found = this.shares[this.turn], search.solutions - this.solutions
    cost = search.failures - this.failures + TURN_OVERHEAD
    if search.nodes - this.nodes <= 1 and not found:
        share.effort = max(share.effort, this.shares[0].effort) + IDLE_TURN
    elif this.turn == 0:  # the yardstick, whose weight stays
        share.effort += cost / share.weight
        for other in this.shares[1:]:
            other.weight = max(other.weight * WEIGHT_DECAY, other.given_weight / WEIGHT_RANGE)
    elif found:
        share.weight = min(share.weight * WEIGHT_REWARD, share.given_weight * WEIGHT_RANGE)
    else:
        share.effort += cost / share.weight


@kernel
def _start(search: Search, this: TakeTurns) -> None:
    if this.nodes:
        _end_turn(search, this)
    this.turn = 0
    for turn in range(len(this.shares)):
        if this.shares[turn].effort < this.shares[this.turn].effort:
            this.turn = turn
    this.nodes, this.failures, this.solutions = (
        max(search.nodes, 1),
        search.failures,
        search.solutions,
    )
    activate(search, this, this.turn)


@builds("metas_take_turns")
def _build(compiler: Compiler, searches: Argument, weights: Argument) -> Combinator:
    this, given = compiler.new(TakeTurns, compiler.array(searches)), compiler.array(weights)
    if not given or len(given) != len(this.children):
        raise compiler.refusal("expected one or more searches, and a weight for each")
    this.start, this.shares = _start, new_array(compiler.memory, Share, len(given))
    for share, weight in zip(this.shares, given, strict=True):
        if not isinstance(weight, int | float) or weight <= 0:
            raise compiler.refusal("expected positive weights")
        share.given_weight = share.weight = float(weight)
    return this
