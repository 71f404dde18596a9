"""Reading domains. Bits outside a variable's bounds mean nothing, as in Minion."""

from __future__ import annotations

from collections.abc import Iterator

from metas.solvers.kernel.arithmetic import INFINITY, is_infinite, saturated
from metas.solvers.kernel.intrinsics import (
    END,
    bit,
    bits_from,
    bits_up_to,
    count_bits,
    highest_bit,
    lowest_bit,
    reverse_bits,
    shift_left,
    shift_right,
    walk,
    wide,
)
from metas.solvers.kernel.language import Array, generic, inline, kernel
from metas.solvers.kernel.sorting import count_below, place_of
from metas.solvers.store.state import BOUNDS, DISCRETE, GAPPED, SPARSE, Domain, Store, read
from metas.solvers.views import Literal, Var, is_negated, negated, offset_of, slot_of, variable_of

WORD_BITS = 64


@inline
def word_of(position: int) -> int:
    return position >> 6


@inline
def words_for(bits: int) -> int:
    return word_of(bits + WORD_BITS - 1)


@inline
def lb(store: Store, x: Var) -> int:
    return store.bounds[slot_of(x)] + offset_of(x)


@inline
def ub(store: Store, x: Var) -> int:
    return offset_of(x) - store.bounds[slot_of(x) ^ 1]


@inline
def is_fixed(store: Store, x: Var) -> bool:
    return store.bounds[slot_of(x)] == -store.bounds[slot_of(x) ^ 1]


@inline
def is_true(store: Store, literal: Literal) -> bool:
    return lb(store, literal) > 0


@inline
def is_false(store: Store, literal: Literal) -> bool:
    return ub(store, literal) <= 0


@inline
def span(store: Store, x: Var) -> int:
    """The upper bound less the lower, or INFINITY."""
    low, high = lb(store, x), ub(store, x)
    return INFINITY if is_infinite(low) or is_infinite(high) else saturated(wide(high) - low)


@inline
def magnitude(store: Store, x: Var) -> int:
    return max(-lb(store, x), ub(store, x))


@kernel
def all_fixed(store: Store, xs: Array[Var]) -> bool:
    for x in xs:
        if not is_fixed(store, x):
            return False
    return True


@inline
def domain_of(store: Store, x: Var) -> Domain:
    return store.domains[variable_of(x)]


@inline
def may_have_holes(store: Store, x: Var) -> bool:
    return domain_of(store, x).kind > BOUNDS


@inline
def stored_value(x: Var, value: int) -> int:
    """The value of the view's variable when the view has `value`."""
    return offset_of(x) - value if is_negated(x) else value - offset_of(x)


@inline
def seen_through(x: Var, stored: int) -> int:
    """The value of a view whose variable has that value."""
    return (-stored if is_negated(x) else stored) + offset_of(x)


@inline
def contains(store: Store, x: Var, value: int) -> bool:
    if value < lb(store, x) or value > ub(store, x):
        return False
    domain = domain_of(store, x)
    if domain.kind == DISCRETE:
        position = stored_value(x, value) - domain.origin
        return (read(store, domain.first_cell + word_of(position)) & bit(position)) != 0
    if domain.kind <= BOUNDS:
        return True
    return first_member(store, slot_of(x), value - offset_of(x)) == value - offset_of(x)


@inline
def _set_bit_from(store: Store, domain: Domain, position: int) -> int:
    index = word_of(position)
    word = read(store, domain.first_cell + index) & bits_from(position)
    while not word:
        index += 1
        word = read(store, domain.first_cell + index)
    return index * WORD_BITS + lowest_bit(word)


@inline
def _set_bit_up_to(store: Store, domain: Domain, position: int) -> int:
    index = word_of(position)
    word = read(store, domain.first_cell + index) & bits_up_to(position)
    while not word:
        index -= 1
        word = read(store, domain.first_cell + index)
    return index * WORD_BITS + highest_bit(word)


@inline
def first_member(store: Store, slot: int, value: int) -> int:
    """The least value of a slot from `value` on, which must lie within its bounds."""
    domain = domain_of(store, slot)
    if domain.kind <= BOUNDS:
        return value
    if domain.kind != DISCRETE:
        return _first_member_of_wide(store, slot, value)
    if is_negated(slot):
        return -domain.origin - _set_bit_up_to(store, domain, -value - domain.origin)
    return domain.origin + _set_bit_from(store, domain, value - domain.origin)


@kernel
def _first_member_of_wide(store: Store, slot: int, value: int) -> int:
    domain = domain_of(store, slot)
    if domain.kind == SPARSE:
        values = domain.values
        if is_negated(slot):
            return -values[_set_bit_up_to(store, domain, count_below(values, 1 - value) - 1)]
        return values[_set_bit_from(store, domain, count_below(values, value))]
    newest = number = read(store, domain.first_cell)
    while number:
        gap = store.gaps[number - 1]
        number = gap.older
        if gap.low <= stored_value(slot, value) <= gap.high:
            value = 1 - gap.low if is_negated(slot) else gap.high + 1
            number = newest
    return value


