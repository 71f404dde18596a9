"""From the annotations of a solve item to one term that searches the whole model."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from metas.annotations.compiler import BUILDERS, Compiler, Host, builds, refusal
from metas.annotations.formulas import negation
from metas.annotations.protocol import Combinator
from metas.annotations.terms import Argument, FloatVar, IntVar, SetVar, SolveItem, Term, Text, term
from metas.solvers.fd.call import Call
from metas.solvers.fd.domains import is_fixed
from metas.solvers.fd.store import Store
from metas.solvers.kernel.language import Array, Struct, Vector, inline, kernel
from metas.solvers.kernel.memory import new, new_array, push, to_list
from metas.solvers.model import DEFINED, INTRODUCED, SATISFY
from metas.solvers.tolerances import Tolerances
from metas.solvers.views import Var, variable_of, view_of

RESTARTS = ("restart_constant", "restart_linear", "restart_geometric", "restart_luby")
SILENT = (
    "metas_strategy",
    "restart_none",
    "mzn_path",
    "mzn_expression_name",
    "mzn_constraint_name",
)

FIRST_CUTOFF, CUTOFF_GROWTH = 200, 1.3  # failures of the default search between restarts
NEIGHBOURHOOD_NODES, NEIGHBOURHOODS_PER_FULL_RUN = 250, 10
RUN = IntVar(-1)  # the search variable that counts restarts; no variable of a model has this view
DEFAULT_GROUPS = 2  # the default search labels the model's own variables, then the rest
PRUNE = term("metas_prune")


class Wishes(NamedTuple):
    enumerates: bool  # more than one solution of a satisfaction problem
    is_free: bool  # the annotations may be set aside
    seed: int
    keeps_constraints: bool = False  # in the model, once they are posted
    tolerances: Tolerances = Tolerances()
    strategy: str | None = None  # unless the model names one
    explains_routing: bool = False
    learning: str = "auto"
    is_parallel: bool = False
    variant: int = 0  # of several searches


class Plan(NamedTuple):
    search: Term
    may_repeat: bool  # by accident: a solution that a combinator repeats is meant
    restarts: bool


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


def default_search(compiler: Compiler, printed: Array[Var], enumerates: bool) -> Term:
    """The default search. If it enumerates, it finds each assignment of `printed` once."""
    labelling = new(compiler.memory, Labelling)
    labelling.store = compiler.store
    labelling.is_dealt = new_array(compiler.memory, int, len(compiler.store.domains))
    ends = [
        0,
        _deal_views(labelling, printed if enumerates else printed[:0]),
        _deal_decisions(labelling, compiler.call),
        _deal_rest(labelling),
    ]
    groups: list[Any] = [labelling.dealt[start:end] for start, end in itertools.pairwise(ends)]
    first, *rest = (
        term("int_search", xs, term("metas_conflicts"), term("metas_guided")) for xs in groups
    )
    unprinted = term("metas_and", [*rest])
    return term("metas_and", [first, term("metas_commit", unprinted)]) if enumerates else unprinted


@builds("metas_complete")
def _build_completion(compiler: Compiler) -> Combinator:
    return compiler.compile(term("metas_dfs", compiler.completion))


def _limited(statistic: str, cutoff: Argument, search: Argument) -> Term:
    reached = term("real_at_most", cutoff, term("to_real", term("statistic", statistic)))  # type: ignore[arg-type]
    return term("metas_ifthenelse", negation(reached), search, PRUNE)


def _restarting(compiler: Compiler, search: Argument) -> Term:
    compiler.shadows[RUN] = term("search_variable", RUN)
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


def _parts_of(argument: Argument) -> Iterator[Argument]:
    waiting = [argument]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, Term | list):
            waiting += part.arguments if isinstance(part, Term) else part


def _names_in(argument: Argument) -> Iterator[str]:
    return (part.name for part in _parts_of(argument) if isinstance(part, Term))


def combinators_in(solve: SolveItem, host: Host) -> list[str]:
    """Those beyond the standard annotations."""
    searches = [a for a in solve.annotations if isinstance(a, Term) and a.name not in SILENT]
    names = _names_in([*searches])
    return [name for name in names if name.startswith("metas_") or name in host.builders]


def is_programmed(solve: SolveItem, host: Host) -> bool:
    return bool(combinators_in(solve, host))


def _without_float_search(argument: Argument) -> Argument:
    if isinstance(argument, list):
        return [*map(_without_float_search, argument)]
    if not isinstance(argument, Term) or argument.name not in ("float_search", "seq_search"):
        return argument
    parts = _without_float_search(argument.arguments) if argument.name == "seq_search" else [[]]
    return Term("seq_search", parts, argument.position)  # type: ignore[arg-type]


def is_steered(solve: SolveItem, host: Host) -> bool:
    """Whether the annotations can change the answer: an optimum is the same however it is found."""
    if solve.goal != SATISFY:
        return is_programmed(solve, host)
    return any(name not in SILENT for name in _names_in(solve.annotations))


class AnnotationParts(NamedTuple):
    hints: list[Term]
    given: list[Term]
    searches: list[Term]  # those of the given that metas knows
    restart: Term | None
    relaxation: Term | None


def annotation_parts(annotations: list[Argument], host: Host) -> AnnotationParts:
    terms = [a for a in annotations if isinstance(a, Term) and a.name not in SILENT]
    restart = next((t for t in terms if t.name in RESTARTS), None)
    relaxation = next((t for t in terms if t.name == "relax_and_reconstruct"), None)
    hints = [t for t in terms if t.name in ("warm_start", "warm_start_array")]
    given = [
        t for t in terms if t not in hints and t.name not in (*RESTARTS, "relax_and_reconstruct")
    ]
    searches = [t for t in given if t.name in BUILDERS or t.name in host.builders]
    return AnnotationParts(hints, given, searches, restart, relaxation)


def _has_unprinted(compiler: Compiler, searches: list[Argument], printed: Array[Var]) -> bool:
    shown = {*map(variable_of, to_list(printed))}
    return any(
        variable_of(compiler.view(part)) not in shown
        if isinstance(part, IntVar)
        else isinstance(part, FloatVar | SetVar)
        for part in _parts_of(searches)
    )


def plan_search(compiler: Compiler, solve: SolveItem, printed: Array[Var], wishes: Wishes) -> Plan:
    is_exact = is_programmed(solve, compiler.host)
    annotations: Any = solve.annotations
    if solve.goal != SATISFY and not is_exact:  # the optimum is the same, and halving is far slower
        annotations = _without_float_search(annotations)
    if compiler.cooperation and wishes.is_free and not is_exact:
        annotations = []
    hints, given, searches, restart, relaxation = annotation_parts(annotations, compiler.host)
    enumerates = wishes.enumerates and solve.goal == SATISFY
    if not compiler.cooperation:
        compiler.completion = default_search(compiler, printed, enumerates)
    elif enumerates and wishes.is_parallel and not (is_exact or strategy_of(solve, wishes)):
        # Workers can only share out the values of printed integers, so these come first.
        given = [*given, term("int_search", printed, term("first_fail"), term("metas_guided"))]  # type: ignore[arg-type]
    completion = compiler.completion
    search = term("metas_and", [*hints, *given, completion])

    may_repeat = (
        enumerates
        and not is_exact
        and (bool(restart) or _has_unprinted(compiler, [*hints, *searches], printed))
    )
    if restart or (relaxation and solve.goal != SATISFY):
        cutoff = cutoff_of(restart)
        run = _limited("nodes", cutoff, search)
        if relaxation and solve.goal != SATISFY:
            run = _with_neighbourhoods(relaxation, run)
        return Plan(_restarting(compiler, run), may_repeat, restarts=True)
    if enumerates or is_exact or compiler.cooperation or (searches and not wishes.is_free):
        return Plan(search, may_repeat, restarts=False)
    cutoff = _geometric(CUTOFF_GROWTH, FIRST_CUTOFF)
    runs = [search, completion] if searches or hints else [search]
    run = term("metas_portfolio", [_limited("failures", cutoff, each) for each in runs])
    return Plan(_restarting(compiler, run), may_repeat=False, restarts=True)


def strategy_of(solve: SolveItem, wishes: Wishes) -> Term | None:
    given = (a for a in solve.annotations if isinstance(a, Term) and a.name == "metas_strategy")
    asked = term("metas_strategy", Text(wishes.strategy), []) if wishes.strategy else None
    return next(given, asked)
