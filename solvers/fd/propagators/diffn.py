"""Rectangles do not overlap.

Pairs decide the constraint. Where learning is favoured, each way for a pair to be apart gets a
literal, and the rectangles' projection on each axis is a cumulative resource (Simonis and
O'Sullivan, CP 2008).
"""

from __future__ import annotations

from metas.solvers.fd.call import WRONG_LENGTH, Call, int_at, require, vars_at
from metas.solvers.fd.propagators.clause import post_clause, post_implies, post_or
from metas.solvers.fd.propagators.energy import post_energy
from metas.solvers.fd.propagators.extremum import post_maximum
from metas.solvers.fd.propagators.linear import post_at_most, post_sum
from metas.solvers.fd.propagators.no_overlap import post_no_overlap
from metas.solvers.fd.propagators.tasks import FOREVER, MAX_TIME, Task, require_times
from metas.solvers.fd.propagators.time_table import post_time_table
from metas.solvers.fd.propagators.value_literals import equality_literal
from metas.solvers.fd.registry import PAR_BOOL, VAR_INTS, constraint
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import array_of, joined, new, new_array
from metas.solvers.model import DEFAULT_STRENGTH, VALUE_STRENGTH
from metas.solvers.store.domains import is_false, is_fixed, lb, ub
from metas.solvers.store.state import Store, new_variable
from metas.solvers.views import FALSE, Literal, Var, complement, fits_offset, offset_of, shifted

MAX_PLACED_RECTANGLES = 100  # beyond this, four literals for each pair cost more than they tell
MIN_PROJECTED_RECTANGLES = 3  # for two, the pair says all


class Axis(Struct):
    starts: Array[Var]
    sizes: Array[Var]


@kernel
def _axis_at(call: Call, starts_place: int, sizes_place: int) -> Axis:
    axis = new(call.scratch, Axis)
    axis.starts, axis.sizes = vars_at(call, starts_place), vars_at(call, sizes_place)
    return axis


@kernel
def _lies_before(call: Call, axis: Axis, i: int, j: int) -> Literal:
    """A literal that is true exactly when rectangle `i` ends before `j` starts."""
    store, start, size, later = call.store, axis.starts[i], axis.sizes[i], axis.starts[j]
    if lb(store, start) + lb(store, size) > ub(store, later):
        return FALSE
    literal, xs = new_variable(store, 0, 1), array_of(call.scratch, (start, size, later))
    post_at_most(call, array_of(call.scratch, (1, 1, -1)), xs, 0, literal)
    xs = array_of(call.scratch, (start, size, later))
    post_at_most(call, array_of(call.scratch, (-1, -1, 1)), xs, -1, complement(literal))
    return literal


@inline
def _is_apart(store: Store, axis: Axis, i: int, j: int) -> bool:
    for first, second in ((i, j), (j, i)):
        end = ub(store, axis.starts[first]) + ub(store, axis.sizes[first])
        if end <= lb(store, axis.starts[second]):
            return True
    return False


@kernel
def _post_relative_positions(call: Call, x: Axis, y: Axis, is_strict: bool) -> None:
    store, count = call.store, len(x.starts)
    is_flat = new_array(call.scratch, int, count)
    for i in range(0 if is_strict else count):
        sides = equality_literal(store, x.sizes[i], 0), equality_literal(store, y.sizes[i], 0)
        is_flat[i] = _either(store, sides[0], sides[1])
    for i in range(count):
        for j in range(i):
            if _is_apart(store, x, i, j) or _is_apart(store, y, i, j):
                continue
            left, right = _lies_before(call, x, i, j), _lies_before(call, x, j, i)
            below, above = _lies_before(call, y, i, j), _lies_before(call, y, j, i)
            ways = (left, right, below, above, is_flat[i], is_flat[j])
            post_clause(store, array_of(store.memory, ways))
            _post_not_both(store, x, i, j, left, right)
            _post_not_both(store, y, i, j, below, above)


@inline
def _post_not_both(store: Store, axis: Axis, i: int, j: int, one: Literal, other: Literal) -> None:
    """Bounds would creep all the way to find this."""
    if lb(store, axis.sizes[i]) + lb(store, axis.sizes[j]) > 0:
        post_implies(store, one, complement(other))


@kernel
def _either(store: Store, a: Literal, b: Literal) -> Literal:
    if is_false(store, a) or is_false(store, b):
        return b if is_false(store, a) else a
    literal = new_variable(store, 0, 1)
    post_or(store, array_of(store.memory, (a, b)), literal, complement(literal))
    return literal


@kernel
def _end_of(call: Call, start: Var, size: Var) -> Var:
    store = call.store
    if is_fixed(store, size) and fits_offset(lb(store, size) + offset_of(start)):
        return shifted(start, lb(store, size))
    low, high = lb(store, start) + lb(store, size), ub(store, start) + ub(store, size)
    end = new_variable(store, low, high)
    post_sum(call, array_of(call.scratch, (start, size)), end)
    return end


@kernel
def _post_projection(call: Call, along: Axis, across: Axis) -> None:
    """The rectangles that cross a line share the room between the lowest and the highest of all."""
    store, count, bottom, top = call.store, 0, FOREVER, -FOREVER
    tasks = new_array(store.memory, Task, len(along.starts))
    ends = new_array(store.memory, int, len(along.starts))
    for i, start in enumerate(along.starts):
        length, height = along.sizes[i], across.sizes[i]
        may_be_negative = min(lb(store, length), lb(store, height)) < 0
        if min(ub(store, length), ub(store, height)) > 0 and not may_be_negative:
            tasks[count].start, tasks[count].duration, tasks[count].usage = start, length, height
            ends[count] = _end_of(call, across.starts[i], height)
            bottom, top = min(bottom, lb(store, across.starts[i])), max(top, ub(store, ends[count]))
            count += 1
    if (
        count >= MIN_PROJECTED_RECTANGLES
        and fits_offset(bottom)
        and top - bottom <= MAX_TIME // count
    ):
        highest = new_variable(store, bottom, top)
        post_maximum(call, ends[:count], highest)
        post_time_table(store, tasks[:count], shifted(highest, -bottom))
        post_energy(store, tasks[:count], shifted(highest, -bottom), False)


@constraint("metas_diffn", VAR_INTS, VAR_INTS, VAR_INTS, VAR_INTS, PAR_BOOL)
@kernel
def _post_diffn(store: Store, call: Call) -> None:
    """(x, y, width, height, whether a flat rectangle is kept out of the others too)"""
    x, y, is_strict = _axis_at(call, 0, 2), _axis_at(call, 1, 3), int_at(call, 4) != 0
    require(call, len(x.starts) == len(y.starts), WRONG_LENGTH)
    if not (require_times(call, x.starts, x.sizes) and require_times(call, y.starts, y.sizes)):
        return
    if store.favours_learning and len(x.starts) <= MAX_PLACED_RECTANGLES:
        _post_relative_positions(call, x, y, is_strict)
    else:
        starts = joined(store.memory, x.starts, y.starts)
        post_no_overlap(store, starts, joined(store.memory, x.sizes, y.sizes), 2, is_strict)
    if store.favours_learning and call.strength != VALUE_STRENGTH:
        call.strength = DEFAULT_STRENGTH
        _post_projection(call, x, y)
        _post_projection(call, y, x)
