"""How exact an answer on floats must be."""

from typing import NamedTuple

SMALL_MAGNITUDE = 0.01  # a value nearer to zero than this is judged as if it were this large


class Tolerances(NamedTuple):
    """Each is relative to the magnitudes involved."""

    feasibility: float = 1e-7  # by which a solution may miss a constraint
    gap: float = 1e-6  # by which an optimum may miss the best
    precision: float = 1e-9  # the narrowest range that is still split


def scale_of(*values: float) -> float:
    return max(SMALL_MAGNITUDE, *map(abs, values))
