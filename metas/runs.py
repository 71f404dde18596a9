"""`solve` and `solve_flatzinc`: a model is searched in this process, on a thread of its own."""

from __future__ import annotations

import math
import os
import time
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, Unpack

from metas.annotations.language.compiler import Host
from metas.annotations.plugins.loading import with_plugins
from metas.fzn_backend.embedded.background import BackgroundSearch
from metas.fzn_backend.embedded.compilation import Compilation
from metas.fzn_backend.embedded.model_files import Data
from metas.fzn_backend.flags import Flags, parse_flags
from metas.fzn_backend.plugins.files import read_plugin, with_plugin_files
from metas.fzn_backend.reader.flatzinc import as_text_form, is_minizinc
from metas.fzn_backend.reader.printed import values_in
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.verdict import Verdict
from metas.solvers.errors import MetasError, ModelError, PluginError

Solution = dict[str, Any]
File = os.PathLike[str]

_SWITCHES = {"all_solutions": "-a", "free_search": "-f"}
_SETTINGS = {
    "threads": "-p",
    "seed": "-r",
    "learning": "--learning",
    "strategy": "--strategy",
    "tolerance": "--tolerance",
    "gap": "--gap",
}


class Options(TypedDict, total=False):
    all_solutions: bool
    free_search: bool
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

    def __init__(self, search: BackgroundSearch, decode: Callable[[str], Solution | None]) -> None:
        self._search, self._decode = search, decode
        self._close = weakref.finalize(self, search.close)

    def __next__(self) -> Solution:
        try:
            while (solution := self._decode(self._search.next_solution())) is None:
                pass  # it repeats an earlier one
            return solution
        except BaseException:
            self.close()
            raise

    @property
    def verdict(self) -> Verdict:
        """What the solutions so far amount to."""
        return self._search.verdict

    @property
    def statistics(self) -> dict[str, float]:
        return self._search.statistics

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
    deadline, flags = _deadline_of(options), _flags_of(options)
    model = _file_if_named(model, ".mzn", ".fzn")
    if isinstance(model, os.PathLike) and os.fspath(model).endswith(".fzn"):
        raise ModelError(f"{model} is FlatZinc, not MiniZinc; give it to metas.solve_flatzinc")
    compilation = Compilation(model, data, deadline)
    try:
        search = _search(compilation.source, flags, options, deadline)
    except BaseException:
        compilation.close()
        raise
    search.clean_ups.append(compilation.close)
    return Run(search, compilation.decode)


def solve_flatzinc(model: str | File, **options: Unpack[Options]) -> Run:
    """A FlatZinc model in either form, or a Minion model: its text, or a `Path`."""
    deadline, flags = _deadline_of(options), _flags_of(options)
    model = _file_if_named(model, ".fzn", ".json", ".minion", ".mzn")
    if isinstance(model, str):
        source = Source("<text>", model.encode())
    else:
        source = Source.from_path(os.fspath(model))
    if is_minizinc(source):
        raise ModelError(f"{source.name} is MiniZinc, not FlatZinc; give it to metas.solve")
    return Run(_search(as_text_form(source, flags), flags, options, deadline), values_in)


def _file_if_named(model: str | File, *endings: str) -> str | File:
    return (
        Path(model)
        if isinstance(model, str) and model.endswith(endings) and "\n" not in model
        else model
    )


def _deadline_of(options: Options) -> float:
    seconds = options.get("time_limit", math.inf)
    if not isinstance(seconds, int | float) or not seconds > 0:
        raise MetasError(f"time_limit must be a positive number of seconds, not {seconds!r}")
    return time.monotonic() + seconds


def _flags_of(options: Options) -> Flags:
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
    return BackgroundSearch(source, flags, host, deadline)
