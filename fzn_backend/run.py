"""One run of `fzn-metas`: read the model, search, and report as the flags ask."""

from __future__ import annotations

import contextlib
import hashlib
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from metas.annotations.compiler import Host
from metas.annotations.division import Division
from metas.annotations.solving import Solution, Solving
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.job import Job
from metas.fzn_backend.output import comment_text, statistics_text
from metas.fzn_backend.plugin_files import read_plugin, with_plugin_files
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.report import COMPLETE, SEPARATOR, UNBOUNDED, UNKNOWN, UNSATISFIABLE, Report
from metas.solvers.errors import MetasError, ModelError
from metas.solvers.kernel.cache import load_kernel

if TYPE_CHECKING:
    from metas.annotations.parallel.coordinator import Coordinator, Pool

NO_PROOF = "the search proves nothing: a number outgrew its range, or a box was left undecided"


class Run:
    def __init__(self, flags: Flags, report: Report, started: float) -> None:
        self._flags, self._report, self._started = flags, report, started
        self._search: Solving | Coordinator | None = None
        self._search_started = 0.0
        self._solutions = 0
        self._objective: float | None = None
        self._is_complete = False
        report.last_words = self._last_words

    def execute(self) -> None:
        sys.stdout = sys.stderr  # what a plug-in prints must not pass for a solution
        source = Source.from_path(self._flags.file)
        load_kernel()
        try:
            self._set_up(source)
            self._solve()
        except ModelError as error:
            place = source.name if error.position is None else source.place(error.position)
            raise MetasError(f"{place}: {error}") from None

    def _log(self, text: str) -> None:
        if self._flags.verbose:
            self._report.log(f"{time.monotonic() - self._started:7.3f} s  {text}")

    def _set_up(self, source: Source) -> None:
        flags, report = self._flags, self._report
        host = Host(report.warn, lambda text: report.write(comment_text(text)), source.word_at)
        host = with_plugin_files(map(read_plugin, flags.plugin), host)
        self._job = job = Job(source, flags, host)
        store = job.solving.store
        self._log(f"{len(store.domains) - 1} variables, {len(store.propagators) - 1} propagators")
        if flags.known_solution:
            from metas.fzn_backend.known_solution import complete_solution

            known = complete_solution(flags.known_solution, source, host, job.wishes)
            job.solving.driver.known_solution = known

    def _divide(self) -> Solving | Coordinator:
        solving = self._job.solving
        if not self._flags.is_parallel:
            return solving
        self._log(solving.division.value)
        if solving.division not in (Division.SPLIT, Division.RACE):
            return solving
        from metas.annotations.parallel.coordinator import Coordinator

        return Coordinator(solving, self._pool(), self._report.warn)

    def _pool(self) -> Pool:
        if self._flags.cluster:
            from metas.fzn_backend.pools.cluster import Cluster

            cluster = Cluster(self._flags, self._report)
            cluster.send(self._job.flatzinc.source)
            return cluster
        from metas.fzn_backend.pools.cores import Cores

        cores = Cores(self._job, self._flags)
        self._report.clean_ups.append(cores.close)
        return cores

    def _solve(self) -> None:
        job, search = self._job, self._divide()
        self._search, self._search_started = search, time.monotonic()
        batches = search.batches(job.shown)
        if self._flags.check:
            batches = self._checked(batches)
        if job.solving.may_repeat:
            batches = _without_repeats(batches)
        for batch in batches:
            self._show(
                batch[: job.solution_limit - self._solutions] if job.solution_limit else batch
            )
            if self._solutions == job.solution_limit:
                return
        self._is_complete = search.is_complete
        if search.gave_up and not search.is_unbounded:
            self._report.warn(NO_PROOF)

    def _checked(self, batches: Iterator[list[Solution]]) -> Iterator[list[Solution]]:
        from metas.solvers.checking import Checker

        checker = Checker(self._job.flatzinc.model, self._flags.tolerance)
        printed = len(self._job.form.views)
        for batch in batches:
            for values, reals, objective in batch:
                checker.check(values[printed:], reals)
                yield [Solution(values[:printed], reals if self._job.form.reals else [], objective)]

    def _show(self, batch: list[Solution]) -> None:
        flags, job = self._flags, self._job
        wants_each = flags.all_solutions or flags.intermediate or job.solution_limit

        def text(solutions: list[Solution]) -> str:
            return "".join(
                [job.form.text(values, reals) + SEPARATOR for values, reals, _ in solutions]
            )

        with self._report.exclusively():
            self._solutions += len(batch)
            self._objective = batch[-1].objective
            if wants_each or not job.solving.is_optimising:
                self._report.write(text(batch))
            else:
                self._report.held = lambda: text(batch[-1:])
        if self._objective is not None and flags.verbose and self._search:
            self._log(f"objective {self._objective} after {self._search.counts['nodes']} nodes")

    def _last_words(self) -> str:
        if self._search and self._search.is_unbounded:
            status = UNBOUNDED
        elif self._is_complete:
            status = COMPLETE if self._solutions else UNSATISFIABLE
        else:
            status = "" if self._solutions else UNKNOWN
        return status + (statistics_text(self._statistics()) if self._flags.statistics else "")

    def _statistics(self) -> dict[str, float]:
        now = time.monotonic()
        if not self._search:
            return {"initTime": round(now - self._started, 6), "solveTime": 0.0}
        store = self._job.solving.store
        statistics = {
            "initTime": round(self._search_started - self._started, 6),
            "solveTime": round(now - self._search_started, 6),
            "solutions": self._solutions,
            "variables": len(store.domains) - 1,
            "propagators": len(store.propagators) - 1,
            **self._search.counts,
            "objectiveBound": self._search.objective_bound,
            "objective": self._objective,
            "peakMem": _peak_megabytes(),
        }
        return {name: value for name, value in statistics.items() if value is not None}


def _without_repeats(batches: Iterator[list[Solution]]) -> Iterator[list[Solution]]:
    seen: set[bytes] = set()
    for batch in batches:
        by_print = {hashlib.blake2b(repr(s).encode(), digest_size=16).digest(): s for s in batch}
        if fresh := [solution for print, solution in by_print.items() if print not in seen]:
            seen.update(by_print)
            yield fresh


def _peak_megabytes() -> float | None:
    with contextlib.suppress(ImportError):  # Windows has no `resource`
        import resource

        unit = 1 << (20 if sys.platform == "darwin" else 10)
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    return None
