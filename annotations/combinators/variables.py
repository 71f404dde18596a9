"""`with` (the paper's `let`) and `assign`. A search variable keeps its value on backtracking."""

from __future__ import annotations

from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import (
    Combinator,
    Search,
    begin_life,
    life_of,
    note_seen_success,
    send_start,
    succeed,
)
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression, binder_of, search_variable
from metas.annotations.language.terms import Argument, FloatVar
from metas.solvers.kernel.language import kernel


class Assignment(Combinator):
    binder: Combinator
    value: Program


@kernel
def _assign(search: Search, this: Assignment) -> None:
    if evaluate(search, this.value):
        life, result = life_of(search, this.binder), this.value.result
        life.number, life.real = result.low, result.real_low


@kernel
def _start_with(search: Search, this: Assignment) -> None:
    begin_life(search, this)
    _assign(search, this)
    send_start(search, this.child)


@kernel
def _enter_assign(search: Search, this: Assignment) -> None:
    if not search.store.failed:
        note_seen_success(search)
        _assign(search, this)
    succeed(search, this)


@builds("metas_with", "metas_with_float")
def _build_with(
    compiler: Compiler, variable: Argument, value: Argument, search: Argument
) -> Combinator:
    this = compiler.new(Assignment)
    this.start, this.binder = _start_with, this
    this.value = Expression(compiler, value, isinstance(variable, FloatVar)).program
    inside = {**compiler.search_variables, search_variable(compiler, variable): this}
    with compiler.setting(search_variables=inside):
        compiler.adopt(this, [compiler.compile(search)])
    return this


@builds("metas_assign", "metas_assign_float")
def _build_assign(compiler: Compiler, variable: Argument, value: Argument) -> Combinator:
    this = compiler.new(Assignment)
    this.enter, this.binder = _enter_assign, binder_of(compiler, variable)
    this.value = Expression(compiler, value, isinstance(variable, FloatVar)).program
    return this
