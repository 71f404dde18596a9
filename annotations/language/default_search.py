"""The search that labels whatever the annotation has left open."""

from __future__ import annotations

import itertools
from typing import Any

from metas.annotations.engine.protocol import Combinator
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument, Term, term
from metas.solvers.fd.call import Call
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, push
from metas.solvers.model import DEFINED, INTRODUCED
from metas.solvers.store.domains import is_fixed
from metas.solvers.store.state import Store
from metas.solvers.views import Var, variable_of, view_of


class Labelling(Struct):
    """Deals the open variables of the store into groups, each to the first that asks for it."""

    store: Store
    is_dealt: Array[int]
    dealt: Vector[Var]


@inline
def _deal(labelling: Labelling, x: Var) -> None:
    if not labelling.is_dealt[variable_of(x)] and not is_fixed(labelling.store, x):
        labelling.is_dealt[variable_of(x)] = True
        push(labelling.store.memory, labelling.dealt, x)


@kernel
def _deal_views(labelling: Labelling, views: Array[Var]) -> int:
    for x in views:
        _deal(labelling, x)
    return len(labelling.dealt)


@kernel
def _deal_decisions(labelling: Labelling, call: Call) -> int:
    for number in range(len(call.views)):
        if not call.model.variables[number].flags & (INTRODUCED | DEFINED):
            _deal(labelling, call.views[number])
    return len(labelling.dealt)


@kernel
def _deal_rest(labelling: Labelling) -> int:
    for number in range(len(labelling.is_dealt)):
        _deal(labelling, view_of(number))
    return len(labelling.dealt)


def _new_labelling(compiler: Compiler) -> Labelling:
    labelling = new(compiler.memory, Labelling)
    labelling.store = compiler.store
    labelling.is_dealt = new_array(compiler.memory, int, len(compiler.store.domains))
    return labelling


def has_unprinted_decisions(compiler: Compiler, printed: Array[Var]) -> bool:
    labelling = _new_labelling(compiler)
    return _deal_views(labelling, printed) < _deal_decisions(labelling, compiler.call)


def default_search(compiler: Compiler, printed: Array[Var], enumerates: bool) -> Term:
    """The default search. If it enumerates, it finds each assignment of `printed` once."""
    labelling = _new_labelling(compiler)
    ends = [
        0,
        _deal_views(labelling, printed if enumerates else printed[:0]),
        _deal_decisions(labelling, compiler.call),
        _deal_rest(labelling),
    ]
    groups: list[Any] = [labelling.dealt[start:end] for start, end in itertools.pairwise(ends)]
    compiler.decisions = labelling.dealt[: ends[2]]
    first, *rest = (
        term("int_search", xs, term("metas_conflicts"), term("metas_guided")) for xs in groups
    )
    unprinted = term("metas_and", [*rest])
    return term("metas_and", [first, term("metas_commit", unprinted)]) if enumerates else unprinted


@builds("metas_complete")
def _build_completion(compiler: Compiler) -> Combinator:
    return compiler.compile(term("metas_dfs", compiler.completion))


@builds("metas_free")
def _build_free_search(compiler: Compiler, given: Argument, search: Argument) -> Combinator:
    """It only marks its term, which alone in a solve item is then planned as `-f` is."""
    return compiler.compile(search)
