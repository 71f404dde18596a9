"""`post`: add a constraint at every node of a search, with the search's values of that moment.

A constraint on the model alone is a literal. Any other becomes a propagator that keeps, per node,
the list of the values with which the constraint was posted on the way there.
"""

from __future__ import annotations

from metas.annotations.engine.instructions import Instruction, run_steps
from metas.annotations.engine.protocol import Combinator, Search, send_enter, settle
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument, IntVar
from metas.solvers.kernel.intrinsics import address_of, struct_at
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, push
from metas.solvers.store.domains import is_fixed, lb, ub
from metas.solvers.store.narrowing import fail, set_true
from metas.solvers.store.propagator import ON_BOUNDS, new_propagator, schedule, subscribe
from metas.solvers.store.state import (
    GIVEN,
    LINEAR,
    PRUNED,
    Cell,
    Propagator,
    Store,
    new_cell,
    read,
    write,
)
from metas.solvers.views import TRUE, Literal, view_of


class Input(Struct):
    instruction: Instruction
    number: int
    real: float


class Instance(Struct):
    """Never changed once made, so nodes can share it."""

    inputs: Array[Input]
    older: Instance


class Posted(Propagator):
    search: Search
    inputs: Vector[Ref[Instruction]]  # the steps that read the search
    steps: Vector[Ref[Instruction]]  # the others
    result: Instruction
    instances: Cell  # those that are not known to hold
    latest: Cell  # the last one posted on the way here
    spare: Instance  # the last one made, which the next node is likely to need again


class Post(Combinator):
    literal: Literal
    posted: Posted


@kernel
def _enforce(store: Store, this: Posted, instance: Instance) -> bool:
    """Whether it holds for certain."""
    for given in instance.inputs:
        source = given.instruction
        source.low = source.high = given.number
        source.real_low = source.real_high = given.real
    run_steps(this.search, this.steps)
    if this.result.low > 0:
        return True
    is_open = False
    for variable in this.scope:
        is_open |= not is_fixed(store, view_of(variable))
    if this.result.high < 1 or not is_open:  # undefined, as after a division by zero, is false
        fail(store, this.cause)
        return False
    was_low, this.result.low = this.result.low, 1
    for place in range(len(this.steps) - 1, -1, -1):
        step = this.steps[place]
        if step.low > step.high or step.real_low > step.real_high:
            fail(store, this.cause)
        elif step.narrow and not store.failed:
            step.narrow(this.search, step, this.cause)
    this.result.low = was_low
    return False


@kernel
def _propagate(store: Store, this: Posted) -> int:
    instance = struct_at(Instance, read(store, this.instances))
    while instance and not store.failed:
        if _enforce(store, this, instance) and address_of(instance) == read(store, this.instances):
            write(store, this.instances, address_of(instance.older))
        instance = instance.older
    return PRUNED


@inline
def _is_current(instance: Instance) -> bool:
    if not instance:
        return False
    for given in instance.inputs:
        if given.number != given.instruction.low or given.real != given.instruction.real_low:
            return False
    return True


@kernel
def _add_instance(store: Store, this: Posted) -> None:
    older = struct_at(Instance, read(store, this.instances))
    if not (_is_current(this.spare) and this.spare.older == older):
        this.spare = new(store.memory, Instance)
        this.spare.inputs, this.spare.older = (
            new_array(store.memory, Input, len(this.inputs)),
            older,
        )
        for i in range(len(this.inputs)):
            given, source = this.spare.inputs[i], this.inputs[i]
            given.instruction, given.number, given.real = source, source.low, source.real_low
    write(store, this.instances, address_of(this.spare))
    write(store, this.latest, address_of(this.spare))
    schedule(store, this)


@kernel
def _enter(search: Search, this: Post) -> None:
    store, posted = search.store, this.posted
    if not store.failed:
        mark = len(store.trail)
        set_true(store, this.literal, GIVEN)
        if posted:
            run_steps(search, posted.inputs)
            if not _is_current(struct_at(Instance, read(store, posted.latest))):
                _add_instance(store, posted)
        if len(store.trail) != mark:
            settle(search)
    send_enter(search, this.child)


def _new_posted(compiler: Compiler, expression: Expression) -> Posted:
    store = compiler.store
    this = new_propagator(store, Posted, _propagate, LINEAR)
    this.search, this.result = compiler.search, expression.program.result
    this.instances, this.latest = new_cell(store, 0), new_cell(store, 0)
    for step in expression.program.steps:
        push(compiler.memory, this.inputs if step in expression.inputs else this.steps, step)
    for reader in expression.variables:
        subscribe(store, this, reader.x, ON_BOUNDS)
    compiler.posted.append(this)
    return this


@builds("metas_post")
def _build(compiler: Compiler, constraint: Argument, search: Argument) -> Combinator:
    this = compiler.new(Post, [search])
    this.enter, this.literal = _enter, TRUE
    if isinstance(constraint, IntVar) and constraint in compiler.search_values:
        this.posted = _new_posted(compiler, Expression(compiler, constraint))
        return this
    this.literal = compiler.view(constraint)
    if lb(compiler.store, this.literal) < 0 or ub(compiler.store, this.literal) > 1:
        raise compiler.refusal("expected a constraint")
    return this
