"""Operations that Python has no syntax for. These bodies define them; `instructions` emits them."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from metas.solvers.kernel.language import Array, Ref, Struct, Wide, element_codec, field_codec

T = TypeVar("T")
S = TypeVar("S", bound=Struct)

INT64_MAX = (1 << 63) - 1
ALL_BITS = -1
END = INT64_MAX  # what ends a `walk`


def _signed(bits: int) -> int:
    return (bits + (1 << 63)) % (1 << 64) - (1 << 63)


def bit(position: int) -> int:
    """The word with bit `position % 64` set."""
    return _signed(1 << position % 64)


def bits_from(position: int) -> int:
    """The word with bit `position % 64` and all above it set."""
    return _signed(-1 << position % 64)


def bits_up_to(position: int) -> int:
    """The word with bit `position % 64` and all below it set."""
    return _signed((2 << position % 64) - 1)


def lowest_bit(word: int) -> int:
    assert word != 0
    return (word & -word).bit_length() - 1


def highest_bit(word: int) -> int:
    assert word != 0
    return (word % (1 << 64)).bit_length() - 1


def without_lowest_bit(word: int) -> int:
    return _signed(word & (word - 1))


def count_bits(word: int) -> int:
    return (word % (1 << 64)).bit_count()


def reverse_bits(word: int) -> int:
    return _signed(int(f"{word % (1 << 64):064b}"[::-1], 2))


def shift_left(word: int, places: int) -> int:
    return _signed(word << places % 64)


def shift_right(word: int, places: int) -> int:
    """Shift in zeros, where `>>` would copy the sign."""
    return _signed(word % (1 << 64) >> places % 64)


def wrapping_add(a: int, b: int) -> int:
    return _signed(a + b)


def wrapping_multiply(a: int, b: int) -> int:
    return _signed(a * b)


def quotient(a: int, b: int) -> int:
    """Division that rounds towards zero, in one instruction."""
    return a // b if (a < 0) == (b < 0) else -(-a // b)


def wide(value: int) -> Wide:
    return value


def wide_quotient(a: Wide, b: Wide) -> Wide:
    """`quotient` of two wide integers. It is slow."""
    return quotient(a, b)


def narrow(value: Wide) -> int:
    """A wide integer that is known to fit a word."""
    assert abs(value) <= INT64_MAX
    return value


def bits_of(number: float) -> int:
    return ctypes.c_int64.from_buffer(ctypes.c_double(number)).value


def float_of(bits: int) -> float:
    return ctypes.c_double.from_buffer(ctypes.c_int64(bits)).value


def address_of(data: Struct | Array[Any]) -> int:
    return data.address


def struct_at(struct: type[S], address: int) -> S:
    return struct(address)


def array_at(element: Callable[..., T], address: int, length: int) -> Array[T]:
    """`element` is `int`, `float` or a struct."""
    assert length >= 0
    return Array(element_codec(element), address, length)


def references_at(struct: type[S], address: int, length: int) -> Array[Ref[S]]:
    return Array(field_codec(struct), address, length)  # type: ignore[arg-type]


def size_of(element: Any) -> int:
    """The bytes of `int` or a struct."""
    return element_codec(element).size


def element_size(array: Array[Any]) -> int:
    return array.element.size


def copy_bytes(target: int, source: int, count: int) -> None:
    ctypes.memmove(target, source, count)


def fence() -> None:
    """Make the loads that follow see what another thread has written."""


def walk(step: Callable[[S, int, int], int], state: S, key: int, start: int) -> Iterator[int]:
    """Iterate over `step(state, key, previous)`, from `start` on, until it gives END."""
    while (start := step(state, key, start)) != END:
        yield start
