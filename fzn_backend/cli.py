"""`fzn-metas`. The work runs on a second thread, so that this one can end it at any moment."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from typing import NoReturn

from metas.fzn_backend.flags import Flags, parse_flags
from metas.fzn_backend.report import Report
from metas.solvers.errors import MetasError

STACK_BYTES = 64 << 20  # these two are ample for the deepest annotation that the reader admits
RECURSION_LIMIT = 20_000
SIGNAL_LATENCY = 0.02  # seconds; a signal does not interrupt a wait on every system


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    started = time.monotonic()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would only spin
    gc.disable()  # a run makes few cycles, and a collection could hold the GIL past a deadline
    flags, report = parse_flags(arguments), Report()
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))
    threading.excepthook = lambda failure: report.finish(_describe(failure.exc_value))
    threading.stack_size(STACK_BYTES)
    sys.setrecursionlimit(RECURSION_LIMIT)
    threading.Thread(target=_work, args=(flags, report, started), daemon=True).start()

    deadline = started + min(flags.time_limit, 1 << 62) / 1000 if flags.time_limit else float("inf")
    while not signals and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(left, SIGNAL_LATENCY))
    if signals:
        report.log("interrupted")  # MiniZinc now reads stderr first, and would block our output
    report.finish()


def _work(flags: Flags, report: Report, started: float) -> None:
    from metas.fzn_backend.run import Run

    Run(flags, report, started).execute()
    report.finish()


def _describe(error: BaseException | None) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, RecursionError):
        return "an expression of the search annotation is nested too deeply"
    return str(error) if isinstance(error, MetasError) else f"internal fault: {error!r}"
