"""`--cluster local`: a scheduler in this process, and workers beside it, all on loopback."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from subprocess import DEVNULL, PIPE

import dask.config
import distributed

from metas.solvers.errors import MetasError
from metas.solvers.processes import DETACHED

LOOPBACK = "127.0.0.1"
POLL_SECONDS = 0.05

_running: list[distributed.LocalCluster] = []  # a cluster closes if it is garbage collected


def start_local_cluster(count: int, clean_ups: list[Callable[[], object]]) -> str:
    """Start `count` workers, wait for them, and return the scheduler's address."""
    folder = tempfile.TemporaryDirectory(prefix="metas-", ignore_cleanup_errors=True)
    dask.config.set({"temporary-directory": folder.name})
    workers: list[subprocess.Popen[bytes]] = []

    def end() -> None:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.wait()
        folder.cleanup()

    clean_ups.append(end)
    cluster = distributed.LocalCluster(
        n_workers=0, host=LOOPBACK, dashboard_address=f"{LOOPBACK}:0"
    )
    command = [sys.executable, "-P", "-m", __name__, cluster.scheduler_address]
    command += ["--no-nanny", "--no-dashboard", "--nthreads=1", f"--host={LOOPBACK}"]
    # A worker serves HTTP even with no dashboard, and by default on every interface.
    command += [f"--dashboard-address={LOOPBACK}:0", f"--local-directory={folder.name}"]
    for _ in range(count):
        workers.append(
            subprocess.Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, **DETACHED)
        )
    while len(cluster.scheduler.workers) < count:
        if any(worker.poll() is not None for worker in workers):
            raise MetasError("a local worker did not start; `dask worker` may say why")
        time.sleep(POLL_SECONDS)
    _running.append(cluster)
    return str(cluster.scheduler_address)


def _work_until_orphaned() -> None:
    """Run `dask worker` until the pipe from the parent closes, as it does even after SIGKILL."""
    from distributed.cli.dask_worker import main

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    main()


if __name__ == "__main__":
    _work_until_orphaned()
