"""`element` and `table`, and membership of a set."""

from __future__ import annotations

from math import inf

from metas.solvers.fd.arguments import view_at, view_in
from metas.solvers.fd.call import int_at, ints_at, translated
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import array_of, copy_into, new_array
from metas.solvers.kernel.sorting import NOT_FOUND, indices, place_of, sort_by, sorted_distinct
from metas.solvers.linear.encodings import is_encodable, is_encoded
from metas.solvers.linear.relaxing import (
    ON_ENCODED,
    ROW_OVERHEAD,
    Relaxer,
    add_pair,
    add_summand,
    can_encode,
    can_encode_one,
    end_summands,
    is_value,
    relaxes,
    views_at,
)
from metas.solvers.model import VARIABLE, count_values, first_range_reaching, in_ranges
from metas.solvers.primitives import begin_row, new_virtual
from metas.solvers.store.domains import all_fixed, contains, is_fixed, lb, size, ub, values
from metas.solvers.views import TRUE, ZERO, Literal, Var, negated, shifted

MAX_TUPLES = 1 << 12  # each has a column of its own
MAX_CONDITIONAL_ROWS = 1 << 8  # of one `element` on variables


@kernel
def _bound_by_choices(
    this: Relaxer, index: Var, xs: Array[Var], result: Var, is_exact: bool
) -> None:
    """The result is at least the lower bound of the one that is chosen, from 0 on."""
    store = this.store
    begin_row(this.primitives)
    add_summand(this, 1, result)
    for place in values(store, index):
        add_summand(
            this, -max(lb(store, xs[place]), lb(store, result)), is_value(this, index, place)
        )
    end_summands(this, 0.0, 0.0 if is_exact else inf, TRUE)


@kernel
def _relax_lookup(this: Relaxer, index: Var, xs: Array[Var], result: Var) -> bool:
    store, are_fixed = this.store, True
    if is_fixed(store, index):
        add_pair(this, result, negated(xs[lb(store, index)]), 0.0, 0.0)
        return True
    if not can_encode_one(this, index):
        return False
    for place in values(store, index):
        are_fixed &= is_fixed(store, xs[place])
    if not is_infinite(lb(store, result)):
        _bound_by_choices(this, index, xs, result, are_fixed)
    if are_fixed:
        return False
    for place in values(store, index):
        if size(store, index) <= MAX_CONDITIONAL_ROWS and not is_fixed(store, xs[place]):
            control = is_value(this, index, place)
            begin_row(this.primitives)
            add_summand(this, 1, result)
            add_summand(this, -1, xs[place])
            end_summands(this, 0.0, 0.0, control)
        xs[place] = negated(xs[place])
    if not is_infinite(ub(store, result)):
        _bound_by_choices(this, index, xs, negated(result), False)
    return False


@relaxes(*(f"array_{kind}_element" for kind in ("int", "bool", "var_int", "var_bool")))
@kernel
def _relax_element(this: Relaxer) -> bool:
    index, array = shifted(view_at(this, 0), -1), this.call.arguments[1]
    if array.type & VARIABLE:
        return _relax_lookup(this, index, views_at(this, 1), view_at(this, 2))
    if can_encode_one(this, index):
        begin_row(this.primitives)
        add_summand(this, -1, view_at(this, 2))
        for place in values(this.store, index):
            add_summand(this, array.items[place], is_value(this, index, place))
        end_summands(this, 0.0, 0.0, TRUE)
    return False


@kernel
def _relax_tuples(this: Relaxer, xs: Array[Var], cells: Array[int], count: int) -> None:
    """An auxiliary for each of the first so many tuples, which must all be possible. The variable
    with most values is taken for a cost unless it has literals anyway, and then gets none."""
    store, width, memory, cost = this.store, len(xs), this.call.scratch, 0
    for place, x in enumerate(xs):
        cost = place if size(store, x) >= size(store, xs[cost]) else cost
    has_cost = width > 2 and not is_encoded(this.encodings, xs[cost])
    for place, x in enumerate(xs):
        if not (is_encodable(store, x) or (place == cost and has_cost)):
            return
    weights, keys, order = (
        new_array(memory, int, count),
        new_array(memory, int, count),
        indices(memory, count),
    )
    for number in range(count):
        weights[number] = new_virtual(this.primitives, ZERO, 0)
    for place, x in enumerate(xs):
        for number in range(count):
            keys[number] = cells[number * width + place]
        if place == cost and has_cost:
            begin_row(this.primitives)
            add_summand(this, -1, x)
            for number in range(count):
                add_summand(this, keys[number], weights[number])
            end_summands(this, 0.0, 0.0, TRUE)
            continue
        sort_by(order, keys)
        next = 0
        for value in values(store, x):
            literal = is_value(this, x, value)
            begin_row(this.primitives)
            add_summand(this, -1, literal)
            while next < count and keys[order[next]] == value:
                add_summand(this, 1, weights[order[next]])
                next += 1
            end_summands(this, 0.0, 0.0, TRUE)


