"""`float_search`: halve the ranges of reals until they are no wider than a precision."""

from __future__ import annotations

from math import inf

from metas.annotations.choices.values import SPLITS
from metas.annotations.engine.protocol import Combinator, Search, branch, succeed
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument
from metas.solvers.cooperating import ABOVE, AT_MOST
from metas.solvers.kernel.intervals import magnitudes
from metas.solvers.kernel.intrinsics import END
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.random import random_below
from metas.solvers.store.domains import domain_of
from metas.solvers.store.reals import LEAST_WIDTH, ordinal_of, real_range
from metas.solvers.views import ZERO, Var

IN_ORDER, NARROWEST, WIDEST, LOWEST, HIGHEST, MOST_FAILED, AT_RANDOM = range(7)
CHOICES = {
    "input_order": IN_ORDER,
    "first_fail": NARROWEST,
    "most_constrained": NARROWEST,
    "anti_first_fail": WIDEST,
    "max_regret": WIDEST,
    "smallest": LOWEST,
    "largest": HIGHEST,
    "occurrence": MOST_FAILED,
    "dom_w_deg": MOST_FAILED,
    "impact": MOST_FAILED,
    "random_order": AT_RANDOM,
}
UPWARDS, DOWNWARDS, EITHER_WAY = range(3)
DIRECTIONS = {
    **dict.fromkeys(SPLITS, UPWARDS),
    **dict.fromkeys(("indomain_max", "indomain_reverse_split", "outdomain_min"), DOWNWARDS),
    **dict.fromkeys(("indomain_random", "indomain_split_random", "outdomain_random"), EITHER_WAY),
}
FARTHEST = 1e100
NARROWEST_SHARE = 1e-10  # of a real's magnitude: below it, rounding decides more than splitting


class FloatSearch(Combinator):
    xs: Array[Var]
    precision: float
    choice: int
    direction: int


@kernel
def _cost(search: Search, choice: int, x: Var) -> float:
    low, high = real_range(search.store, x)
    if choice in (NARROWEST, WIDEST):
        return high - low if choice == NARROWEST else low - high
    if choice in (LOWEST, HIGHEST):
        return low if choice == LOWEST else -high
    if choice == MOST_FAILED:
        return -domain_of(search.store, x).degree - domain_of(search.store, x).failures
    return random_below(search, END) if choice == AT_RANDOM else 0


@kernel
def _enter(search: Search, this: FloatSearch) -> None:
    store, best, least = search.store, ZERO, inf
    for x in this.xs[: 0 if store.failed else len(this.xs)]:
        low, high = real_range(store, x)
        nearest = magnitudes((low, high))[0]
        if high - low > max(this.precision, NARROWEST_SHARE * nearest) and nearest < FARTHEST:
            cost = _cost(search, this.choice, x)
            if cost < least or best == ZERO:
                best, least = x, cost
    if best == ZERO:
        succeed(search, this)
        return
    low, high = real_range(store, best)
    goes_up = (
        random_below(search, 2) == 0 if this.direction == EITHER_WAY else this.direction == UPWARDS
    )
    middle = low / 2 + high / 2
    if high - low == inf:  # the finite part first, each time farther out
        goes_up = low > -inf
        middle = 0.0 if low == -high else (low + abs(low) + 1 if goes_up else high - abs(high) - 1)
    branch(search, best, AT_MOST if goes_up else ABOVE, ordinal_of(middle))


@builds("float_search")
def _build(
    compiler: Compiler,
    xs: Argument,
    precision: Argument,
    pick: Argument,
    split: Argument,
    exploration: Argument = 0,
) -> Combinator:
    this = compiler.new(FloatSearch)
    variables = [x for x in compiler.array(xs) if not isinstance(x, int | float)]
    this.enter, this.xs = _enter, compiler.heap.ints([*map(compiler.real_view, variables)])
    if not isinstance(precision, int | float):
        raise compiler.refusal("expected a precision")
    this.precision = max(float(precision), LEAST_WIDTH)
    this.choice = CHOICES[compiler.choice(pick, CHOICES, "input_order")]
    this.direction = DIRECTIONS[compiler.choice(split, DIRECTIONS, "indomain_split")]
    compiler.store.counts_failures |= this.choice == MOST_FAILED
    return this
