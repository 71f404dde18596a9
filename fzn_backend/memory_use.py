"""How much memory this process has, and whether the system is about to kill it for that.

Linux grants memory that it does not have, so a failed allocation is seldom the first sign.
"""

from __future__ import annotations

import contextlib
import gc
import re
import sys
import time

MEGABYTE = 1 << 20
MODEST = 200  # megabytes; a process below this is not the one to blame
RESERVE = 0.04  # of the memory, kept free so that there is time to print


def peak_megabytes() -> float | None:
    # `getrusage` comes second, as on Linux it also counts the process that started this one.
    with contextlib.suppress(OSError), open("/proc/self/status", "rb") as status:
        if amount := status.read().partition(b"VmHWM:")[2].split()[:1]:
            return int(amount[0]) * 1024 / MEGABYTE
    with contextlib.suppress(ImportError):  # Windows has no `resource`
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / MEGABYTE
    return None


def is_memory_short() -> bool:
    return (peak_megabytes() or 0) > MODEST and is_short_under("/")


def is_short_under(root: str) -> bool:
    """By the files of Linux; elsewhere there are none, and an allocation simply fails."""
    from metas.solvers.resources import memory_limit, read_text

    sizes = read_text(f"{root}proc/meminfo") + read_text(f"{root}proc/self/status")
    size = {name: 1024 * int(amount) for name, amount in re.findall(r"(\w+):\s+(\d+) kB", sizes)}
    if not {"RssAnon", "MemAvailable", "MemTotal", "SwapFree"} <= size.keys():
        return False
    own, available = size["RssAnon"], size["MemAvailable"] + size["SwapFree"]
    if available < RESERVE * size["MemTotal"] < own / 4:
        return True
    return own > (1 - 2 * RESERVE) * memory_limit(root)


COLLECTION_SECONDS = 0.5  # so that collecting, at some tens of milliseconds, costs little
_last_collection = time.monotonic()


def free_old_searches() -> None:
    """For a run of many searches. Each is full of cycles, and holds memory that Python does not
    count, so it would be collected late or never."""
    global _last_collection
    if time.monotonic() - _last_collection > COLLECTION_SECONDS:
        gc.collect()
        _last_collection = time.monotonic()
