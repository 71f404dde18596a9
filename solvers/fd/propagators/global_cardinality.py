"""How often each value of a cover occurs.

Counts value by value, and then, unless only `value_propagation` is asked for, reasons on flows.
"""

from __future__ import annotations

from metas.solvers.fd.call import TOO_LARGE, WRONG_LENGTH, Call, int_at, ints_at, require, vars_at
from metas.solvers.fd.propagators.comparison import post_equal
from metas.solvers.fd.propagators.count import COUNTED, FULL, STARVED, cite_count
from metas.solvers.fd.propagators.flow import post_flow
from metas.solvers.fd.propagators.linear import post_sum
from metas.solvers.fd.registry import PAR_BOOL, PAR_INTS, VAR_INTS, constraint
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import new_array
from metas.solvers.kernel.sorting import count_below, place_of, sorted_distinct
from metas.solvers.model import DEFAULT_STRENGTH, VALUE_STRENGTH
from metas.solvers.store.citing import note_of, noting
from metas.solvers.store.domains import contains, is_fixed, lb, size, ub
from metas.solvers.store.narrowing import fix, remove, set_bounds
from metas.solvers.store.propagator import ON_BOUNDS, ON_DOMAIN, new_propagator, subscribe_all
from metas.solvers.store.representation import expect_holes, restrict_to_values
from metas.solvers.store.state import (
    GIVEN,
    PRUNED,
    QUADRATIC,
    Cause,
    Inference,
    Propagator,
    Store,
    new_variable,
)
from metas.solvers.views import TRUE, Var


class Tally(Struct):
    count: Var
    certain: int
    possible: int


class Cardinality(Propagator):
    xs: Array[Var]
    cover: Array[int]  # ascending
    tallies: Array[Tally]


@kernel
def _tally(store: Store, this: Cardinality) -> None:
    cover, tallies = this.cover, this.tallies
    for tally in tallies:
        tally.certain = tally.possible = 0
    for x in this.xs:
        place = count_below(cover, lb(store, x))
        while place < len(cover) and cover[place] <= ub(store, x):
            tallies[place].possible += contains(store, x, cover[place])
            tallies[place].certain += is_fixed(store, x)
            place += 1


@inline
def _about(this: Cardinality, place: int, reason: int) -> Cause:
    return noting(this, place * (STARVED + 1) + reason)


@kernel
def _explain(store: Store, this: Cardinality, inference: Inference) -> bool:
    place = note_of(inference) // (STARVED + 1)
    cite_count(store, this.xs, this.cover[place], this.tallies[place].count, inference)
    return not this.repeats_variable


@kernel
def _propagate(store: Store, this: Cardinality) -> int:
    _tally(store, this)
    for place, tally in enumerate(this.tallies):
        set_bounds(store, tally.count, tally.certain, tally.possible, _about(this, place, COUNTED))
    for place in range(len(this.cover)):
        tally, value = this.tallies[place], this.cover[place]
        if tally.certain == tally.possible:
            continue
        is_full = ub(store, tally.count) == tally.certain
        if is_full or lb(store, tally.count) == tally.possible:
            for x in this.xs:  # one that was fixed since the tally is judged in the next run
                if not is_fixed(store, x) and contains(store, x, value):
                    if is_full:
                        remove(store, x, value, _about(this, place, FULL))
                    else:
                        fix(store, x, value, _about(this, place, STARVED))
    return PRUNED


@kernel
def _post_total(call: Call, xs: Array[Var], cover: Array[int], counts: Array[Var]) -> None:
    """The counts add up to the number of variables that take a covered value."""
    store, confined = call.store, 0
    for x in xs:
        covered = 0
        for value in cover[count_below(cover, lb(store, x)) : count_below(cover, ub(store, x) + 1)]:
            covered += contains(store, x, value)
        confined += covered == size(store, x)
    strength, call.strength = call.strength, DEFAULT_STRENGTH
    post_sum(call, counts, new_variable(store, confined, len(xs)))
    call.strength = strength


@constraint("metas_global_cardinality", VAR_INTS, PAR_INTS, VAR_INTS, PAR_BOOL)
@kernel
def _post_global_cardinality(store: Store, call: Call) -> None:
    """(variables, cover, counts, whether values outside the cover are ruled out)"""
    xs, listed, given = vars_at(call, 0), ints_at(call, 1), vars_at(call, 2)
    for value in listed:
        require(call, not is_infinite(value), TOO_LARGE)
    if not require(call, len(listed) == len(given), WRONG_LENGTH):
        return
    cover = sorted_distinct(store.memory, listed)
    counts = new_array(store.memory, int, len(cover))
    for i in range(len(listed)):
        counts[place_of(cover, listed[i])] = given[i]
        set_bounds(store, given[i], 0, len(xs), GIVEN)
    for i in range(len(listed)):
        post_equal(store, counts[place_of(cover, listed[i])], given[i], TRUE)
    for x in xs:
        if int_at(call, 3):
            restrict_to_values(store, x, cover)
        expect_holes(store, x)

    this = new_propagator(store, Cardinality, _propagate, QUADRATIC)
    this.xs, this.cover, this.tallies = xs, cover, new_array(store.memory, Tally, len(cover))
    this.explain = _explain
    for place in range(len(cover)):
        this.tallies[place].count = counts[place]
    subscribe_all(store, this, xs, ON_DOMAIN)
    subscribe_all(store, this, counts, ON_BOUNDS)
    _post_total(call, xs, cover, counts)
    if call.strength != VALUE_STRENGTH and len(xs):
        post_flow(call, xs, cover, counts, counts)
