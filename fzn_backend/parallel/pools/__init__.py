"""Where the workers of a parallel search run: on the cores of this machine, or on a cluster."""
