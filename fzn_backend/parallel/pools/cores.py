"""`-p`: a pool on this machine."""

from __future__ import annotations

import queue

from metas.fzn_backend.parallel.coordinator import Pace
from metas.fzn_backend.parallel.pools.workers import LocalWorker, LocalWorkers
from metas.fzn_backend.parallel.subproblems import Progress, Task
from metas.fzn_backend.parallel.worker import Worker
from metas.fzn_backend.search.job import Job
from metas.fzn_backend.work_thread import WorkThread
from metas.solvers.errors import MetasError

THREAD_PACE = Pace(patience=0.005, shortest=0.03, longest=0.2, share=0.05)
PROCESS_PACE = Pace(patience=0.02, shortest=0.2, longest=0.5, share=0.1)


class Cores:
    """Threads share the model. A search that enters Python at its nodes gets processes."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.pace = PROCESS_PACE if job.sequential.enters_python else THREAD_PACE
        self._unused = [job.sequential]
        self._workers, self._threads = LocalWorkers(self._create_worker), 0
        self._tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[Progress | BaseException] = queue.SimpleQueue()

    def _create_worker(self, number: int) -> LocalWorker:
        job = self._job
        if number == 0 and self._unused:
            return Worker(self._unused.pop(), job.shown)
        if job.sequential.enters_python:
            from metas.fzn_backend.parallel.pools.process import WorkerProcess, parcel_of

            return WorkerProcess(parcel_of(job.flatzinc.source, job.flags), number)
        return Worker(job.sequential.sibling(number), job.shown)

    def width(self) -> int:
        return self._job.flags.threads

    def submit(self, task: Task) -> None:
        self._tasks.put(task)
        if self._threads < self.width():
            self._threads += 1
            WorkThread(self._serve, self._done.put).start()

    def _serve(self) -> None:
        while task := self._tasks.get():
            try:
                self._done.put(self._workers.advance(task))
            except Exception as error:
                self._done.put(error)
        self._tasks.put(None)  # for the next thread

    def has_progress(self) -> bool:
        return not self._done.empty()

    def next_progress(self) -> Progress:
        progress = self._done.get()
        if isinstance(progress, BaseException):
            raise progress
        return progress

    def close(self) -> None:
        self._tasks.put(None)
        self._done.put(MetasError("the search was stopped"))
        self._workers.dismiss()
