"""`post`: add a constraint at every node of a search, with the search's values of that moment.

A constraint on the model alone is a literal. Any other becomes a propagator that keeps, per node,
the list of the values with which the constraint was posted on the way there. It does not follow
from the model, so to learning each of its inferences is a decision.
"""

from __future__ import annotations

from metas.annotations.engine.instructions import Instruction, run_steps
from metas.annotations.engine.protocol import (
    CLAIM_IS_FORFEIT,
    CLAIM_RESTS_ON_POST,
    CLAIM_STANDS,
    Combinator,
    Search,
    send_enter,
    settle,
)
from metas.annotations.language.compiler import Compiler, builds, refusal
from metas.annotations.language.expressions import Expression
from metas.annotations.language.objectives import (
    AGREED,
    NO_GOAL,
    OPPOSED,
    UNRELATED,
    direction_beside_goal,
)
from metas.annotations.language.terms import Argument, IntVar, Text
from metas.solvers.kernel.intrinsics import address_of, struct_at
from metas.solvers.kernel.language import Array, Ref, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, push
from metas.solvers.store.domains import is_fixed, is_true, lb, ub
from metas.solvers.store.narrowing import fail, set_true
from metas.solvers.store.propagator import ON_BOUNDS, new_propagator, schedule, subscribe
from metas.solvers.store.state import (
    DECISION,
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


class Posting(Struct):
    """Never changed once made, so nodes can share it."""

    inputs: Array[Input]
    older: Posting


class Posted(Propagator):
    search: Search
    claim: int  # what becomes of a final claim if it prunes
    inputs: Vector[Ref[Instruction]]  # the steps that read the search
    steps: Vector[Ref[Instruction]]  # the others
    result: Instruction
    postings: Cell  # those that are not known to hold
    latest: Cell  # the last one posted on the way here
    spare: Posting  # the last one made, which the next node is likely to need again


class Post(Combinator):
    claim: int
    literal: Literal
    posted: Posted


@kernel
def _enforce(store: Store, this: Posted, posting: Posting) -> bool:
    """Whether it holds for certain."""
    for given in posting.inputs:
        source = given.instruction
        source.low = source.high = given.number
        source.real_low = source.real_high = given.real
    run_steps(this.search, this.steps)
    if this.result.low > 0:
        return True
    is_open, cause = False, DECISION if store.log else this.cause
    for variable in this.scope:
        is_open |= not is_fixed(store, view_of(variable))
    if this.result.high < 1 or not is_open:  # undefined, as after a division by zero, is false
        fail(store, cause)
        return False
    was_low, this.result.low = this.result.low, 1
    for place in range(len(this.steps) - 1, -1, -1):
        step = this.steps[place]
        if step.low > step.high or step.real_low > step.real_high:
            fail(store, cause)
        elif step.narrow and not store.failed:
            step.narrow(this.search, step, cause)
    this.result.low = was_low
    return False


@kernel
def _propagate(store: Store, this: Posted) -> int:
    posting = struct_at(Posting, read(store, this.postings))
    while posting and not store.failed:
        mark = len(store.trail)
        is_entailed = _enforce(store, this, posting)
        if store.failed or len(store.trail) != mark:
            this.search.claim = max(this.search.claim, this.claim)
        if is_entailed and address_of(posting) == read(store, this.postings):
            write(store, this.postings, address_of(posting.older))
        posting = posting.older
    return PRUNED


@inline
def _is_current(posting: Posting) -> bool:
    if not posting:
        return False
    for given in posting.inputs:
        if given.number != given.instruction.low or given.real != given.instruction.real_low:
            return False
    return True


@kernel
def _add_posting(store: Store, this: Posted) -> None:
    older = struct_at(Posting, read(store, this.postings))
    if not (_is_current(this.spare) and this.spare.older == older):
        this.spare = new(store.memory, Posting)
        this.spare.inputs, this.spare.older = (
            new_array(store.memory, Input, len(this.inputs)),
            older,
        )
        for i in range(len(this.inputs)):
            given, source = this.spare.inputs[i], this.inputs[i]
            given.instruction, given.number, given.real = source, source.low, source.real_low
    write(store, this.postings, address_of(this.spare))
    write(store, this.latest, address_of(this.spare))
    schedule(store, this)


@kernel
def _enter(search: Search, this: Post) -> None:
    store, posted = search.store, this.posted
    if not store.failed:
        mark = len(store.trail)
        if not is_true(store, this.literal):
            search.claim = max(search.claim, this.claim)
            set_true(store, this.literal, DECISION)
        if posted:
            run_steps(search, posted.inputs)
            if not _is_current(struct_at(Posting, read(store, posted.latest))):
                _add_posting(store, posted)
        if len(store.trail) != mark:
            settle(search)
    send_enter(search, this.child)


def _new_posted(compiler: Compiler, expression: Expression) -> Posted:
    store = compiler.store
    this = new_propagator(store, Posted, _propagate, LINEAR)
    this.search, this.result = compiler.search, expression.program.result
    this.postings, this.latest = new_cell(store, 0), new_cell(store, 0)
    for step in expression.program.steps:
        push(compiler.memory, this.inputs if step in expression.inputs else this.steps, step)
    for reader in expression.variables:
        subscribe(store, this, reader.x, ON_BOUNDS)
    compiler.posted.append(this)
    return this


def _new_post(compiler: Compiler, constraint: Argument, search: Argument, claim: int) -> Combinator:
    this = compiler.new(Post, [search])
    this.enter, this.literal, this.claim = _enter, TRUE, claim
    if isinstance(constraint, IntVar) and constraint in compiler.search_values:
        this.posted = _new_posted(compiler, Expression(compiler, constraint))
        this.posted.claim = claim
        return this
    this.literal = compiler.view(constraint)
    if lb(compiler.store, this.literal) < 0 or ub(compiler.store, this.literal) > 1:
        raise compiler.refusal("expected a constraint")
    return this


@builds("metas_post")
def _build(compiler: Compiler, constraint: Argument, search: Argument) -> Combinator:
    return _new_post(compiler, constraint, search, CLAIM_RESTS_ON_POST)


@builds("metas_bound", "metas_bound_float")
def _build_bound(
    compiler: Compiler, macro: Argument, objective: Argument, constraint: Argument, search: Argument
) -> Combinator:
    """The `post` of a macro that minimises `objective`, which the solve item should agree with."""
    name = compiler.expect(macro, Text, "the name of a macro").value
    direction = direction_beside_goal(compiler, objective)
    if direction == OPPOSED:
        raise refusal(
            compiler.term._replace(name=name),
            f"{name} minimises its argument, and the solve item asks for the opposite; "
            f"to maximise, give {name} the negated objective",
        )
    claims = {AGREED: CLAIM_STANDS, NO_GOAL: CLAIM_RESTS_ON_POST, UNRELATED: CLAIM_IS_FORFEIT}
    return _new_post(compiler, constraint, search, claims[direction])
