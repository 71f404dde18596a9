"""Warm re-solves, as at the nodes of a search: the kernel's dual simplex beside HiGHS's."""

import random
import time
from collections.abc import Callable
from math import inf, isclose

import highspy

from metas.solvers.kernel.cache import load_kernel
from metas.solvers.kernel.memory import Heap
from metas.solvers.linear.program import load_row, new_program, set_goal, solve_program
from metas.solvers.primitives import add_view, begin_row, column_of, finish_row, new_primitives
from metas.solvers.store.reals import new_real
from metas.solvers.store.state import new_store
from metas.solvers.views import TRUE, variable_of

SIZES = (20, 40), (100, 200), (400, 800)  # rows and columns of a covering problem
TERMS_PER_ROW, NODES, MAX_DEPTH, MAX_ITERATIONS = 6, 400, 10, 100_000

Resolve = Callable[[int, float], float]  # gives a column a new lower bound, and finds the optimum


def by_kernel(heap: Heap, costs: list[float], rows: list[list[int]]) -> Resolve:
    store = new_store(heap.memory)
    primitives = new_primitives(store)
    *xs, total = [*(new_real(store, 0.0, 1.0) for _ in costs), new_real(store, 0.0, sum(costs))]
    for x in [*xs, total]:
        column_of(primitives, variable_of(x))
    program = new_program(primitives, len(xs) + 1)
    sums = [([(1.0, xs[column]) for column in row], 1.0, inf) for row in rows]
    for terms, low, high in [*sums, ([*zip(costs, xs, strict=True), (-1.0, total)], 0.0, 0.0)]:
        begin_row(primitives)
        for factor, x in terms:
            add_view(primitives, factor, x)
        load_row(program, finish_row(primitives, low, high, TRUE))
    set_goal(program, len(xs), 1.0)

    def resolve(column: int, low: float) -> float:
        program.axes[column].low = low
        solve_program(program, MAX_ITERATIONS, inf)
        return program.point[len(xs)]

    return resolve


def by_highs(costs: list[float], rows: list[list[int]]) -> Resolve:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
        highs.setOptionValue(name, value)
    for cost in costs:
        highs.addCol(cost, 0.0, 1.0, 0, [], [])
    for row in rows:
        highs.addRow(1.0, inf, len(row), row, [1.0] * len(row))

    def resolve(column: int, low: float) -> float:
        highs.changeColBounds(column, low, 1.0)
        highs.run()
        return highs.getObjectiveValue()

    return resolve


def walk(rng: random.Random, width: int) -> list[tuple[int, float]]:
    """Down and up a search tree: each step raises one bound, or takes the latest back."""
    path: list[int] = []
    steps = []
    for _ in range(NODES):
        if path and (len(path) == MAX_DEPTH or rng.random() < 0.5):
            steps.append((path.pop(), 0.0))
        else:
            path.append(rng.randrange(width))
            steps.append((path[-1], 1.0))
    return steps


def main() -> None:
    load_kernel()
    print("| Rows by columns | Kernel, µs a node | HiGHS | Ratio |\n|---|--:|--:|--:|")
    for height, width in SIZES:
        rng, heap = random.Random(height), Heap()
        costs = [rng.uniform(1, 9) for _ in range(width)]
        rows = [rng.sample(range(width), TERMS_PER_ROW) for _ in range(height)]
        steps, times, optima = walk(rng, width), [], []
        for resolve in (by_kernel(heap, costs, rows), by_highs(costs, rows)):
            resolve(0, 0.0)
            started = time.perf_counter()
            optima.append([resolve(*step) for step in steps])
            times.append(1e6 * (time.perf_counter() - started) / NODES)
        assert all(isclose(a, b, rel_tol=1e-5) for a, b in zip(*optima, strict=True))
        ours, theirs = times
        print(f"| {height} by {width} | {ours:.0f} | {theirs:.0f} | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main()
