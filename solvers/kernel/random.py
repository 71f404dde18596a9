"""Pseudo-random numbers by SplitMix64 (Steele, Lea and Flood, 2014), whose state is one word."""

from __future__ import annotations

from typing import Protocol

from metas.solvers.kernel.intrinsics import shift_right, wrapping_add, wrapping_multiply
from metas.solvers.kernel.language import generic, inline

# Its constants, as signed words.
_GOLDEN_GAMMA = -0x61C8864680B583EB
_FIRST_MIX, _SECOND_MIX = -0x40A7B892E31B1A47, -0x6B2FB644ECCEEE15


@inline
def next_random_state(state: int) -> int:
    return wrapping_add(state, _GOLDEN_GAMMA)


@inline
def random_bits(state: int) -> int:
    """63 of them."""
    bits = wrapping_multiply(state ^ shift_right(state, 30), _FIRST_MIX)
    bits = wrapping_multiply(bits ^ shift_right(bits, 27), _SECOND_MIX)
    return shift_right(bits ^ shift_right(bits, 31), 1)


class Generator(Protocol):
    """Any struct that keeps such a state."""

    random_state: int


@generic
def random_below(owner: Generator, limit: int) -> int:
    owner.random_state = next_random_state(owner.random_state)
    return random_bits(owner.random_state) % limit


@generic
def random_fraction(owner: Generator) -> float:
    """Between zero and one."""
    owner.random_state = next_random_state(owner.random_state)
    return random_bits(owner.random_state) / 2.0**63
