"""Zeroed memory for kernel code, cut from blocks that the host owns and frees together."""

from __future__ import annotations

import contextlib
import ctypes
import mmap
import weakref
from collections.abc import Callable, Collection
from typing import Any, ClassVar, TypeVar

from metas.solvers.kernel.intrinsics import (
    address_of,
    array_at,
    copy_bytes,
    element_size,
    references_at,
    size_of,
    struct_at,
)
from metas.solvers.kernel.language import (
    WORD,
    Array,
    Byte,
    Ref,
    Struct,
    Vector,
    element_codec,
    generic,
    inline,
    kernel,
    struct_size,
)

T = TypeVar("T")
S = TypeVar("S", bound=Struct)

SHARED_BLOCK = 1 << 20  # bytes; small allocations share blocks of this size and more
OWN_BLOCK = 1 << 16  # an allocation of this size gets its own block, so that it can be given back
HUGE_BLOCK = 1 << 24  # from here on, large pages save more in faults than they waste


class Memory(Struct):
    acquire: Callable[[int, int], int]  # (owner, bytes) to an address; never returns without one
    release: Callable[[int, int], None]  # (owner, address)
    owner: int
    next_free: int
    end: int
    shared_bytes: int


@kernel
def allocate(memory: Memory, size: int) -> int:
    if size >= OWN_BLOCK:
        return memory.acquire(memory.owner, size)
    if memory.next_free + size > memory.end:
        memory.shared_bytes += SHARED_BLOCK + memory.shared_bytes // 4
        length = SHARED_BLOCK + memory.shared_bytes // 4
        memory.next_free = memory.acquire(memory.owner, length)
        memory.end = memory.next_free + length
    memory.next_free += size
    return memory.next_free - size


