"""Finds constraints that compute the same function of the same arguments, and merges their results.

MiniZinc shares equal subexpressions, but not those that differ in order or sign, as `abs(x - y)`
and `abs(y - x)` do, nor those whose arguments turn out to be aliases. So each constraint is brought
to a normal form, its *signature*. Merging can make more signatures equal, so this goes in rounds.
"""

from __future__ import annotations

from metas.solvers.fd.aliases import Aliases, rooted, unite
from metas.solvers.fd.call import Call, is_duplicate
from metas.solvers.fd.signatures import (
    Normaliser,
    Signature,
    are_equal,
    has_signature,
    hash_of,
    list_disequalities,
)
from metas.solvers.kernel.intrinsics import bit, highest_bit
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import fill, new, new_array
from metas.solvers.model import WITHDRAWN
from metas.solvers.store.domains import word_of, words_for
from metas.solvers.views import Var, offset_of, slot_of

MAX_ROUNDS = 8
CONSTRAINTS_PER_MERGE = 2000  # a round that merges fewer is the last
PLACE_MASK = (1 << 32) - 1  # an entry of the table has the rest of the hash above its place


class Congruence(Normaliser):
    table: Array[int]  # by hash: one more than the place of a constraint, or zero
    signature: Signature
    other: Signature
    merges: int  # in this round


@inline
def _merge_results(this: Congruence, x: Var, y: Var) -> bool:
    """Tell whether they are now the same."""
    was_same = x == y
    unite(this.aliases, slot_of(x), slot_of(y), offset_of(y) - offset_of(x))
    is_same = rooted(this.aliases, x) == rooted(this.aliases, y)
    this.merges += is_same and not was_same
    return is_same


@kernel
def _repeats_earlier(this: Congruence, place: int) -> bool:
    """Merge the current signature's result with that of an earlier constraint, or else enter it
    in the table. Of x < y and x <= y both are kept, as each propagates more on one side."""
    signature, other, table = this.signature, this.other, this.table
    bits = hash_of(signature)
    index, tag = bits & (len(table) - 1), bits & ~PLACE_MASK
    while table[index]:
        if table[index] & ~PLACE_MASK == tag:
            earlier = this.model.constraints[(table[index] & PLACE_MASK) - 1]
            if has_signature(this, other, earlier) and are_equal(signature, other):
                is_same = _merge_results(this, signature.result, other.result)
                return is_same and signature.is_made_strict == other.is_made_strict
        index = (index + 1) & (len(table) - 1)
    table[index] = tag | (place + 1)
    return False


@kernel
def merge_duplicates(call: Call, aliases: Aliases, functions: Array[int]) -> None:
    """Fill `call.duplicates`. All constraints must be well typed."""
    memory, model, count = call.scratch, call.model, len(call.model.constraints)
    this = new(memory, Congruence)
    this.memory, this.model, this.aliases, this.functions = memory, model, aliases, functions
    this.signature, this.other = new(memory, Signature), new(memory, Signature)
    this.table = new_array(memory, int, 2 * bit(highest_bit(count + count // 4 + 1)))
    call.duplicates = new_array(call.store.memory, int, words_for(count))
    list_disequalities(this)
    for _ in range(MAX_ROUNDS):
        this.merges = 0
        for place, item in enumerate(model.constraints):
            is_open = item.predicate != WITHDRAWN and not is_duplicate(call, place)
            if is_open and has_signature(this, this.signature, item):
                call.duplicates[word_of(place)] |= bit(place) * _repeats_earlier(this, place)
        if this.merges * CONSTRAINTS_PER_MERGE <= count:
            break
        fill(this.table, 0)
