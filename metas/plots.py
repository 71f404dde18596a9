"""The plots of a run. Matplotlib is optional, and is imported only to draw one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

from metas.fzn_backend.embedded.history import Sample
from metas.solutions import Solution
from metas.solvers.errors import MetasError, SetupError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Criterion = str | Callable[[Solution], float]
Point = tuple[float, float]


def _new_axes() -> Axes:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise SetupError("plots need Matplotlib; run: pip install 'metas-solver[plot]'") from None
    return pyplot.subplots()[1]


def plot_history(history: Sequence[Sample], ax: Axes | None) -> Axes:
    if all(sample.objective is None and sample.bound is None for sample in history):
        raise MetasError("there is nothing to plot: the run has no objective value or bound")
    ax = ax or _new_axes()
    times, objectives, bounds = zip(*history, strict=True)
    improvements = [i for i in range(len(times)) if i == 0 or objectives[i] != objectives[i - 1]]
    styles: dict[str, dict[str, Any]] = {
        "objective": {"marker": "o", "markersize": 4, "markevery": improvements},
        "bound": {"linestyle": "--"},
    }
    for (label, style), values in zip(styles.items(), (objectives, bounds), strict=True):
        if any(value is not None for value in values):
            heights = [math.nan if value is None else float(value) for value in values]
            ax.step(times, heights, where="post", label=label, **style)
    ax.set(xlabel="search time (s)", ylabel="objective")
    ax.legend()
    return ax


def plot_front(
    solutions: Iterable[Solution],
    criteria: tuple[Criterion, Criterion],
    maximize: tuple[bool, bool],
    ax: Axes | None,
) -> Axes:
    x, y = criteria
    points = {(_value(solution, x), _value(solution, y)) for solution in solutions}
    if not points:
        raise MetasError("there is nothing to plot: no solution has been taken from the run")
    front = non_dominated(points, maximize)
    ax = ax or _new_axes()
    if dominated := sorted(points.difference(front)):
        ax.plot(*zip(*dominated, strict=True), ".", color="0.7", label="dominated")
    # The staircase is the edge of what the front dominates.
    ax.step(*zip(*front, strict=True), "o-", where="post", label="Pareto front")
    ax.set(xlabel=_label(x), ylabel=_label(y))
    ax.legend()
    return ax


def non_dominated(points: Iterable[Point], maximize: tuple[bool, bool]) -> list[Point]:
    """From the best in the first criterion to the best in the second."""
    x_sign, y_sign = (-1 if is_maximised else 1 for is_maximised in maximize)
    front: list[Point] = []
    for x, y in sorted(points, key=lambda point: (x_sign * point[0], y_sign * point[1])):
        if not front or y_sign * y < y_sign * front[-1][1]:
            front.append((x, y))
    return front


def _value(solution: Solution, criterion: Criterion) -> float:
    if isinstance(criterion, str) and criterion not in solution:
        raise MetasError(f"the solutions have no {criterion}; they have {', '.join(solution)}")
    value: Any = solution[criterion] if isinstance(criterion, str) else criterion(solution)
    if isinstance(value, Real):
        return value  # type: ignore[return-value]  # an integer stays exact
    name = _label(criterion) or "a criterion"
    raise MetasError(f"{name} must be a number, but its type is {type(value).__name__}")


def _label(criterion: Criterion) -> str:
    name = criterion if isinstance(criterion, str) else getattr(criterion, "__name__", "")
    return "" if name == "<lambda>" else name
