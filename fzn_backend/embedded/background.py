"""A search for a Python program. Its own thread only waits, so that Ctrl-C and deadlines work."""

from __future__ import annotations

import contextlib
import math
import queue
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from metas.annotations.language.compiler import Compiler, Host
from metas.fzn_backend.answers import Diagnosis, open_stream
from metas.fzn_backend.embedded.history import History
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.parallel.pools.cores import Cores
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.source import Source, placed_in
from metas.fzn_backend.reports.batches import Batch
from metas.fzn_backend.search.job import Job
from metas.fzn_backend.verdict import Verdict
from metas.fzn_backend.work_thread import WorkThread, describe
from metas.solvers.errors import ModelError
from metas.solvers.kernel.cache import load_kernel

if TYPE_CHECKING:
    from metas.fzn_backend.answers import Stream

WAKE_SECONDS = 0.05  # a signal does not interrupt a wait on every system
_loading = threading.Lock()


# Sets a job up, and tells its argument of each search that the job begins.
OpenJob = Callable[[Callable[[Compiler], None]], contextlib.AbstractContextManager[Job]]


def ensure_kernel() -> None:
    with _loading:
        load_kernel()


def new_job(source: Source, flags: Flags, host: Host) -> OpenJob:
    return lambda watch: contextlib.nullcontext(
        Job(read_flatzinc(source), flags, host._replace(note_compiler=watch))
    )


class BackgroundSearch:
    def __init__(self, source: Source, open_job: OpenJob, deadline: float) -> None:
        """Returns once the model has been accepted, or at the deadline."""
        self._deadline = deadline
        self._messages: queue.SimpleQueue[Batch | BaseException | None] = queue.SimpleQueue()
        self._room = threading.Semaphore(1)  # the search runs one batch ahead
        self._singles: Iterator[Batch] = iter(())
        self._searching: Stream | None = None
        self._is_stopped = self._is_closed = self._has_ended = False
        self._compilers: list[weakref.ref[Compiler]] = []
        self._stopping = threading.RLock()  # a collection may close a run on any thread
        self._held_back: list[Batch] | None = None  # once the search is over
        self._cores: Cores | None = None
        self.clean_ups: list[Callable[[], object]] = [self._room.release, self._stop]
        self.history, self.diagnosis = History(), Diagnosis()
        self.verdict = Verdict.UNKNOWN
        self._final_statistics: dict[str, float] | None = None
        ensure_kernel()
        WorkThread(lambda: self._work(source, open_job), self._messages.put).start()
        try:
            self._next_message()
            if self._is_stopped and not self._searching:
                self.close()
        except BaseException:
            self.close()
            raise

    def _work(self, source: Source, open_job: OpenJob) -> None:
        try:
            with placed_in(source), open_job(self._watch) as job, self._watching():
                self._form = job.form
                self._searching = searching = open_stream(job, self._open_pool)
                if job.improves and not self._is_closed:
                    self.history.begin(searching)
                self._messages.put(None)
                if self._deadline < math.inf:
                    self._stop_at_deadline()
                for batch in () if self._is_closed else searching.batches():
                    searching.count(batch)
                    self.history.sample()
                    self._messages.put(batch)
                    with self.history.paused():
                        self._room.acquire()
                    if self._is_closed:
                        break
                self.history.end()
                self._has_ended = True
                self._final_statistics = searching.statistics
                self.diagnosis.run(job, searching)
            self._messages.put(None)
        except RecursionError as error:
            self._messages.put(ModelError(describe(error)))
        except BaseException as error:  # past the deadline, it is the stop that has caused it
            self._messages.put(error if time.monotonic() < self._deadline else None)

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        """Afterwards its searches may work for another run, which a late stop must not reach."""
        try:
            yield
        finally:
            with self._stopping:
                self._compilers.clear()

    def _watch(self, compiler: Compiler) -> None:
        self._compilers.append(weakref.ref(compiler))
        if self._is_stopped:
            compiler.store.stop_requested = True

    def _stop(self) -> None:
        self._is_stopped = True
        with self._stopping:
            for reference in self._compilers:
                if compiler := reference():
                    compiler.store.stop_requested = True
        if self._cores:
            self._cores.close()

    def _stop_at_deadline(self) -> None:
        """Also if nobody is waiting for a solution just then."""
        seconds = min(self._deadline - time.monotonic(), threading.TIMEOUT_MAX)
        timer = threading.Timer(seconds, self._stop)
        timer.daemon = True
        timer.start()
        self.clean_ups.append(timer.cancel)

    def _open_pool(self, job: Job) -> Cores:
        if self._cores:  # those of an earlier objective
            self._cores.close()
        self._cores = Cores(job)
        if self._is_stopped:
            self._cores.close()
        return self._cores

    def _next_message(self) -> Batch | None:
        while self._held_back is None:
            left = self._deadline - time.monotonic()
            with contextlib.suppress(queue.Empty):
                message = self._messages.get(timeout=min(max(left, 0), WAKE_SECONDS))
                if isinstance(message, BaseException):
                    raise message
                return message
            self.history.sample()  # the bound also moves between solutions
            if left <= 0:
                self._stop()
                break
        return None

    def _next_held_back(self) -> Batch | None:
        if self._held_back is None:
            self._held_back = self._searching.held_back() if self._searching else []
        return self._held_back.pop(0) if self._held_back else None

    def next_solution(self) -> str:
        """As `fzn-metas` prints it. Raises StopIteration if there is none."""
        while not self._is_closed:
            if single := next(self._singles, None):
                self.verdict = Verdict.SATISFIED
                return self._form.text(single)
            batch = self._next_message() or self._next_held_back()
            if batch is None:
                if self._searching and self._has_ended:
                    self.verdict = self._searching.verdict
                break
            self._singles = batch.singles()
            if time.monotonic() < self._deadline:
                self._room.release()
        raise StopIteration

    @property
    def gave_up(self) -> bool:
        """On a number or a box, and not for lack of time."""
        return bool(self._searching and self._searching.gave_up)

    @property
    def statistics(self) -> dict[str, float]:
        return self._final_statistics or (self._searching.statistics if self._searching else {})

    @property
    def is_closed(self) -> bool:
        return self._is_closed

    def close(self) -> None:
        self.history.end()
        self._is_closed, self._final_statistics = True, self.statistics
        while self.clean_ups:
            self.clean_ups.pop()()
