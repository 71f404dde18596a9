"""The model, the solvers, and the compiler of their kernel code."""
