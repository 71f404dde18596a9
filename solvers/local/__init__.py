"""Constraint-based local search. It only suggests solutions, which propagation then checks."""
