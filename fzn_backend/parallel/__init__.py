"""Many searches of one model: a coordinator, its workers, and the pools that they run in."""
