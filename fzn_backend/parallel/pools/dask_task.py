"""What runs on a Dask worker. The search itself gets a process of its own, so that its memory goes
when the job does, and so that a task that is cancelled can be ended."""

from __future__ import annotations

import pickle
import threading
import time
from functools import cache
from typing import Any

import distributed

from metas import __version__
from metas.fzn_backend.parallel.pools.process import WorkerProcess
from metas.fzn_backend.parallel.pools.workers import LocalWorkers
from metas.solvers.errors import MetasError
from metas.solvers.kernel.cache import digest, sources

WATCH_SECONDS = 0.2
MODEL_SECONDS = 2  # to wait for the model from the scheduler, which drops it when the job ends
IDLE_SECONDS = 20  # after which the processes of a job whose client was killed are ended

_posts: dict[str, _Post] = {}  # by job
_lock = threading.Lock()


@cache
def build() -> str:
    """Identifies this code. Workers must match it, so that they number the variables alike."""
    return f"{__version__} (build {digest(*sources().values()).hex()[:8]})"


def advance(wanted_build: str, job: str, order: bytes) -> bytes:
    """Run a task, and return its pickled `Progress`. A `MetasError` is returned in the same way,
    because Dask would retry the task if it were raised."""
    worker = distributed.get_worker()
    if wanted_build != build():
        text = f"the worker {worker.address} has metas {build()}, but this is {wanted_build}"
        return pickle.dumps(MetasError(text))
    task = worker.state.tasks[worker.get_current_task()]
    with _lock:
        post = _posts[job] = _posts.get(job) or _Post(job)
        post.tasks.append(task)
    try:
        return pickle.dumps(post.workers.advance(pickle.loads(order)))
    except MetasError as error:
        return pickle.dumps(error)
    finally:
        post.last_used = time.monotonic()
        post.tasks.remove(task)


def end_job(job: str) -> None:
    with _lock:
        post = _posts.pop(job, None)
    if post:
        post.workers.dismiss()


class _Post:
    """A job's processes on this worker."""

    def __init__(self, job: str) -> None:
        parcel = distributed.Variable(job, distributed.get_client()).get(MODEL_SECONDS)
        self.workers = LocalWorkers(lambda variant: WorkerProcess(parcel, variant))
        self.tasks: list[Any] = []  # Dask's records of those that are running
        self.last_used = time.monotonic()
        threading.Thread(target=self._watch, args=(job,), daemon=True).start()

    def _watch(self, job: str) -> None:
        while True:
            time.sleep(WATCH_SECONDS)
            if _posts.get(job) is not self:
                return
            is_idle = not self.tasks and time.monotonic() > self.last_used + IDLE_SECONDS
            if is_idle or any(task.state == "cancelled" for task in [*self.tasks]):
                end_job(job)
