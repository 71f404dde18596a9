"""What a run tells the user: solutions, statistics, warnings, and the tree for the profiler."""
