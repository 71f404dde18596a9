"""Many searches on one model: how the work is divided, done in slices, and put together."""
