"""Constraints on how often values are taken, and circuits."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.arguments import view_at
from metas.solvers.fd.call import int_at, ints_at, set_at, translated
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import append, new_array
from metas.solvers.kernel.sorting import sorted_distinct
from metas.solvers.linear.relaxing import (
    ON_ENCODED,
    Relaxer,
    add_pair,
    add_summand,
    are_mostly_encoded,
    can_encode,
    end_summands,
    exactly,
    is_value,
    relaxes,
    views_at,
)
from metas.solvers.model import Range, in_ranges
from metas.solvers.primitives import begin_row, column_of, new_virtual
from metas.solvers.store.domains import is_fixed, lb, size, ub, values
from metas.solvers.views import FALSE, MAX_OFFSET, TRUE, ZERO, Var, negated, shifted, variable_of


@kernel
def _write_occurrences(this: Relaxer, xs: Array[Var], value: int) -> None:
    begin_row(this.primitives)
    for x in xs:
        add_summand(this, 1, is_value(this, x, value))


@kernel
def _values_of(this: Relaxer, xs: Array[Var]) -> Array[int]:
    count = 0
    for x in xs:
        count += size(this.store, x)
    found, count = new_array(this.call.scratch, int, count), 0
    for x in xs:
        for value in values(this.store, x):
            found[count], count = value, count + 1
    return sorted_distinct(this.call.scratch, found)


@kernel
def _each_at_most_once(this: Relaxer, xs: Array[Var], exceptions: Array[Range]) -> None:
    taken = _values_of(this, xs)
    is_permutation = len(taken) == len(xs) and not len(exceptions)
    for value in taken[: len(taken) if len(taken) * len(xs) <= 16 * this.room else 0]:
        if not in_ranges(exceptions, value):
            _write_occurrences(this, xs, value)
            end_summands(this, 1.0 if is_permutation else -inf, 1.0, TRUE)


@inline
def _no_exceptions(this: Relaxer) -> Array[Range]:
    return new_array(this.call.scratch, Range, 0)


@relaxes("metas_all_different", stage=ON_ENCODED)
@kernel
def _relax_all_different(this: Relaxer) -> bool:
    store, xs, low, high = this.store, views_at(this, 0), INFINITY, -INFINITY
    if are_mostly_encoded(this, xs):
        _each_at_most_once(this, xs, _no_exceptions(this))
        return False
    begin_row(this.primitives)
    for x in xs:
        low, high = min(low, lb(store, x)), max(high, ub(store, x))
        add_summand(this, 1, x)
    if len(xs) and max(-low, high) <= MAX_OFFSET:
        steps = len(xs) * (len(xs) - 1) // 2
        end_summands(
            this, exactly(this, low * len(xs) + steps), exactly(this, high * len(xs) - steps), TRUE
        )
    return False


@relaxes("metas_all_different_except", stage=ON_ENCODED)
@kernel
def _relax_all_different_except(this: Relaxer) -> bool:
    if are_mostly_encoded(this, views_at(this, 0)):
        _each_at_most_once(this, views_at(this, 0), set_at(this.call, 1).ranges)
    return False


@kernel
def _indices_at(this: Relaxer, place: int, first_place: int) -> Array[Var]:
    xs = views_at(this, place)
    for i, x in enumerate(xs):
        xs[i] = shifted(x, -int_at(this.call, first_place))
    return xs


@relaxes("metas_inverse", stage=ON_ENCODED)
@kernel
def _relax_inverse(this: Relaxer) -> bool:
    f, g = _indices_at(this, 0, 3), _indices_at(this, 2, 1)
    is_f_encoded, is_g_encoded = are_mostly_encoded(this, f), are_mostly_encoded(this, g)
    if is_f_encoded or is_g_encoded:
        _each_at_most_once(this, f if is_f_encoded else g, _no_exceptions(this))
    if is_f_encoded and is_g_encoded and can_encode(this, f, 1):
        for i, x in enumerate(f):
            for j in values(this.store, x):
                add_pair(this, is_value(this, x, j), negated(is_value(this, g[j], i)), 0.0, 0.0)
    return False


@relaxes("metas_circuit", "metas_subcircuit", stage=ON_ENCODED)
@kernel
def _relax_circuit(this: Relaxer) -> bool:
    memory, successors = this.store.memory, _indices_at(this, 0, 1)
    if are_mostly_encoded(this, successors):
        _each_at_most_once(this, successors, _no_exceptions(this))
        circuit = append(memory, this.primitives.circuits)
        circuit.node_count = len(successors)
        for tail, x in enumerate(successors):
            for head in values(this.store, x):
                arc = append(memory, circuit.arcs)
                arc.tail, arc.head, arc.literal = tail, head, is_value(this, x, head)
                if variable_of(arc.literal):
                    column_of(this.primitives, variable_of(arc.literal))
    return False


@relaxes("metas_count")
@kernel
def _relax_count(this: Relaxer) -> bool:
    xs, value = views_at(this, 0), view_at(this, 1)
    if is_fixed(this.store, value) and can_encode(this, xs, 0):
        _write_occurrences(this, xs, lb(this.store, value))
        add_summand(this, -1, view_at(this, 2))
        end_summands(this, 0.0, 0.0, TRUE)
    return False


@relaxes("metas_global_cardinality")
@kernel
def _relax_cardinalities(this: Relaxer) -> bool:
    xs, cover, counts = views_at(this, 0), ints_at(this.call, 1), views_at(this, 2)
    for place, value in enumerate(cover[: len(cover) if can_encode(this, xs, 0) else 0]):
        _write_occurrences(this, xs, value)
        add_summand(this, -1, counts[place])
        end_summands(this, 0.0, 0.0, TRUE)
    return False


@relaxes("metas_bin_packing_load")
@kernel
def _relax_bin_packing(this: Relaxer) -> bool:
    loads, bins, weights = views_at(this, 0), _indices_at(this, 2, 1), ints_at(this.call, 3)
    for number, load in enumerate(loads[: len(loads) if can_encode(this, bins, 0) else 0]):
        begin_row(this.primitives)
        add_summand(this, -1, load)
        for item, x in enumerate(bins):
            add_summand(this, weights[item], is_value(this, x, number))
        end_summands(this, 0.0, 0.0, TRUE)
    return False


@relaxes("metas_nvalue")
@kernel
def _relax_nvalue(this: Relaxer) -> bool:
    """An auxiliary for each value says whether it is taken."""
    xs = views_at(this, 1)
    if not can_encode(this, xs, 1):
        return False
    taken = _values_of(this, xs)
    for place, value in enumerate(taken):
        is_taken = taken[place] = new_virtual(this.primitives, ZERO, 0)
        for x in xs:
            add_pair(this, is_value(this, x, value), negated(is_taken), -inf, 0.0)
        _write_occurrences(this, xs, value)
        add_summand(this, -1, is_taken)
        end_summands(this, 0.0, inf, TRUE)
    begin_row(this.primitives)
    add_summand(this, -1, view_at(this, 0))
    for is_taken in taken:
        add_summand(this, 1, is_taken)
    end_summands(this, 0.0, 0.0, TRUE)
    return False


@relaxes("set_card")
@kernel
def _relax_set_size(this: Relaxer) -> bool:
    members = this.call.model.sets[int_at(this.call, 0)].members
    begin_row(this.primitives)
    add_summand(this, -1, view_at(this, 1))
    for member in members:
        add_summand(this, 1, translated(this.call, member))
    end_summands(this, 0.0, 0.0, TRUE if len(members) else FALSE)
    return True
