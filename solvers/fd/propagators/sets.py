"""The set builtins, as constraints on one literal per value that a set may hold."""

from __future__ import annotations

from collections.abc import Callable

from metas.solvers.fd.call import (
    TOO_MANY_VALUES,
    Call,
    as_set,
    constant,
    ints_at,
    require,
    set_at,
    var_at,
)
from metas.solvers.fd.propagators.clause import post_implies, post_or, post_ternary_clause
from metas.solvers.fd.propagators.comparison import post_equal
from metas.solvers.fd.propagators.element import post_element
from metas.solvers.fd.propagators.linear import post_sum
from metas.solvers.fd.propagators.membership import outside, post_membership
from metas.solvers.fd.propagators.parity import post_equivalence, post_same
from metas.solvers.fd.propagators.value_literals import equality_literal
from metas.solvers.fd.registry import PAR_SETS, VAR_INT, VAR_SET, VAR_SETS, constraint, reifiable
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of, joined, new_array, repeated
from metas.solvers.kernel.sorting import sorted_distinct
from metas.solvers.model import IntSet, count_values
from metas.solvers.store.domains import is_false, is_fixed, is_true, lb, ub
from metas.solvers.store.narrowing import set_bounds
from metas.solvers.store.state import GIVEN, Store, new_variable
from metas.solvers.views import FALSE, TRUE, Literal, complement, shifted

MAX_UNIVERSE = 1 << 22


@kernel
def _universe(call: Call, sets: Array[int]) -> Array[int]:
    """In order, the values that any of these sets of the model may hold."""
    total = 0
    for number in sets:
        total += min(count_values(call.model.sets[number].ranges), MAX_UNIVERSE + 1)
    if not require(call, total <= MAX_UNIVERSE, TOO_MANY_VALUES):
        return sets[:0]
    listed, count = new_array(call.store.memory, int, total), 0
    for number in sets:
        for span in call.model.sets[number].ranges:
            for step in range(span.high - span.low + 1):
                listed[count] = span.low + step
                count += 1
    return sorted_distinct(call.store.memory, listed)


@kernel
def _universe_of_first(call: Call, count: int) -> Array[int]:
    sets = new_array(call.store.memory, int, count)
    for place in range(count):
        sets[place] = call.arguments[place].scalar
    return _universe(call, sets)


@kernel
def _members(store: Store, of: IntSet, ascending: Array[int]) -> Array[Literal]:
    """For each value, the literal that says that the set holds it."""
    literals = repeated(store.memory, FALSE, len(ascending))
    place = passed = 0
    for i in range(len(ascending)):
        value = ascending[i]
        while place < len(of.ranges) and of.ranges[place].high < value:
            if len(of.members):
                passed += of.ranges[place].high - of.ranges[place].low + 1
            place += 1
        if place < len(of.ranges) and of.ranges[place].low <= value:
            is_constant = not len(of.members)
            literals[i] = TRUE if is_constant else of.members[passed + value - of.ranges[place].low]
    return literals


@inline
def _members_at(call: Call, place: int, ascending: Array[int]) -> Array[Literal]:
    return _members(call.store, set_at(call, place), ascending)


@kernel
def _post_either(store: Store, a: Literal, b: Literal, result: Literal) -> None:
    post_or(store, array_of(store.memory, (a, b)), result, complement(result))


@kernel
def _either(store: Store, a: Literal, b: Literal) -> Literal:
    if is_fixed(store, a):
        return TRUE if is_true(store, a) else b
    if is_fixed(store, b):
        return TRUE if is_true(store, b) else a
    result = new_variable(store, 0, 1)
    _post_either(store, a, b, result)
    return result


@kernel
def _only_first(store: Store, a: Literal, b: Literal) -> Literal:
    return complement(_either(store, complement(a), b))


@kernel
def _differ(store: Store, a: Literal, b: Literal) -> Literal:
    if is_fixed(store, b):
        return complement(a) if is_true(store, b) else a
    result = new_variable(store, 0, 1)
    post_equivalence(store, a, b, complement(result), result)
    return result


@reifiable("set_in", VAR_INT, VAR_SET)
@kernel
def _post_set_in(store: Store, call: Call) -> None:
    x, of = var_at(call, 0), set_at(call, 1)
    post_membership(store, x, of.ranges, call.holds)
    if not len(of.members):
        if not is_false(store, call.fails):
            post_membership(store, x, outside(store, of.ranges), call.fails)
        return
    rank = 0
    for span in of.ranges:
        for value in range(max(span.low, lb(store, x)), min(span.high, ub(store, x)) + 1):
            member = of.members[rank + value - span.low]
            elsewhere = (
                FALSE if is_fixed(store, x) else complement(equality_literal(store, x, value))
            )
            post_ternary_clause(store, elsewhere, member, complement(call.holds))
            post_ternary_clause(store, elsewhere, complement(member), complement(call.fails))
        rank += span.high - span.low + 1


@constraint("set_card", VAR_SET, VAR_INT)
@kernel
def _post_set_card(store: Store, call: Call) -> None:
    of = set_at(call, 0)
    if len(of.members):
        post_sum(call, of.members, var_at(call, 1))
    else:
        post_equal(store, var_at(call, 1), constant(call, count_values(of.ranges)), TRUE)


