"""Restates a sum of look-ups that share their index as one look-up.

In `start[p] + length[p] <= t`, bounds on the two terms lose that they come from the same `p`. An
`element` on the views `start[i] + length[i]` keeps it, and so rules out more values of `p`. This is
how most models of routes and chains relate a stop to its neighbour.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, as_var, constant, is_duplicate, scratch_vars_at, translated
from metas.solvers.fd.propagators.element import post_element
from metas.solvers.fd.propagators.linear import post_at_most, post_weighted_sum
from metas.solvers.fd.registry import predicate_keys
from metas.solvers.kernel.arithmetic import INFINITY, saturated
from metas.solvers.kernel.intrinsics import wide
from metas.solvers.kernel.language import Array, Ref, Struct, inline, kernel
from metas.solvers.kernel.memory import Heap, copy_of, new, new_array, new_references
from metas.solvers.model import DEFAULT_STRENGTH, TO_FD, VARIABLE, WITHDRAWN, Constraint
from metas.solvers.store.domains import contains, lb, magnitude, seen_through, stored_value, ub
from metas.solvers.store.state import new_variable
from metas.solvers.views import (
    FALSE,
    MAX_OFFSET,
    TRUE,
    Var,
    fits_offset,
    is_negated,
    negated,
    offset_of,
    shifted,
    slot_of,
    substituted,
    variable_of,
)

OTHER, LOOKUP, AT_MOST, EQUATION = range(4)
ROLES = {
    ("array_int_element", 3): LOOKUP,
    ("array_var_int_element", 3): LOOKUP,
    ("int_lin_le", 3): AT_MOST,
    ("int_lin_eq", 3): EQUATION,
}
MAX_TERMS = 8
ROOM = 1 << 18  # entries, in all the new look-ups together


class Fusion(Struct):
    call: Call
    roles: Array[int]  # by predicate
    lookups: Array[Ref[Constraint]]  # by the variable of the store that is the result
    room: int
    factors: Array[int]  # these two are of the sum at hand
    xs: Array[Var]


@inline
def _index_of(call: Call, lookup: Constraint) -> Var:
    """It starts at zero."""
    return shifted(as_var(call, lookup.arguments[0]), -1)


@inline
def _has_variable_entries(lookup: Constraint) -> bool:
    return lookup.arguments[1].type & VARIABLE != 0


@kernel
def _is_constant_lookup_by(this: Fusion, x: Var, index: Var) -> bool:
    lookup = this.lookups[variable_of(x)]
    if not lookup or _has_variable_entries(lookup):
        return False
    return slot_of(_index_of(this.call, lookup)) == slot_of(index)


@kernel
def _constant_part(this: Fusion, index: Var, place: int) -> int:
    """What the terms that look up constants add up to, if the index has this value."""
    total = wide(0)
    for i, x in enumerate(this.xs):
        if _is_constant_lookup_by(this, x, index):
            lookup = this.lookups[variable_of(x)]
            own_place = place - offset_of(index) + offset_of(_index_of(this.call, lookup))
            entry = lookup.arguments[1].items[own_place]
            value = seen_through(x, stored_value(as_var(this.call, lookup.arguments[2]), entry))
            total += wide(this.factors[i]) * value
    return saturated(total)


@kernel
def _fused_entries(this: Fusion, lookup: Constraint, term: Var) -> Array[Var]:
    """For the term that looks up variables. None if the numbers are too large for views."""
    call, index = this.call, _index_of(this.call, lookup)
    result, items = as_var(call, lookup.arguments[2]), lookup.arguments[1].items
    entries = new_array(call.store.memory, int, len(items))
    for place, item in enumerate(items):
        if contains(call.store, index, place):
            entry, addend = translated(call, item), _constant_part(this, index, place)
            stored = shifted(entry, -offset_of(result))
            entry = substituted(term, negated(stored) if is_negated(result) else stored)
            is_small = max(magnitude(call.store, entry), abs(addend)) <= MAX_OFFSET
            if not (is_small and fits_offset(offset_of(entry) + addend)):
                return entries[:0]
            entries[place] = shifted(entry, addend)
    return entries


@kernel
def _post_lookup(call: Call, index: Var, entries: Array[Var]) -> Var:
    low, high = INFINITY, -INFINITY
    for x in entries:
        low, high = min(low, lb(call.store, x)), max(high, ub(call.store, x))
    result = new_variable(call.store, low, high)
    post_element(call, index, entries, result)
    return result


@kernel
def _fuses_term(this: Fusion, place: int) -> bool:
    """If it looks up variables, let it take in the terms that look up constants by its index."""
    call, x, factor = this.call, this.xs[place], this.factors[place]
    lookup = this.lookups[variable_of(x)]
    if not lookup or not _has_variable_entries(lookup) or abs(factor) != 1:
        return False
    index, partners = _index_of(call, lookup), 0
    for i, other in enumerate(this.xs):
        partners += this.factors[i] != 0 and _is_constant_lookup_by(this, other, index)
    if not partners or len(lookup.arguments[1].items) > this.room:
        return False
    this.room -= len(lookup.arguments[1].items)
    entries = _fused_entries(this, lookup, x if factor > 0 else negated(x))
    if not len(entries):
        return False
    for i, other in enumerate(this.xs):
        this.factors[i] *= not _is_constant_lookup_by(this, other, index)
    this.factors[place], this.xs[place] = 1, _post_lookup(call, index, entries)
    return True


@kernel
def _restate(this: Fusion, item: Constraint) -> None:
    call, is_fused = this.call, False
    call.arguments, call.strength = item.arguments, DEFAULT_STRENGTH
    call.holds, call.fails, total = TRUE, FALSE, item.arguments[2].scalar
    this.factors = copy_of(call.scratch, int, item.arguments[0].items)
    this.xs = scratch_vars_at(call, 1)
    for place in range(len(this.xs)):
        is_fused |= not call.store.failed and _fuses_term(this, place)
    if is_fused and this.roles[item.predicate] == AT_MOST:
        post_at_most(call, this.factors, this.xs, total, TRUE)
    elif is_fused:
        post_weighted_sum(call, this.factors, this.xs, constant(call, total))


@inline
def _role_of(this: Fusion, place: int) -> int:
    item = this.call.model.constraints[place]
    is_posted = item.predicate != WITHDRAWN and not item.withheld_from & TO_FD
    return this.roles[item.predicate] if is_posted and not is_duplicate(this.call, place) else OTHER


@kernel
def _fuse_all(this: Fusion) -> None:
    call, constraints = this.call, this.call.model.constraints
    for place, item in enumerate(constraints):
        if _role_of(this, place) == LOOKUP and item.arguments[2].type & VARIABLE:
            variable = variable_of(as_var(call, item.arguments[2]))
            if variable and item.arguments[0].type & VARIABLE:
                this.lookups[variable] = item
    for place, item in enumerate(constraints):
        is_sum = _role_of(this, place) in (AT_MOST, EQUATION)
        if is_sum and not call.store.failed and _has_lookup(this, item):
            _restate(this, item)


@inline
def _has_lookup(this: Fusion, item: Constraint) -> bool:
    """Whether a short sum with small numbers has one among its terms."""
    xs, found = item.arguments[1], False
    if xs.type & VARIABLE and len(xs.items) <= MAX_TERMS and fits_offset(item.arguments[2].scalar):
        for i, x in enumerate(xs.items):
            if not fits_offset(item.arguments[0].items[i]):
                return False
            found |= bool(this.lookups[variable_of(translated(this.call, x))])
    return found


def post_fused_lookups(call: Call) -> None:
    """Beside the model's own constraints, once those are posted."""
    keys = predicate_keys(call.model)
    if ("array_var_int_element", 3) in keys and ("array_int_element", 3) in keys:
        scratch, kept = Heap(), call.scratch
        this, call.scratch = new(scratch.memory, Fusion), scratch.memory
        this.call, this.room = call, ROOM
        this.roles = scratch.ints([ROLES.get(key, OTHER) for key in keys])
        count = len(call.store.domains) + ROOM  # with the results of the new look-ups
        this.lookups = new_references(scratch.memory, Constraint, count)
        _fuse_all(this)
        call.scratch = kept
