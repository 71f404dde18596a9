"""Draws many solutions in one call of the kernel, so that threads seldom compete for the GIL."""

from __future__ import annotations

from metas.annotations.engine.loop import SOLUTION, next_solution
from metas.annotations.engine.protocol import Search
from metas.solvers.interval.points import Points, read_reals
from metas.solvers.kernel.language import Array, Struct, kernel
from metas.solvers.kernel.memory import Heap, copy_into, new, new_array
from metas.solvers.store.domains import read_values
from metas.solvers.views import Var

BATCH_WORDS = 1 << 14


class Collection(Struct):
    room: int  # in solutions
    views: Array[Var]
    points: Points  # if the model's reals are wanted
    values: Array[int]  # these two are for one solution after another
    reals: Array[float]


def new_collection(heap: Heap, views: Array[Var], points: Points | None) -> Collection:
    this, reals = new(heap.memory, Collection), len(points.evaluator.reals) if points else 0
    this.room, this.views = max(BATCH_WORDS // max(len(views) + reals, 1), 1), views
    this.values = new_array(heap.memory, int, this.room * len(views))
    if points:
        this.points, this.reals = points, new_array(heap.memory, float, this.room * reals)
    return this


@kernel
def collect_solutions(search: Search, this: Collection) -> int:
    """Call `next_solution` again and again, while there is room."""
    for row in range(this.room):
        outcome = next_solution(search)
        if outcome != SOLUTION:
            return outcome
        read_values(search.store, this.views, this.values[row * len(this.views) :])
        if this.points:
            read_reals(this.points)
            reals = this.points.evaluator.reals
            copy_into(this.reals[row * len(reals) :], reals)
    return SOLUTION
