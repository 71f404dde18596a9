"""The first thread of `fzn-metas`: start the work, and wait for the time limit or a signal."""

from __future__ import annotations

import signal
import time
from collections.abc import Sequence
from typing import NoReturn

from metas.fzn_backend.flags import Flags, parse_flags
from metas.fzn_backend.memory_use import is_memory_short
from metas.fzn_backend.reports.streams import Report
from metas.fzn_backend.work_thread import describe, start_work
from metas.solvers.kernel.cache import import_from_cache

ENDING_SIGNALS = "SIGINT", "SIGTERM", "SIGBREAK"  # the last only on Windows
SIGNAL_LATENCY = 0.02  # seconds; a signal does not interrupt a wait on every system


def supervise(arguments: Sequence[str] | None, started: float) -> NoReturn:
    flags = parse_flags(arguments)
    deadline = started + min(flags.time_limit, 1 << 62) / 1000 if flags.time_limit else float("inf")
    report = Report(deadline)
    signals: list[int] = []
    for number in filter(None, (getattr(signal, name, None) for name in ENDING_SIGNALS)):
        signal.signal(number, lambda number, frame: signals.append(number))
    start_work(lambda: _work(flags, report, started), lambda error: report.finish(describe(error)))

    while not signals and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(left, SIGNAL_LATENCY))
        report.pass_on_backlog()
        if is_memory_short():
            report.finish(describe(MemoryError()))
    if signals:
        report.deadline = min(deadline, time.monotonic())
        report.log("interrupted")  # MiniZinc now reads stderr first, and would block our output
    report.finish()


def _work(flags: Flags, report: Report, started: float) -> None:
    import_from_cache("metas.fzn_backend.commands.run")
    from metas.fzn_backend.commands.run import Run

    Run(flags, report, started).execute()
    report.finish()
