"""The command line of `fzn-metas`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

from metas import __version__
from metas.annotations.language.options import TECHNIQUES
from metas.solvers.errors import MetasError
from metas.solvers.tolerances import Tolerances

MAX_THREADS, MAX_PORT = 4096, 65535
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


class Flags(SimpleNamespace):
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


def _bad_value(reason: str) -> Exception:
    from argparse import ArgumentTypeError

    return ArgumentTypeError(reason)


def count(text: str) -> int:
    if int(text) < 0:
        raise _bad_value(f"{text} is less than 0")
    return int(text)


def cores(text: str) -> int:
    if count(text) > MAX_THREADS:
        raise _bad_value(f"{text} is more than {MAX_THREADS}")
    if int(text):
        return int(text)
    from metas.solvers.resources import usable_cores

    return usable_cores()


def fraction(text: str) -> float:
    if not 0 < float(text) < 1:
        raise _bad_value(f"{text} is not between 0 and 1")
    return float(text)


def _techniques(text: str) -> frozenset[str]:
    names = frozenset(text.replace(",", " ").split())
    if unknown := sorted(names - {*TECHNIQUES}):
        raise _bad_value(f"{unknown[0]} is not one of {', '.join(TECHNIQUES)}")
    return names


def _execution_and_port(text: str) -> tuple[int, int]:
    execution, _, port = text.partition(",")
    if not (execution.isdecimal() and port.isdecimal() and int(port) <= MAX_PORT):
        raise _bad_value(f"expected ID,PORT, such as 1,6565, but found {text}")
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


def parse_flags(arguments: Sequence[str] | None = None, exits: bool = True) -> Flags:
    """At a mistake it `exits` with the usage, or else raises."""
    words = sys.argv[1:] if arguments is None else arguments
    flags = read_plain_flags(words) or read_any_flags(words, exits)
    flags.threads = flags.threads or (cores("0") if flags.cluster else 1)
    flags.plugin = [path for path in flags.plugin if path]  # an empty field of the IDE
    return flags


def read_plain_flags(arguments: Sequence[str]) -> Flags | None:
    """Those of a correct command line as MiniZinc writes one, and None for any other. This spares
    most runs the import of `argparse`, which would be a tenth of their start-up."""
    fields = {
        name: settings.get("dest", name.lstrip("-").replace("-", "_"))
        for name, settings in _ARGUMENTS.items()
        if name != "--version"
    }
    values: dict[str, Any] = {
        field: _ARGUMENTS[name].get("default", False if "action" in _ARGUMENTS[name] else None)
        for name, field in fields.items()
    }
    words = iter(arguments)
    for word in words:
        if (word == "-" or not word.startswith("-")) and values["file"] is None:
            values["file"] = word
            continue
        if word not in fields or not word.startswith("-"):
            return None
        settings, field = _ARGUMENTS[word], fields[word]
        if settings.get("action") == "store_true":
            values[field] = True
            continue
        text = next(words, "-")
        if text.startswith("-") or text not in settings.get("choices", [text]):
            return None
        try:
            value = settings.get("type", str)(text)
        except Exception:  # `read_any_flags` will meet it too, and word it
            return None
        values[field] = [*values[field], value] if settings.get("action") == "append" else value
    return None if values["file"] is None else Flags(**values)


def read_any_flags(arguments: Sequence[str], exits: bool) -> Flags:
    import argparse

    class RaisingParser(argparse.ArgumentParser):
        def error(self, message: str) -> NoReturn:
            raise MetasError(message)

    kind = argparse.ArgumentParser if exits else RaisingParser
    parser = kind(prog="fzn-metas", description="Solve a FlatZinc model.", allow_abbrev=False)
    described: dict[str, dict[str, Any]] = {
        extra.flag: {"help": extra.description} for extra in EXTRA_FLAGS
    }
    for name, settings in _ARGUMENTS.items():
        parser.add_argument(name, **(settings | described.get(name, {})))
    flags, others = parser.parse_known_args(arguments, Flags())
    if others and any(word.lower().endswith(MINIZINC_ENDINGS) for word in [flags.file, *others]):
        parser.error(minizinc_advice(arguments))
    if others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    return flags
