"""One constraint of the model, as the function that posts it sees it."""

from __future__ import annotations

from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.intrinsics import address_of, bit
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, new, new_array, null, push
from metas.solvers.model import VARIABLE, IntSet, Model, Value
from metas.solvers.store.domains import magnitude, word_of
from metas.solvers.store.narrowing import fail, hole_trigger
from metas.solvers.store.state import GIVEN, Propagator, Store, new_variable
from metas.solvers.views import (
    ZERO,
    Literal,
    Var,
    fits_offset,
    negated,
    shifted,
    substituted,
    variable_of,
)

# Why a constraint cannot be posted.
ACCEPTED, WRONG_TYPE, WRONG_LENGTH, OUT_OF_RANGE, TOO_LARGE, TOO_MANY_VALUES = range(6)

RECENTLY_SHARED = 256


class Call(Struct):
    store: Store
    model: Model
    views: Array[Var]  # the store's view for each variable of the model
    scratch: Memory  # taken back after each constraint
    shared: Vector[Ref[Shared]]
    duplicates: Array[int]  # a bit for each constraint, if presolve has looked for them

    arguments: Array[Value]
    strength: int
    holds: Literal  # implies the constraint: TRUE, unless it is reified or half-reified
    fails: Literal  # implies its negation: FALSE, unless it is reified
    refusal: int


class Shared(Struct):
    """What was derived from a constant array that many constraints may name, such as a table."""

    source: int  # the array's address
    shape: int  # how it was read: its columns, minus an automaton's symbols, or 0


@inline
def is_duplicate(call: Call, place: int) -> bool:
    """Whether another constraint of the model says the same as the one at this place."""
    return (
        word_of(place) < len(call.duplicates) and call.duplicates[word_of(place)] & bit(place) != 0
    )


@kernel
def refuse(call: Call, reason: int) -> None:
    if not call.store.failed:
        call.refusal = reason
    fail(call.store, GIVEN)


@kernel
def constant(call: Call, value: int) -> Var:
    if fits_offset(value):
        return shifted(ZERO, value)
    if is_infinite(value):
        refuse(call, TOO_LARGE)
        return ZERO
    return new_variable(call.store, value, value)


@inline
def translated(call: Call, x: Var) -> Var:
    return substituted(x, call.views[variable_of(x)])


@kernel
def as_var(call: Call, value: Value) -> Var:
    return translated(call, value.scalar) if value.type & VARIABLE else constant(call, value.scalar)


@kernel
def as_vars(call: Call, value: Value, memory: Memory) -> Array[Var]:
    """A new array, which the caller may change."""
    xs = new_array(memory, int, len(value.items))
    for i in range(len(xs)):
        item = value.items[i]
        xs[i] = translated(call, item) if value.type & VARIABLE else constant(call, item)
    return xs


@kernel
def as_set(call: Call, number: int) -> IntSet:
    source = call.model.sets[number]
    if not len(source.members):
        return source
    result = new(call.store.memory, IntSet)
    result.ranges = source.ranges
    result.members = new_array(call.store.memory, int, len(source.members))
    for i in range(len(source.members)):
        result.members[i] = translated(call, source.members[i])
    return result


@inline
def var_at(call: Call, place: int) -> Var:
    return as_var(call, call.arguments[place])


@inline
def vars_at(call: Call, place: int) -> Array[Var]:
    return as_vars(call, call.arguments[place], call.store.memory)


@inline
def scratch_vars_at(call: Call, place: int) -> Array[Var]:
    return as_vars(call, call.arguments[place], call.scratch)


@inline
def int_at(call: Call, place: int) -> int:
    return call.arguments[place].scalar


@inline
def ints_at(call: Call, place: int) -> Array[int]:
    """The model's own array, not to be changed."""
    return call.arguments[place].items


@inline
def set_at(call: Call, place: int) -> IntSet:
    return as_set(call, call.arguments[place].scalar)


@kernel
def first_index_at(call: Call, place: int) -> int:
    """An integer argument that says where an array starts."""
    if not fits_offset(int_at(call, place)):
        refuse(call, TOO_LARGE)
        return 0
    return int_at(call, place)


@kernel
def indices_at(call: Call, place: int, first_index: int) -> Array[Var]:
    """Variables whose values are indices, shifted so that these start at zero."""
    xs = vars_at(call, place)
    for i in range(len(xs)):
        xs[i] = shifted(xs[i], -first_index)
    return xs


@kernel
def find_shared(call: Call, source: Array[int], shape: int) -> Shared:
    """Null unless `share` has been told of it lately."""
    for shared in call.shared[max(0, len(call.shared) - RECENTLY_SHARED) :]:
        if shared.source == address_of(source) and shared.shape == shape and len(source):
            return shared
    return null(Shared)


@kernel
def share(call: Call, shared: Shared, source: Array[int], shape: int) -> None:
    shared.source, shared.shape = address_of(source), shape
    push(call.store.memory, call.shared, shared)


@kernel
def has_other_hole_readers(store: Store, this: Propagator, x: Var) -> bool:
    """Once the store is sealed: whether another propagator hears of holes in the domain."""
    for subscriber in store.triggers[hole_trigger(x)].subscribers:
        if subscriber.propagator != this:
            return True
    return False


@kernel
def negations(store: Store, xs: Array[Var]) -> Array[Var]:
    opposite = new_array(store.memory, int, len(xs))
    for i in range(len(xs)):
        opposite[i] = negated(xs[i])
    return opposite


@kernel
def require_magnitudes(call: Call, xs: Array[Var], limit: int) -> bool:
    for x in xs:
        require(call, magnitude(call.store, x) <= limit, TOO_LARGE)
    return not call.store.failed


@kernel
def require(call: Call, condition: bool, reason: int) -> bool:
    """Whether posting can go on."""
    if not condition:
        refuse(call, reason)
    return not call.store.failed
