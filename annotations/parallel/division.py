"""How several workers can share one search."""

from __future__ import annotations

from enum import Enum

from metas.annotations.language.compiler import Compiler
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.plan import Plan
from metas.annotations.language.solve_item import AnnotationParts
from metas.solvers.model import SATISFY

# These combinators reach the same leaves in whatever order the nodes are searched.
ORDER_FREE = {"metas_and", "metas_complete", "metas_dfs", "metas_post", "metas_prune"}
ORDER_FREE |= {"metas_activity", "metas_activity_search", "metas_guided", "metas_probe_objective"}


class Division(Enum):
    """Each value is the line that `-v` logs."""

    SPLIT = "the tree is split"
    PORTFOLIO = "a portfolio of searches shares bounds, solutions and nogoods"
    ALONE = "one thread searches"
    ORDERED = "one thread searches, because the meaning of the search annotation depends on order"
    HIGHS = "one thread searches, because the model is passed to HiGHS"
    TRACED = "one thread searches, because the search is being traced"


def divide(
    compiler: Compiler, parts: AnnotationParts, plan: Plan, options: SearchOptions
) -> Division:
    if not options.is_parallel:
        return Division.ALONE
    if compiler.host.tree_listener:
        return Division.TRACED
    if compiler.posted or not parts.combinators <= ORDER_FREE:
        return Division.ORDERED
    if not plan.restarts:
        return Division.SPLIT
    is_enumeration = options.enumerates and compiler.solve.goal == SATISFY
    return Division.ORDERED if is_enumeration else Division.PORTFOLIO
