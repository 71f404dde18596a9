"""What a run has to say, and the one place that writes it. Safe to use from two threads."""

from __future__ import annotations

import contextlib
import errno
import math
import os
import sys
import threading
from collections.abc import Callable
from typing import NoReturn

from metas.fzn_backend.reports.backlog import Backlog

STDOUT, STDERR = 1, 2

CLOSED_PIPE = errno.EPIPE, errno.EINVAL  # the second is what Windows says

UNKNOWN = "=====UNKNOWN=====\n"


class Report:
    def __init__(self, deadline: float = math.inf) -> None:
        self._output, self.deadline = claim_stdout(), deadline
        self._backlog = Backlog(self._output, self._write_now)
        self._lock = threading.RLock()
        self._warned: set[str] = set()
        self.held: Callable[[], str] | None = None  # the best solution, if it is not printed yet
        self.clean_ups: list[Callable[[], object]] = []  # run at the very end, the last one first
        self.last_words: Callable[[], str] = lambda: UNKNOWN

    def write(self, text: str, is_improvement: bool = False) -> None:
        with self._lock:
            self._backlog.add(text, is_improvement and self.deadline < math.inf)

    def pass_on_backlog(self) -> None:
        """Unless the other thread is at it."""
        if self._lock.acquire(blocking=False):
            try:
                self._backlog.pass_on()
            finally:
                self._lock.release()

    def _write_now(self, text: str) -> None:
        try:
            _write_all(self._output, text)
        except OSError as error:
            if error.errno in CLOSED_PIPE:
                self._exit(0)  # nobody is listening
            self.log(f"error: cannot write the output: {error.strerror}")
            self._exit(1)

    def log(self, text: str) -> None:
        with contextlib.suppress(OSError):
            _write_all(STDERR, f"metas: {text}\n")

    def warn(self, text: str) -> None:
        with self._lock:  # what the clean-ups break is not worth a word
            if text not in self._warned:
                self._warned.add(text)
                self.log(f"warning: {text}")

    def finish(self, error: str | None = None) -> NoReturn:
        """Print the best solution, then the status or the error, and leave at once: the other
        thread may be deep in the kernel, and freeing a large model takes time."""
        with self._lock:
            with contextlib.suppress(OSError, ValueError):
                sys.stdout.flush()
            self._backlog.flush(lambda: self.deadline)
            if self.held:
                self.write(self.held())
            if error is None:
                self.write(self.last_words())
            else:
                self.log(f"error: {error}")
            self._exit(error is not None)

    def _exit(self, status: int) -> NoReturn:
        try:
            while self.clean_ups:
                self.clean_ups.pop()()
        finally:
            os._exit(status)

    def exclusively(self) -> contextlib.AbstractContextManager[object]:
        """So that `finish` sees all of a change or none."""
        return self._lock


def claim_stdout() -> int:
    """A private descriptor. What a plug-in or a library prints then goes to the standard error,
    where it cannot pass for a solution."""
    try:
        private = os.dup(STDOUT)
        os.dup2(STDERR, STDOUT)
    except OSError:  # one of them is closed
        return STDOUT
    sys.stdout = sys.stderr
    return private


def _write_all(descriptor: int, text: str) -> None:
    data = memoryview(text.encode(errors="replace"))
    while data:
        data = data[os.write(descriptor, data) :]
