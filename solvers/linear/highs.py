"""A linear model with floats is passed to HiGHS. Importing this brings HiGHS and NumPy."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np

from metas.solvers.kernel.intrinsics import array_at
from metas.solvers.kernel.language import Array, Ref, kernel
from metas.solvers.primitives import NO_COLUMN, Primitives, Row, column_range, find_column
from metas.solvers.tolerances import SMALL_MAGNITUDE, Tolerances
from metas.solvers.views import Var, is_negated, variable_of

Status = highspy.HighsModelStatus

# HiGHS meets rows within an absolute 1e-7, and drops factors below 1e-9. Its verdict is a proof
# only while doubles can tell that much apart, and that much is little beside the model's numbers.
TRUSTED_FACTORS, TRUSTED_VALUES = (1e-5, 1e6), (1e-4, 1e7)
MAX_TRUSTED_BOUND = 1e9  # of an integer, which must be integral within an absolute 1e-6
USABLE_FACTORS = 1e-9, 1e15  # beyond these it does not even read the model as it is
# Propagation's rounding leaves a fixed real a range. It is that narrow beside its value, or its
# whole width moves no row by more than the latter.
ROUNDING_SHARE, ROUNDING_EFFECT = 1e-11, 1e-9


class Matrix(NamedTuple):
    starts: Any
    columns: Any
    factors: Any
    low: Any
    high: Any

    def without(self, row: int) -> Matrix:
        start, end = np.append(self.starts, len(self.columns))[row : row + 2]
        starts = np.concatenate([self.starts[:row], self.starts[row + 1 :] - (end - start)])
        columns, factors = (np.delete(terms, slice(start, end)) for terms in self[1:3])
        return Matrix(starts, columns, factors, np.delete(self.low, row), np.delete(self.high, row))


class Progress(NamedTuple):
    nodes: int
    bound: float  # on the objective's column, negated if that is maximised; -inf if not trusted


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
        self._costs, self._offset, self._sign = np.zeros(count), 0.0, 1 - 2 * is_negated(objective)
        self._is_passed = np.full(count, True)  # by column
        self._objective = NO_COLUMN
        if variable_of(objective):
            self._objective = find_column(primitives, variable_of(objective))
            self._costs[self._objective] = self._sign
            self._substitute_objective()
        self._tolerances, self._last = tolerances, np.zeros(count)
        self._status = Status.kNotset

    def _substitute_objective(self) -> None:
        """FlatZinc defines the objective by an equation, which is a dense row that slows HiGHS
        down. Its terms become the costs, and it is dropped unless the objective's bounds matter."""
        matrix, column = self._matrix, self._objective
        places = np.flatnonzero(matrix.columns == column)
        if len(places) != 1 or self._is_integer[column]:
            return
        row = int(np.searchsorted(matrix.starts, places[0], side="right")) - 1
        terms = slice(*np.append(matrix.starts, len(matrix.columns))[row : row + 2])
        slopes, pivot = np.zeros(len(self._costs)), matrix.factors[places[0]]
        slopes[matrix.columns[terms]] = -matrix.factors[terms] / pivot
        slopes[column], constant = 0.0, matrix.high[row] / pivot
        is_moderate = _lie_within(slopes, TRUSTED_FACTORS) and abs(constant) <= TRUSTED_VALUES[1]
        if matrix.low[row] != matrix.high[row] or not is_moderate:
            return
        self._costs, self._offset = self._sign * slopes, self._sign * constant
        used = np.flatnonzero(slopes)
        ends = slopes[used] * np.array([self._low[used], self._high[used]])
        least, greatest = constant + ends.min(axis=0).sum(), constant + ends.max(axis=0).sum()
        if self._low[column] <= least and greatest <= self._high[column]:
            self._matrix, self._is_passed[column] = matrix.without(row), False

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
            highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, self._offset,
            self._costs, self._low, self._high, matrix.low, matrix.high,
            matrix.starts.astype(np.int32), matrix.columns.astype(np.int32), matrix.factors,
            (self._is_integer & (self._low < self._high)).astype(np.int32),
        )  # fmt: skip
        if len(hinted := np.flatnonzero(~np.isnan(hints) & self._is_passed)):
            highs.setSolution(len(hinted), hinted.astype(np.int32), np.asarray(hints)[hinted])
        return highs

    def points(
        self, hints: Sequence[float], report: Callable[[Progress], None]
    ) -> Iterator[Array[float]]:
        """Each point as HiGHS finds it, unchecked. `hints` are NaN for the columns without one.
        `report` is called between the points, on the caller's thread."""
        if not _lie_within(self._matrix.factors, USABLE_FACTORS):
            return
        events = queue.SimpleQueue[Any]()
        threading.Thread(target=self._run, args=(self._loaded(hints), events), daemon=True).start()
        is_well_scaled = self._is_well_scaled
        while (event := events.get()) is not None:
            if isinstance(event, Progress):
                is_trusted = is_well_scaled and self._is_last_moderate
                report(event if is_trusted else event._replace(bound=-inf))
                continue
            point = np.where(self._is_integer, np.round(event), event)
            if not self._is_passed.all():
                point[self._objective] = self._sign * (self._costs @ point + self._offset)
            self._last = np.clip(point, self._low, self._high)
            yield window_on_numbers(self._last)

    def _run(self, highs: Any, events: queue.SimpleQueue[Any]) -> None:
        """Put its points and its progress in the queue, and None at the end."""
        latest = Progress(0, -inf)

        def note_progress(event: Any) -> None:
            nonlocal latest
            progress = Progress(event.data_out.mip_node_count, event.data_out.mip_dual_bound)
            if progress != latest:
                events.put(latest := progress)
            event.interrupt(self._store.stop_requested)

        highs.cbMipInterrupt.subscribe(note_progress)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: events.put(np.array(event.data_out.mip_solution))
        )
        highs.run()
        self._status = highs.getModelStatus()
        if self._status == Status.kOptimal:
            events.put(np.array(highs.getSolution().col_value))
        events.put(None)

    @property
    def _is_well_scaled(self) -> bool:
        matrix, low, high = self._matrix, self._low, self._high
        widths, heaviest = high - low, np.zeros(len(low))
        np.maximum.at(heaviest, matrix.columns, np.abs(matrix.factors))
        heaviest = np.maximum(heaviest, np.maximum(np.abs(self._costs), 1.0))
        is_fixed = (widths <= ROUNDING_SHARE * np.abs(low)) | (widths * heaviest <= ROUNDING_EFFECT)
        return (
            _lie_within(matrix.factors, TRUSTED_FACTORS)
            and _lie_within(np.concatenate([matrix.low, matrix.high]), TRUSTED_VALUES)
            and _lie_within(widths[~is_fixed], (TRUSTED_VALUES[0], inf))
            and _lie_within(np.array([low, high])[:, self._is_integer == 1], (0, MAX_TRUSTED_BOUND))
        )

    @property
    def _is_last_moderate(self) -> bool:
        return _lie_within(self._last[self._is_passed], (0, TRUSTED_VALUES[1]))

    @property
    def has_proof(self) -> bool:
        """Once its points have run out: whether there is no other, or no better, one."""
        if self._status == Status.kInfeasible:
            bounds = np.array([self._low, self._high])[:, self._is_passed]
            return self._is_well_scaled and _lie_within(bounds, (0, TRUSTED_VALUES[1]))
        return self._status == Status.kOptimal and self._is_well_scaled and self._is_last_moderate
