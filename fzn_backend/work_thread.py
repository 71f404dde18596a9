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


def start_work(work: Callable[[], None], give_up: Callable[[BaseException | None], None]) -> None:
    """`give_up` hears of an exception on any thread, also one that the kernel cannot unwind."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would only spin
    gc.disable()  # a run makes few cycles, and a collection could hold the GIL past a deadline
    threading.excepthook = lambda failure: give_up(failure.exc_value)
    threading.stack_size(STACK_BYTES)
    sys.setrecursionlimit(RECURSION_LIMIT)
    threading.Thread(target=work, daemon=True).start()


def describe(error: BaseException | None) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, RecursionError):
        return "an expression of the search annotation is nested too deeply"
    return str(error) if isinstance(error, MetasError) else f"internal fault: {error!r}"
