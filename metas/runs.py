"""`solve` and `solve_flatzinc`: a model is searched in this process, on a thread of its own."""

from __future__ import annotations

import math
import os
import time
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, Unpack

from metas.annotations.language.compiler import Host
from metas.annotations.plugins.loading import with_plugins
from metas.fzn_backend.conflicts.explanation import Explanation
from metas.fzn_backend.embedded.background import BackgroundSearch, new_job
from metas.fzn_backend.embedded.compilation import Compilation
from metas.fzn_backend.embedded.history import Sample
from metas.fzn_backend.embedded.model_files import Data
from metas.fzn_backend.flags import Flags, parse_flags
from metas.fzn_backend.plugins.files import read_plugin, with_plugin_files
from metas.fzn_backend.reader.flatzinc import as_text_form, is_minizinc
from metas.fzn_backend.reader.printed import values_in
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.verdict import Verdict
from metas.plots import Criterion, plot_front, plot_history
from metas.solutions import Solution, SolutionRecord, html_table
from metas.solvers.errors import MetasError, ModelError, PluginError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

File = os.PathLike[str]

_SWITCHES = {"all_solutions": "-a", "free_search": "-f", "explain_unsat": "--explain-unsat"}
_SETTINGS = {
    "threads": "-p",
    "seed": "-r",
    "learning": "--learning",
    "strategy": "--strategy",
    "tolerance": "--tolerance",
    "gap": "--gap",
}
_SHOWN_STATISTICS = "solveTime", "nodes", "failures"


class Options(TypedDict, total=False):
    all_solutions: bool
    free_search: bool
    explain_unsat: bool
    time_limit: float  # seconds
    threads: int
    seed: int
    learning: Literal["auto", "on", "off"]
    strategy: str
    tolerance: float
    gap: float
    plugins: Sequence[object]  # classes, decorated functions, or paths of files


class Run(Iterator[Solution]):
    """The solutions of a model, as they are found. Closing it ends the search."""

    def __init__(
        self, search: BackgroundSearch, decode: Callable[[str], dict[str, Any] | None]
    ) -> None:
        self._search, self._decode = search, decode
        self._taken = SolutionRecord()
        self._close = weakref.finalize(self, search.close)

    def __next__(self) -> Solution:
        try:
            while (values := self._decode(self._search.next_solution())) is None:
                pass  # it repeats an earlier one
            self._taken.add(values)
            return Solution(values)
        except BaseException:
            self.close()
            raise

    @property
    def verdict(self) -> Verdict:
        """What the solutions so far amount to."""
        return self._search.verdict

    @property
    def core(self) -> list[str] | None:
        """Assumptions that cannot all hold, once the run has ended without a solution."""
        return self._search.diagnosis.core

    @property
    def explanation(self) -> Explanation | None:
        """With `explain_unsat`, why there is no solution, once the run has ended without one."""
        return self._search.diagnosis.explanation

    @property
    def statistics(self) -> dict[str, float]:
        return self._search.statistics

    @property
    def history(self) -> list[Sample]:
        """The time, objective and bound at each change, and at the end. It is empty if the model
        has no objective."""
        self._search.history.sample()
        return [*self._search.history.samples]

    def plot(self, ax: Axes | None = None) -> Axes:
        """The objective and its bound against time."""
        return plot_history(self.history, ax)

    def plot_pareto(
        self,
        x: Criterion,
        y: Criterion,
        *,
        maximize: bool | tuple[bool, bool] = False,
        ax: Axes | None = None,
    ) -> Axes:
        """The Pareto front of the solutions that have been taken from the run. Each criterion is
        a name in them, or a function of one."""
        senses = (maximize, maximize) if isinstance(maximize, bool) else maximize
        if len(senses) != 2 or not all(isinstance(sense, bool) for sense in senses):
            raise TypeError(f"maximize must be a bool or a pair of them, not {maximize!r}")
        return plot_front(self._taken, (x, y), senses, ax)

    def _summary(self) -> dict[str, object]:
        statistics = self.statistics
        entries = {
            "verdict": self.verdict.value,
            "state": "closed" if self._search.is_closed else "open",
            "taken": self._taken.count,
            "objective": statistics.get("objective"),
            "bound": statistics.get("objectiveBound"),
        }
        return {name: value for name, value in entries.items() if value is not None}

    def __repr__(self) -> str:
        return f"<Run {' '.join(f'{name}={value}' for name, value in self._summary().items())}>"

    def _repr_html_(self) -> str:
        statistics, latest = self.statistics, self._taken.latest
        counts = {name: statistics[name] for name in _SHOWN_STATISTICS if name in statistics}
        solution = {"latest solution": latest} if latest else {}
        return html_table((self._summary() | counts | solution).items())

    @property
    def _gave_up(self) -> bool:
        return self._search.gave_up

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def solve(model: str | File, data: Data = None, **options: Unpack[Options]) -> Run:
    """A MiniZinc model: its text, or a `Path`. The data are values by name, files, or both."""
    deadline, flags = deadline_of(options), flags_of(options)
    compilation = compiled(model, data, flags, deadline)
    try:
        search = _search(compilation.source, flags, options, deadline)
    except BaseException:
        compilation.close()
        raise
    search.clean_ups.append(compilation.close)
    return Run(search, compilation.decode)


