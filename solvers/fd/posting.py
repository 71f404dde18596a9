"""Posts a whole model to a new store."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from metas.solvers.errors import ModelError
from metas.solvers.fd import propagators  # noqa: F401  (fills the registry)
from metas.solvers.fd.aliases import (
    ALIAS_RULES,
    NO_ALIAS,
    apply_alias_rule,
    create_variables,
    new_aliases,
)
from metas.solvers.fd.call import (
    OUT_OF_RANGE,
    TOO_LARGE,
    TOO_MANY_VALUES,
    WRONG_LENGTH,
    WRONG_TYPE,
    Call,
    is_duplicate,
    var_at,
)
from metas.solvers.fd.congruence import merge_duplicates
from metas.solvers.fd.registry import BUILTINS, PLAIN, REIFIED, describe, predicate_keys
from metas.solvers.fd.signatures import FUNCTIONS, NO_FUNCTION
from metas.solvers.kernel.language import Array, Struct, inline, kernel
from metas.solvers.kernel.memory import Heap, new, new_array, rewind, to_text
from metas.solvers.model import ARRAY, FLOAT, TO_FD, WITHDRAWN, Constraint, Model, Value
from metas.solvers.store.state import Store, new_store
from metas.solvers.views import FALSE, TRUE, complement

ALL_POSTED = -1
REASONS = {
    WRONG_LENGTH: "the lengths of its arrays do not fit together",
    OUT_OF_RANGE: "an argument lies outside the range that it allows",
    TOO_LARGE: "its numbers are too large for 64-bit arithmetic",
    TOO_MANY_VALUES: "it ranges over too many values to list; give its variables tighter bounds",
}


class Handler(Struct):
    """How to post one predicate of the model."""

    post: Callable[[Store, Call], None]
    parameters: Array[int]
    form: int
    alias_rule: int


class Posting(NamedTuple):
    favours_learning: bool = False  # it chooses encodings that suit learning
    merges_duplicates: bool = False


def post_model(heap: Heap, model: Model, posting: Posting) -> Call:
    """The store is left unsealed."""
    handlers = new_array(heap.memory, Handler, len(model.predicates))
    keys = predicate_keys(model)
    for handler, key in zip(handlers, keys, strict=True):
        if builtin := BUILTINS.get(key):
            handler.post, handler.form = builtin.post, builtin.form
            handler.parameters = heap.ints(builtin.parameters)
            handler.alias_rule = ALIAS_RULES.get(key, NO_ALIAS)

    call = new(heap.memory, Call)
    scratch = Heap()
    call.store, call.model, call.scratch = new_store(heap.memory), model, scratch.memory
    call.store.favours_learning = posting.favours_learning
    functions = [FUNCTIONS.get(key, NO_FUNCTION) for key in keys if posting.merges_duplicates]
    refused = _post_all(call, handlers, heap.ints(functions))
    call.scratch = heap.memory  # for whatever is posted later
    if refused == ALL_POSTED:
        return call
    item = model.constraints[refused]
    name, handler = to_text(model.predicates[item.predicate].name), handlers[item.predicate]
    if not handler.parameters:
        raise ModelError(unknown_constraint(name, len(item.arguments)), item.position)
    reason = REASONS.get(call.refusal) or type_mismatch(item, handler.parameters)
    raise ModelError(f"cannot post {name}: {reason}", item.position)


def unknown_constraint(name: str, arity: int) -> str:
    arities = sorted(known_arity for known, known_arity in BUILTINS if known == name)
    if arities:
        return f"{name} takes {' or '.join(map(str, arities))} arguments, not {arity}"
    return f"unknown constraint {name}: no solver accepts it"


def type_mismatch(item: Constraint, parameters: Iterable[int]) -> str:
    pairs = enumerate(zip(item.arguments, parameters, strict=True), 1)
    place, (argument, parameter) = next(pair for pair in pairs if not fits(*pair[1]))
    hint = ", not a float" if argument.type & FLOAT else ""
    return f"argument {place} must be of type {describe(parameter)}{hint}"


@inline
def fits(argument: Value, parameter: int) -> bool:
    return not argument.type & ~parameter and argument.type & ARRAY == parameter & ARRAY


@kernel
def _post_all(call: Call, handlers: Array[Handler], functions: Array[int]) -> int:
    """The place of the first constraint that is refused, or ALL_POSTED. Duplicates are merged if
    there are `functions`."""
    constraints, store = call.model.constraints, call.store
    aliases = new_aliases(call.scratch, call.model)
    for place in range(len(constraints)):
        if constraints[place].predicate == WITHDRAWN or constraints[place].withheld_from & TO_FD:
            continue
        arguments, handler = constraints[place].arguments, handlers[constraints[place].predicate]
        if not handler.post:
            return place
        for i in range(len(arguments)):
            if not fits(arguments[i], handler.parameters[i]):
                call.refusal = WRONG_TYPE
                return place
        if handler.alias_rule != NO_ALIAS:
            apply_alias_rule(aliases, handler.alias_rule, arguments)
    if len(functions):
        merge_duplicates(call, aliases, functions)
    create_variables(call, aliases)

    for place in range(len(constraints)):
        item = constraints[place]
        if item.predicate == WITHDRAWN or item.withheld_from & TO_FD:
            continue
        item.taken_by |= TO_FD
        if store.failed or is_duplicate(call, place):
            continue
        handler = handlers[item.predicate]
        call.arguments, call.strength = item.arguments, item.strength
        call.holds = TRUE if handler.form == PLAIN else var_at(call, len(item.arguments) - 1)
        call.fails = complement(call.holds) if handler.form == REIFIED else FALSE
        start, end = call.scratch.next_free, call.scratch.end
        handler.post(store, call)
        rewind(call.scratch, start, end)
        if call.refusal:
            return place
    return ALL_POSTED
