"""How the objective and its bound have moved during a search."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from metas.fzn_backend.answers import Stream


class Sample(NamedTuple):
    time: float  # seconds of search
    objective: float | None
    bound: float | None


class History:
    """Any thread may take a sample. Its clock stands while the search waits for the program."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self._searching: Stream | None = None
        self._lock = threading.RLock()  # a collection may close a run in the middle of a sample
        self._origin = 0.0
        self._paused_at: float | None = None

    def begin(self, searching: Stream) -> None:
        self._origin, self._searching = time.monotonic(), searching
        self.sample()

    def sample(self) -> None:
        """It is kept only if something has changed."""
        if self._searching:
            with self._lock:
                sample = self._current()
                if sample and (not self.samples or sample[1:] != self.samples[-1][1:]):
                    self.samples.append(sample)

    def end(self) -> None:
        with self._lock:
            if sample := self._current():
                self.samples.append(sample)
            self._searching = None

    def _current(self) -> Sample | None:
        if (searching := self._searching) is None:
            return None
        statistics, now = searching.statistics, self._paused_at or time.monotonic()
        seconds = round(now - self._origin, 6)
        return Sample(seconds, statistics.get("objective"), statistics.get("objectiveBound"))

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self._paused_at = since = time.monotonic()
        yield
        with self._lock:
            self._origin, self._paused_at = self._origin + time.monotonic() - since, None
