"""`--cluster`: a pool on a Dask cluster. Dask places the tasks, and runs a lost one again."""

from __future__ import annotations

import contextlib
import gc
import itertools
import logging
import pickle
import pkgutil
import queue
import threading
import time
import uuid
import warnings
from concurrent.futures import CancelledError

from metas import __version__
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.parallel.coordinator import Pace
from metas.fzn_backend.parallel.pools.process import parcel_of
from metas.fzn_backend.parallel.subproblems import LostTask, Progress, Task
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.reports.streams import Report
from metas.solvers.errors import MetasError

try:
    import distributed
except ImportError:
    raise MetasError("--cluster needs Dask: install metas with its extra [cluster]") from None

from metas.fzn_backend.parallel.pools import dask_task
from metas.fzn_backend.parallel.pools.local_cluster import start_local_cluster

LOCAL = "local"
ASK_VERSION = pkgutil.resolve_name, "metas:__version__"  # works even where metas is missing
CONNECTION_SECONDS, PARTING_SECONDS = 4, 0.5
CENSUS_SECONDS = 1.0  # between two counts of the workers
RETRIES = 2  # of a task whose process dies; Dask has its own count for a worker that dies
TASKS_PER_SECOND = 100  # that a coordinator keeps up with; most of them end before their slice
PACE = Pace(patience=0.05, shortest=0.25, longest=2.0, share=0.3, per_task=3 / TASKS_PER_SECOND)


class Cluster:
    pace = PACE

    def __init__(self, flags: Flags, report: Report) -> None:
        gc.enable()  # Dask creates reference cycles
        logging.disable()  # what goes wrong is reported here, once
        warnings.simplefilter("ignore")
        assert flags.cluster
        self._flags, self._report, self._address = flags, report, flags.cluster
        if flags.cluster == LOCAL:
            self._address = start_local_cluster(flags.threads, report.clean_ups)
        try:
            self._client = distributed.Client(self._address, timeout=CONNECTION_SECONDS)
        except Exception as error:
            raise MetasError(f"cannot reach the scheduler at {self._address}: {error}") from None
        self._job, self._numbers = f"metas-{uuid.uuid4().hex}", itertools.count()
        self._model = distributed.Variable(self._job, self._client)
        self._running: set[distributed.Future[bytes]] = set()
        self._done: queue.SimpleQueue[distributed.Future[bytes]] = queue.SimpleQueue()
        self._threads: dict[str, int] = {}  # by worker
        report.clean_ups.append(self._close)
        try:
            version = self._client.run_on_scheduler(*ASK_VERSION)
        except Exception as error:
            version = error
        _expect_our_version(f"the scheduler at {self._address}", version)
        self._take_census()

    def send(self, source: Source) -> None:
        """Store the model on the scheduler. If it were an argument of the tasks, Dask would send
        them all to the first worker that holds it."""
        self._model.set(parcel_of(source, self._flags))

    def width(self) -> int:
        return max(1, sum(self._threads.values()))

    def submit(self, task: Task) -> None:
        future = self._client.submit(
            dask_task.advance,
            *(dask_task.build(), self._job, pickle.dumps(task)),
            key=(self._job, next(self._numbers)),
            retries=RETRIES,
        )
        self._running.add(future)
        future.add_done_callback(self._done.put)

    def has_progress(self) -> bool:
        return not self._done.empty()

    def next_progress(self) -> Progress:
        future = self._next_done()
        self._running.discard(future)
        try:
            answer = pickle.loads(future.result())
        except distributed.KilledWorker:
            raise LostTask("the workers that ran it died") from None
        except LostTask:
            raise
        except (CancelledError, OSError):
            raise self._lost_scheduler() from None
        except Exception as error:
            self._take_census()  # it raises a better message if a version differs
            raise MetasError(f"a worker failed: {error}") from None
        if isinstance(answer, MetasError):
            raise answer
        return answer

    def _next_done(self) -> distributed.Future[bytes]:
        while True:
            if time.monotonic() > self._next_census:
                self._take_census()
            with contextlib.suppress(queue.Empty):
                return self._done.get(timeout=CENSUS_SECONDS)

    def _take_census(self) -> None:
        try:
            threads = self._client.nthreads()
        except Exception:
            raise self._lost_scheduler() from None
        if newcomers := [worker for worker in threads if worker not in self._threads]:
            self._check_workers(newcomers)
        if not threads and self._flags.cluster != LOCAL:
            self._report.warn(f"the scheduler at {self._address} has no workers; waiting for one")
        self._threads, self._next_census = threads, time.monotonic() + CENSUS_SECONDS

    def _check_workers(self, workers: list[str]) -> None:
        answers = self._client.run(*ASK_VERSION, workers=workers, on_error="return")
        for worker, answer in answers.items():
            if not isinstance(answer, OSError):  # else it has left again
                _expect_our_version(f"the worker {worker}", answer)

    def _lost_scheduler(self) -> MetasError:
        return MetasError(f"the connection to the scheduler at {self._address} was lost")

    def _close(self) -> None:
        def part() -> None:
            with contextlib.suppress(Exception):
                self._client.cancel([*self._running])
                self._model.delete()
                self._client.run(dask_task.end_job, self._job, on_error="ignore")

        parting = threading.Thread(target=part, daemon=True)  # the cluster may not answer
        parting.start()
        parting.join(PARTING_SECONDS)


def _expect_our_version(who: str, answer: object) -> None:
    if answer != __version__:
        has = f"metas {answer}" if isinstance(answer, str) else "no metas"
        raise MetasError(f"{who} has {has}, but this is metas {__version__}")
