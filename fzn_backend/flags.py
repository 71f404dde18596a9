"""The command line of `fzn-metas`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from metas import __version__
from metas.annotations.language.options import TECHNIQUES
from metas.solvers.errors import MetasError
from metas.solvers.tolerances import Tolerances

MAX_THREADS, MAX_PORT = 4096, 65535
HELP_WIDTH = 78  # left to itself, argparse imports a slow module on every run to find the width
MINIZINC_ENDINGS = ".mzn", ".dzn"
DEFAULTS = Tolerances()
STANDARD_FLAGS = ["-a", "-f", "-i", "-n", "-p", "-r", "-s", "-t", "-v", "--cp-profiler"]


class ExtraFlag(NamedTuple):
    """As the solver configuration lists it. The IDE shows the description as its name."""

    flag: str
    description: str
    type: str
    default: str


def _tolerance_flag(flag: str, description: str, default: float) -> ExtraFlag:
    """A choice of powers of ten: the IDE writes a small `float` as MiniZinc 2.6 cannot read it."""
    choices = ":".join(f"{10.0**-digits:.0e}" for digits in range(2, 13))
    return ExtraFlag(flag, description, f"opt:{choices}", f"{default:.0e}")


EXTRA_FLAGS = [
    ExtraFlag("--learning", "Learn from failures", "opt:auto:on:off", "auto"),
    ExtraFlag(
        "--strategy",
        "Strategy for solvers to cooperate by",
        "opt:auto:heuristic:eager:lazy",
        "auto",
    ),
    ExtraFlag("--without", f"Switch off some of: {', '.join(TECHNIQUES)}", "string", ""),
    ExtraFlag("--plugin", "Plug-in: path of a Python file", "string", ""),
    ExtraFlag("--cluster", "Dask scheduler's address, or local", "string", ""),
    _tolerance_flag("--tolerance", "Relative tolerance of float constraints", DEFAULTS.feasibility),
    _tolerance_flag("--gap", "Relative gap of a float optimum", DEFAULTS.gap),
    _tolerance_flag("--precision", "Relative width of an unsplit float", DEFAULTS.precision),
    ExtraFlag("--check", "Check each solution before printing it", "bool", "false"),
    ExtraFlag("--explain-routing", "Show which solver gets what", "bool", "false"),
    ExtraFlag(
        "--explain-unsat", "If unsatisfiable, show constraints that conflict", "bool", "false"
    ),
    ExtraFlag("--known-solution", "File of a solution to test nogoods on", "string", ""),
]


class Flags(argparse.Namespace):
    file: str
    all_solutions: bool
    intermediate: bool
    solution_limit: int | None
    free_search: bool
    threads: int
    seed: int
    statistics: bool
    time_limit: int
    verbose: bool
    cp_profiler: tuple[int, int] | None  # the execution's number, and the port
    learning: str
    without: frozenset[str]
    strategy: str | None
    plugin: list[str]
    cluster: str | None
    tolerance: float
    gap: float
    precision: float
    check: bool
    explain_routing: bool
    explain_unsat: bool
    known_solution: str | None

    @property
    def is_parallel(self) -> bool:
        return self.threads > 1 or bool(self.cluster)


def count(text: str) -> int:
    if int(text) < 0:
        raise argparse.ArgumentTypeError(f"{text} is less than 0")
    return int(text)


def cores(text: str) -> int:
    if count(text) > MAX_THREADS:
        raise argparse.ArgumentTypeError(f"{text} is more than {MAX_THREADS}")
    if int(text):
        return int(text)
    from metas.solvers.resources import usable_cores

    return usable_cores()


def fraction(text: str) -> float:
    if not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return float(text)


def _techniques(text: str) -> frozenset[str]:
    names = frozenset(text.replace(",", " ").split())
    if unknown := sorted(names - {*TECHNIQUES}):
        raise argparse.ArgumentTypeError(f"{unknown[0]} is not one of {', '.join(TECHNIQUES)}")
    return names


def _execution_and_port(text: str) -> tuple[int, int]:
    execution, _, port = text.partition(",")
    if not (execution.isdecimal() and port.isdecimal() and int(port) <= MAX_PORT):
        raise argparse.ArgumentTypeError(f"expected ID,PORT, such as 1,6565, but found {text}")
    return int(execution), int(port)


def _switch(dest: str, help: str) -> dict[str, Any]:
    return {"dest": dest, "action": "store_true", "help": help}


_ARGUMENTS: dict[str, dict[str, Any]] = {
    "file": {"metavar": "FILE", "help": "FlatZinc as text or JSON; - for the standard input"},
    "-a": _switch("all_solutions", "print all, or all improving, solutions"),
    "-i": _switch("intermediate", "print each improving solution"),
    "-n": {
        "dest": "solution_limit",
        "type": count,
        "metavar": "N",
        "help": "stop after N (0: all)",
    },
    "-f": _switch("free_search", "free search, taking turns with the annotation"),
    "-p": {"dest": "threads", "type": cores, "metavar": "N", "help": "use N cores (0: all)"},
    "-r": {"dest": "seed", "type": int, "default": 0, "help": "seed the random choices"},
    "-s": _switch("statistics", "print statistics"),
    "-t": {
        "dest": "time_limit",
        "type": count,
        "default": 0,
        "metavar": "MS",
        "help": "time limit",
    },
    "-v": _switch("verbose", "log progress on the standard error"),
    "--cp-profiler": {
        "type": _execution_and_port,
        "metavar": "ID,PORT",
        "help": "show the tree in CP-Profiler",
    },
    "--learning": {"choices": ("auto", "on", "off"), "default": "auto"},
    "--without": {"type": _techniques, "default": frozenset(), "metavar": "NAME,..."},
    "--strategy": {"metavar": "NAME"},
    "--plugin": {"action": "append", "default": [], "metavar": "FILE.py"},
    "--cluster": {"metavar": "ADDRESS"},
    "--tolerance": {"type": fraction, "default": DEFAULTS.feasibility, "metavar": "X"},
    "--gap": {"type": fraction, "default": DEFAULTS.gap, "metavar": "X"},
    "--precision": {"type": fraction, "default": DEFAULTS.precision, "metavar": "X"},
    "--check": {"action": "store_true"},
    "--explain-routing": {"action": "store_true"},
    "--explain-unsat": {"action": "store_true"},
    "--known-solution": {"metavar": "FILE"},
    "--version": {"action": "version", "version": f"metas {__version__}"},
}


def minizinc_advice(arguments: Sequence[str]) -> str:
    """For a user who has given `fzn-metas` what was meant for `minizinc`."""
    import shlex

    command = shlex.join(["minizinc", "--solver", "metas", *arguments])
    return f"fzn-metas reads FlatZinc, not MiniZinc; run: {command}"


class _RaisingParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise MetasError(message)


def parse_flags(arguments: Sequence[str] | None = None, exits: bool = True) -> Flags:
    """At a mistake it `exits` with the usage, or else raises."""
    kind = argparse.ArgumentParser if exits else _RaisingParser
    parser = kind(
        prog="fzn-metas",
        description="Solve a FlatZinc model.",
        allow_abbrev=False,
        formatter_class=lambda prog: argparse.HelpFormatter(prog, width=HELP_WIDTH),
    )
    described: dict[str, dict[str, Any]] = {
        extra.flag: {"help": extra.description} for extra in EXTRA_FLAGS
    }
    for name, settings in _ARGUMENTS.items():
        parser.add_argument(name, **(settings | described.get(name, {})))
    flags, others = parser.parse_known_args(arguments, Flags())
    if others and any(word.lower().endswith(MINIZINC_ENDINGS) for word in [flags.file, *others]):
        parser.error(minizinc_advice(sys.argv[1:] if arguments is None else arguments))
    if others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    flags.threads = flags.threads or (cores("0") if flags.cluster else 1)
    flags.plugin = [path for path in flags.plugin if path]  # an empty field of the IDE
    return flags
