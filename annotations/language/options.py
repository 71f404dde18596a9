"""What the user asks of a search, beside the model."""

from __future__ import annotations

from typing import NamedTuple

from metas.solvers.tolerances import Tolerances

AUTO, ON, OFF = "auto", "on", "off"


RELAXATION, CUTS, CORES, PRESOLVE, LOCAL_SEARCH = TECHNIQUES = (
    "relaxation",
    "cuts",
    "cores",
    "presolve",
    "local-search",
)


class SearchOptions(NamedTuple):
    enumerates: bool  # more than one solution of a satisfaction problem is wanted
    is_free: bool  # the annotations may be set aside
    seed: int
    keeps_constraints: bool = False  # in the model, once they are posted
    tolerances: Tolerances = Tolerances()
    strategy: str | None = None  # unless the model names one
    explains_routing: bool = False
    learning: str = AUTO
    disabled: frozenset[str] = frozenset()  # of the TECHNIQUES
    is_parallel: bool = False
    is_incremental: bool = False  # it is run again and again, under different assumptions
    variant: int = 0  # which of the searches of a portfolio this is
