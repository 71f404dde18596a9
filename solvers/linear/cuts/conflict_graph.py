"""Clique cuts: of literals that exclude each other in pairs, at most one is true.

The conflicts are found by probing, so they come from all the model's constraints and nogoods, and
not only from its rows (Atamtürk, Nemhauser and Savelsbergh, 2000). The graph holds the literals
that are fractional in the current solution, the one of greatest value first.
"""

from __future__ import annotations

from metas.solvers.kernel.intrinsics import bit, bits_of, lowest_bit
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import (
    append,
    copy_into,
    copy_struct,
    fill,
    new,
    new_array,
    push,
    resize,
)
from metas.solvers.kernel.sorting import sort_by
from metas.solvers.linear.program import LinearProgram
from metas.solvers.linear.usefulness import WORK_PER_STEP
from metas.solvers.primitives import Row, add_term, column_range, new_cut
from metas.solvers.store.atoms import at_least_atom, atom_is_refuted, equals_atom
from metas.solvers.store.domains import WORD_BITS, lb, ub, word_of, words_for
from metas.solvers.store.log import go_back
from metas.solvers.store.narrowing import impose
from metas.solvers.store.propagation import own_effort, propagate
from metas.solvers.store.state import DECISION, Atom, Store, restore, save
from metas.solvers.views import MAX_OFFSET, negated, variable_of

MAX_LITERALS = 1 << 10
LEAST_VALUE = 0.02  # a literal nearer than this to 0 or 1 counts as integral
LEAST_EXCESS = 0.02
MAX_PAIR_PROBES = 3  # for each clique that one more conflict would turn into a cut
NO_LITERAL = -1


class ColumnLiteral(Struct):
    """Its value is `sign` times that of the column, plus the offset."""

    atom: Atom
    column: int
    sign: float
    offset: float
    value: float
    is_covered: bool  # by a cut of this round


class ConflictGraph(Struct):
    program: LinearProgram
    literals: Vector[ColumnLiteral]
    words: int  # of a bit set of literals
    edges: Vector[int]  # such a set for each literal
    clique: Vector[int]
    common: Array[int]  # the literals that conflict with all of the clique
    all_but_one: Array[int]  # and those that lack a known conflict with one member
    unsorted: Vector[ColumnLiteral]  # scratch, as are the next two
    keys: Vector[int]
    order: Vector[int]


@kernel
def new_conflict_graph(program: LinearProgram) -> ConflictGraph:
    memory = program.store.memory
    this = new(memory, ConflictGraph)
    this.program, this.common = program, new_array(memory, int, words_for(MAX_LITERALS))
    this.all_but_one = new_array(memory, int, len(this.common))
    return this


@kernel
def _add_literal(this: ConflictGraph, column: int, atom: Atom, sign: float, offset: float) -> None:
    memory = this.program.store.memory
    push(memory, this.order, len(this.unsorted))
    literal = append(memory, this.unsorted)
    literal.atom, literal.column, literal.sign, literal.offset = atom, column, sign, offset
    literal.value, literal.is_covered = sign * this.program.point[column] + offset, False
    push(memory, this.keys, -bits_of(literal.value))


@kernel
def _collect_literals(this: ConflictGraph) -> None:
    program, store = this.program, this.program.store
    this.unsorted.length = this.keys.length = this.order.length = this.literals.length = 0
    for number, column in enumerate(program.primitives.columns):
        if column.is_real or column.is_auxiliary:
            continue
        x, (low, high) = column.x, column_range(store, column)
        is_fractional = low + LEAST_VALUE < program.point[number] < high - LEAST_VALUE
        if not (is_fractional and high == low + 1 and abs(low) < MAX_OFFSET):
            continue
        if column.is_value_literal:
            _add_literal(this, number, equals_atom(variable_of(x), column.value), 1.0, 0.0)
        else:
            _add_literal(this, number, at_least_atom(x, ub(store, x)), 1.0, -low)
            _add_literal(this, number, at_least_atom(negated(x), -lb(store, x)), -1.0, high)
    sort_by(this.order[:], this.keys)
    for place in this.order[: min(len(this.order), MAX_LITERALS)]:
        copy_struct(ColumnLiteral, append(store.memory, this.literals), this.unsorted[place])
    this.words = words_for(len(this.literals))
    resize(store.memory, this.edges, this.words * len(this.literals))
    fill(this.edges[:], 0)


@inline
def _neighbours(this: ConflictGraph, literal: int) -> Array[int]:
    return this.edges[literal * this.words : (literal + 1) * this.words]


