"""`-p`: a pool on this machine."""

from __future__ import annotations

import queue
from concurrent.futures import Future, ThreadPoolExecutor

from metas.annotations.parallel.coordinator import Pace
from metas.annotations.parallel.subproblems import Progress, Task
from metas.annotations.parallel.worker import Worker
from metas.fzn_backend.job import Job
from metas.fzn_backend.pools.crew import Crew, Hand
from metas.fzn_backend.pools.process import WorkerProcess, parcel_of

THREAD_PACE = Pace(patience=0.005, shortest=0.03, longest=0.2)
PROCESS_PACE = Pace(patience=0.02, shortest=0.2, longest=0.5)


class Cores:
    """Threads share the model. A mixed one gets processes, as its loop holds the GIL."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.pace = PROCESS_PACE if job.solving.mixed else THREAD_PACE
        self._unused = [job.solving]
        self._crew, self._threads = Crew(self._hire), ThreadPoolExecutor(job.flags.threads)
        self._done: queue.SimpleQueue[Future[Progress]] = queue.SimpleQueue()

    def _hire(self, number: int) -> Hand:
        job = self._job
        if number == 0 and self._unused:
            return Worker(self._unused.pop(), job.shown)
        if job.solving.mixed:
            return WorkerProcess(parcel_of(job.flatzinc.source, job.flags), number)
        return Worker(job.solving.sibling(number), job.shown)

    def width(self) -> int:
        return self._job.flags.threads

    def submit(self, task: Task) -> None:
        self._threads.submit(self._crew.advance, task).add_done_callback(self._done.put)

    def has_progress(self) -> bool:
        return not self._done.empty()

    def next_progress(self) -> Progress:
        return self._done.get().result()

    def close(self) -> None:
        self._crew.dismiss()
        self._threads.shutdown(wait=False)
