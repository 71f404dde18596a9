"""What the annotations of a solve item hold."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from metas.annotations.language.compiler import BUILDERS, Host
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.terms import Argument, SolveItem, Term, Text, term
from metas.solvers.model import SATISFY

RESTARTS = ("restart_constant", "restart_linear", "restart_geometric", "restart_luby")
SILENT = (
    "metas_strategy",
    "restart_none",
    "mzn_path",
    "mzn_expression_name",
    "mzn_constraint_name",
)


def subterms_of(argument: Argument) -> Iterator[Argument]:
    waiting = [argument]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, Term | list):
            waiting += part.arguments if isinstance(part, Term) else part


def _names_in(argument: Argument) -> Iterator[str]:
    return (part.name for part in subterms_of(argument) if isinstance(part, Term))


def combinators_in(solve: SolveItem, host: Host) -> list[str]:
    """Those beyond the standard annotations."""
    searches = [a for a in solve.annotations if isinstance(a, Term) and a.name not in SILENT]
    names = _names_in([*searches])
    return [name for name in names if name.startswith("metas_") or name in host.builders]


def is_programmed(solve: SolveItem, host: Host) -> bool:
    return bool(combinators_in(solve, host))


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


def strategy_of(solve: SolveItem, options: SearchOptions) -> Term | None:
    given = (a for a in solve.annotations if isinstance(a, Term) and a.name == "metas_strategy")
    asked = term("metas_strategy", Text(options.strategy), []) if options.strategy else None
    return next(given, asked)
