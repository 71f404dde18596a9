"""The linear solver: a dual simplex whose answers are derived again safely, and HiGHS."""
