"""The command line of `fzn-metas`."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Sequence

from metas import __version__
from metas.solvers.tolerances import Tolerances

MAX_THREADS = 4096
DEFAULTS = Tolerances()
STANDARD_FLAGS = ["-a", "-f", "-i", "-n", "-p", "-r", "-s", "-t", "-v"]
# As the solver configuration lists them: flag, description, type, default.
EXTRA_FLAGS = [
    ("--learning", "Whether to learn from failures", "opt:auto:on:off", "auto"),
    (
        "--known-solution",
        "For debugging: stop at the first nogood that excludes this",
        "string",
        "",
    ),
    ("--cluster", "The address of a Dask scheduler to search on, or local", "string", ""),
    ("--check", "Check each solution against the constraints before printing it", "bool", "false"),
    ("--plugin", "A Python file with combinators, strategies, solvers or functions", "string", ""),
    ("--strategy", "How solvers cooperate: eager, lazy, heuristic or a plug-in's", "string", ""),
    ("--explain-routing", "Print which solvers get which constraints", "bool", "false"),
    (
        "--tolerance",
        "By how much a solution may miss a constraint on floats, relatively",
        "float",
        str(DEFAULTS.feasibility),
    ),
    (
        "--gap",
        "By how much a float optimum may miss the best, relatively",
        "float",
        str(DEFAULTS.gap),
    ),
    (
        "--precision",
        "The narrowest range of a float that is still split, relatively",
        "float",
        str(DEFAULTS.precision),
    ),
]


class Flags(argparse.Namespace):
    file: str
    all_solutions: bool
    intermediate: bool
    solution_limit: int | None
    free_search: bool
    threads: int
    cluster: str | None
    seed: int
    statistics: bool
    time_limit: int
    verbose: bool
    learning: str
    known_solution: str | None
    check: bool
    plugin: list[str]
    strategy: str | None
    explain_routing: bool
    tolerance: float
    gap: float
    precision: float

    @property
    def is_parallel(self) -> bool:
        return self.threads > 1 or bool(self.cluster)


def _at_least(least: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"{text} is less than {least}")
        return int(text)

    return number


def _threads(text: str) -> int:
    if not 0 <= int(text) <= MAX_THREADS:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and {MAX_THREADS}")
    return int(text) or os.cpu_count() or 1


def _share(text: str) -> float:
    if not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return float(text)


def parse_flags(arguments: Sequence[str] | None = None) -> Flags:
    parser = argparse.ArgumentParser(
        prog="fzn-metas", description="Solve a FlatZinc model.", allow_abbrev=False
    )
    flag, switch = parser.add_argument, "store_true"
    flag("file", metavar="FILE.fzn", help="the model, or - for the standard input")
    flag("-a", dest="all_solutions", action=switch, help="print all, or all improving, solutions")
    flag("-i", dest="intermediate", action=switch, help="print each improving solution")
    flag("-n", dest="solution_limit", type=_at_least(0), metavar="N", help="stop after N (0: all)")
    flag(
        "-f",
        dest="free_search",
        action=switch,
        help="free search, taking turns with the annotation",
    )
    flag("-p", dest="threads", type=_threads, metavar="N", help="search on N cores (0: all)")
    flag("-r", dest="seed", type=int, default=0, help="seed the random choices")
    flag("-s", dest="statistics", action=switch, help="print statistics")
    flag("-t", dest="time_limit", type=_at_least(0), default=0, metavar="MS", help="time limit")
    flag("-v", dest="verbose", action=switch, help="log progress on the standard error")
    descriptions = {name: description for name, description, *_ in EXTRA_FLAGS}
    flag(
        "--learning", choices=("auto", "on", "off"), default="auto", help=descriptions["--learning"]
    )
    flag("--known-solution", metavar="FILE", help=descriptions["--known-solution"])
    flag("--cluster", metavar="ADDRESS", help=descriptions["--cluster"])
    flag("--check", action=switch, help=descriptions["--check"])
    flag("--plugin", action="append", default=[], metavar="FILE.py", help=descriptions["--plugin"])
    flag("--strategy", metavar="NAME", help=descriptions["--strategy"])
    flag("--explain-routing", action=switch, help=descriptions["--explain-routing"])
    for name, default in zip(("--tolerance", "--gap", "--precision"), DEFAULTS, strict=True):
        flag(name, type=_share, default=default, metavar="X", help=descriptions[name])
    flag("--version", action="version", version=f"metas {__version__}")
    flags = parser.parse_args(arguments, Flags())
    flags.threads = flags.threads or (_threads("0") if flags.cluster else 1)
    return flags
