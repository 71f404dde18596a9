"""Linear relaxations, by family of constraints. Importing a module registers its own."""

from metas.solvers.linear.relaxations import (  # noqa: F401
    arithmetic,
    clauses,
    comparisons,
    counting,
    lookups,
)
