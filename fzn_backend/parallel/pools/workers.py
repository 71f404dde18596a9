"""The workers on one machine. Each is made when there is first work for it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Protocol

from metas.fzn_backend.parallel.subproblems import Progress, Task


class LocalWorker(Protocol):
    def advance(self, task: Task) -> Progress: ...
    def dismiss(self) -> None: ...


class LocalWorkers:
    """Gives each task to an idle worker, if possible the one that last had it. Thread-safe."""

    def __init__(self, create: Callable[[int], LocalWorker]) -> None:
        self._create = create  # takes the number of the worker's first subproblem
        self._lock = threading.Lock()
        self._all: set[LocalWorker] = set()
        self._idle: dict[LocalWorker, int] = {}  # each with the number of its last subproblem
        self._is_dismissed = False

    def advance(self, task: Task) -> Progress:
        worker, is_fit = self._take(task.subproblem.number), False
        try:
            progress = worker.advance(task)
            is_fit = not progress.was_stopped
            return progress
        finally:
            with self._lock:
                if is_fit:
                    self._idle[worker] = task.subproblem.number
                else:
                    self._all.discard(worker)
                    worker.dismiss()

    def _take(self, number: int) -> LocalWorker:
        with self._lock:
            if self._idle:
                worker = min(self._idle, key=lambda worker: self._idle[worker] != number)
                del self._idle[worker]
                return worker
        worker = self._create(number)
        with self._lock:
            self._all.add(worker)
            if self._is_dismissed:
                worker.dismiss()
        return worker

    def dismiss(self) -> None:
        with self._lock:
            self._is_dismissed = True
            for worker in self._all:
                worker.dismiss()
