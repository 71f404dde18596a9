"""Decides how a search can be divided. `fzn_backend.parallel` runs the workers."""
