"""Sorting and searching in kernel arrays."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import Memory, copy_of, new_array

NOT_FOUND = -1
INSERTIONS_PER_ELEMENT = 16  # past this, the order was not nearly right and heapsort takes over


@kernel
def sort_by(order: Array[int], keys: Array[int]) -> None:
    """Sort the indices in `order` by their keys, in linear time if they are nearly sorted."""
    budget = INSERTIONS_PER_ELEMENT * len(order)
    for end in range(1, len(order)):
        index, place = order[end], end
        key = keys[index]
        while place > 0 and keys[order[place - 1]] > key:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
        budget -= end - place
        if budget < 0:
            _heapsort(order, keys)
            return


@kernel
def _heapsort(order: Array[int], keys: Array[int]) -> None:
    for root in range(len(order) // 2 - 1, -1, -1):
        _sift_down(order, keys, root)
    for end in range(len(order) - 1, 0, -1):
        order[0], order[end] = order[end], order[0]
        _sift_down(order[:end], keys, 0)


@kernel
def _sift_down(heap: Array[int], keys: Array[int], root: int) -> None:
    index = heap[root]
    while 2 * root + 1 < len(heap):
        child = 2 * root + 1
        if child + 1 < len(heap) and keys[heap[child + 1]] > keys[heap[child]]:
            child += 1
        if keys[heap[child]] <= keys[index]:
            break
        heap[root] = heap[child]
        root = child
    heap[root] = index


@kernel
def indices(memory: Memory, count: int) -> Array[int]:
    order = new_array(memory, int, count)
    for i in range(count):
        order[i] = i
    return order


@kernel
def permuted(memory: Memory, values: Array[int], order: Array[int]) -> Array[int]:
    result = new_array(memory, int, len(order))
    for place in range(len(order)):
        result[place] = values[order[place]]
    return result


@kernel
def sorted_distinct(memory: Memory, values: Array[int]) -> Array[int]:
    order = indices(memory, len(values))
    sort_by(order, values)
    result = copy_of(memory, int, values)
    count = 0
    for index in order:
        if count == 0 or result[count - 1] != values[index]:
            result[count] = values[index]
            count += 1
    return result[:count]


@inline
def count_below(ascending: Array[int], value: int) -> int:
    """Also the place of the first element that is at least `value`."""
    low, length = 0, len(ascending)
    while length > 1:  # in this form it compiles without a branch that could be mispredicted
        half = length >> 1
        low += half * (ascending[low + half - 1] < value)
        length -= half
    return low + (length > 0 and ascending[low] < value)


@kernel
def place_of(ascending: Array[int], value: int) -> int:
    place = count_below(ascending, value)
    return place if place < len(ascending) and ascending[place] == value else NOT_FOUND
