"""Merges variables that the model ties by x = y + c or x = c - y into views of one variable."""

from __future__ import annotations

from metas.solvers.fd.call import Call
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, new, new_array
from metas.solvers.model import OF_SEARCH, VARIABLE, Model, Value
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.narrowing import fail
from metas.solvers.store.representation import restrict
from metas.solvers.store.state import GIVEN, new_variable
from metas.solvers.views import (
    MAX_OFFSET,
    ZERO,
    Var,
    complement,
    fits_offset,
    negated,
    offset_of,
    shifted,
    slot_of,
    substituted,
    variable_of,
    view_of,
)

NO_ALIAS, SAME, OPPOSITE, LINEAR_EQUATION = range(4)
ALIAS_RULES = {
    ("int_eq", 2): SAME,
    ("bool_eq", 2): SAME,
    ("bool2int", 2): SAME,
    ("bool_not", 2): OPPOSITE,
    ("bool_xor", 2): OPPOSITE,
    ("int_lin_eq", 3): LINEAR_EQUATION,
}

# Between variables whose values are this small, no chain of offsets can outgrow a view.
SMALL = MAX_OFFSET // 2
WIDE_SPAN = 10**6


class Aliases(Struct):
    """A union-find forest whose edges are views."""

    parents: Array[Var]
    bounds: Array[int]  # per slot; at a root, those of its whole class
    sizes: Array[int]


@kernel
def new_aliases(memory: Memory, model: Model) -> Aliases:
    aliases, count = new(memory, Aliases), len(model.variables)
    aliases.parents = new_array(memory, int, count)
    aliases.bounds = new_array(memory, int, 2 * count)
    aliases.sizes = new_array(memory, int, count)
    for number in range(count):
        x = aliases.parents[number] = view_of(number)
        aliases.bounds[x] = model.variables[number].low
        aliases.bounds[negated(x)] = -model.variables[number].high
        aliases.sizes[number] = 1
    return aliases


@kernel
def apply_alias_rule(aliases: Aliases, rule: int, arguments: Array[Value]) -> None:
    """The constraint is still posted afterwards, and finds that nothing is left to do."""
    if rule != LINEAR_EQUATION:
        if arguments[0].type & arguments[1].type & VARIABLE:
            y = arguments[1].scalar
            unite(aliases, arguments[0].scalar, y if rule == SAME else complement(y), 0)
        return
    factors, xs, total = arguments[0].items, arguments[1].items, arguments[2].scalar
    if len(factors) != 2 or len(xs) != 2 or not arguments[1].type & VARIABLE:
        return
    if (factors[0] == 1 or factors[0] == -1) and (factors[1] == 1 or factors[1] == -1):
        x = xs[0] if factors[0] == 1 else negated(xs[0])
        unite(aliases, x, negated(xs[1]) if factors[1] == 1 else xs[1], total)


@kernel
def rooted(aliases: Aliases, x: Var) -> Var:
    while variable_of(aliases.parents[variable_of(x)]) != variable_of(x):
        x = substituted(x, aliases.parents[variable_of(x)])
    return x


@inline
def _low(aliases: Aliases, x: Var) -> int:
    return aliases.bounds[slot_of(x)] + offset_of(x)


@inline
def _is_small(aliases: Aliases, x: Var) -> bool:
    return min(_low(aliases, x), _low(aliases, negated(x))) >= -SMALL


@kernel
def unite(aliases: Aliases, x: Var, y: Var, offset: int) -> None:
    """x = y + offset"""
    x, y = rooted(aliases, x), rooted(aliases, y)
    if variable_of(x) == variable_of(y) or not variable_of(x) or not variable_of(y):
        return
    if offset and not (fits_offset(offset) and _is_small(aliases, x) and _is_small(aliases, y)):
        return
    y = shifted(y, offset)
    low = max(_low(aliases, x), _low(aliases, y))
    high = -max(_low(aliases, negated(x)), _low(aliases, negated(y)))
    if low > high:
        return
    if aliases.sizes[variable_of(x)] < aliases.sizes[variable_of(y)]:
        x, y = y, x
    aliases.sizes[variable_of(x)] += aliases.sizes[variable_of(y)]
    aliases.parents[variable_of(y)] = substituted(slot_of(y), shifted(x, -offset_of(y)))
    aliases.bounds[slot_of(x)] = low - offset_of(x)
    aliases.bounds[slot_of(x) ^ 1] = offset_of(x) - high


@kernel
def create_variables(call: Call, aliases: Aliases) -> None:
    """A variable of the store for each class that is not a small constant."""
    store, count = call.store, len(aliases.parents)
    call.views = new_array(store.memory, int, count)
    for number in range(count):
        x = view_of(number)
        if aliases.parents[number] == x:
            low, high = _low(aliases, x), -_low(aliases, negated(x))
            if low > high:
                fail(store, GIVEN)
            elif call.model.variables[number].flags & OF_SEARCH:
                call.views[number] = ZERO
            elif low == high and -SMALL <= low <= SMALL:
                call.views[number] = shifted(ZERO, low)
            else:
                call.views[number] = new_variable(store, low, high)
    for number in range(count):
        root = rooted(aliases, view_of(number))
        call.views[number] = substituted(root, call.views[variable_of(root)])
        variable = call.model.variables[number]
        if len(variable.ranges) and not variable.flags & OF_SEARCH:
            restrict(store, call.views[number], variable.ranges)


@kernel
def has_wide_domain(model: Model) -> bool:
    for variable in model.variables:
        if not variable.flags & OF_SEARCH and wide(variable.high) - variable.low >= WIDE_SPAN:
            return True
    return False


@kernel
def adopt_new_bounds(call: Call) -> bool:
    """Give the model the bounds that propagation found for variables that lacked one."""
    found = False
    for number in range(len(call.views)):
        variable, x = call.model.variables[number], call.views[number]
        if variable.flags & OF_SEARCH:
            continue
        if is_infinite(variable.low) and not is_infinite(lb(call.store, x)):
            variable.low, found = lb(call.store, x), True
        if is_infinite(variable.high) and not is_infinite(ub(call.store, x)):
            variable.high, found = ub(call.store, x), True
    return found
