"""Meta-S: solvers cooperate through a pool of constraints, under a strategy."""
