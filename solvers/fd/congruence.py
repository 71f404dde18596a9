"""Finds constraints that compute the same function of the same arguments, and merges their results.

MiniZinc shares equal subexpressions, but not those that differ in order or sign, as `abs(x - y)`
and `abs(y - x)` do, nor those whose arguments turn out to be aliases. So each constraint is brought
to a normal form, its *signature*. Merging can make more signatures equal, so this goes in rounds.
"""

from __future__ import annotations

from metas.solvers.fd.aliases import Aliases, rooted, unite
from metas.solvers.fd.call import Call, is_duplicate
from metas.solvers.kernel.intrinsics import address_of, bit, highest_bit, wrapping_add
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, fill, new, new_array, push
from metas.solvers.kernel.random import random_bits
from metas.solvers.model import VARIABLE, WITHDRAWN, Constraint, Model, Value, defined_integer
from metas.solvers.store.domains import word_of, words_for
from metas.solvers.views import (
    TRUE,
    ZERO,
    Var,
    complement,
    fits_offset,
    is_negated,
    negated,
    offset_of,
    shifted,
    slot_of,
    variable_of,
    view_of,
)

NO_FUNCTION, AT_MOST, BELOW, EQUAL, DIFFERENT, SUM = range(6)
ABSOLUTE, MAXIMUM, MINIMUM, PRODUCT, ANY, ALL, ELEMENT = range(6, 13)
FUNCTIONS = {
    **dict.fromkeys([("int_le_reif", 3), ("int_lin_le_reif", 4)], AT_MOST),
    ("int_lt_reif", 3): BELOW,
    **dict.fromkeys([("int_eq_reif", 3), ("bool_eq_reif", 3), ("int_lin_eq_reif", 4)], EQUAL),
    **dict.fromkeys([("int_ne_reif", 3), ("bool_xor", 3), ("int_lin_ne_reif", 4)], DIFFERENT),
    ("int_lin_eq", 3): SUM,
    ("int_abs", 2): ABSOLUTE,
    ("int_max", 3): MAXIMUM,
    ("int_min", 3): MINIMUM,
    ("int_times", 3): PRODUCT,
    ("array_bool_or", 2): ANY,
    ("array_bool_and", 2): ALL,
    **{(f"array_{kind}_element", 3): ELEMENT for kind in ("int", "bool", "var_int", "var_bool")},
}

MAX_OPERANDS = 16  # longer constraints seldom repeat
MAX_FACTOR = 1 << 24  # so that no sum of factors times offsets overflows
MAX_ROUNDS = 8
CONSTRAINTS_PER_MERGE = 2000  # a round that merges fewer is the last
PLACE_MASK = (1 << 32) - 1  # an entry of the table has the rest of the hash above its place


class Signature(Struct):
    """The result is the function of the operands, their factors and the constant."""

    function: int
    operands: Vector[Var]  # ascending
    factors: Vector[int]
    constant: int
    result: Var


class Congruence(Struct):
    memory: Memory
    model: Model
    aliases: Aliases
    functions: Array[int]  # by predicate
    table: Array[int]  # by hash: one more than the place of a constraint, or zero
    signature: Signature
    other: Signature


@inline
def _view(this: Congruence, signature: Signature, type: int, scalar: int) -> Var:
    if type & VARIABLE:
        return rooted(this.aliases, scalar)
    if not fits_offset(scalar):
        signature.function = NO_FUNCTION
    return shifted(ZERO, scalar) if fits_offset(scalar) else ZERO


@kernel
def _view_of(this: Congruence, signature: Signature, value: Value) -> Var:
    return _view(this, signature, value.type, value.scalar)


@kernel
def _add_operand(this: Congruence, signature: Signature, x: Var, factor: int) -> None:
    operands, factors, place = signature.operands, signature.factors, len(signature.operands)
    for i, operand in enumerate(operands):
        if operand == x:
            factors[i] += factor
            return
    push(this.memory, operands, x)
    push(this.memory, factors, factor)
    while place and operands[place - 1] > x:
        operands[place], factors[place] = operands[place - 1], factors[place - 1]
        place -= 1
    operands[place], factors[place] = x, factor


@kernel
def _add_term(this: Congruence, signature: Signature, factor: int, x: Var) -> None:
    """To the left side of a comparison with the constant."""
    if not -MAX_FACTOR <= factor <= MAX_FACTOR:
        signature.function = NO_FUNCTION
        return
    signature.constant -= factor * offset_of(x)
    if variable_of(x):
        _add_operand(this, signature, view_of(variable_of(x)), -factor if is_negated(x) else factor)


@kernel
def _read_sum(this: Congruence, signature: Signature, arguments: Array[Value]) -> None:
    factors, xs = arguments[0].items, arguments[1]
    if len(factors) != len(xs.items) or len(factors) > MAX_OPERANDS:
        signature.function = NO_FUNCTION
        return
    _add_term(this, signature, -1, _view_of(this, signature, arguments[2]))
    for i, factor in enumerate(factors):
        _add_term(this, signature, factor, _view(this, signature, xs.type, xs.items[i]))


