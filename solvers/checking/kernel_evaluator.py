"""Whether a point meets the model's constraints on floats, as they were read and as the point will
be printed. It is `real_evaluator` as kernel code, and shares no code with the solvers."""

from __future__ import annotations

from collections.abc import Collection
from math import inf, nan

from metas.solvers.fd.call import Call
from metas.solvers.kernel import libm
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, push, to_text
from metas.solvers.kernel.sums import Accumulator, add_product, clear_sum, sum_value
from metas.solvers.model import ARRAY, SET, VARIABLE, WITHDRAWN, Model, Value
from metas.solvers.store.domains import lb
from metas.solvers.store.state import Store
from metas.solvers.tolerances import SMALL_MAGNITUDE
from metas.solvers.views import Var, substituted, variable_of

EQ, NE, LE, GT, LT, GE = range(6)  # a relation's opposite differs in the lowest bit
RELATION_CODES = {"eq": EQ, "ne": NE, "le": LE, "lt": LT}

PRINTED_DIGITS = 16  # MiniZinc shows no more
NAMES = (
    "sqrt exp log2 log10 ln sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh abs "
    "times div pow min max plus floor ceil round int2float element minimum maximum in compare"
).split()
(
    SQRT, EXP, LOG2, LOG10, LN, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH,
    ATANH, ABS, TIMES, DIV, POW, MIN, MAX, PLUS, FLOOR, CEIL, ROUND, INT2FLOAT, ELEMENT, MINIMUM,
    MAXIMUM, IN, COMPARE,
) = range(len(NAMES))  # fmt: skip


class Meaning(Struct):
    """Of one predicate of the model."""

    is_on_floats: bool
    is_reified: bool
    is_half_reified: bool
    operation: int
    relation: int


class Evaluator(Struct):
    store: Store  # which holds the integers
    model: Model
    int_views: Array[Var]
    meanings: Array[Meaning]
    checked: Vector[int]  # places of constraints
    reals: Array[float]  # the point, by the model's reals
    tolerance: float
    excess: Accumulator
    size: float
    blur: float  # how much printing may change the excess


@inline
def _integer(this: Evaluator, value: Value) -> int:
    if not value.type & VARIABLE:
        return value.scalar
    return lb(this.store, substituted(value.scalar, this.int_views[variable_of(value.scalar)]))


@kernel
def _printing_error(x: float) -> float:
    if x == libm.floor(x) and abs(x) < 10.0**PRINTED_DIGITS:
        return 0.0
    return libm.pow(10.0, libm.floor(libm.log10(abs(x))) + 1 - PRINTED_DIGITS) / 2


@inline
def _begin(this: Evaluator, total: float) -> None:
    clear_sum(this.excess)
    add_product(this.excess, -1.0, total)
    this.size, this.blur = abs(total), 0.0


@inline
def _add(this: Evaluator, factor: float, x: float, relation: int) -> None:
    add_product(this.excess, factor, x)
    this.size = max(this.size, abs(factor) * max(abs(x), SMALL_MAGNITUDE))
    if relation in (NE, LT, GT):
        this.blur += abs(factor) * _printing_error(x)


@inline
def _compares(this: Evaluator, relation: int) -> bool:
    """Strict comparisons get no tolerance, and must survive printing and summing in doubles."""
    excess, slack = sum_value(this.excess), this.tolerance * this.size
    if relation in (EQ, LE, GE):
        return (excess <= slack or relation == GE) and (excess >= -slack or relation == LE)
    room = this.blur + 2 * this.excess.noise
    return (excess < -room and relation != GT) or (excess > room and relation != LT)


@kernel
def _are(this: Evaluator, x: float, relation: int, y: float) -> bool:
    _begin(this, 0.0)
    _add(this, 1.0, x, relation)
    _add(this, -1.0, y, relation)
    return _compares(this, relation)


@kernel
def _comparison_holds(this: Evaluator, arguments: Array[Value], relation: int) -> bool:
    reals = this.reals
    if not arguments[0].type & ARRAY:
        return _are(this, reals[arguments[0].scalar], relation, reals[arguments[1].scalar])
    _begin(this, reals[arguments[2].scalar])
    for i, factor in enumerate(arguments[0].items):
        _add(this, reals[factor], reals[arguments[1].items[i]], relation)
    return _compares(this, relation)


@kernel
def _is_in(this: Evaluator, arguments: Array[Value], truth: bool) -> bool:
    x, ends, is_listed = (
        this.reals[arguments[0].scalar],
        arguments[1].items,
        arguments[1].type & (ARRAY | SET),
    )
    slack = this.tolerance * max(abs(x), SMALL_MAGNITUDE) if truth else _printing_error(x)
    for i in range(0, len(ends) if is_listed else 1, 2):
        low, high = (
            (ends[i], ends[i + 1]) if is_listed else (arguments[1].scalar, arguments[2].scalar)
        )
        if this.reals[low] - slack <= x <= this.reals[high] + slack:
            return truth
    return not truth


