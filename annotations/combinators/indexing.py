"""Lets a combinator work on variables that the search picks from arrays, as in `[x[k]]`. They are
picked when its life cycle starts."""

from __future__ import annotations

from metas.annotations.engine.instructions import Program, evaluate
from metas.annotations.engine.protocol import Combinator, Search, send_enter, send_start
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression, choice_among_variables
from metas.annotations.language.terms import Argument, term
from metas.solvers.kernel.language import Array, Struct, Vector, kernel
from metas.solvers.kernel.memory import append
from metas.solvers.store.state import Cell, new_cell, read, update
from metas.solvers.views import Var


class Pick(Struct):
    index: Program
    choices: Array[Var]
    chosen: Cell
    place: int  # in the combinator's variables


class Indexing(Combinator):
    xs: Array[Var]
    picks: Vector[Pick]


@kernel
def _start(search: Search, this: Indexing) -> None:
    for pick in this.picks:
        if evaluate(search, pick.index):
            update(search.store, pick.chosen, pick.index.result.low)
    send_start(search, this.child)


@kernel
def _enter(search: Search, this: Indexing) -> None:
    for pick in this.picks:
        this.xs[pick.place] = pick.choices[read(search.store, pick.chosen)]
    send_enter(search, this.child)


@builds("metas_indexing")
def _build(compiler: Compiler, xs: list[Argument], views: Array[Var]) -> Combinator:
    """It keeps `views` up to date, for the combinator that it is put round."""
    this = compiler.new(Indexing)
    this.start, this.enter, this.xs = _start, _enter, views
    for place, x in enumerate(xs):
        if choice := choice_among_variables(compiler, x):
            index, choices = choice
            pick = append(compiler.memory, this.picks)
            pick.index = Expression(compiler, term("element", index, *range(len(choices)))).program
            pick.choices, pick.place = compiler.heap.ints([*map(compiler.view, choices)]), place
            pick.chosen, x = new_cell(compiler.store, 0), choices[0]
        views[place] = compiler.view(x)
    return this
