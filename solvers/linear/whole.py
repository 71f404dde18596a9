"""A purely linear model, solved by HiGHS alone."""

from __future__ import annotations

import queue
import threading
from collections.abc import Generator
from typing import Any

import numpy as np

from metas.solvers.linear.lp import TOLERANCE, Outcome, Program, Status, column_scales
from metas.solvers.primitives import Matrix, Objective
from metas.solvers.protocol import Floats
from metas.solvers.tolerances import SMALL_MAGNITUDE, Tolerances
from metas.solvers.variables import Variables


def solve_whole(
    matrix: Matrix, variables: Variables, goal: Objective | None, tolerances: Tolerances
) -> Generator[Floats, None, Outcome]:
    """Yields HiGHS's points as it finds them, unchecked, and returns its verdict."""
    (low, high), is_integer = variables.box(), variables.is_real == 0
    scales = column_scales(matrix, ~is_integer)
    program = Program(np.arange(len(low)), scales, is_whole=True)
    program.load(matrix, low, high, is_integer & (low < high))
    program.aim(goal, scales[goal.column] if goal else 0)
    highs, found = program.highs, queue.SimpleQueue[Any]()
    highs.setOptionValue("mip_rel_gap", tolerances.gap)
    highs.setOptionValue("mip_abs_gap", tolerances.gap * SMALL_MAGNITUDE)
    highs.setOptionValue("mip_feasibility_tolerance", TOLERANCE)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: found.put(np.array(event.data_out.mip_solution))
    )
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(variables.store.stop_requested))

    def run() -> None:
        highs.run()
        found.put(
            highs.getSolution().col_value if highs.getModelStatus() == Status.kOptimal else None
        )
        found.put(None)

    threading.Thread(target=run, daemon=True).start()
    while (solution := found.get()) is not None:
        point = program.unscaled(solution)
        yield np.where(is_integer, np.round(point), point)
    verdicts = {Status.kOptimal: Outcome.OPTIMAL, Status.kInfeasible: Outcome.INFEASIBLE}
    return verdicts.get(highs.getModelStatus(), Outcome.UNSURE)
