"""Runs what the strategy language says: the actions of a step, and the rules of a conversion."""

from __future__ import annotations

from collections.abc import Callable

from metas.meta.configuration import (
    RUNNING,
    Configuration,
    Strategy,
    add_to_pool,
    project_all,
    project_one,
    tell_all,
)
from metas.meta.patterns import (
    RELATION,
    RELAXATION_NAME,
    SUGGESTION_NAME,
    Tree,
    fill_template,
    matches,
    reads_as_bounds,
    write_bounds_tree,
)
from metas.solvers.cooperating import (
    BOUNDS_MESSAGE,
    CUT_MESSAGE,
    FOREIGN_MESSAGE,
    SUGGESTION,
    Message,
)
from metas.solvers.kernel.intrinsics import address_of, struct_at
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import append, as_struct, copy_into, copy_struct, null
from metas.solvers.store.domains import lb, ub
from metas.solvers.store.state import DECISION

TELL, PROJECT_ALL, PROJECT_ONE, SELECT = range(4)
MAX_GROUPS = 62  # one bit of a word each


class Group(Struct):
    pattern: Tree
    bit: int


class Action(Struct):
    kind: int
    groups_told: int  # a bit for each group
    solver: int
    variables: Array[int]
    groups: Array[Group]
    actions: Array[Ref[Action]]


class Rule(Struct):
    source: int
    target: int
    pattern: Tree
    templates: Array[Ref[Tree]]


class StrategyProgram(Struct):
    step: Action
    rules: Vector[Rule]
    inherited_convert: Callable[[Configuration, Message, int], None]  # a plug-in's, or null
    bindings: Array[Ref[Tree]]
    bounds_tree: Tree  # scratch, as are the next three
    name_tree: Tree
    converted: Message
    sorted: Vector[Message]
    tree_of: Callable[[Message], int]  # asks Python for the address of a message's tree
    number_of: Callable[[Tree], int]  # has Python store a tree as a constraint, by number


@inline
def _program(this: Configuration) -> StrategyProgram:
    return as_struct(StrategyProgram, this.strategy.program)


@kernel
def _subject(this: Configuration, message: Message) -> Tree:
    program = _program(this)
    if message.kind == BOUNDS_MESSAGE:
        write_bounds_tree(this.store, message, program.bounds_tree)
        return program.bounds_tree
    program.name_tree.name = RELAXATION_NAME if message.kind == CUT_MESSAGE else SUGGESTION_NAME
    if message.kind in (CUT_MESSAGE, SUGGESTION):
        return program.name_tree
    return struct_at(Tree, program.tree_of(message) or address_of(program.name_tree))


@inline
def _matches_anew(program: StrategyProgram, pattern: Tree, subject: Tree) -> bool:
    for place in range(len(program.bindings)):
        program.bindings[place] = null(Tree)
    return matches(pattern, subject, program.bindings)


@kernel
def _select(this: Configuration, groups: Array[Group]) -> None:
    """Sort the pool into the groups, by the first pattern that matches."""
    program, selected = _program(this), 0
    for group in groups:
        selected |= group.bit
    for message in this.pool:
        subject = _subject(this, message)
        message.groups &= ~selected
        for group in groups:
            if _matches_anew(program, group.pattern, subject):
                message.groups |= group.bit
                break
    program.sorted.length = 0
    for place in range(len(groups) + 1):
        for message in this.pool:
            if message.groups & selected == (groups[place].bit if place < len(groups) else 0):
                copy_struct(Message, append(this.store.memory, program.sorted), message)
    copy_into(this.pool[:], program.sorted[:])


@kernel
def _perform(this: Configuration, action: Action) -> None:
    if this.ending != RUNNING:
        return
    if action.kind == TELL:
        tell_all(this, action.groups_told)
    elif action.kind == PROJECT_ALL:
        project_all(this)
    elif action.kind == PROJECT_ONE:
        project_one(this, action.solver, action.variables)
    else:
        if len(action.groups):
            _select(this, action.groups)
        for inner in action.actions:
            _perform(this, inner)


@kernel
def programmed_step(this: Configuration) -> None:
    _perform(this, _program(this).step)


@kernel
def add_converted(this: Configuration, converted: Message, original: Message) -> None:
    """Pool a converted message. If the original does not imply it, it counts as a decision."""
    is_implied = converted.kind == BOUNDS_MESSAGE == original.kind and converted.x == original.x
    is_implied = is_implied and converted.low <= original.low and converted.high >= original.high
    converted.target, converted.cause = original.target, original.cause if is_implied else DECISION
    if add_to_pool(this, converted) and converted.kind == BOUNDS_MESSAGE and not is_implied:
        store, x = this.store, converted.x
        this.has_strengthened |= converted.low > lb(store, x) or converted.high < ub(store, x)


@kernel
def add_unconverted(this: Configuration, message: Message, source: int) -> None:
    shares_store = this.solvers[source].shares_store
    if message.kind != BOUNDS_MESSAGE or shares_store != this.solvers[message.target].shares_store:
        add_to_pool(this, message)


@kernel
def convert_by_rules(this: Configuration, message: Message, source: int) -> None:
    """Convert a message by the first rule that matches, or else pass it on unchanged."""
    program, has_rules = _program(this), False
    for rule in program.rules:
        if rule.source != source or rule.target != message.target:
            continue
        has_rules, subject = True, _subject(this, message)
        if _matches_anew(program, rule.pattern, subject):
            for template in rule.templates:
                _add_result(this, fill_template(template, program.bindings), subject, message)
            return
    if program.inherited_convert and not has_rules:
        program.inherited_convert(this, message, source)
    else:
        add_unconverted(this, message, source)


@inline
def _add_result(this: Configuration, result: Tree, subject: Tree, original: Message) -> None:
    program = _program(this)
    converted = program.converted
    if result == subject:
        add_to_pool(this, original)
    elif reads_as_bounds(this.store, result, converted):
        add_converted(this, converted, original)
    elif result.kind == RELATION and this.solvers[original.target].is_plugin:
        converted.kind, converted.item = FOREIGN_MESSAGE, program.number_of(result)
        add_converted(this, converted, original)


@kernel
def put_rules_first(strategy: Strategy) -> None:
    """Install the rules. A plug-in's own `convert` keeps the pairs of solvers that have none."""
    as_struct(StrategyProgram, strategy.program).inherited_convert = strategy.convert
    strategy.convert = convert_by_rules
