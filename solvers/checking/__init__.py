"""Plain evaluators of every constraint. They share no code with the solvers."""
