"""Which variables a neighbourhood of the best solution frees.

Each kind ranks the variables by some distance from a random centre, and frees the nearest.
"""

from __future__ import annotations

from math import inf

from metas.annotations.engine.cooperating import cooperating_of
from metas.annotations.engine.protocol import Search, incumbent_value
from metas.solvers.kernel.arithmetic import saturated
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new_array, resize
from metas.solvers.kernel.random import random_below
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.store.constraint_graph import (
    ConstraintGraph,
    begin_walk,
    has_next_variable,
    new_constraint_graph,
    next_variable,
    reach,
)
from metas.solvers.store.domains import lb
from metas.solvers.store.state import Addend
from metas.solvers.views import Var, variable_of

# Any variables; a stretch of the array; those with similar values; those that are connected by
# constraints to a random variable, to a costly term of the objective, or to variables on which the
# linear relaxation disagrees with the solution (as in RINS: Danna, Rothberg and Le Pape, 2005).
SCATTERED, STRETCH, SIMILAR_VALUES, CONNECTED, COSTLY_TERMS, DISAGREEING = KINDS = range(6)
TIE_BREAKS = 1 << 20
MAX_DISTANCE = 1 << 42  # so that it fits a word beside the tie break
MAX_CENTRES = 3  # of a walk in the constraint graph
LEAST_DISAGREEMENT = 0.3


class Ranking(Struct):
    cost_terms: Array[Addend]
    graph: ConstraintGraph  # made when first needed, as is the next
    places: Array[int]  # scratch, by variable: one more than its place in the array, or zero
    keys: Vector[int]
    order: Vector[int]


@inline
def is_available(search: Search, this: Ranking, kind: int) -> bool:
    if kind == DISAGREEING:
        return bool(search.cooperate) and cooperating_of(search).linear.global_bound > -inf
    return kind != COSTLY_TERMS or len(this.cost_terms) > 1


@inline
def _avoidable_cost(search: Search, term: Addend) -> float:
    return term.factor * max(float(incumbent_value(search, term.x)) - lb(search.store, term.x), 0.0)


@kernel
def _reach_costly_term(search: Search, this: Ranking) -> None:
    total = 0.0
    for term in this.cost_terms:
        total += _avoidable_cost(search, term)
    left = total * random_below(search, TIE_BREAKS) / TIE_BREAKS
    for term in this.cost_terms:
        left -= _avoidable_cost(search, term)
        if left < 0:
            reach(this.graph, variable_of(term.x))
            return


@kernel
def _reach_disagreements(search: Search, this: Ranking, most: int) -> None:
    linear = cooperating_of(search).linear
    columns, first = linear.program.primitives.columns, random_below(search, TIE_BREAKS)
    for turn in range(len(linear.global_point)):
        number = (first + turn) % len(linear.global_point)
        column, value = columns[number], search.incumbent[columns[number].x]
        if column.is_value_literal:
            value = 1 if value == column.value else 0
        is_own = not (column.is_real or column.is_auxiliary) and len(this.graph.queue) < most
        if is_own and abs(linear.global_point[number] - value) > LEAST_DISAGREEMENT:
            reach(this.graph, variable_of(column.x))


@kernel
def _measure_by_walk(search: Search, this: Ranking, xs: Array[Var], kind: int, count: int) -> None:
    """Give a distance to the first `count` variables that the walk comes to."""
    store, found = search.store, 0
    if not this.graph:
        this.graph = new_constraint_graph(store, search.random_state)
        this.places = new_array(store.memory, int, len(store.domains))
    for place, x in enumerate(xs):
        this.places[variable_of(x)], this.keys[place] = place + 1, MAX_DISTANCE
    begin_walk(this.graph)
    for _ in range(1 + random_below(search, MAX_CENTRES)):
        if kind == CONNECTED:
            reach(this.graph, variable_of(xs[random_below(search, len(xs))]))
        elif kind == COSTLY_TERMS:
            _reach_costly_term(search, this)
    if kind == DISAGREEING:
        _reach_disagreements(search, this, 2 * count)
    while found < count and has_next_variable(this.graph):
        place = this.places[next_variable(this.graph)]
        if place:
            this.keys[place - 1], found = found, found + 1
    for x in xs:
        this.places[variable_of(x)] = 0


@kernel
def rank(search: Search, this: Ranking, xs: Array[Var], kind: int, count: int) -> None:
    """Leave in `order` the places of `xs`, with the `count` that are to be freed first."""
    resize(search.store.memory, this.keys, len(xs))
    resize(search.store.memory, this.order, len(xs))
    centre = random_below(search, len(xs))
    if kind >= CONNECTED:
        _measure_by_walk(search, this, xs, kind, count)
    for place, x in enumerate(xs):
        distance = this.keys[place] if kind >= CONNECTED else 0
        if kind == STRETCH:
            distance = abs(place - centre)
        elif kind == SIMILAR_VALUES:
            difference = wide(incumbent_value(search, x)) - incumbent_value(search, xs[centre])
            distance = min(abs(saturated(difference)), MAX_DISTANCE)
        this.keys[place] = distance * TIE_BREAKS + random_below(search, TIE_BREAKS)
        this.order[place] = place
    sort_by(this.order[:], this.keys)
