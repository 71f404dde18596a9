"""The share of the machine that this process may use, by its CPU affinity and its cgroups."""

from __future__ import annotations

import contextlib
import math
import os
import re
from functools import cache

# For a system that does not list its mounts: the root, mount point, type and options of each.
USUAL_MOUNTS = [
    ("/", "/sys/fs/cgroup", "cgroup2", ""),
    ("/", "/sys/fs/cgroup/cpu", "cgroup", "cpu"),
    ("/", "/sys/fs/cgroup/memory", "cgroup", "memory"),
]
_MOUNT = re.compile(r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", re.MULTILINE)


def usable_cores(root: str = "/") -> int:
    """A quota of part of a core counts as a whole one. `root` is where `proc` and `sys` lie."""
    has_affinity = hasattr(os, "sched_getaffinity")
    counts = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    for folder in _cgroup_folders(root, "cpu"):
        version_1 = read_text(f"{folder}/cpu.cfs_quota_us") + read_text(
            f"{folder}/cpu.cfs_period_us"
        )
        # Without a quota, the first word is `max` or -1.
        if quota := re.match(
            r"([1-9]\d*)\s+([1-9]\d*)", read_text(f"{folder}/cpu.max") or version_1
        ):
            counts.append(math.ceil(int(quota[1]) / int(quota[2])))
    return min(counts)


def memory_limit(root: str = "/") -> float:
    """In bytes; infinite if no cgroup sets one."""
    limits = (
        read_text(f"{folder}/{name}").strip()
        for folder in _cgroup_folders(root, "memory")
        for name in ("memory.max", "memory.limit_in_bytes")
    )
    return min((int(limit) for limit in limits if limit.isdigit()), default=math.inf)


@cache
def _cgroup_folders(root: str, controller: str) -> list[str]:
    """Those of this process's cgroups and of their visible ancestors, whose limits also bind it."""
    groups = re.findall(r"^\d+:(.*?):(.*)$", read_text(f"{root}proc/self/cgroup"), re.MULTILINE)
    mounts = _MOUNT.findall(read_text(f"{root}proc/self/mountinfo")) or USUAL_MOUNTS
    folders = []
    for mounted_group, mount_point, type, options in mounts:
        if type == "cgroup" and controller not in options.split(","):
            continue
        wanted = controller if type == "cgroup" else ""  # version 2 names no controller
        for controllers, group in groups:
            if wanted in controllers.split(","):
                # A container may mount only its own part of the hierarchy.
                below = f"{group}/".removeprefix(_unescaped(mounted_group).rstrip("/") + "/")
                steps = [root + _unescaped(mount_point)[1:], *filter(None, below.split("/"))]
                folders += ["/".join(steps[: depth + 1]) for depth in range(len(steps))]
    return folders


def _unescaped(path: str) -> str:
    """The list of mounts writes blanks and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def read_text(path: str) -> str:
    """Empty if the file cannot be read, as on a system other than Linux."""
    with contextlib.suppress(OSError), open(path, errors="replace") as file:
        return file.read()
    return ""
