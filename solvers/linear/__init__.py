"""The linear solver, on HiGHS."""
