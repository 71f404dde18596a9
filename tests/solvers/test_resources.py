"""CPU affinity is real here. Cgroups are folders of files, laid out as Linux does."""

import math
import os
import sys

import pytest

from metas.solvers.resources import memory_limit, usable_cores
from support.running import run

UNIFIED = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"


def version_1(controllers, group="/"):
    return f"33 32 0:30 {group} /sys/fs/cgroup/{controllers} rw - cgroup cgroup rw,{controllers}\n"


def quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": 100000}


def system(folder, mounts, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/mountinfo": mounts, "proc/self/cgroup": groups, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    return f"{folder}/"


@pytest.mark.parametrize(
    ("mounts", "groups", "files", "cores"),
    [
        ("", "", {}, 16),
        (UNIFIED, "0::/", {"cpu.max": "max 100000"}, 16),
        (UNIFIED, "0::/", {"cpu.max": "250000 100000"}, 3),
        (UNIFIED, "0::/", {"cpu.max": "1000 100000"}, 1),
        (UNIFIED, "0::/", {"cpu.max": "6400000 100000"}, 16),
        (UNIFIED, "0::/", {"cpu.max": "100000 0"}, 16),
        (UNIFIED, "0::/a/b/c", {"a/cpu.max": "200000 50000", "a/b/c/cpu.max": "800000 100000"}, 4),
        (UNIFIED, "0::/a", {"other/cpu.max": "100000 100000"}, 16),
        ("", "0::/a", {"a/cpu.max": "200000 100000"}, 2),
        (version_1("cpu"), "1:cpu:/", quota("cpu", -1), 16),
        (version_1("cpu,cpuacct"), "2:cpuset:/x\n1:cpu,cpuacct:/a/b", quota("cpu,cpuacct/a", 200000) | quota("cpu,cpuacct/x", 100000), 2),
        (version_1("cpu", "/docker/1f"), "1:cpu:/docker/1f", quota("cpu", 500000), 5),
        (version_1("cpu", r"/my\040jobs"), "1:cpu:/my jobs/7", quota("cpu", 500000) | quota("cpu/7", 300000), 3),
    ],
)  # fmt: skip
def test_the_tightest_quota_limits_the_cores(mounts, groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(16), raising=False)
    assert usable_cores(system(tmp_path, mounts, groups, files)) == cores


@pytest.mark.parametrize(
    ("mounts", "groups", "files", "limit"),
    [
        (UNIFIED, "0::/a", {"a/memory.max": "max"}, math.inf),
        (UNIFIED, "0::/a/b", {"a/memory.max": 500, "a/b/memory.max": "max"}, 500),
        (version_1("memory"), "4:memory:/a/b", {"memory/a/memory.limit_in_bytes": 500, "memory/a/b/memory.limit_in_bytes": 900}, 500),
    ],
)  # fmt: skip
def test_the_tightest_limit_bounds_the_memory(mounts, groups, files, limit, tmp_path):
    assert memory_limit(system(tmp_path, mounts, groups, files)) == limit


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
@pytest.mark.parametrize("flag", ["-p=0", "--cluster=local"])
def test_every_core_means_those_of_the_affinity(flag):
    script = f"""import os
from metas.fzn_backend.flags import parse_flags
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
print(parse_flags(["{flag}", "-"]).threads)"""
    assert run([sys.executable, "-P", "-c", script]).out == "1\n"
