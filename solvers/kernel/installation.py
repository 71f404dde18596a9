"""What the compiled kernel is made from: metas's sources, the compiler and the processor."""

from __future__ import annotations

import importlib.util
import os
import time
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from metas.solvers.errors import SetupError

PACKAGES = ("metas", "metas.solvers", "metas.meta", "metas.annotations", "metas.fzn_backend")
COMPILERS = ("numba", "llvmlite")
PROCESSOR_FILE = "/sys/devices/system/cpu/modalias"  # Linux lists the model and its features here

# Two edits within one tick of a file system's clock leave the same time on the file.
SECOND = 10**9
FINE_TICK, COARSE_TICK = SECOND // 20, 2 * SECOND  # the second where times have no fraction


Status = tuple[str, int, int, int]  # of a file or folder: path, size, and times of the last changes


class Survey(NamedTuple):
    """The files, as they were before this process read any of them."""

    modules: dict[str, str]  # the path of each
    compilers: list[str]  # the paths of the files that hold their versions
    statuses: list[Status]  # of all these, and of their folders, which show a new module
    taken: int

    @property
    def shows_every_edit(self) -> bool:
        """Whether a later edit is sure to change `statuses`."""
        return all(
            abs(self.taken - changed) > (FINE_TICK if changed % SECOND else COARSE_TICK)
            for _, _, *times in self.statuses
            for changed in times
        )


@cache
def survey() -> Survey:
    taken = time.time_ns()
    modules = dict(sorted(m for name in PACKAGES for m in _modules_in(directory_of(name), name)))
    compilers = [os.path.join(directory_of(name), "_version.py") for name in COMPILERS]
    folders = sorted({*map(os.path.dirname, modules.values())})
    statuses = [*map(status_of, [*modules.values(), *compilers, *folders])]
    return Survey(modules, compilers, statuses, taken)


def status_of(path: str) -> Status:
    status = os.stat(path)
    return path, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _modules_in(folder: str, package: str) -> Iterator[tuple[str, str]]:
    for entry in os.scandir(folder):
        if entry.name.endswith(".py"):
            yield f"{package}.{entry.name[:-3]}".removesuffix(".__init__"), entry.path
        elif entry.name != "__pycache__" and entry.is_dir(follow_symlinks=False):
            yield from _modules_in(entry.path, f"{package}.{entry.name}")


def directory_of(package: str) -> str:
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise SetupError(f"{package} is not installed; install metas again")
    return os.path.dirname(spec.origin)


def read_file(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


@cache
def processor_signature() -> bytes:
    """Differs between processors that need different code. Only Linux tells it without LLVM."""
    try:
        return read_file(PROCESSOR_FILE)
    except OSError:
        from metas.solvers.kernel.target import processor

        return repr(processor()).encode()
