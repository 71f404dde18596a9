"""Normal forms of the constraints that define a variable. Equal ones define the same value."""

from __future__ import annotations

from metas.solvers.fd.aliases import Aliases, rooted
from metas.solvers.fd.disequalities import Disequalities, add_group, must_differ
from metas.solvers.kernel.intrinsics import address_of, wrapping_add
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import Memory, new, push
from metas.solvers.kernel.random import random_bits
from metas.solvers.model import VARIABLE, WITHDRAWN, Constraint, Model, Value, defined_integer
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
    variable_of,
    view_of,
)

NO_FUNCTION, AT_MOST, BELOW, EQUAL, DIFFERENT, SUM = range(6)
ABSOLUTE, MAXIMUM, MINIMUM, PRODUCT, ANY, ALL, ELEMENT = range(6, 13)
ALL_DIFFERENT = 13  # it has no result, but makes comparisons strict
FUNCTIONS = {
    **dict.fromkeys([("int_le_reif", 3), ("int_lin_le_reif", 4)], AT_MOST),
    ("int_lt_reif", 3): BELOW,
    **dict.fromkeys([("int_eq_reif", 3), ("bool_eq_reif", 3), ("int_lin_eq_reif", 4)], EQUAL),
    **dict.fromkeys([("int_ne_reif", 3), ("bool_xor", 3), ("int_lin_ne_reif", 4)], DIFFERENT),
    ("int_lin_eq", 3): SUM,
    ("metas_all_different", 1): ALL_DIFFERENT,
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


class Signature(Struct):
    """The result is the function of the operands, their factors and the constant."""

    function: int
    operands: Vector[Var]  # ascending
    factors: Vector[int]
    constant: int
    result: Var
    is_made_strict: bool  # it reads x <= y as x < y, since the two must differ


class Normaliser(Struct):
    memory: Memory
    model: Model
    aliases: Aliases
    functions: Array[int]  # by predicate
    disequalities: Disequalities


@inline
def _view(this: Normaliser, signature: Signature, type: int, scalar: int) -> Var:
    if type & VARIABLE:
        return rooted(this.aliases, scalar)
    if not fits_offset(scalar):
        signature.function = NO_FUNCTION
    return shifted(ZERO, scalar) if fits_offset(scalar) else ZERO


@kernel
def _view_of(this: Normaliser, signature: Signature, value: Value) -> Var:
    return _view(this, signature, value.type, value.scalar)


@kernel
def _add_operand(this: Normaliser, signature: Signature, x: Var, factor: int) -> None:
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
def _add_term(this: Normaliser, signature: Signature, factor: int, x: Var) -> None:
    """To the left side of a comparison with the constant."""
    if not -MAX_FACTOR <= factor <= MAX_FACTOR:
        signature.function = NO_FUNCTION
        return
    signature.constant -= factor * offset_of(x)
    if variable_of(x):
        _add_operand(this, signature, view_of(variable_of(x)), -factor if is_negated(x) else factor)


@kernel
def _read_sum(this: Normaliser, signature: Signature, arguments: Array[Value]) -> None:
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
def _make_strict(this: Normaliser, signature: Signature) -> None:
    factors, operands = signature.factors, signature.operands
    is_difference = len(factors) == 2 and factors[0] == abs(factors[1]) == 1
    if is_difference and fits_offset(signature.constant):
        y = shifted(negated(operands[1]) if factors[1] > 0 else operands[1], signature.constant)
        signature.is_made_strict = must_differ(this.disequalities, operands[0], y)
        signature.constant -= signature.is_made_strict


@inline
def _read_comparison(this: Normaliser, signature: Signature, arguments: Array[Value]) -> None:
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
    if signature.function == AT_MOST:
        _make_strict(this, signature)


@inline
def _read_equation(this: Normaliser, signature: Signature, item: Constraint) -> None:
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
def _read_connective(this: Normaliser, signature: Signature, literals: Value) -> None:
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
def has_signature(this: Normaliser, signature: Signature, item: Constraint) -> bool:
    function, arguments = this.functions[item.predicate], item.arguments
    if function in (NO_FUNCTION, ALL_DIFFERENT) or item.withheld_from or item.strength:
        return False
    signature.function, signature.constant, signature.is_made_strict = function, 0, False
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
def hash_of(signature: Signature) -> int:
    bits = random_bits(wrapping_add(random_bits(signature.function), signature.constant))
    for i, operand in enumerate(signature.operands):
        bits = random_bits(wrapping_add(bits ^ operand, signature.factors[i] << 32))
    return bits


@inline
def are_equal(one: Signature, other: Signature) -> bool:
    is_equal = one.function == other.function and one.constant == other.constant
    if not is_equal or len(one.operands) != len(other.operands):
        return False
    for i, operand in enumerate(one.operands):
        is_equal &= operand == other.operands[i] and one.factors[i] == other.factors[i]
    return is_equal


@inline
def list_disequalities(this: Normaliser) -> None:
    this.disequalities = new(this.memory, Disequalities)
    this.disequalities.memory = this.memory
    for item in this.model.constraints:
        is_group = item.predicate != WITHDRAWN and this.functions[item.predicate] == ALL_DIFFERENT
        if is_group and item.arguments[0].type & VARIABLE:
            add_group(this.disequalities, this.aliases, item.arguments[0].items)
