"""The constraints that local search can measure. Importing a module registers them."""

from metas.solvers.local.invariants import arithmetic, counting, lookups, overlaps, sequences, sums  # noqa: F401
