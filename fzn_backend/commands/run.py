"""One run of `fzn-metas`: read the model, search, and report as the flags ask."""

from __future__ import annotations

import threading
import time
from typing import TYPE_CHECKING

from metas.annotations.language.compiler import Host
from metas.fzn_backend.answers import Diagnosis, open_stream
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.plugins.files import read_plugin, with_plugin_files
from metas.fzn_backend.reader.flatzinc import read_flatzinc, read_source
from metas.fzn_backend.reader.source import Source, placed_in
from metas.fzn_backend.reports.batches import Batch
from metas.fzn_backend.reports.output import comment_text, core_text, progress_text, statistics_text
from metas.fzn_backend.reports.streams import UNKNOWN, Report
from metas.fzn_backend.search.job import Job
from metas.fzn_backend.verdict import Verdict
from metas.solvers.kernel.cache import load_kernel

if TYPE_CHECKING:
    from metas.fzn_backend.answers import Stream
    from metas.fzn_backend.parallel.coordinator import Pool
    from metas.fzn_backend.parallel.pools.cores import Cores

PROGRESS_SECONDS = 1.0
STATUS_LINES = {
    Verdict.UNKNOWN: UNKNOWN,
    Verdict.SATISFIED: "",
    Verdict.COMPLETE: "==========\n",
    Verdict.UNSATISFIABLE: "=====UNSATISFIABLE=====\n",
    Verdict.UNBOUNDED: "=====UNBOUNDED=====\n",
}


class Run:
    def __init__(self, flags: Flags, report: Report, started: float) -> None:
        self._flags, self._report, self._started = flags, report, started
        self._searching: Stream | None = None
        self._diagnosis = Diagnosis()
        self._cores: Cores | None = None
        report.clean_ups.append(self._close_cores)
        report.last_words = self._last_words

    def execute(self) -> None:
        source = read_source(self._flags)
        load_kernel()
        with placed_in(source):
            self._job = job = self._set_up(source)
            self._searching = searching = open_stream(job, self._open_pool)
            self._report.held = lambda: "".join(map(job.form.text, searching.held_back()))
            if self._flags.verbose:
                threading.Thread(target=self._log_progress, args=(searching,), daemon=True).start()
            for batch in searching.batches():
                self._show(searching, batch)
            self._close_cores()
            self._diagnosis.run(job, searching)

    def _log(self, text: str) -> None:
        if self._flags.verbose:
            self._report.log(f"{time.monotonic() - self._started:7.2f} s  {text}")

    def _log_progress(self, searching: Stream) -> None:
        while True:
            time.sleep(PROGRESS_SECONDS)
            self._log(progress_text(searching.statistics))

    def _set_up(self, source: Source) -> Job:
        flags, report = self._flags, self._report
        host = Host(report.warn, lambda text: report.write(comment_text(text)), source.word_at)
        host = with_plugin_files(map(read_plugin, flags.plugin), host)
        flatzinc = read_flatzinc(source)
        if flags.cp_profiler:
            from metas.fzn_backend.reports.profiler import connect_profiler

            host = connect_profiler(flags, flatzinc, host, report)
        job = Job(flatzinc, flags, host)
        store = job.sequential.store
        self._log(f"{len(store.domains) - 1} variables, {len(store.propagators) - 1} propagators")
        if flags.is_parallel:
            self._log(job.sequential.division.value)
        if flags.known_solution:
            from metas.fzn_backend.search.known_solution import complete_solution

            quiet = host._replace(tree_listener=None)
            known = complete_solution(flags.known_solution, source, quiet, job.options)
            job.sequential.driver.watch_over(known)
        return job

    def _open_pool(self, job: Job) -> Pool:
        if self._flags.cluster:
            from metas.fzn_backend.parallel.pools.cluster import Cluster

            cluster = Cluster(self._flags, self._report)
            cluster.send(job.flatzinc.source)
            return cluster
        from metas.fzn_backend.parallel.pools.cores import Cores

        self._close_cores()  # those of an earlier objective
        self._cores = Cores(job)
        return self._cores

    def _close_cores(self) -> None:
        if self._cores:
            self._cores.close()

    def _show(self, searching: Stream, batch: Batch) -> None:
        flags, job = self._flags, self._job
        wants_each = flags.all_solutions or flags.intermediate or job.solution_limit
        with self._report.exclusively():
            searching.count(batch)
            if wants_each or not job.improves:
                self._report.write(job.form.text(batch), is_improvement=job.improves)
            else:
                self._report.held = lambda: job.form.text(batch)
        if flags.verbose and job.sequential.is_optimising:
            self._log(progress_text(searching.statistics))

    def _last_words(self) -> str:
        searching = self._searching
        status = STATUS_LINES[searching.verdict] if searching else UNKNOWN
        if (core := self._diagnosis.core) is not None:
            status = core_text(core) + status
        if explanation := self._diagnosis.explanation:
            status = comment_text(str(explanation)) + status
        if not self._flags.statistics:
            return status
        begun = searching.started if searching else time.monotonic()
        statistics = searching.statistics if searching else {"solveTime": 0.0}
        return status + statistics_text({"initTime": round(begun - self._started, 6), **statistics})
