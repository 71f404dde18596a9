"""The objective as a weighted sum, recovered from the equations that define it."""

from __future__ import annotations

from metas.solvers.fd.call import Call, translated
from metas.solvers.fd.registry import predicate_keys
from metas.solvers.kernel.arithmetic import is_infinite, saturated
from metas.solvers.kernel.intrinsics import END, wide
from metas.solvers.kernel.language import Array, Struct, Vector, Wide, inline, kernel
from metas.solvers.kernel.memory import Heap, Memory, new, new_array, push
from metas.solvers.model import VARIABLE, Constraint, defined_integer
from metas.solvers.store.domains import magnitude, span
from metas.solvers.store.state import Addend
from metas.solvers.views import Var, is_negated, negated, offset_of, slot_of, variable_of, view_of

MAX_DEPTH = 4
MAX_TOTAL = 1 << 58  # of the magnitudes of all terms, so that sums of them fit a word


class WeightedSum(Struct):
    """The constant, plus the terms. Each has a variable of its own, and a positive factor."""

    terms: Vector[Addend]
    constant: Wide
    total: Wide
    factors: Array[int]  # scratch, by variable, as is the next
    definitions: Array[int]  # one more than the place of an equation, or zero


@inline
def _own_factor(call: Call, item: Constraint, variable: int) -> int:
    factor = 0
    for i, x in enumerate(item.arguments[1].items):
        if variable_of(translated(call, x)) == variable:
            own = item.arguments[0].items[i]
            factor += -own if is_negated(translated(call, x)) else own
    return factor


@kernel
def _find_definitions(this: WeightedSum, call: Call, equation: int, objective: Var) -> None:
    """The objective's may lack the annotation. The longest is then taken."""
    longest = 0
    for place, item in enumerate(call.model.constraints):
        if item.predicate != equation or not item.arguments[1].type & VARIABLE:
            continue
        variable = variable_of(translated(call, defined_integer(call.model, item)))
        length = len(item.arguments[1].items)
        if variable and abs(_own_factor(call, item, variable)) == 1:
            this.definitions[variable] = place + 1
            longest = END if variable == variable_of(objective) else longest
        elif length > longest and abs(_own_factor(call, item, variable_of(objective))) == 1:
            this.definitions[variable_of(objective)], longest = place + 1, length


@kernel
def _add(this: WeightedSum, call: Call, factor: int, x: Var, depth: int) -> None:
    variable, factor_of_variable = variable_of(x), -factor if is_negated(x) else factor
    this.constant += wide(factor) * offset_of(x)
    place, this.definitions[variable] = this.definitions[variable], 0
    if not place or depth > MAX_DEPTH or span(call.store, x) <= 1:
        this.total += wide(abs(factor)) * max(magnitude(call.store, slot_of(x)), 1)
        this.factors[variable] += factor_of_variable if this.total < MAX_TOTAL else 0
        return
    item = call.model.constraints[place - 1]
    scale = factor_of_variable * _own_factor(call, item, variable)
    this.constant += wide(scale) * item.arguments[2].scalar
    for i, scalar in enumerate(item.arguments[1].items):
        y, weight = translated(call, scalar), saturated(wide(-scale) * item.arguments[0].items[i])
        if variable_of(y) == variable:
            this.constant += wide(weight) * offset_of(y)
        elif is_infinite(weight):
            this.total += MAX_TOTAL
        else:
            _add(this, call, weight, y, depth + 1)


@kernel
def _expand(call: Call, equation: int, objective: Var, scratch: Memory) -> WeightedSum:
    store, this = call.store, new(call.store.memory, WeightedSum)
    this.factors = new_array(scratch, int, len(store.domains))
    this.definitions = new_array(scratch, int, len(store.domains))
    _find_definitions(this, call, equation, objective)
    _add(this, call, 1, objective, 0)
    is_moderate = this.total < MAX_TOTAL and abs(saturated(this.constant)) < MAX_TOTAL
    for variable in range(1, len(this.factors) if is_moderate else 0):
        if this.factors[variable]:
            x = view_of(variable) if this.factors[variable] > 0 else negated(view_of(variable))
            push(store.memory, this.terms, Addend(abs(this.factors[variable]), x))
    return this


def objective_as_sum(call: Call, objective: Var) -> WeightedSum:
    """It has no terms if its numbers are too large."""
    keys = predicate_keys(call.model)
    equation = keys.index(("int_lin_eq", 3)) if ("int_lin_eq", 3) in keys else len(keys)
    scratch = Heap()
    return _expand(call, equation, objective, scratch.memory)
