"""Output that waits for a slow reader.

MiniZinc may take longer to show a solution than metas takes to find the next, and at the time limit
it discards what it has not read. So improving solutions wait here, not in the pipe: the search
goes on meanwhile, and the best can overtake the others when time is up.
"""

from __future__ import annotations

import os
import stat
import sys
import time
from collections import deque
from collections.abc import Callable

MAX_UNREAD = 1024  # bytes; with more in the pipe, the reader is behind
MAX_WAITING = 10_000  # texts; from there on the search waits for the reader
POLL_SECONDS = 0.0002
GRACE_SECONDS = 0.1  # past the time limit, in which a quick reader catches up
PATIENCE_SECONDS = 2.0  # a reader that takes nothing for so long may be waiting for the exit


def _unread_bytes(descriptor: int) -> int:
    """Only Linux tells the writer of a pipe."""
    if sys.platform != "linux" or not stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        return 0
    import fcntl
    import select
    import termios

    watcher = select.poll()
    watcher.register(descriptor, select.POLLERR)
    if watcher.poll(0):  # the reader has gone, as the next write will find
        return 0
    return int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)


class Backlog:
    def __init__(self, descriptor: int, write: Callable[[str], None]) -> None:
        self._descriptor, self._write = descriptor, write
        self._waiting: deque[tuple[str, bool]] = deque()  # each, and whether it is an improvement
        self._written = 0  # characters

    def add(self, text: str, is_improvement: bool) -> None:
        if is_improvement or self._waiting:
            self._waiting.append((text, is_improvement))
            self.pass_on()
        else:
            self._write(text)

    def pass_on(self) -> None:
        """Write as much as the reader is ready for."""
        while self._waiting and (len(self._waiting) > MAX_WAITING or not self._is_reader_behind()):
            text, _ = self._waiting.popleft()
            self._written += len(text)
            self._write(text)

    def _is_reader_behind(self) -> bool:
        return self._written > MAX_UNREAD and _unread_bytes(self._descriptor) > MAX_UNREAD

    def flush(self, deadline: Callable[[], float]) -> None:
        """Of the improvements that still wait at the deadline, only the last is written. A signal
        may bring the deadline forward meanwhile."""
        last_progress = time.monotonic()
        while self._waiting:
            count, now = len(self._waiting), time.monotonic()
            self.pass_on()
            if now > deadline() + GRACE_SECONDS:
                self._write_rest(skips_improvements=True)
            elif now > last_progress + PATIENCE_SECONDS:
                self._write_rest(skips_improvements=False)
            elif len(self._waiting) < count:
                last_progress = now
            else:
                time.sleep(POLL_SECONDS)

    def _write_rest(self, skips_improvements: bool) -> None:
        rest, self._waiting = self._waiting, deque()
        best = max((place for place, (_, improves) in enumerate(rest) if improves), default=0)
        for place, (text, is_improvement) in enumerate(rest):
            if place == best or not (is_improvement and skips_improvements):
                self._write(text)
