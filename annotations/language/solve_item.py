"""What the annotations of a solve item ask for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from metas.annotations.language.bounds import ASSUMING
from metas.annotations.language.compiler import BUILDERS, Host
from metas.annotations.language.goals import GOAL_LISTS
from metas.annotations.language.on_restart import READS_FAILED_RUNS
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.terms import Argument, SolveItem, Term, Text, term

RESTARTS = ("restart_constant", "restart_linear", "restart_geometric", "restart_luby")
HINTS = ("warm_start", "warm_start_array")
NOT_SEARCHES = (
    *GOAL_LISTS,
    *ASSUMING,
    "metas_strategy",
    "restart_none",
    "mzn_path",
    "mzn_expression_name",
    "mzn_constraint_name",
)
READ_ACTIVITY = ("metas_activity", "metas_activity_search", "metas_core_search")


class AnnotationParts(NamedTuple):
    hints: list[Term]
    given: list[Term]  # the searches, in order
    restart: Term | None
    relaxation: Term | None
    strategy: Term | None
    combinators: set[str]  # the names of those that go beyond the standard annotations
    is_free: bool  # the search is `free_search`, by flag, by default or by name
    free_search: Term | None  # as the model has it, if it is named
    is_annotated: bool  # the model asks for some search
    restart_values: Sequence[Term]  # the model's constraints of the `on_restart` family

    @property
    def is_programmed(self) -> bool:
        return bool(self.combinators)

    @property
    def reads_failed_runs(self) -> bool:
        return any(value.name.startswith(READS_FAILED_RUNS) for value in self.restart_values)

    @property
    def reads_activity(self) -> bool:
        return self.is_free or not self.combinators.isdisjoint(READ_ACTIVITY)


def subterms_of(argument: Argument) -> Iterator[Argument]:
    waiting = [argument]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, Term | list):
            waiting += part.arguments if isinstance(part, Term) else part


def annotation_parts(
    solve: SolveItem, host: Host, options: SearchOptions, restart_values: Sequence[Term] = ()
) -> AnnotationParts:
    annotations = [a for a in solve.annotations if isinstance(a, Term)]
    terms = [a for a in annotations if a.name not in NOT_SEARCHES]
    restart = next((t for t in terms if t.name in RESTARTS), None)
    relaxation = next((t for t in terms if t.name == "relax_and_reconstruct"), None)
    hints = [t for t in terms if t.name in HINTS]
    given = [t for t in terms if t.name not in (*HINTS, *RESTARTS, "relax_and_reconstruct")]
    free_search = None
    if len(terms) == 1 and terms[0].name == "metas_free" and len(terms[0].arguments) == 2:
        inner, whole = terms[0].arguments
        if (
            isinstance(inner, Term)
            and isinstance(whole, Term)
            and not _combinators_in([inner], host) - {"metas_and"}
        ):
            given, free_search = [inner], whole
    combinators = set() if free_search else _combinators_in(terms, host)
    combinators |= {"metas_on_restart"} if restart_values else set()
    has_search = any(t.name in BUILDERS or t.name in host.builders for t in given)
    is_free = options.is_free or bool(free_search) or not (has_search or restart or relaxation)
    return AnnotationParts(
        hints=hints,
        given=given,
        restart=restart,
        relaxation=relaxation,
        strategy=_strategy_of(annotations, host, options),
        combinators=combinators,
        is_free=is_free and not combinators,
        free_search=free_search,
        is_annotated=bool(terms) and not free_search,
        restart_values=restart_values,
    )


def _combinators_in(terms: list[Term], host: Host) -> set[str]:
    names = {part.name for part in subterms_of([*terms]) if isinstance(part, Term)}
    return {name for name in names if name.startswith("metas_") or name in host.builders}


def _strategy_of(annotations: list[Term], host: Host, options: SearchOptions) -> Term | None:
    named = next((a for a in annotations if a.name == "metas_strategy"), None)
    if named and options.strategy:
        host.warn(f"--strategy {options.strategy} is ignored, because the model names a strategy")
    asked = term("metas_strategy", Text(options.strategy), []) if options.strategy else None
    return named or asked
