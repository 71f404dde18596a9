"""A deterministic automaton, arranged for `regular`. Constraints with one table share it.

Symbols that every state treats alike form a class, so that a transition is followed only once for
all of them.
"""

from __future__ import annotations

from metas.solvers.fd.call import Call, Shared, find_shared, share
from metas.solvers.kernel.intrinsics import wrapping_add, wrapping_multiply
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, as_struct, new, new_array
from metas.solvers.kernel.sorting import indices, sort_by

DEAD = 0  # the state that accepts nothing
HASH_FACTOR = 0x1E3779B97F4A7C15  # odd, with evenly mixed bits


class Arrival(Struct):
    source: int
    symbol_class: int


class Automaton(Shared):
    state_count: int  # with DEAD
    class_count: int
    classes: Array[int]  # of each symbol
    targets: Array[int]  # class by class, and state by state within a class
    first_arrival: Array[int]  # per state, in `arrivals`
    arrivals: Array[Arrival]


@inline
def targets_under(automaton: Automaton, symbol_class: int) -> Array[int]:
    return automaton.targets[symbol_class * automaton.state_count :]


@inline
def arrivals_at(automaton: Automaton, state: int) -> Array[Arrival]:
    return automaton.arrivals[automaton.first_arrival[state] : automaton.first_arrival[state + 1]]


@kernel
def _are_alike(transitions: Array[int], symbol_count: int, one: int, other: int) -> bool:
    for row in range(0, len(transitions), symbol_count):
        if transitions[row + one] != transitions[row + other]:
            return False
    return True


@kernel
def _classify(call: Call, automaton: Automaton, transitions: Array[int]) -> None:
    """Sorting by a hash brings the symbols of a class together."""
    count = len(automaton.classes)
    hashes, order = new_array(call.scratch, int, count), indices(call.scratch, count)
    for row in range(0, len(transitions), count):
        for symbol in range(count):
            mixed = wrapping_multiply(hashes[symbol], HASH_FACTOR)
            hashes[symbol] = wrapping_add(mixed, transitions[row + symbol])
    sort_by(order, hashes)
    for turn, symbol in enumerate(order):
        if not turn or not _are_alike(transitions, count, order[turn - 1], symbol):
            automaton.class_count += 1
        automaton.classes[symbol] = automaton.class_count - 1


@kernel
def _list_arrivals(memory: Memory, automaton: Automaton) -> None:
    """A counting sort of the transitions by their targets."""
    first = automaton.first_arrival = new_array(memory, int, automaton.state_count + 2)
    for target in automaton.targets:
        first[target + 2] += target != DEAD
    for state in range(automaton.state_count):
        first[state + 2] += first[state + 1]
    automaton.arrivals = new_array(memory, Arrival, first[automaton.state_count + 1])
    for place, target in enumerate(automaton.targets):
        if target != DEAD:
            arrival = automaton.arrivals[first[target + 1]]
            arrival.symbol_class, arrival.source = divmod(place, automaton.state_count)
            first[target + 1] += 1


@kernel
def automaton_of(call: Call, transitions: Array[int], symbol_count: int) -> Automaton:
    """The transitions go state by state, from state 1."""
    shape = -symbol_count  # which no table has
    memory = call.store.memory
    automaton = as_struct(Automaton, find_shared(call, transitions, shape))
    if automaton:
        return automaton
    automaton = new(memory, Automaton)
    automaton.state_count = len(transitions) // symbol_count + 1
    automaton.classes = new_array(memory, int, symbol_count)
    _classify(call, automaton, transitions)
    automaton.targets = new_array(memory, int, automaton.class_count * automaton.state_count)
    for place, target in enumerate(transitions):
        row, symbol = divmod(place, symbol_count)
        targets_under(automaton, automaton.classes[symbol])[row + 1] = target
    _list_arrivals(memory, automaton)
    share(call, automaton, transitions, shape)
    return automaton