@inline
def _has_room_for_tuples(this: Relaxer, count: int, width: int) -> bool:
    return (
        bool(this.encodings)
        and count <= MAX_TUPLES
        and count * (ROW_OVERHEAD + width) <= this.room // 8
    )


@kernel
def _imply_one_of(this: Relaxer, literal: Literal, y: Var, ascending: Array[int]) -> None:
    """The row names these values of `y`, or its others if those are fewer."""
    begin_row(this.primitives)
    add_summand(this, 1, literal)
    if 2 * len(ascending) < size(this.store, y):
        for value in ascending:
            add_summand(this, -1, is_value(this, y, value))
        end_summands(this, -inf, 0.0, TRUE)
        return
    for value in values(this.store, y):
        if place_of(ascending, value) == NOT_FOUND:
            add_summand(this, 1, is_value(this, y, value))
    end_summands(this, -inf, 1.0, TRUE)


@kernel
def _relax_supports(this: Relaxer, xs: Array[Var], pairs: Array[int], side: int) -> None:
    """Each value of one variable implies that the other has a value that goes with it."""
    store, x, y, memory = this.store, xs[side], xs[1 - side], this.call.scratch
    keys, order = new_array(memory, int, len(pairs) // 2), indices(memory, len(pairs) // 2)
    for number in range(len(keys)):
        keys[number] = pairs[2 * number + side]
    sort_by(order, keys)
    partners, next = new_array(memory, int, len(keys)), 0
    for value in values(store, x):
        count = 0
        while next < len(keys) and keys[order[next]] == value:
            partners[count] = pairs[2 * order[next] + 1 - side]
            count, next = count + 1, next + 1
        supports = sorted_distinct(memory, partners[:count])
        if len(supports) < size(store, y):
            _imply_one_of(this, is_value(this, x, value), y, supports)


@relaxes("metas_table", stage=ON_ENCODED)
@kernel
def _relax_table(this: Relaxer) -> bool:
    xs, cells, count = views_at(this, 0), ints_at(this.call, 1), 0
    width = len(xs)
    if all_fixed(this.store, xs) or len(cells) > 4 * MAX_TUPLES * width:
        return False
    kept = new_array(this.call.scratch, int, len(cells))
    for start in range(0, len(cells), width):
        is_possible = True
        for place, x in enumerate(xs):
            is_possible &= contains(this.store, x, cells[start + place])
        copy_into(kept[count * width :], cells[start : start + width])
        count += is_possible
    if width == 2 and can_encode(this, xs, 1):
        _relax_supports(this, xs, kept[: 2 * count], 0)
        _relax_supports(this, xs, kept[: 2 * count], 1)
    elif _has_room_for_tuples(this, count, width):
        _relax_tuples(this, xs, kept, count)
    return False


@relaxes("metas_element2d")
@kernel
def _relax_element2d(this: Relaxer) -> bool:
    """Of constants, as a table of the two indices and the result."""
    store, row, column, result = this.store, view_at(this, 0), view_at(this, 1), view_at(this, 4)
    width, array, count = int_at(this.call, 2), this.call.arguments[3], 0
    most = size(store, row) * size(store, column)
    if not _has_room_for_tuples(this, most, 3) or most == 1:
        return False
    cells = new_array(this.call.scratch, int, 3 * most)
    for i in values(store, row):
        for j in values(store, column):
            x = view_in(this, array.type, array.items[i * width + j])
            if not is_fixed(store, x):
                return False
            cells[3 * count], cells[3 * count + 1], cells[3 * count + 2] = i, j, lb(store, x)
            count += contains(store, result, lb(store, x))
    _relax_tuples(this, array_of(this.call.scratch, (row, column, result)), cells, count)
    return False


@relaxes("set_in")
@kernel
def _relax_membership(this: Relaxer) -> bool:
    call, store, x = this.call, this.store, view_at(this, 0)
    of = call.model.sets[int_at(call, 1)]
    if len(of.members) and is_fixed(store, x) and in_ranges(of.ranges, lb(store, x)):
        place = first_range_reaching(of.ranges, lb(store, x))
        rank = count_values(of.ranges[:place]) + lb(store, x) - of.ranges[place].low
        member = translated(call, of.members[rank])
        add_pair(this, call.holds, negated(member), -inf, 0.0)
        add_pair(this, call.fails, member, -inf, 1.0)
    elif not (len(of.members) or is_fixed(store, call.holds)) and can_encode_one(this, x):
        for control, sign in ((call.holds, -1), (call.fails, 1)):
            begin_row(this.primitives)
            add_summand(this, 1, control)
            for value in values(store, x):
                if in_ranges(of.ranges, value):
                    add_summand(this, sign, is_value(this, x, value))
            end_summands(this, -inf, 1.0 if sign > 0 else 0.0, TRUE)
    return False