def solve_flatzinc(model: str | File, **options: Unpack[Options]) -> Run:
    """A FlatZinc model in either form, or a Minion model: its text, or a `Path`."""
    deadline, flags = deadline_of(options), flags_of(options)
    return Run(_search(flatzinc_source(model, flags), flags, options, deadline), values_in)


def compiled(
    model: str | File, data: Data, flags: Flags, deadline: float, names_variables: bool = False
) -> Compilation:
    model = _file_if_named(model, ".mzn", ".fzn")
    if isinstance(model, os.PathLike) and os.fspath(model).endswith(".fzn"):
        raise ModelError(f"{model} is FlatZinc, not MiniZinc; give it to metas.solve_flatzinc")
    return Compilation(model, data, deadline, flags.explain_unsat, names_variables)


def flatzinc_source(model: str | File, flags: Flags) -> Source:
    model = _file_if_named(model, ".fzn", ".json", ".minion", ".mzn")
    if isinstance(model, str):
        source = Source("<text>", model.encode())
    else:
        source = Source.from_path(os.fspath(model))
    if is_minizinc(source):
        raise ModelError(f"{source.name} is MiniZinc, not FlatZinc; give it to metas.solve")
    return as_text_form(source, flags)


def _file_if_named(model: str | File, *endings: str) -> str | File:
    return (
        Path(model)
        if isinstance(model, str) and model.endswith(endings) and "\n" not in model
        else model
    )


def deadline_of(options: Options) -> float:
    seconds = options.get("time_limit", math.inf)
    if not isinstance(seconds, int | float) or not seconds > 0:
        raise MetasError(f"time_limit must be a positive number of seconds, not {seconds!r}")
    return time.monotonic() + seconds


def flags_of(options: Options) -> Flags:
    given: dict[str, Any] = dict(options)
    if unknown := given.keys() - Options.__annotations__.keys():
        raise TypeError(f"there is no option {min(unknown)}")
    arguments = [flag for name, flag in _SWITCHES.items() if given.get(name)]
    arguments += [f"{flag}={given[name]}" for name, flag in _SETTINGS.items() if name in given]
    plugins = given.get("plugins", ())
    arguments += [f"--plugin={os.fspath(p)}" for p in plugins if isinstance(p, str | os.PathLike)]
    flags = parse_flags([*arguments, "-"], exits=False)
    if len(flags.plugin) < len(plugins):
        flags.threads = 1  # only a file can be sent to another process
    return flags


def _search(source: Source, flags: Flags, options: Options, deadline: float) -> BackgroundSearch:
    return BackgroundSearch(
        source, new_job(source, flags, host_of(source, flags, options)), deadline
    )


def host_of(source: Source, flags: Flags, options: Options) -> Host:
    host = with_plugin_files(
        map(read_plugin, flags.plugin), Host(warnings.warn, print, source.word_at)
    )
    for plugin in options.get("plugins", ()):
        extended = with_plugins([plugin], host)
        if extended == with_plugins([], host) and not isinstance(plugin, str | os.PathLike):
            raise PluginError(
                f"{plugin!r} is neither a new, named plug-in class nor a decorated function"
            )
        host = extended
    return host
