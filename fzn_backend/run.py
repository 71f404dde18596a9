"""One run of `fzn-metas`: read the model, search, and report as the flags ask."""

from __future__ import annotations

import contextlib
import hashlib
import sys
import time
from collections.abc import Callable

from metas.annotations.compiler import Host
from metas.annotations.plan import Wishes
from metas.annotations.solving import Solving
from metas.fzn_backend.flags import Flags
from metas.fzn_backend.output import SolutionFormat, comment_text, statistics_text
from metas.fzn_backend.reader.flatzinc import FlatZinc, read_flatzinc
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.report import COMPLETE, SEPARATOR, UNBOUNDED, UNKNOWN, UNSATISFIABLE, Report
from metas.solvers.errors import MetasError, ModelError
from metas.solvers.kernel.cache import load_kernel
from metas.solvers.model import SATISFY
from metas.solvers.tolerances import Tolerances


class Run:
    def __init__(self, flags: Flags, report: Report, started: float) -> None:
        self._flags, self._report, self._started = flags, report, started
        self._solving: Solving | None = None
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
            self._solve(read_flatzinc(source))
        except ModelError as error:
            place = source.name if error.position is None else source.place(error.position)
            raise MetasError(f"{place}: {error}") from None

    def _log(self, text: str) -> None:
        if self._flags.verbose:
            self._report.log(f"{time.monotonic() - self._started:7.3f} s  {text}")

    def _host(self, source: Source) -> Host:
        report = self._report
        host = Host(report.warn, lambda text: report.write(comment_text(text)), source.word_at)
        if not self._flags.plugin:
            return host
        from metas.annotations.loading import load_plugins

        return load_plugins(self._flags.plugin, host)

    def _solve(self, flatzinc: FlatZinc) -> None:
        flags, model, solve = self._flags, flatzinc.model, flatzinc.solve
        self._flatzinc = flatzinc
        self._log(
            f"read {len(model.variables) - 1} variables, {len(model.constraints)} constraints"
        )
        optimises = solve.goal != SATISFY
        limit = flags.solution_limit
        if limit is None:
            limit = 0 if optimises or flags.all_solutions else 1
        shows_each = not optimises or flags.all_solutions or flags.intermediate or limit > 0

        form = SolutionFormat(model, flatzinc.outputs)
        host = self._host(flatzinc.source)
        solving = Solving(flatzinc.heap, model, solve, host)
        tolerances = Tolerances(flags.tolerance, flags.gap, flags.precision)
        wishes = Wishes(
            limit != 1,
            flags.free_search,
            flags.seed,
            flags.check,
            tolerances,
            flags.strategy,
            flags.explain_routing,
            flags.learning,
        )
        solving.prepare(wishes, form.views, form.reals)
        if flags.known_solution:
            from metas.fzn_backend.known_solution import complete_solution

            solving.known_solution = complete_solution(
                flags.known_solution, flatzinc.source, host, wishes
            )
        self._solving, self._search_started = solving, time.monotonic()
        self._log(f"posted {len(solving.store.propagators) - 1} propagators")

        check = self._checker(solving) if flags.check else None
        read_values, seen = solving.reader(form.views), set()
        for _ in solving.solutions():
            if check:
                check()
            values = read_values(), solving.real_values() if form.reals else []
            if solving.may_repeat:
                fingerprint = hashlib.blake2b(repr(values).encode(), digest_size=16).digest()
                if fingerprint in seen:
                    continue
                seen.add(fingerprint)
            self._note_solution(solving, lambda v=values: form.text(*v) + SEPARATOR, shows_each)  # type: ignore[misc]
            if self._solutions == limit:
                return
        self._is_complete = solving.is_complete
        if solving.store.gave_up and not solving.is_unbounded:
            self._report.warn(
                "the search proves nothing: a number outgrew its range, or a box was left undecided"
            )

    def _note_solution(self, solving: Solving, text: Callable[[], str], shows_each: bool) -> None:
        with self._report.exclusively():
            self._solutions += 1
            self._objective = solving.objective_value
            if shows_each:
                self._report.write(text())
            else:
                self._report.held = text
        if self._objective is not None:
            self._log(f"objective {self._objective} after {solving.search.nodes} nodes")

    def _checker(self, solving: Solving) -> Callable[[], None]:
        from metas.solvers.checking import Checker

        checker = Checker(self._flatzinc.model, self._flags.tolerance)
        read_values = solving.reader(checker.views)
        return lambda: checker.check(read_values(), solving.real_values())

    def _last_words(self) -> str:
        if self._solving and self._solving.is_unbounded:
            status = UNBOUNDED
        elif self._is_complete:
            status = COMPLETE if self._solutions else UNSATISFIABLE
        else:
            status = "" if self._solutions else UNKNOWN
        return status + (statistics_text(self._statistics()) if self._flags.statistics else "")

    def _statistics(self) -> dict[str, float]:
        now = time.monotonic()
        if not self._solving:
            return {"initTime": round(now - self._started, 6), "solveTime": 0.0}
        search, store = self._solving.search, self._solving.store
        statistics: dict[str, float] = {
            "initTime": round(self._search_started - self._started, 6),
            "solveTime": round(now - self._search_started, 6),
            "solutions": self._solutions,
            "variables": len(store.domains) - 1,
            "propagators": len(store.propagators) - 1,
            "propagations": store.propagations,
            "nodes": search.nodes,
            "failures": search.failures,
            "restarts": search.restarts,
            "peakDepth": search.peak_depth,
        }
        if self._solving.learning:
            statistics |= self._solving.learning.statistics
        if (bound := self._solving.objective_bound) is not None:
            statistics["objectiveBound"] = bound
        if self._solving.mixed:
            statistics |= self._solving.mixed.statistics
        if self._objective is not None:
            statistics["objective"] = self._objective
        with contextlib.suppress(ImportError):  # Windows has no `resource`
            import resource

            unit = 1 << (20 if sys.platform == "darwin" else 10)
            statistics["peakMem"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
        return statistics
