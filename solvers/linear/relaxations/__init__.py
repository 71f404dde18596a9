"""Linear relaxations, by family of constraints. Importing a module registers its own."""

from metas.solvers.linear.relaxations import arithmetic, clauses, comparisons, counting, lookups  # noqa: F401
