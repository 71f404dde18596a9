"""Which variable to branch on, and how to split its domain."""
