"""Several objectives, as a series of searches that each have one."""
