"""The search that labels whatever the annotation has left open."""

from __future__ import annotations

import itertools
from typing import Any

from metas.annotations.engine.protocol import Combinator
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.terms import Argument, Term, term
from metas.meta.routing import has_reals
from metas.solvers.fd.call import Call
from metas.solvers.kernel.arithmetic import INFINITY
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, push
from metas.solvers.model import DEFINED, INTRODUCED
from metas.solvers.store.domains import domain_of, is_fixed, span
from metas.solvers.store.state import Store
from metas.solvers.views import Var, variable_of, view_of

# Halving a domain this wide settles little, so the choices that constrain it are made first.
WIDE_SPAN = 10**6


class Labelling(Struct):
    """Lists the open integers of the store in groups, each in the first group that names it."""

    store: Store
    is_listed: Array[int]
    listed: Vector[Var]


@inline
def _list_once(labelling: Labelling, x: Var, max_span: int) -> None:
    store = labelling.store
    is_wanted = 0 < span(store, x) <= max_span and not domain_of(store, x).is_real
    if is_wanted and not labelling.is_listed[variable_of(x)]:
        labelling.is_listed[variable_of(x)] = True
        push(store.memory, labelling.listed, x)


@kernel
def _list_views(labelling: Labelling, views: Array[Var], max_span: int) -> int:
    for x in views:
        _list_once(labelling, x, max_span)
    return len(labelling.listed)


@kernel
def _list_decisions(labelling: Labelling, call: Call) -> int:
    for number in range(len(call.views)):
        if not call.model.variables[number].flags & (INTRODUCED | DEFINED):
            _list_once(labelling, call.views[number], INFINITY)
    return len(labelling.listed)


@kernel
def _list_rest(labelling: Labelling, max_span: int) -> int:
    for number in range(len(labelling.is_listed)):
        _list_once(labelling, view_of(number), max_span)
    return len(labelling.listed)


def _new_labelling(compiler: Compiler) -> Labelling:
    labelling = new(compiler.memory, Labelling)
    labelling.store = compiler.store
    labelling.is_listed = new_array(compiler.memory, int, len(compiler.store.domains))
    return labelling


def decision_variables(compiler: Compiler) -> Array[Var]:
    """The open integers that the modeller has declared, and not defined."""
    labelling = _new_labelling(compiler)
    return labelling.listed[: _list_decisions(labelling, compiler.call)]


def _labelling(xs: Any) -> Term:
    return term("int_search", xs, term("metas_conflicts"), term("metas_guided"))


def default_search(
    compiler: Compiler, printed: Array[Var], enumerates: bool, last: Term | None
) -> Term:
    """If it `enumerates`, each assignment of `printed` comes once. `last` follows the integers."""
    labelling, decisions = _new_labelling(compiler), compiler.decisions
    ends = [
        0,
        _list_views(labelling, printed if enumerates else printed[:0], INFINITY),
        _list_views(labelling, decisions, WIDE_SPAN),
        _list_rest(labelling, WIDE_SPAN),
        _list_views(labelling, decisions, INFINITY),
        _list_rest(labelling, INFINITY),
    ]
    first, *rest = (labelling.listed[start:end] for start, end in itertools.pairwise(ends))
    unprinted = term("metas_and", [_labelling(xs) for xs in rest if xs])
    if last:
        unprinted = term("metas_and", [term("metas_relaxation_search", unprinted, False), last])
    if not enumerates:
        return unprinted
    has_roots = compiler.cooperation and has_reals(compiler.call.model)  # which are told apart
    return term(
        "metas_and",
        [_labelling(first), unprinted if has_roots else term("metas_commit", unprinted)],
    )


@builds("metas_complete")
def _build_completion(compiler: Compiler) -> Combinator:
    return compiler.compile(term("metas_dfs", compiler.completion))


@builds("metas_free")
def _build_free_search(compiler: Compiler, given: Argument, search: Argument) -> Combinator:
    """It only marks its term, which alone in a solve item is then planned as `-f` is."""
    return compiler.compile(search)


@kernel
def has_open_integers(store: Store) -> bool:
    for variable, domain in enumerate(store.domains):
        if not domain.is_real and not is_fixed(store, view_of(variable)):
            return True
    return False
