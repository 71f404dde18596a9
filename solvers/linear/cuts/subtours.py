"""Subtour elimination: a set of nodes holds fewer arcs of a circuit than it has nodes.

In a `subcircuit`, a node that is left out has a loop. Some arc must leave the set only if a node on
each side has none, so one loop on each side counts against the arcs inside.

The sets that are tried are those that arise as arcs join the nodes, the most used arcs first.
"""

from __future__ import annotations

from math import inf

from metas.solvers.kernel.intrinsics import bits_of, float_of
from metas.solvers.kernel.language import Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import push, resize
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.kernel.sums import sum_value
from metas.solvers.linear.program import LinearProgram
from metas.solvers.linear.sparse import zeros
from metas.solvers.primitives import (
    Circuit,
    Row,
    add_column_term,
    add_constant,
    add_term,
    begin_row,
    find_column,
    literal_at,
    new_cut,
)
from metas.solvers.views import is_negated, offset_of, variable_of

USED = 1e-6
LEAST_EXCESS = 0.01


class Subtours(Struct):
    program: LinearProgram
    used: Vector[int]  # places of arcs
    keys: Vector[int]
    leaders: Vector[int]  # by node: that of its set
    loops: Vector[float]  # by node: the value of its arc to itself
    inner: int  # these two are the nodes with the least loops, in the set and outside it
    outer: int


@kernel
def _write_cut(this: Subtours, circuit: Circuit, leader: int, size: int, row: Row) -> None:
    """On the set or on the rest, whichever is smaller. The two say the same."""
    primitives, is_inside = this.program.primitives, 2 * size <= circuit.node_count
    begin_row(primitives)
    for arc in circuit.arcs:
        is_within = (
            (this.leaders[arc.tail] == leader) == (this.leaders[arc.head] == leader) == is_inside
        )
        is_excuse = arc.tail == arc.head and arc.tail in (this.inner, this.outer)
        if is_within != is_excuse:
            factor = 1.0 if is_within else -1.0
            add_constant(primitives, factor, float(offset_of(arc.literal)))
            if variable_of(arc.literal):
                add_column_term(
                    primitives,
                    find_column(primitives, variable_of(arc.literal)),
                    -factor if is_negated(arc.literal) else factor,
                )
    for term in primitives.row.terms:
        add_term(primitives.store.memory, row, term.column, term.factor)
    row.high = min(size, circuit.node_count - size) - 1 - sum_value(primitives.constant)
    row.is_integral = True
    this.program.simplex.work += len(circuit.arcs)


@inline
def _least_loop(this: Subtours, leader: int, is_inside: bool) -> int:
    best, least = 0, inf
    for node, loop in enumerate(this.loops):
        if (this.leaders[node] == leader) == is_inside and loop < least:
            best, least = node, loop
    return best


@kernel
def separate_subtours(this: Subtours, circuit: Circuit, found: Vector[Ref[Row]]) -> None:
    primitives, point, arcs = this.program.primitives, this.program.point, circuit.arcs
    memory, leaders, this.used.length = primitives.store.memory, this.leaders, 0
    resize(memory, this.keys, len(arcs))
    resize(memory, leaders, circuit.node_count)
    zeros(memory, this.loops, circuit.node_count)
    for place, arc in enumerate(arcs):
        value = literal_at(primitives, arc.literal, point)
        if arc.tail == arc.head:
            this.loops[arc.tail] = value
        if value > USED:
            this.keys[place] = -bits_of(value)
            push(memory, this.used, place)
    sort_by(this.used[:], this.keys)
    for node in range(len(leaders)):
        leaders[node] = node
    for place in this.used:
        leader, other, size = leaders[arcs[place].tail], leaders[arcs[place].head], 0
        if leader == other:
            continue
        for node in range(len(leaders)):
            leaders[node] = leader if leaders[node] == other else leaders[node]
            size += leaders[node] == leader
        this.inner, this.outer = _least_loop(this, leader, True), _least_loop(this, leader, False)
        inside = -this.loops[this.inner] - this.loops[this.outer]
        for number in this.used:
            if leaders[arcs[number].tail] == leaders[arcs[number].head] == leader:
                inside += float_of(-this.keys[number])
        if size < len(leaders) and inside > size - 1 + LEAST_EXCESS:
            push(memory, found, new_cut(primitives))
            _write_cut(this, circuit, leader, size, found[len(found) - 1])
    this.program.simplex.work += 2 * len(arcs) + len(leaders) * len(this.used)