@inline
def _add_edge(this: ConflictGraph, one: int, other: int) -> None:
    if this.literals[one].column != this.literals[other].column:
        _neighbours(this, one)[word_of(other)] |= bit(other)
        _neighbours(this, other)[word_of(one)] |= bit(one)


@kernel
def _is_refuted(this: ConflictGraph, one: int, other: int) -> bool:
    """Whether propagation fails when both are true. If they are the same and it does not fail, the
    literals that it makes false become that one's neighbours."""
    store, simplex = this.program.store, this.program.simplex
    gave_up, undecided_bound, checkpoint = store.gave_up, store.undecided_bound, store.checkpoint
    mark, steps = save(store), own_effort(store)
    impose(store, this.literals[one].atom, DECISION)
    impose(store, this.literals[other].atom, DECISION)
    is_refuted = not propagate(store) and store.conflict != DECISION
    if one == other and not store.failed:
        for place, literal in enumerate(this.literals):
            if atom_is_refuted(store, literal.atom):
                _add_edge(this, one, place)
    if store.log:
        go_back(store, mark)
    else:
        restore(store, mark)
    store.gave_up, store.undecided_bound, store.checkpoint = gave_up, undecided_bound, checkpoint
    simplex.work += WORK_PER_STEP * (own_effort(store) - steps) + len(this.literals)
    return is_refuted


@kernel
def _write_cut(this: ConflictGraph, most: float, found: Vector[Ref[Row]]) -> None:
    """That at most so many of the clique are true."""
    memory, row = this.program.store.memory, new_cut(this.program.primitives)
    row.high, row.is_integral = most, True
    for member in this.clique:
        literal = this.literals[member]
        add_term(memory, row, literal.column, literal.sign)
        row.high, literal.is_covered = row.high - literal.offset, True
    push(memory, found, row)


@inline
def _first_of(this: ConflictGraph, members: Array[int]) -> int:
    for word in range(this.words):
        if members[word]:
            return word * WORD_BITS + lowest_bit(members[word])
    return NO_LITERAL


@kernel
def _grow_clique(this: ConflictGraph, seed: int) -> float:
    """Greedily. The result is the sum of its values."""
    this.clique.length, member, total = 0, seed, 0.0
    copy_into(this.common, _neighbours(this, seed))
    fill(this.all_but_one, 0)
    while member != NO_LITERAL:
        push(this.program.store.memory, this.clique, member)
        total += this.literals[member].value
        this.common[word_of(member)] &= ~bit(member)
        for word, neighbours in enumerate(_neighbours(this, member)):
            this.all_but_one[word] &= neighbours
            this.all_but_one[word] |= this.common[word] & ~neighbours
            this.common[word] &= neighbours
        member = _first_of(this, this.common)
    this.program.simplex.work += len(this.clique) * this.words
    return total


@kernel
def _extends_by_probing(this: ConflictGraph, total: float) -> bool:
    """Two literals may fail together, though neither makes the other false."""
    for _ in range(MAX_PAIR_PROBES):
        candidate = _first_of(this, this.all_but_one)
        if candidate == NO_LITERAL or total + this.literals[candidate].value <= 1 + LEAST_EXCESS:
            break
        this.all_but_one[word_of(candidate)] ^= bit(candidate)
        for member in this.clique:
            is_known = _neighbours(this, member)[word_of(candidate)] & bit(candidate) != 0
            is_opposite = this.literals[member].column == this.literals[candidate].column
            if not (is_known or is_opposite) and _is_refuted(this, member, candidate):
                _add_edge(this, member, candidate)
                push(this.program.store.memory, this.clique, candidate)
                return True
    return False


@inline
def _is_at_fixpoint(store: Store) -> bool:
    has_new_entries = bool(store.log) and store.log.visited < len(store.log.entries)
    return not (store.failed or len(store.events) or store.busy_priorities or has_new_entries)


@kernel
def separate_cliques(this: ConflictGraph, found: Vector[Ref[Row]]) -> None:
    """No decision may be in force."""
    simplex = this.program.simplex
    if not _is_at_fixpoint(this.program.store):
        return
    _collect_literals(this)
    work_limit = simplex.work + (simplex.work_limit - simplex.work) // 2  # the rest is for solving
    for place in range(len(this.literals)):
        if simplex.work < work_limit and _is_refuted(this, place, place):
            this.clique.length = 0
            push(this.program.store.memory, this.clique, place)
            _write_cut(this, 0.0, found)
    for place, literal in enumerate(this.literals):
        if not literal.is_covered:
            total = _grow_clique(this, place)
            may_probe = simplex.work < work_limit
            if total > 1 + LEAST_EXCESS or (may_probe and _extends_by_probing(this, total)):
                _write_cut(this, 1.0, found)