@kernel
def _makes_first_factor_positive(signature: Signature) -> bool:
    """Whether it had to negate the factors, and with them the constant."""
    factors, kept = signature.factors, 0
    for i, factor in enumerate(factors):
        signature.operands[kept], factors[kept] = signature.operands[i], factor
        kept += factor != 0
    signature.operands.length = factors.length = kept
    if not kept or factors[0] > 0:
        return False
    for i, factor in enumerate(factors):
        factors[i] = -factor
    signature.constant = -signature.constant
    return True


@inline
def _read_comparison(this: Congruence, signature: Signature, arguments: Array[Value]) -> None:
    if len(arguments) == 4:
        _read_sum(this, signature, arguments)
    else:
        _add_term(this, signature, 1, _view_of(this, signature, arguments[0]))
        _add_term(this, signature, -1, _view_of(this, signature, arguments[1]))
    if signature.function == BELOW:
        signature.function, signature.constant = AT_MOST, signature.constant - 1
    elif signature.function == DIFFERENT:
        signature.function, signature.result = EQUAL, complement(signature.result)
    if _makes_first_factor_positive(signature) and signature.function == AT_MOST:
        signature.constant, signature.result = signature.constant - 1, complement(signature.result)


@inline
def _read_equation(this: Congruence, signature: Signature, item: Constraint) -> None:
    """As the definition of one of its variables, by the others."""
    _read_sum(this, signature, item.arguments)
    defined, own = view_of(variable_of(rooted(this.aliases, defined_integer(this.model, item)))), 0
    for i, operand in enumerate(signature.operands):
        if operand == defined:
            own, signature.factors[i] = signature.factors[i], 0
    if abs(own) != 1 or not fits_offset(signature.constant):
        signature.function = NO_FUNCTION
        return
    result = shifted(negated(defined) if own > 0 else defined, signature.constant)
    signature.result = negated(result) if _makes_first_factor_positive(signature) else result
    signature.constant = 0


@inline
def _read_connective(this: Congruence, signature: Signature, literals: Value) -> None:
    """A conjunction is restated by De Morgan's law. A clause that must hold defines nothing."""
    is_conjunction = signature.function == ALL
    if len(literals.items) > MAX_OPERANDS or signature.result == TRUE:
        signature.function = NO_FUNCTION
        return
    for scalar in literals.items:
        literal = _view(this, signature, literals.type, scalar)
        _add_operand(this, signature, complement(literal) if is_conjunction else literal, 0)
    if is_conjunction:
        signature.function, signature.result = ANY, complement(signature.result)


@kernel
def _has_signature(this: Congruence, signature: Signature, item: Constraint) -> bool:
    function, arguments = this.functions[item.predicate], item.arguments
    if function == NO_FUNCTION or item.withheld_from or item.strength:
        return False
    signature.function, signature.constant = function, 0
    signature.operands.length = signature.factors.length = 0
    signature.result = _view_of(this, signature, arguments[len(arguments) - 1])
    if function == SUM:
        _read_equation(this, signature, item)
    elif function < SUM:
        _read_comparison(this, signature, arguments)
    elif function in (ANY, ALL):
        _read_connective(this, signature, arguments[0])
    else:
        x = _view_of(this, signature, arguments[0])
        _add_operand(
            this, signature, negated(x) if function == ABSOLUTE and is_negated(x) else x, 1
        )
        if function == ELEMENT:  # arrays are the same if they have one name
            items = arguments[1].items
            signature.constant, signature.factors[0] = address_of(items), len(items)
        elif function != ABSOLUTE:
            _add_operand(this, signature, _view_of(this, signature, arguments[1]), 1)
    return signature.function != NO_FUNCTION and len(signature.operands) > 0


@inline
def _hash(signature: Signature) -> int:
    bits = random_bits(wrapping_add(random_bits(signature.function), signature.constant))
    for i, operand in enumerate(signature.operands):
        bits = random_bits(wrapping_add(bits ^ operand, signature.factors[i] << 32))
    return bits


@inline
def _are_equal(one: Signature, other: Signature) -> bool:
    is_equal = one.function == other.function and one.constant == other.constant
    if not is_equal or len(one.operands) != len(other.operands):
        return False
    for i, operand in enumerate(one.operands):
        is_equal &= operand == other.operands[i] and one.factors[i] == other.factors[i]
    return is_equal


@kernel
def _merges(this: Congruence, place: int) -> bool:
    """Whether an earlier constraint has the current signature, and now has the same result too."""
    signature, other, table = this.signature, this.other, this.table
    bits = _hash(signature)
    index, tag = bits & (len(table) - 1), bits & ~PLACE_MASK
    while table[index]:
        if table[index] & ~PLACE_MASK == tag:
            earlier = this.model.constraints[(table[index] & PLACE_MASK) - 1]
            if _has_signature(this, other, earlier) and _are_equal(signature, other):
                x, y = signature.result, other.result
                unite(this.aliases, slot_of(x), slot_of(y), offset_of(y) - offset_of(x))
                return rooted(this.aliases, x) == rooted(this.aliases, y)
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
    for _ in range(MAX_ROUNDS):
        merges = 0
        for place, item in enumerate(model.constraints):
            is_open = item.predicate != WITHDRAWN and not is_duplicate(call, place)
            if is_open and _has_signature(this, this.signature, item) and _merges(this, place):
                call.duplicates[word_of(place)] |= bit(place)
                merges += 1
        if merges * CONSTRAINTS_PER_MERGE <= count:
            break
        fill(this.table, 0)
