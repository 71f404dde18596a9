"""A Python function as a constraint, and a strategy as a class."""

from metas import Configuration, Heuristic, function


@function
def collatz_steps(n: int) -> int:
    steps = 0
    while n > 1:
        n, steps = 3 * n + 1 if n % 2 else n // 2, steps + 1
    return steps


class LinearFirst(Heuristic):
    name = "linear_first"

    def step(self, configuration: Configuration) -> None:
        configuration.tell_all()
        configuration.project_one("linear")
        configuration.tell_all()
        configuration.project_all()
