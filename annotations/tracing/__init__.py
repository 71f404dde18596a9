"""Shows the search tree to a listener, such as the profiler."""
