"""A linear model with floats is passed to HiGHS. Importing this brings HiGHS and NumPy."""

from __future__ import annotations

import queue
import threading
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np

from metas.solvers.kernel.intrinsics import array_at
from metas.solvers.kernel.language import Array, Ref, kernel
from metas.solvers.primitives import Primitives, Row, column_range, find_column
from metas.solvers.tolerances import SMALL_MAGNITUDE, Tolerances
from metas.solvers.views import Var, is_negated, variable_of

Status = highspy.HighsModelStatus

# HiGHS meets rows within an absolute 1e-7, and drops factors below 1e-9. Its verdict is a proof
# only while doubles can tell that much apart, and that much is little beside the model's numbers.
TRUSTED_FACTORS, TRUSTED_VALUES = (1e-5, 1e6), (1e-4, 1e7)
MAX_TRUSTED_BOUND = 1e9  # of an integer, which must be integral within an absolute 1e-6
USABLE_FACTORS = 1e-9, 1e15  # beyond these it does not even read the model as it is


class Matrix(NamedTuple):
    starts: Any
    columns: Any
    factors: Any
    low: Any
    high: Any


@kernel
def _count_terms(rows: Array[Ref[Row]]) -> int:
    count = 0
    for row in rows:
        count += len(row.terms)
    return count


@kernel
def _write_terms(
    rows: Array[Ref[Row]], starts: Array[int], columns: Array[int], factors: Array[float]
) -> None:
    count = 0
    for number, row in enumerate(rows):
        starts[number] = count
        for term in row.terms:
            columns[count], factors[count] = term.column, term.factor
            count += 1


@kernel
def _write_sides(rows: Array[Ref[Row]], low: Array[float], high: Array[float]) -> None:
    for number, row in enumerate(rows):
        low[number], high[number] = row.low, row.high


@kernel
def _write_columns(
    primitives: Primitives, low: Array[float], high: Array[float], is_integer: Array[int]
) -> None:
    for number, column in enumerate(primitives.columns):
        low[number], high[number] = column_range(primitives.store, column)
        is_integer[number] = not column.is_real


def window_on_numbers(array: Any) -> Array[Any]:
    """The kernel's view of a NumPy array, which the caller keeps alive."""
    return array_at(float if array.dtype == float else int, array.ctypes.data, len(array))


def _lie_within(numbers: Any, limits: tuple[float, float]) -> bool:
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return bool(((sizes >= limits[0]) & (sizes <= limits[1])).all())


class HighsModel:
    def __init__(self, primitives: Primitives, objective: Var, tolerances: Tolerances) -> None:
        self._store, rows, count = primitives.store, primitives.rows[:], len(primitives.columns)
        terms = _count_terms(rows)
        self._matrix = matrix = Matrix(
            np.zeros(len(rows), np.int64),
            np.zeros(terms, np.int64),
            np.zeros(terms),
            np.zeros(len(rows)),
            np.zeros(len(rows)),
        )
        _write_terms(rows, *map(window_on_numbers, matrix[:3]))
        _write_sides(rows, *map(window_on_numbers, matrix[3:]))
        self._low, self._high, self._is_integer = (
            np.zeros(count),
            np.zeros(count),
            np.zeros(count, np.int64),
        )
        _write_columns(
            primitives, *map(window_on_numbers, (self._low, self._high, self._is_integer))
        )
        self._costs = np.zeros(count)
        if variable_of(objective):
            self._costs[find_column(primitives, variable_of(objective))] = (
                -1 if is_negated(objective) else 1
            )
        self._tolerances, self._last = tolerances, np.zeros(count)
        self._status = Status.kNotset

    def _loaded(self, hints: Sequence[float]) -> Any:
        highs, matrix = highspy.Highs(), self._matrix
        options = {
            "output_flag": False,
            "threads": 1,
            "mip_rel_gap": self._tolerances.gap,
            "mip_abs_gap": self._tolerances.gap * SMALL_MAGNITUDE,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(
            len(self._costs), len(matrix.low), len(matrix.factors),
            highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
            self._costs, self._low, self._high, matrix.low, matrix.high,
            matrix.starts.astype(np.int32), matrix.columns.astype(np.int32), matrix.factors,
            (self._is_integer & (self._low < self._high)).astype(np.int32),
        )  # fmt: skip
        if len(hinted := np.flatnonzero(~np.isnan(hints))):
            highs.setSolution(len(hinted), hinted.astype(np.int32), np.asarray(hints)[hinted])
        return highs

    def points(self, hints: Sequence[float]) -> Iterator[Array[float]]:
        """Each point as HiGHS finds it, unchecked. `hints` are NaN for the columns without one."""
        if not _lie_within(self._matrix.factors, USABLE_FACTORS):
            return
        highs, found = self._loaded(hints), queue.SimpleQueue[Any]()
        highs.cbMipImprovingSolution.subscribe(
            lambda event: found.put(np.array(event.data_out.mip_solution))
        )
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(self._store.stop_requested))

        def run() -> None:
            highs.run()
            self._status = highs.getModelStatus()
            if self._status == Status.kOptimal:
                found.put(np.array(highs.getSolution().col_value))
            found.put(None)

        threading.Thread(target=run, daemon=True).start()
        while (point := found.get()) is not None:
            self._last = np.clip(
                np.where(self._is_integer, np.round(point), point), self._low, self._high
            )
            yield window_on_numbers(self._last)

    @property
    def has_proof(self) -> bool:
        """Once its points have run out: whether there is no other, or no better, one."""
        matrix, bounds = self._matrix, np.concatenate([self._low, self._high])
        integer_bounds = bounds[np.tile(self._is_integer, 2) == 1]
        is_well_scaled = (
            _lie_within(matrix.factors, TRUSTED_FACTORS)
            and _lie_within(np.concatenate([matrix.low, matrix.high]), TRUSTED_VALUES)
            and _lie_within(self._high - self._low, (TRUSTED_VALUES[0], inf))
            and _lie_within(integer_bounds, (0, MAX_TRUSTED_BOUND))
        )
        if self._status == Status.kInfeasible:
            return is_well_scaled and _lie_within(bounds, (0, TRUSTED_VALUES[1]))
        is_moderate = _lie_within(self._last, (0, TRUSTED_VALUES[1]))
        return self._status == Status.kOptimal and is_well_scaled and is_moderate
