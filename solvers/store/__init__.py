"""The store that all solvers share: domains, the trail, the log and the propagation loop."""