@inline
def next_value(store: Store, x: Var, value: int) -> int:
    """The least value of `x` above `value`, or END."""
    if value >= ub(store, x):
        return END
    if value < lb(store, x):
        return lb(store, x)
    return first_member(store, slot_of(x), value + 1 - offset_of(x)) + offset_of(x)


@generic
def values(store: Store, x: Var) -> Iterator[int]:
    """In ascending order. The domain may shrink meanwhile."""
    return walk(next_value, store, x, -END)


@kernel
def run_end(store: Store, x: Var, value: int) -> int:
    """The end of the unbroken run of values that holds `value`."""
    domain, end = domain_of(store, x), ub(store, x)
    if domain.kind == GAPPED:
        number = read(store, domain.first_cell)
        while number:
            gap = store.gaps[number - 1]
            number = gap.older
            start = offset_of(x) + (-gap.high if is_negated(x) else gap.low)
            if start > value:
                end = min(end, start - 1)
    elif domain.kind > GAPPED:
        end = value
        while contains(store, x, end + 1):
            end += 1
    return end


@inline
def size(store: Store, x: Var) -> int:
    """The number of values, or INFINITY."""
    domain = domain_of(store, x)
    if domain.kind != DISCRETE:
        return _size_of_wide(store, x)
    stored = 2 * variable_of(x)
    first, last = lb(store, stored) - domain.origin, ub(store, stored) - domain.origin
    return _count_set_bits(store, domain, first, last)


@kernel
def _size_of_wide(store: Store, x: Var) -> int:
    domain, stored = domain_of(store, x), 2 * variable_of(x)
    if domain.kind == SPARSE:
        first = count_below(domain.values, lb(store, stored))
        return _count_set_bits(store, domain, first, count_below(domain.values, ub(store, stored)))
    if is_infinite(span(store, x)):
        return INFINITY
    count, start = 0, lb(store, x)
    while start != END:
        end = run_end(store, x, start)
        count += end - start + 1
        start = next_value(store, x, end)
    return count


@inline
def _count_set_bits(store: Store, domain: Domain, first: int, last: int) -> int:
    count, word = 0, read(store, domain.first_cell + word_of(first)) & bits_from(first)
    for index in range(word_of(first) + 1, word_of(last) + 1):
        count += count_bits(word)
        word = read(store, domain.first_cell + index)
    return count + count_bits(word & bits_up_to(last))


@kernel
def value_bits(store: Store, x: Var, base: int) -> int:
    """A word whose bit `i` tells whether `x` can be `base + i`."""
    low, high = max(lb(store, x), base), min(ub(store, x), base + WORD_BITS - 1)
    if low > high:
        return 0
    domain, window = domain_of(store, x), bits_from(low - base) & bits_up_to(high - base)
    if domain.kind <= BOUNDS:
        return window
    if domain.kind != DISCRETE:
        for value in range(low, high + 1):
            if not contains(store, x, value):
                window ^= bit(value - base)
        return window
    first = stored_value(x, high if is_negated(x) else low) - domain.origin
    word = shift_right(read(store, domain.first_cell + word_of(first)), first)
    if word_of(first + high - low) > word_of(first):
        word |= shift_left(read(store, domain.first_cell + word_of(first) + 1), -first)
    if is_negated(x):
        return shift_right(reverse_bits(word), WORD_BITS - 1 - (high - base)) & window
    return shift_left(word, low - base) & window


@kernel
def first_common_value(store: Store, x: Var, y: Var) -> int:
    """END if the two domains are disjoint."""
    value = max(lb(store, x), lb(store, y))
    while value != END and not (contains(store, x, value) and contains(store, y, value)):
        value = max(next_value(store, x, value - 1), next_value(store, y, value - 1))
    return value


@kernel
def read_values(store: Store, views: Array[Var], found: Array[int]) -> None:
    for i in range(len(views)):
        found[i] = lb(store, views[i])


@kernel
def is_punched(store: Store, variable: int, value: int) -> bool:
    """Whether a value within the root's bounds is missing by itself, whatever the bounds now."""
    domain = store.domains[variable]
    if domain.kind == GAPPED:
        return _first_member_of_wide(store, 2 * variable, value) != value
    if domain.kind <= BOUNDS:
        return False
    position = value - domain.origin if domain.kind == DISCRETE else place_of(domain.values, value)
    return position < 0 or not read(store, domain.first_cell + word_of(position)) & bit(position)


@inline
def midpoint(store: Store, x: Var) -> int:
    """Rounded down, so that both halves hold a value."""
    low, high = lb(store, x), ub(store, x)
    return (low >> 1) + (high >> 1) + (low & high & 1)


@kernel
def nearest_value(store: Store, x: Var, value: int) -> int:
    """The lower one, if two are as near."""
    below, above = -next_value(store, negated(x), -value - 1), next_value(store, x, value)
    return (
        below
        if above == END or (below != -END and wide(value) - below <= wide(above) - value)
        else above
    )
