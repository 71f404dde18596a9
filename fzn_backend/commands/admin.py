"""`metas install`, `metas uninstall` and `metas doctor`."""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from metas import __version__
from metas.fzn_backend.commands import registration
from metas.fzn_backend.commands.doctor import examine
from metas.solvers.errors import MetasError
from metas.solvers.kernel import build

BAR_WIDTH = 30
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="metas", description="Set metas up for MiniZinc.")
    parser.add_argument("--version", action="version", version=f"metas {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for action in (install, uninstall):
        command = commands.add_parser(action.__name__, help=action.__doc__)
        command.add_argument("--dir", type=Path, help="in place of MiniZinc's user directory")
        command.set_defaults(action=action)
    commands.add_parser("doctor", help=doctor.__doc__).set_defaults(action=doctor, dir=None)
    options = parser.parse_args(arguments)
    try:
        return options.action(options.dir) or 0
    except MetasError as error:
        print(f"metas: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED


def install(directory: Path | None) -> None:
    """build the kernel and register the solver with MiniZinc"""
    build.build(_ProgressBar())
    path = registration.register(directory or registration.user_solver_directory())
    print(f"Registered metas in {path}")
    if directory:
        print(f"MiniZinc finds it there if MZN_SOLVER_PATH names {directory.absolute()}")
    if not shutil.which("minizinc"):
        print("MiniZinc is not on the PATH; on Debian, apt-get install minizinc", file=sys.stderr)


def uninstall(directory: Path | None) -> None:
    """remove the registration and the compiled kernel"""
    directory = directory or registration.user_solver_directory()
    was_there = registration.unregister(directory)
    build.remove_cache()
    print(f"Removed metas from {directory}" if was_there else f"metas was not in {directory}")


def doctor(_: None) -> int:
    """check MiniZinc, the registration and the compiled kernel"""
    faults = 0
    for text, remedy in examine():
        print(
            f"FAULT  {text}\n       To mend it, {remedy}" if remedy else f"ok     {text}",
            flush=True,
        )
        faults += bool(remedy)
    return min(faults, 1)


class _ProgressBar:
    """Redrawn on a terminal; a line for each tenth in a log."""

    def __init__(self) -> None:
        self._tenths = -1

    def __call__(self, done: int, total: int) -> None:
        filled = "#" * (BAR_WIDTH * done // total)
        bar = f"Building the kernel [{filled:{BAR_WIDTH}}] {done / total:4.0%}"
        if sys.stderr.isatty():
            print(f"\r{bar}", end="\n" if done == total else "", file=sys.stderr, flush=True)
        elif self._tenths < (tenths := 10 * done // total):
            self._tenths = tenths
            print(bar, file=sys.stderr, flush=True)
