"""How several workers can share one search."""

from __future__ import annotations

from enum import Enum

from metas.annotations.language.compiler import Compiler
from metas.annotations.language.options import SearchOptions
from metas.annotations.language.plan import Plan
from metas.annotations.language.solve_item import combinators_in
from metas.annotations.language.terms import SolveItem
from metas.solvers.model import SATISFY

# Whatever is searched first, these reach the same leaves.
ORDER_FREE = ("metas_and", "metas_complete", "metas_dfs", "metas_post", "metas_prune")


class Division(Enum):
    """Each value is for the log."""

    SPLIT = "the tree is split"
    RACE = "a portfolio of searches shares bounds, solutions and nogoods"
    ALONE = "one thread searches"
    ORDERED = "one thread searches, because the meaning of the search annotation depends on order"
    WHOLE = "one thread searches, because HiGHS takes the model whole"
    WATCHED = "one thread searches, because the search is being traced"


def divide(compiler: Compiler, solve: SolveItem, plan: Plan, options: SearchOptions) -> Division:
    if not options.is_parallel:
        return Division.ALONE
    if compiler.host.tree_listener:
        return Division.WATCHED
    if compiler.posted or not set(combinators_in(solve, compiler.host)) <= set(ORDER_FREE):
        return Division.ORDERED
    if not plan.restarts:
        return Division.SPLIT
    return Division.ORDERED if options.enumerates and solve.goal == SATISFY else Division.RACE
