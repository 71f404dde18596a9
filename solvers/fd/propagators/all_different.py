"""All different, perhaps but for some values that may repeat.

A fixed value is removed from the others at once. Hall intervals follow, except under
`value_propagation`, and matching under `domain`. Where learning is favoured and there are no more
values than variables, each value must also be taken.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, set_at, vars_at
from metas.solvers.fd.propagators.flow import post_flow
from metas.solvers.fd.propagators.hall_intervals import post_hall_intervals
from metas.solvers.fd.propagators.surjection import post_surjection_if_tight
from metas.solvers.fd.propagators.value_graph import listed_values
from metas.solvers.fd.registry import PAR_SET, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import copy_of, new_array, repeated
from metas.solvers.kernel.sorting import indices, sorted_distinct
from metas.solvers.model import BOUNDS_STRENGTH, DOMAIN_STRENGTH, VALUE_STRENGTH, Range, in_ranges
from metas.solvers.store.citing import cite_bounds, note_of, noting
from metas.solvers.store.domains import is_fixed, lb
from metas.solvers.store.narrowing import fail, remove
from metas.solvers.store.propagator import ON_FIX, advise, new_propagator
from metas.solvers.store.representation import expect_holes
from metas.solvers.store.state import (
    AT_FIXPOINT,
    CHEAP,
    GIVEN,
    Cell,
    Event,
    Inference,
    Propagator,
    Store,
    new_cell,
    read,
    write,
)
from metas.solvers.views import ZERO, Var, shifted

MIN_LENGTH_FOR_HALL_SETS = 3


class AllDifferent(Propagator):
    xs: Array[Var]  # those still to be settled come first
    places: Array[int]  # in `xs`, of each variable by its original position
    positions: Array[int]  # the inverse of `places`
    unsettled: Cell
    exceptions: Array[Range]


@kernel
def _on_fixed(store: Store, this: AllDifferent, position: int, event: Event) -> None:
    xs, place, last = this.xs, this.places[position], read(store, this.unsettled) - 1
    if place > last:
        return
    xs[place], xs[last] = xs[last], xs[place]
    this.positions[place], this.positions[last] = this.positions[last], position
    this.places[this.positions[place]], this.places[position] = place, last
    write(store, this.unsettled, last)
    value = lb(store, xs[last])
    if not (len(this.exceptions) and in_ranges(this.exceptions, value)):
        for x in xs[:last]:
            remove(store, x, value, noting(this, position))


@kernel
def _propagate(store: Store, this: AllDifferent) -> int:
    for position in range(len(this.xs)):
        if is_fixed(store, this.xs[this.places[position]]):
            _on_fixed(store, this, position, store.event)
    return AT_FIXPOINT


@kernel
def _explain(store: Store, this: AllDifferent, inference: Inference) -> bool:
    cite_bounds(store, this.xs[this.places[note_of(inference)]])
    return True


@kernel
def _post_value_stage(store: Store, xs: Array[Var], exceptions: Array[Range]) -> None:
    this = new_propagator(store, AllDifferent, _propagate, CHEAP)
    this.xs, this.exceptions = copy_of(store.memory, int, xs), exceptions
    this.places, this.positions = indices(store.memory, len(xs)), indices(store.memory, len(xs))
    this.explain, this.explains_any_time = _explain, True  # a fixed variable stays as it is
    this.unsettled = new_cell(store, len(xs))
    for position in range(len(xs)):
        expect_holes(store, xs[position])
        advise(store, this, xs[position], ON_FIX, _on_fixed, position)


@kernel
def _post_matching_stage(call: Call, xs: Array[Var], exceptions: Array[Range]) -> None:
    cover = listed_values(call.store, xs)
    capacities = new_array(call.store.memory, int, len(cover))
    for i in range(len(cover)):
        capacities[i] = shifted(ZERO, len(xs) if in_ranges(exceptions, cover[i]) else 1)
    if len(cover):
        post_flow(call, xs, cover, repeated(call.store.memory, ZERO, len(cover)), capacities)


@kernel
def post_all_different(call: Call, xs: Array[Var], strength: int) -> None:
    store, no_exceptions = call.store, new_array(call.store.memory, Range, 0)
    if len(sorted_distinct(store.memory, xs)) < len(xs):
        fail(store, GIVEN)
    _post_value_stage(store, xs, no_exceptions)
    if strength == VALUE_STRENGTH or len(xs) < MIN_LENGTH_FOR_HALL_SETS:
        return
    if store.favours_learning:
        post_surjection_if_tight(call, xs)
    post_hall_intervals(store, xs, strength == BOUNDS_STRENGTH)
    if strength == DOMAIN_STRENGTH:
        _post_matching_stage(call, xs, no_exceptions)


@constraint("metas_all_different", VAR_INTS)
@kernel
def _post_all_different(store: Store, call: Call) -> None:
    post_all_different(call, vars_at(call, 0), call.strength)


@constraint("metas_all_different_except", VAR_INTS, PAR_SET)
@kernel
def _post_all_different_except(store: Store, call: Call) -> None:
    xs, exceptions = vars_at(call, 0), set_at(call, 1).ranges
    _post_value_stage(store, xs, exceptions)
    if call.strength != VALUE_STRENGTH and len(xs) >= MIN_LENGTH_FOR_HALL_SETS:
        _post_matching_stage(call, xs, exceptions)