@kernel
def _post_inclusion(call: Call, inner: int, outer: int) -> None:
    store = call.store
    universe = _universe(call, array_of(store.memory, (call.arguments[inner].scalar,)))
    xs, ys = _members_at(call, inner, universe), _members_at(call, outer, universe)
    for i in range(len(universe)):
        post_ternary_clause(store, complement(xs[i]), ys[i], complement(call.holds))
        xs[i] = FALSE if is_false(store, call.fails) else _only_first(store, xs[i], ys[i])
    post_or(store, xs, call.fails, FALSE)


@reifiable("set_subset", VAR_SET, VAR_SET)
@kernel
def _post_set_subset(store: Store, call: Call) -> None:
    _post_inclusion(call, 0, 1)


@reifiable("set_superset", VAR_SET, VAR_SET)
@kernel
def _post_set_superset(store: Store, call: Call) -> None:
    _post_inclusion(call, 1, 0)


@kernel
def _post_equality(call: Call, equal: Literal, different: Literal) -> None:
    store, universe = call.store, _universe_of_first(call, 2)
    xs, ys = _members_at(call, 0, universe), _members_at(call, 1, universe)
    for i in range(len(universe)):
        post_same(store, xs[i], ys[i], equal)
        xs[i] = FALSE if is_false(store, different) else _differ(store, xs[i], ys[i])
    post_or(store, xs, different, FALSE)


@reifiable("set_eq", VAR_SET, VAR_SET)
@kernel
def _post_set_eq(store: Store, call: Call) -> None:
    _post_equality(call, call.holds, call.fails)


@reifiable("set_ne", VAR_SET, VAR_SET)
@kernel
def _post_set_ne(store: Store, call: Call) -> None:
    _post_equality(call, call.fails, call.holds)


@kernel
def _post_order(call: Call, if_equal: Literal) -> None:
    """Sets compare as their sorted lists do. At the least value that only one of them holds,
    that one comes first unless the other has run out."""
    store, universe = call.store, _universe_of_first(call, 2)
    xs, ys = _members_at(call, 0, universe), _members_at(call, 1, universe)
    in_order, x_goes_on, y_goes_on = if_equal, FALSE, FALSE
    for i in range(len(universe) - 1, -1, -1):
        x, y, from_here = xs[i], ys[i], new_variable(store, 0, 1)
        post_same(store, from_here, in_order, complement(_differ(store, x, y)))
        post_same(store, from_here, y_goes_on, _only_first(store, x, y))
        post_same(store, from_here, complement(x_goes_on), _only_first(store, y, x))
        in_order = from_here
        x_goes_on, y_goes_on = _either(store, x, x_goes_on), _either(store, y, y_goes_on)
    post_implies(store, call.holds, in_order)
    post_implies(store, call.fails, complement(in_order))


@reifiable("set_le", VAR_SET, VAR_SET)
@kernel
def _post_set_le(store: Store, call: Call) -> None:
    _post_order(call, TRUE)


@reifiable("set_lt", VAR_SET, VAR_SET)
@kernel
def _post_set_lt(store: Store, call: Call) -> None:
    _post_order(call, FALSE)


@kernel
def _post_valuewise(call: Call, gate: Callable[[Store, Literal, Literal, Literal], None]) -> None:
    universe = _universe_of_first(call, 3)
    xs, ys = _members_at(call, 0, universe), _members_at(call, 1, universe)
    zs = _members_at(call, 2, universe)
    for i in range(len(universe)):
        gate(call.store, xs[i], ys[i], zs[i])


@kernel
def _post_both(store: Store, a: Literal, b: Literal, result: Literal) -> None:
    _post_either(store, complement(a), complement(b), complement(result))


@kernel
def _post_only_first(store: Store, a: Literal, b: Literal, result: Literal) -> None:
    _post_both(store, a, complement(b), result)


@kernel
def _post_just_one(store: Store, a: Literal, b: Literal, result: Literal) -> None:
    post_equivalence(store, a, b, complement(result), result)


@constraint("set_union", VAR_SET, VAR_SET, VAR_SET)
@kernel
def _post_set_union(store: Store, call: Call) -> None:
    _post_valuewise(call, _post_either)


@constraint("set_intersect", VAR_SET, VAR_SET, VAR_SET)
@kernel
def _post_set_intersect(store: Store, call: Call) -> None:
    _post_valuewise(call, _post_both)


@constraint("set_diff", VAR_SET, VAR_SET, VAR_SET)
@kernel
def _post_set_diff(store: Store, call: Call) -> None:
    _post_valuewise(call, _post_only_first)


@constraint("set_symdiff", VAR_SET, VAR_SET, VAR_SET)
@kernel
def _post_set_symdiff(store: Store, call: Call) -> None:
    _post_valuewise(call, _post_just_one)


@constraint("array_set_element", VAR_INT, PAR_SETS, VAR_SET)
@constraint("array_var_set_element", VAR_INT, VAR_SETS, VAR_SET)
@kernel
def _post_array_set_element(store: Store, call: Call) -> None:
    memory, index, sets = store.memory, shifted(var_at(call, 0), -1), ints_at(call, 1)
    set_bounds(store, index, 0, len(sets) - 1, GIVEN)
    universe = _universe(call, joined(memory, sets, array_of(memory, (call.arguments[2].scalar,))))
    by_value = new_array(memory, int, len(universe) * len(sets))
    for place in range(len(sets)):
        members = _members(store, as_set(call, sets[place]), universe)
        for i in range(len(universe)):
            by_value[i * len(sets) + place] = members[i]
    results = _members_at(call, 2, universe)
    for i in range(len(universe)):
        post_element(call, index, by_value[i * len(sets) : (i + 1) * len(sets)], results[i])