@kernel
def _rounds_to(this: Evaluator, operation: int, x: float, n: float) -> bool:
    """The end of the range that rounds to `n` gets the tolerance, and the other one is strict."""
    low, high = n - 0.5, n + 0.5
    if operation != ROUND:
        low, high = (n, n + 1) if operation == FLOOR else (n - 1, n)
    has_low = operation == FLOOR or (operation == ROUND and n > 0)
    has_high = operation == CEIL or (operation == ROUND and n < 0)
    return _are(this, x, GE if has_low else GT, low) and _are(this, x, LE if has_high else LT, high)


@kernel
def _apply(operation: int, x: float, y: float) -> float:
    if operation <= LN:
        if operation <= EXP:
            return libm.sqrt(x) if operation == SQRT else libm.exp(x)
        return libm.log(x) / (
            1.0 if operation == LN else libm.log(2.0 if operation == LOG2 else 10.0)
        )
    if operation <= TAN:
        return libm.sin(x) if operation == SIN else libm.cos(x) if operation == COS else libm.tan(x)
    if operation <= ATAN:
        return (
            libm.asin(x)
            if operation == ASIN
            else libm.acos(x)
            if operation == ACOS
            else libm.atan(x)
        )
    if operation <= TANH:
        return (
            libm.sinh(x)
            if operation == SINH
            else libm.cosh(x)
            if operation == COSH
            else libm.tanh(x)
        )
    if operation <= ATANH:
        return (
            libm.asinh(x)
            if operation == ASINH
            else libm.acosh(x)
            if operation == ACOSH
            else libm.atanh(x)
        )
    if operation <= DIV:
        return abs(x) if operation == ABS else x * y if operation == TIMES else x / y if y else nan
    return libm.pow(x, y) if operation == POW else min(x, y) if operation == MIN else max(x, y)


@kernel
def _function_holds(this: Evaluator, operation: int, arguments: Array[Value]) -> bool:
    reals, result, value = this.reals, arguments[len(arguments) - 1], nan
    if operation in (FLOOR, CEIL, ROUND):
        return _rounds_to(
            this, operation, reals[arguments[0].scalar], float(_integer(this, result))
        )
    if operation == PLUS:
        _begin(this, 0.0)
        for i, argument in enumerate(arguments):
            _add(this, 1.0 if i < 2 else -1.0, reals[argument.scalar], EQ)
        return _compares(this, EQ)
    if operation in (MINIMUM, MAXIMUM):
        result = arguments[0]
        for i, item in enumerate(arguments[1].items):
            value = (
                _apply(MIN if operation == MINIMUM else MAX, value, reals[item])
                if i
                else reals[item]
            )
    elif operation == ELEMENT:
        index = _integer(this, arguments[0])
        value = (
            reals[arguments[1].items[index - 1]] if 1 <= index <= len(arguments[1].items) else nan
        )
    elif operation == INT2FLOAT:
        value = float(_integer(this, arguments[0]))
    else:
        value = _apply(operation, reals[arguments[0].scalar], reals[arguments[1].scalar])
    return abs(value) < inf and _are(this, value, EQ, reals[result.scalar])


@kernel
def meets_constraints(this: Evaluator) -> bool:
    for place in this.checked:
        item = this.model.constraints[place]
        meaning, arguments, truth = this.meanings[item.predicate], item.arguments, True
        if meaning.is_reified or meaning.is_half_reified:
            truth = _integer(this, arguments[len(arguments) - 1]) != 0
        if meaning.is_half_reified and not truth:
            continue
        if meaning.operation == COMPARE:
            holds = _comparison_holds(this, arguments, meaning.relation ^ (not truth))
        elif meaning.operation == IN:
            holds = _is_in(this, arguments, truth)
        else:
            holds = _function_holds(this, meaning.operation, arguments)
        if not holds:
            return False
    return True


@kernel
def _prepare(this: Evaluator) -> None:
    for number, real in enumerate(this.model.reals):
        this.reals[number] = real.low
    for place, item in enumerate(this.model.constraints):
        if (
            item.predicate != WITHDRAWN
            and this.meanings[item.predicate].is_on_floats
            and item.taken_by
        ):
            push(this.store.memory, this.checked, place)


def new_evaluator(call: Call, names: Collection[str], tolerance: float) -> Evaluator:
    """`names` are the builtins on floats."""
    memory, model = call.store.memory, call.model
    this = new(memory, Evaluator)
    this.store, this.model, this.int_views, this.tolerance = (
        call.store,
        model,
        call.views,
        tolerance,
    )
    this.reals, this.excess = new_array(memory, float, len(model.reals)), new(memory, Accumulator)
    this.meanings = new_array(memory, Meaning, len(model.predicates))
    for meaning, predicate in zip(this.meanings, model.predicates, strict=True):
        if (name := to_text(predicate.name)) in names:
            last_word = name.removesuffix("_reif").removesuffix("_imp").rsplit("_", 1)[-1]
            meaning.is_on_floats, meaning.relation = True, RELATION_CODES.get(last_word, EQ)
            meaning.is_reified, meaning.is_half_reified = (
                name.endswith("_reif"),
                name.endswith("_imp"),
            )
            operation = "compare" if last_word in RELATION_CODES else last_word.replace("dom", "in")
            meaning.operation = NAMES.index(operation)
    _prepare(this)
    return this