@kernel
def rewind(memory: Memory, start: int, end: int) -> None:
    """Take back the small allocations since `next_free` and `end` had these values."""
    if memory.end == end:
        fill(array_at(int, start, (memory.next_free - start) // WORD), 0)
        memory.next_free = start


@kernel
def reallocate(memory: Memory, address: int, old_size: int, new_size: int) -> int:
    moved = allocate(memory, new_size)
    copy_bytes(moved, address, min(old_size, new_size))
    if old_size >= OWN_BLOCK:
        memory.release(memory.owner, address)
    return moved


@generic
def new(memory: Memory, struct: type[S]) -> S:
    return struct_at(struct, allocate(memory, size_of(struct)))


@generic
def new_array(memory: Memory, element: type[T], length: int) -> Array[T]:
    return array_at(element, allocate(memory, size_of(element) * length), length)


@generic
def new_references(memory: Memory, struct: type[S], length: int) -> Array[Ref[S]]:
    return references_at(struct, allocate(memory, size_of(int) * length), length)


@generic
def null(struct: type[S]) -> S:
    return struct_at(struct, 0)


@generic
def as_struct(struct: type[S], record: Struct) -> S:
    """`record`, which is known to be of the derived type `struct`."""
    return struct_at(struct, address_of(record))


@generic
def copy_struct(struct: type[S], target: S, source: S) -> None:
    copy_bytes(address_of(target), address_of(source), size_of(struct))


@generic
def copy_into(target: Array[T], source: Array[T]) -> None:
    """Overwrite the start of `target`. The two may overlap."""
    start = target[: len(source)]
    copy_bytes(address_of(start), address_of(source), len(source) * element_size(source))


@generic
def copy_of(memory: Memory, element: type[T], source: Array[T]) -> Array[T]:
    copy = new_array(memory, element, len(source))
    copy_into(copy, source)
    return copy


@generic
def set_capacity(memory: Memory, vector: Vector[T], capacity: int) -> None:
    """References into the vector do not survive this, nor `push`, `append` or `resize`."""
    size = element_size(vector)
    vector.address = reallocate(memory, vector.address, vector.capacity * size, capacity * size)
    vector.capacity = capacity


@generic
def resize(memory: Memory, vector: Vector[T], length: int) -> None:
    """Elements that were in the vector before, and were dropped, come back as they were."""
    if length > vector.capacity:
        set_capacity(memory, vector, 2 * length)
    vector.length = length


@generic
def append(memory: Memory, vector: Vector[S]) -> S:
    """One more struct, for the caller to fill in."""
    length = vector.length
    resize(memory, vector, length + 1)
    return vector[length]


@generic
def push(memory: Memory, vector: Vector[T], value: T) -> None:
    length = vector.length
    resize(memory, vector, length + 1)
    vector[length] = value


@generic
def pop(vector: Vector[T]) -> T:
    last = vector[vector.length - 1]
    vector.length -= 1
    return last


@generic
def discard(memory: Memory, vector: Vector[T]) -> None:
    vector.length = 0
    set_capacity(memory, vector, 0)


@generic
def array_of(memory: Memory, items: tuple[int, ...]) -> Array[int]:
    array = new_array(memory, int, len(items))
    for i, item in enumerate(items):
        array[i] = item
    return array


@kernel
def joined(memory: Memory, first: Array[int], second: Array[int]) -> Array[int]:
    array = new_array(memory, int, len(first) + len(second))
    copy_into(array, first)
    copy_into(array[len(first) :], second)
    return array


@kernel
def repeated(memory: Memory, value: int, count: int) -> Array[int]:
    array = new_array(memory, int, count)
    fill(array, value)
    return array


@inline
def fill(array: Array[int], value: int) -> None:
    for i in range(len(array)):
        array[i] = value


class Heap:
    """The host's side of a `Memory`. Everything in it lives as long as this object."""

    _heaps: ClassVar[weakref.WeakValueDictionary[int, Heap]] = weakref.WeakValueDictionary()

    def __init__(self) -> None:
        self._blocks: dict[int, mmap.mmap] = {}
        self._borrowed: list[object] = []
        Heap._heaps[id(self)] = self
        start = self._map(SHARED_BLOCK)
        self.memory = memory = Memory(start)
        memory.acquire, memory.release, memory.owner = Heap._acquire, Heap._release, id(self)
        memory.next_free, memory.end = start + struct_size(Memory), start + SHARED_BLOCK

    def ints(self, values: Collection[int]) -> Array[int]:
        array = new_array(self.memory, int, len(values))
        (ctypes.c_int64 * len(values)).from_address(array.address)[:] = list(values)
        return array

    def part(self) -> Heap:
        """A heap that lives as long as this one, unless `free` is called on it before."""
        self._borrowed.append(part := Heap())
        return part

    @staticmethod
    def free(memory: Memory) -> None:
        Heap._heaps[memory.owner]._blocks.clear()

    def text(self, content: bytes | mmap.mmap) -> Array[Byte]:
        """Without a copy, and with the zero byte that follows it."""
        self._borrowed.append(content)
        if isinstance(content, bytes):
            address = ctypes.cast(ctypes.c_char_p(content), ctypes.c_void_p).value or 0
        else:
            address = ctypes.addressof(ctypes.c_char.from_buffer(content))
        return Array(element_codec(Byte), address, len(content) + 1)

    def _map(self, size: int) -> int:
        try:
            block = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)  # pages cost nothing until used
        except (OSError, OverflowError):
            raise MemoryError from None
        if size >= HUGE_BLOCK and hasattr(mmap, "MADV_HUGEPAGE"):
            with contextlib.suppress(OSError):
                block.madvise(mmap.MADV_HUGEPAGE)
        address = ctypes.addressof(ctypes.c_char.from_buffer(block))
        self._blocks[address] = block
        return address

    @staticmethod
    def _acquire(owner: int, size: int) -> int:
        return Heap._heaps[owner]._map(size)

    @staticmethod
    def _release(owner: int, address: int) -> None:
        del Heap._heaps[owner]._blocks[address]


def to_text(array: Array[Byte]) -> str:
    return ctypes.string_at(array.address, len(array)).decode(errors="replace")


def to_bytes(array: Array[Any]) -> bytes:
    return ctypes.string_at(array.address, element_size(array) * len(array))


def window_on(words: bytes) -> Array[int]:
    """The caller keeps them alive."""
    address = ctypes.cast(ctypes.c_char_p(words), ctypes.c_void_p).value or 0
    return array_at(int, address, len(words) // WORD)


def to_list(array: Array[int]) -> list[int]:
    return (ctypes.c_int64 * len(array)).from_address(array.address)[:] if array else []


def to_floats(array: Array[float]) -> list[float]:
    return (ctypes.c_double * len(array)).from_address(array.address)[:] if array else []
