"""Sparse vectors of doubles, stored one after another."""

from __future__ import annotations

from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, append, fill, new, push, resize


class Nonzero(Struct):
    index: int
    value: float


class SparseVectors(Struct):
    memory: Memory
    ends: Vector[int]  # of each vector, in `nonzeros`
    nonzeros: Vector[Nonzero]


@kernel
def new_vectors(memory: Memory) -> SparseVectors:
    vectors = new(memory, SparseVectors)
    vectors.memory = memory
    return vectors


@inline
def clear_vectors(vectors: SparseVectors) -> None:
    vectors.ends.length = vectors.nonzeros.length = 0


@inline
def add_nonzero(vectors: SparseVectors, index: int, value: float) -> None:
    nonzero = append(vectors.memory, vectors.nonzeros)
    nonzero.index, nonzero.value = index, value


@inline
def end_vector(vectors: SparseVectors) -> None:
    """Make a vector of the nonzeros that have been added since the last one."""
    push(vectors.memory, vectors.ends, len(vectors.nonzeros))


@inline
def vector_at(vectors: SparseVectors, number: int) -> Array[Nonzero]:
    return vectors.nonzeros[vectors.ends[number - 1] if number else 0 : vectors.ends[number]]


@kernel
def transpose(source: SparseVectors, target: SparseVectors, count: int) -> None:
    """`count` is the number of indices that the source's vectors range over."""
    resize(target.memory, target.ends, count)
    resize(target.memory, target.nonzeros, len(source.nonzeros))
    ends, start = target.ends[:], 0
    fill(ends, 0)
    for nonzero in source.nonzeros:
        ends[nonzero.index] += 1
    for index in range(count):
        ends[index], start = start, start + ends[index]
    for number in range(len(source.ends)):
        for nonzero in vector_at(source, number):
            moved = target.nonzeros[ends[nonzero.index]]
            moved.index, moved.value = number, nonzero.value
            ends[nonzero.index] += 1


@inline
def dot(nonzeros: Array[Nonzero], dense: Array[float]) -> float:
    total = 0.0
    for nonzero in nonzeros:
        total += nonzero.value * dense[nonzero.index]
    return total


@inline
def add_multiple(dense: Array[float], nonzeros: Array[Nonzero], factor: float) -> None:
    for nonzero in nonzeros:
        dense[nonzero.index] += factor * nonzero.value


@inline
def zeros(memory: Memory, vector: Vector[float], length: int) -> Array[float]:
    resize(memory, vector, length)
    dense = vector[:]
    for index in range(length):
        dense[index] = 0.0
    return dense
