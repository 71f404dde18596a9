"""From the annotations of a solve item to one term that searches the whole model."""

from __future__ import annotations

from typing import Any, NamedTuple

from metas.annotations.language.compiler import Compiler, refusal
from metas.annotations.language.default_search import has_open_integers
from metas.annotations.language.macros import (
    COOPERATE,
    RUN,
    SEARCH_VARIABLES,
    SOLUTIONS,
    FreeSearchTuning,
    every,
    free_search,
    limit,
    limit_failures,
    luby_cutoff,
    next_run,
    restarting,
    sequence,
    spatial_search,
)
from metas.annotations.language.on_restart import COMPLETE
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.portfolio import job_of
from metas.annotations.language.solve_item import AnnotationParts, subterms_of
from metas.annotations.language.terms import Argument, FloatVar, IntVar, SetVar, Term, term
from metas.solvers.kernel.arithmetic import MAX_VALUE
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import to_list
from metas.solvers.model import SATISFY
from metas.solvers.store.domains import domain_of, span
from metas.solvers.views import Var, variable_of

NEIGHBOURHOOD_CUTOFF = 250  # failures, if `relax_and_reconstruct` comes without a restart
NEIGHBOURHOODS_PER_FULL_RUN = 10
# A standard annotation is followed to the letter, unless so many solutions in a row come easily
# that a wide objective is plainly creeping.
CREEPING_SOLUTIONS, WIDE_OBJECTIVE = 256, 1 << 14


class Plan(NamedTuple):
    search: Term
    may_repeat: bool  # by accident: a solution that a combinator repeats is meant
    restarts: bool


def _cutoff_of(restart: Term | None) -> Argument:
    """The failures of run number RUN."""
    restart = restart or term("restart_luby", NEIGHBOURHOOD_CUTOFF)
    numbers = [x for x in restart.arguments if isinstance(x, int | float) and x > 0]
    if not len(numbers) == len(restart.arguments) == 1 + (restart.name == "restart_geometric"):
        raise refusal(restart, "expected positive numbers")
    if restart.name == "restart_geometric":
        power = term("real_power", numbers[0], term("real_add", [1, -1], [RUN, 1]))
        return term("real_add", [numbers[1]], [power])
    if restart.name == "restart_luby":
        return luby_cutoff(numbers[0], RUN)
    return term("real_add", [numbers[0]], [RUN if restart.name == "restart_linear" else 1])


def _one_run(search: Term, cutoff: Argument, relaxation: Term | None) -> Term:
    run = limit_failures(cutoff, search)
    if relaxation:
        keep = relaxation._replace(name="metas_keep", arguments=relaxation.arguments[:2])
        run = every(NEIGHBOURHOODS_PER_FULL_RUN, run, sequence(keep, run))
    return run


def _with_restarts(run: Term) -> Term:
    return restarting(0, sequence(next_run(), run))


def _before_completion(compiler: Compiler, parts: AnnotationParts) -> list[Term]:
    """In `c -> complete()` nothing stops the marker from being true without `c`. So it is tried as
    false, after the model's own variables and before those that the compiler has introduced."""
    calls = [call for call in parts.restart_values if call.name == COMPLETE]
    markers = [x for call in calls for x in call.arguments]
    unmarked = term("int_search", markers, term("input_order"), term("indomain_min"))
    own: Any = compiler.decisions
    labelled = term("int_search", own, term("metas_conflicts"), term("metas_guided"))
    return [labelled, unmarked] if markers else []


def _without_float_search(argument: Argument) -> Argument:
    if isinstance(argument, list):
        return [*map(_without_float_search, argument)]
    if not isinstance(argument, Term) or argument.name not in ("float_search", "seq_search"):
        return argument
    parts = _without_float_search(argument.arguments) if argument.name == "seq_search" else [[]]
    return Term("seq_search", parts, argument.position)  # type: ignore[arg-type]


def _branches_on_unprinted(
    compiler: Compiler, searches: list[Argument], printed: Array[Var]
) -> bool:
    shown = {*map(variable_of, to_list(printed))}
    return any(
        variable_of(compiler.view(part)) not in shown
        if isinstance(part, IntVar)
        else isinstance(part, FloatVar | SetVar)
        for part in subterms_of(searches)
    )


def plan_search(
    compiler: Compiler, parts: AnnotationParts, printed: Array[Var], options: SearchOptions
) -> Plan:
    """`compiler.completion` must be set."""
    compiler.search_values.update({x: term("search_variable", x) for x in SEARCH_VARIABLES})
    given: Any = [*parts.hints, *parts.given]
    optimises = compiler.solve.goal != SATISFY
    if (optimises or parts.is_free) and not parts.is_programmed:  # halving is far slower
        given = _without_float_search(given)
    enumerates = options.enumerates and not optimises
    may_repeat = (
        enumerates and not parts.is_programmed and _branches_on_unprinted(compiler, given, printed)
    )
    is_free = parts.is_free and not enumerates and compiler.completion != COOPERATE
    if is_free and has_open_integers(compiler.store):
        tuning = job_of(options.variant) if options.is_parallel else FreeSearchTuning()
        search = parts.free_search or free_search(sequence(*given), tuning)
        return Plan(sequence(search, compiler.completion), may_repeat=False, restarts=True)
    search = sequence(*given, compiler.completion)
    objective = compiler.search.objective
    is_own = is_free and not (parts.free_search or parts.restart or parts.restart_values)
    if is_own and optimises and compiler.learns and not options.is_parallel:  # which splits boxes
        return Plan(spatial_search(search), may_repeat=False, restarts=True)
    is_wide = (
        span(compiler.store, objective) > WIDE_OBJECTIVE
        and not domain_of(compiler.store, objective).is_real
    )
    if is_wide and not parts.is_programmed:
        search = term("metas_probe_objective", CREEPING_SOLUTIONS, search)
    relaxation = parts.relaxation if optimises else None
    if parts.restart_values:  # a run also ends at its first solution
        search = sequence(*given, *_before_completion(compiler, parts), compiler.completion)
        if parts.restart or relaxation:
            search = _one_run(search, _cutoff_of(parts.restart), relaxation)
        once = limit(term("at_most", SOLUTIONS, 0), search)
        run = term("metas_on_restart", [*parts.restart_values], once)
        return Plan(_with_restarts(run), may_repeat, restarts=True)
    if parts.restart or relaxation:
        cutoff = _cutoff_of(parts.restart)
        if enumerates:  # the run that finds a solution goes on to the end, so none is found twice
            cutoff = term("real_add", [1, MAX_VALUE], [cutoff, term("to_real", SOLUTIONS)])
        return Plan(_with_restarts(_one_run(search, cutoff, relaxation)), may_repeat, restarts=True)
    return Plan(search, may_repeat, restarts=False)
