"""Builds the kernel: each module that has changed, in parallel, one builder at a time."""

from __future__ import annotations

import compileall
import contextlib
import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from filelock import FileLock

from metas.solvers.errors import MetasError, SetupError
from metas.solvers.kernel import cache
from metas.solvers.kernel.host_code import compile_for_host
from metas.solvers.kernel.installation import PACKAGES, directory_of
from metas.solvers.kernel.linker import link
from metas.solvers.resources import usable_cores

Progress = Callable[[int, int], None]  # (source bytes compiled, source bytes to compile)

COMPILER = "metas.solvers.kernel.compiler"
MAX_WORKERS = 8  # each imports numba and takes some 400 MB
KEEP_SECONDS = 30 * 24 * 3600  # other installations may share the cache
_IMPORT = re.compile(rb"^from (metas[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def build(progress: Progress = lambda done, total: None) -> None:
    """Make the cache current."""
    with cache.writing() as directory, FileLock(Path(directory, "lock")):
        path, objects = cache.kernel_path(), _objects(progress)
        if cache.read_entry(path) is None:
            bytecode = compile_for_host(cache.sources())  # a `.pyc` file may be of another text
            cache.write_entry(path, (link(objects) or objects, bytecode))
        cache.write_stamp(path)
        _remove_old_files(Path(directory))
    for package in PACKAGES:  # for all other imports, even where Python caches none itself
        compileall.compile_dir(directory_of(package), quiet=2)


def _objects(progress: Progress) -> list[bytes]:
    units = kernel_modules()
    paths = {unit: unit_path(unit) for unit in units}
    objects = {unit: cache.read_entry(path) for unit, path in paths.items()}
    for unit, code in _compile([u for u in units if objects[u] is None], units, progress):
        cache.write_entry(paths[unit], code)
        objects[unit] = code
    return list(objects.values())


def remove_cache() -> None:
    directory = Path(cache.cache_directory())
    for path in [*_cache_files(directory), directory / "lock"]:
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # the user may keep other files there
        directory.rmdir()


def kernel_modules() -> list[str]:
    return [name for name, text in cache.sources().items() if b"\n@kernel\n" in text]


def unit_path(unit: str) -> str:
    """Where a module's machine code is kept. It changes with the module, all that it imports,
    and the compiler."""
    sources, reached = cache.sources(), _with_imports([unit, COMPILER])
    named_sources = (module.encode() + sources[module] for module in reached)  # symbols hold names
    key = cache.digest(cache.toolchain(), *named_sources)
    return os.path.join(cache.cache_directory(), f"{key.hex()}.unit")


def _with_imports(modules: list[str]) -> list[str]:
    """They, and all that they import at their top level, directly or not."""
    sources, reached = cache.sources(), list(modules)
    for module in reached:
        for package, names in _IMPORT.findall(sources[module]):
            members = [package + b"." + name for name in re.findall(rb"\w+", names)]
            imported = (name.decode() for name in [package, *members])
            reached += [name for name in imported if name in sources and name not in reached]
    return reached


def _compile(stale: list[str], units: list[str], progress: Progress) -> Iterator[tuple[str, bytes]]:
    if not stale:
        return
    size = {unit: len(cache.sources()[unit]) for unit in stale}
    done, total = 0, sum(size.values())
    progress(done, total)
    workers = min(len(stale), usable_cores(), MAX_WORKERS)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare, (units,))
    try:
        jobs = {pool.submit(_compile_unit, u): u for u in sorted(stale, key=lambda u: -size[u])}
        for job in as_completed(jobs):
            yield jobs[job], job.result()
            done += size[jobs[job]]
            progress(done, total)
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(units: list[str]) -> None:
    from metas.solvers.kernel import compiler

    compiler.prepare(units)


def _compile_unit(unit: str) -> bytes:
    from metas.solvers.kernel import compiler

    try:
        return compiler.compile_module(unit)
    except Exception as error:  # numba's own exceptions do not survive pickling
        raise SetupError(f"{unit} does not compile: {error}") from None


def _cache_files(directory: Path) -> list[Path]:
    ours = re.compile(r"([0-9a-f]{32}\.(unit|kernel)|[0-9a-f]{8}\.stamp)(\.partial)?")
    return [path for path in directory.glob("*") if ours.fullmatch(path.name)]


def _remove_old_files(directory: Path) -> None:
    for path in _cache_files(directory):
        with contextlib.suppress(FileNotFoundError):  # runs write stamps without the lock
            status = path.stat()
            if time.time() - max(status.st_atime, status.st_mtime) > KEEP_SECONDS:
                path.unlink()


if __name__ == "__main__":
    try:
        build()
    except MetasError as error:
        sys.exit(str(error))
