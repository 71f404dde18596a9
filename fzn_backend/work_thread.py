"""The thread that searches. The first one stays free, to end the run at any moment."""

from __future__ import annotations

import gc
import os
import sys
import threading
from collections.abc import Callable

from metas.solvers.errors import MetasError

STACK_BYTES = 64 << 20  # these two are ample for the deepest annotation that the reader admits
RECURSION_LIMIT = 20_000

_starting = threading.Lock()


class WorkThread(threading.Thread):
    """`on_stall` hears of an exception that the kernel cannot unwind."""

    def __init__(self, work: Callable[[], None], on_stall: Callable[[BaseException], None]) -> None:
        super().__init__(target=work, daemon=True)
        self.on_stall = on_stall

    def start(self) -> None:
        with _starting:
            usual = threading.stack_size(STACK_BYTES)
            try:
                super().start()
            except RuntimeError:  # there is no room for its stack
                raise MemoryError from None
            finally:
                threading.stack_size(usual)


def start_work(work: Callable[[], None], give_up: Callable[[BaseException | None], None]) -> None:
    """In a process of our own. `give_up` hears of an exception on any thread."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would only spin
    gc.disable()  # a run makes few cycles, and a collection could hold the GIL past a deadline
    threading.excepthook = lambda failure: give_up(failure.exc_value)
    sys.setrecursionlimit(RECURSION_LIMIT)
    WorkThread(work, give_up).start()


def describe(error: BaseException | None) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, RecursionError):
        return "an expression of the search annotation is nested too deeply"
    return str(error) if isinstance(error, MetasError) else f"internal fault: {error!r}"
