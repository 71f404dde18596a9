"""From the annotations of a solve item to one term that searches the whole model."""

from __future__ import annotations

from typing import Any, NamedTuple

from metas.annotations.combinators.default_search import default_search, has_unprinted_decisions
from metas.annotations.language.compiler import Compiler, refusal
from metas.annotations.language.formulas import negation
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.solve_item import (
    annotation_parts,
    is_programmed,
    strategy_of,
    subterms_of,
)
from metas.annotations.language.terms import (
    Argument,
    FloatVar,
    IntVar,
    SetVar,
    SolveItem,
    Term,
    term,
)
from metas.solvers.kernel.language import Array
from metas.solvers.kernel.memory import to_list
from metas.solvers.model import SATISFY
from metas.solvers.views import Var, variable_of

FIRST_CUTOFF, CUTOFF_GROWTH = 200, 1.3  # failures of the default search between restarts
NEIGHBOURHOOD_NODES, NEIGHBOURHOODS_PER_FULL_RUN = 250, 10
RUN = IntVar(-1)  # the search variable that counts restarts; no variable of a model has this view
PRUNE = term("metas_prune")


class Plan(NamedTuple):
    search: Term
    may_repeat: bool  # by accident: a solution that a combinator repeats is meant
    restarts: bool


def _limited(statistic: str, cutoff: Argument, search: Argument) -> Term:
    reached = term("real_at_most", cutoff, term("to_real", term("statistic", statistic)))  # type: ignore[arg-type]
    return term("metas_ifthenelse", negation(reached), search, PRUNE)


def _restarting(compiler: Compiler, search: Argument) -> Term:
    compiler.search_values[RUN] = term("search_variable", RUN)
    count = term("metas_assign", RUN, term("add", [1, 1], [RUN, 1]))
    return term("metas_with", RUN, 0, term("metas_restart", 1, term("metas_and", [count, search])))


def _geometric(base: float, scale: float) -> Term:
    power = term("real_power", base, term("real_add", [1, -1], [RUN, 1]))
    return term("real_add", [scale], [power])


def cutoff_of(restart: Term | None) -> Argument:
    """The nodes of run number RUN."""
    restart = restart or term("restart_luby", NEIGHBOURHOOD_NODES)
    numbers = [x for x in restart.arguments if isinstance(x, int | float) and x > 0]
    if not len(numbers) == len(restart.arguments) == 1 + (restart.name == "restart_geometric"):
        raise refusal(restart, "expected positive numbers")
    if restart.name == "restart_geometric":
        return _geometric(*numbers)
    growth: dict[str, Argument] = {
        "restart_linear": RUN,
        "restart_luby": term("to_real", term("luby", RUN)),
    }
    return term("real_add", [numbers[0]], [growth.get(restart.name, 1)])


def _with_neighbourhoods(relaxation: Term, search: Term) -> Term:
    """Exhausting a neighbourhood proves nothing, so it always counts as pruned."""
    keep = relaxation._replace(name="metas_keep", arguments=relaxation.arguments[:2])
    near = term("metas_or", [term("metas_and", [keep, search]), PRUNE])
    is_full = term("at_most", term("remainder", RUN, NEIGHBOURHOODS_PER_FULL_RUN), 0)
    return term("metas_ifthenelse", is_full, search, near)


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


def _printed_first(compiler: Compiler, printed: Any) -> list[Term]:
    """The workers of a mixed search can only share out the values of printed integers."""
    labelling = term("int_search", printed, term("first_fail"), term("metas_guided"))
    return [labelling] * has_unprinted_decisions(compiler, printed)


def plan_search(
    compiler: Compiler, solve: SolveItem, printed: Array[Var], options: SearchOptions
) -> Plan:
    is_exact = is_programmed(solve, compiler.host)
    annotations: Any = solve.annotations
    if solve.goal != SATISFY and not is_exact:  # the optimum is the same, and halving is far slower
        annotations = _without_float_search(annotations)
    if compiler.cooperation and options.is_free and not is_exact:
        annotations = []
    hints, given, searches, restart, relaxation = annotation_parts(annotations, compiler.host)
    enumerates = options.enumerates and solve.goal == SATISFY
    if not compiler.cooperation:
        compiler.completion = default_search(compiler, printed, enumerates)
    elif enumerates and options.is_parallel and not (is_exact or strategy_of(solve, options)):
        given = [*given, *_printed_first(compiler, printed)]
    completion = compiler.completion
    search = term("metas_and", [*hints, *given, completion])

    may_repeat = (
        enumerates
        and not is_exact
        and (bool(restart) or _branches_on_unprinted(compiler, [*hints, *searches], printed))
    )
    if restart or (relaxation and solve.goal != SATISFY):
        cutoff = cutoff_of(restart)
        run = _limited("nodes", cutoff, search)
        if relaxation and solve.goal != SATISFY:
            run = _with_neighbourhoods(relaxation, run)
        return Plan(_restarting(compiler, run), may_repeat, restarts=True)
    if enumerates or is_exact or compiler.cooperation or (searches and not options.is_free):
        return Plan(search, may_repeat, restarts=False)
    cutoff = _geometric(CUTOFF_GROWTH, FIRST_CUTOFF)
    runs = [search, completion] if searches or hints else [search]
    run = term("metas_portfolio", [_limited("failures", cutoff, each) for each in runs])
    return Plan(_restarting(compiler, run), may_repeat=False, restarts=True)
