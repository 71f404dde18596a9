"""A worker in a process of its own, which reads tasks from a pipe and ends when that closes."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import zlib
from typing import Any, NamedTuple, NoReturn

from metas.annotations.language.compiler import Host
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.parallel.subproblems import LostTask, Progress, Task
from metas.fzn_backend.parallel.worker import Worker
from metas.fzn_backend.plugins.files import PluginFile, read_plugin_with_modules, with_plugin_files
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.reports.streams import claim_stdout
from metas.fzn_backend.search.job import Job
from metas.fzn_backend.work_thread import describe, start_work
from metas.solvers.errors import MetasError
from metas.solvers.kernel.cache import load_kernel
from metas.solvers.processes import DETACHED


class Parcel(NamedTuple):
    """All that another machine needs to set a job up."""

    name: str
    text: bytes  # compressed
    flags: Flags
    plugins: list[PluginFile]


def parcel_of(source: Source, flags: Flags) -> bytes:
    plugins = [*map(read_plugin_with_modules, flags.plugin)]
    return pickle.dumps(Parcel(source.name, zlib.compress(source.text, 1), flags, plugins))


class WorkerProcess:
    def __init__(self, parcel: bytes, variant: int) -> None:
        self._first_message: tuple[bytes, int] | None = parcel, variant
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **DETACHED,
        )

    def advance(self, task: Task) -> Progress:
        process = self._process
        assert process.stdin and process.stdout
        try:
            if self._first_message:
                pickle.dump(self._first_message, process.stdin)
                self._first_message = None
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.dismiss()
            raise LostTask(f"its process ended with status {process.returncode}") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def dismiss(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def _unpack(packed: bytes, variant: int) -> Worker:
    parcel: Parcel = pickle.loads(packed)
    source = Source(parcel.name, zlib.decompress(parcel.text))
    load_kernel()
    quiet = Host(lambda warning: None, lambda comment: None, source.word_at)  # the parent warns
    job = Job(
        read_flatzinc(source), parcel.flags, with_plugin_files(parcel.plugins, quiet), variant
    )
    return Worker(job.sequential, job.shown)


def _serve() -> NoReturn:
    answers = os.fdopen(claim_stdout(), "wb")
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def answer(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    def work() -> None:
        worker = _unpack(*messages.get())
        while True:
            answer(worker.advance(messages.get()))

    def give_up(error: BaseException | None) -> None:
        with contextlib.suppress(OSError):
            if isinstance(error, MemoryError):
                answer(LostTask("out of memory"))
            answer(error if isinstance(error, MetasError) else MetasError(describe(error)))

    start_work(work, give_up)
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


if __name__ == "__main__":
    _serve()
