"""Matches constraints against patterns, and fills in templates. All three are kept as trees."""

from __future__ import annotations

from math import inf, nan

from metas.solvers.cooperating import BOUNDS_MESSAGE, Message
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.intrinsics import address_of, references_at
from metas.solvers.kernel.language import Array, Ref, Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, new, new_references
from metas.solvers.store.domains import domain_of
from metas.solvers.store.reals import bounds_between, range_between
from metas.solvers.store.state import Store

RELATION, NUMBER, SPAN, UNKNOWN, OPAQUE, WILD, PATTERN_VARIABLE = range(7)

# The relation names that the kernel interprets. Other names are numbered after these.
KNOWN_NAMES = (
    "=",
    "in",
    "<=",
    ">=",
    "<",
    ">",
    "min",
    "max",
    "+",
    "-",
    "*",
    "relaxation",
    "suggestion",
)
(
    IS_EQUAL, IS_IN, IS_AT_MOST, IS_AT_LEAST, IS_BELOW, IS_ABOVE, LEAST, GREATEST, SUM, DIFFERENCE,
    PRODUCT, RELAXATION_NAME, SUGGESTION_NAME,
) = range(len(KNOWN_NAMES))  # fmt: skip


class Tree(Struct):
    kind: int
    # By kind: a relation's number, an unknown's view, or the index of a binding or Python object.
    name: int
    low: float  # of a number or a span
    high: float
    children: Array[Ref[Tree]]
    filled: Tree  # in a template: the tree into which its result is written


@kernel
def new_tree(memory: Memory, kind: int, name: int, child_count: int) -> Tree:
    tree = new(memory, Tree)
    tree.kind, tree.name, tree.children = kind, name, new_references(memory, Tree, child_count)
    return tree


@kernel
def matches(pattern: Tree, subject: Tree, bindings: Array[Ref[Tree]]) -> bool:
    """Match, and fill `bindings`, which start as null. A repeated variable must match alike."""
    if pattern.kind == PATTERN_VARIABLE:
        if not bindings[pattern.name]:
            bindings[pattern.name] = subject
        return matches(bindings[pattern.name], subject, bindings)
    if pattern.kind == WILD:
        return True
    if pattern.kind != subject.kind or len(pattern.children) != len(subject.children):
        return False
    if pattern.kind in (NUMBER, SPAN):
        return pattern.low == subject.low and pattern.high == subject.high
    for i, child in enumerate(
        pattern.children[: len(pattern.children) if pattern.name == subject.name else 0]
    ):
        if not matches(child, subject.children[i], bindings):
            return False
    return pattern.name == subject.name


@inline
def _compute(name: int, arguments: Array[Ref[Tree]]) -> float:
    """Evaluate min, max, +, - or *. The result is NaN for other names or unfit arguments."""
    result = inf if name == LEAST else -inf
    for argument in arguments:
        if argument.kind != NUMBER and (argument.kind != SPAN or name > GREATEST):
            return nan
        result = min(result, argument.low) if name == LEAST else max(result, argument.high)
    if name in (LEAST, GREATEST):
        return result
    if name not in (SUM, DIFFERENCE, PRODUCT) or len(arguments) != 2:
        return nan
    a, b = arguments[0].low, arguments[1].low
    return a * b if name == PRODUCT else a + b if name == SUM else a - b


@kernel
def fill_template(template: Tree, bindings: Array[Ref[Tree]]) -> Tree:
    """Substitute the bindings. The result is valid until the template is filled again."""
    if template.kind != RELATION:
        return bindings[template.name] if template.kind == PATTERN_VARIABLE else template
    result = template.filled
    result.children = references_at(Tree, address_of(result.children), len(template.children))
    for i, child in enumerate(template.children):
        result.children[i] = fill_template(child, bindings)
    result.kind, result.name = RELATION, template.name
    result.low = result.high = _compute(template.name, result.children)
    if result.low == result.low:
        result.kind, result.children = NUMBER, result.children[:0]
    return result


@kernel
def write_bounds_tree(store: Store, message: Message, tree: Tree) -> None:
    """Write bounds as `=(x, value)` or `in(x, span)`, into a tree that has two children."""
    x, values = tree.children[0], tree.children[1]
    values.low, values.high = range_between(
        message.low, message.high, domain_of(store, message.x).is_real
    )
    values.low, values.high = (
        values.low if values.low == values.low else -inf,
        values.high if values.high == values.high else inf,
    )
    x.name, values.kind = message.x, NUMBER if values.low == values.high else SPAN
    tree.name = IS_EQUAL if values.kind == NUMBER else IS_IN


@kernel
def reads_as_bounds(store: Store, tree: Tree, message: Message) -> bool:
    """If the tree only bounds one unknown, write that into the message."""
    if tree.kind != RELATION or len(tree.children) != 2 or tree.name > IS_ABOVE:
        return False
    x, values = tree.children[0], tree.children[1]
    if x.kind != UNKNOWN or values.kind != (SPAN if tree.name == IS_IN else NUMBER):
        return False
    is_real = domain_of(store, x.name).is_real
    message.kind, message.x = BOUNDS_MESSAGE, x.name
    message.low, message.high = bounds_between(values.low, values.high, is_real)
    if tree.name == IS_BELOW:
        message.high = message.low - 1
    elif tree.name == IS_ABOVE:
        message.low = message.high + 1
    if tree.name in (IS_AT_MOST, IS_BELOW):
        message.low = -INFINITY
    elif tree.name in (IS_AT_LEAST, IS_ABOVE):
        message.high = INFINITY
    return True
