"""The compiled kernel on disk: where it lies, whether it is current, and who rebuilds it."""

from __future__ import annotations

import contextlib
import marshal
import mmap
import os
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from importlib.util import MAGIC_NUMBER
from typing import TYPE_CHECKING, Any

from metas.solvers.errors import SetupError
from metas.solvers.kernel.bytecode import Bytecode, BytecodeFinder
from metas.solvers.kernel.installation import processor_signature, read_file, status_of, survey

if TYPE_CHECKING:
    from metas.solvers.kernel.image import Image

    # The machine code, as object files where they could not be linked, and the Python modules.
    Kernel = tuple[Image | list[bytes], Bytecode]
    Paths = dict[str, str]  # of the modules' sources

_BUILDER = "metas.solvers.kernel.build"
_KEY_BYTES, _CHECKSUM_BYTES = 16, 4
_STAMP_FORMAT = 2  # part of a stamp's name, so that one of another form is never read


def digest(*parts: bytes) -> bytes:
    import hashlib  # it is slow to import, and a run with a current stamp hashes nothing

    return hashlib.blake2b(marshal.dumps(parts, 2), digest_size=_KEY_BYTES).digest()


def cache_directory() -> str:
    if chosen := os.environ.get("METAS_CACHE_DIR"):
        return os.path.abspath(chosen)
    usual = {"win32": os.environ.get("LOCALAPPDATA", "~"), "darwin": "~/Library/Caches"}.get(
        sys.platform, os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    )
    return os.path.join(os.path.expanduser(usual), "metas")


@contextlib.contextmanager
def writing() -> Iterator[str]:
    """Gives the cache's directory, and reports a failure to write in it."""
    directory = cache_directory()
    try:
        os.makedirs(directory, exist_ok=True)
        yield directory
    except OSError as error:
        raise SetupError(
            f"cannot write the kernel cache in {directory}: {error.strerror}; "
            "set METAS_CACHE_DIR to another folder"
        ) from None


@cache
def sources() -> dict[str, bytes]:
    """The text of each module that kernel code could depend on."""
    return {module: read_file(path) for module, path in survey().modules.items()}


@cache
def toolchain() -> bytes:
    from metas.solvers.kernel.target import processor

    return digest(*map(read_file, survey().compilers), repr(processor()).encode())


def kernel_path() -> str:
    texts = (module.encode() + text for module, text in sources().items())
    key = digest(toolchain(), MAGIC_NUMBER, *texts)
    return os.path.join(cache_directory(), f"{key.hex()}.kernel")


def _checksum(path: str, payload: bytes | memoryview) -> bytes:
    """It covers the name, which says what the file was made from."""
    of_name = zlib.crc32(os.path.basename(path).encode())
    return zlib.crc32(payload, of_name).to_bytes(_CHECKSUM_BYTES)


def write_entry(path: str, value: Any) -> None:
    """Readers see the whole file or none."""
    payload = marshal.dumps(value)
    with open(path + ".partial", "wb") as file:
        file.write(_checksum(path, payload) + payload)
    os.replace(path + ".partial", path)


def read_entry(path: str) -> Any:
    """None if the file is missing or damaged. To map it is quicker than to read it."""
    try:
        with open(path, "rb", buffering=0) as file:
            content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    except (OSError, ValueError):  # the second if it is empty
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return marshal.loads(payload) if checksum == _checksum(path, payload) else None


def stamp_path() -> str:
    """Each installation, Python and kind of processor that shares the cache has its own."""
    installation = os.fsencode(__file__ + sys.prefix)
    key = zlib.crc32(installation + MAGIC_NUMBER + processor_signature(), _STAMP_FORMAT)
    return os.path.join(cache_directory(), f"{key:08x}.stamp")


def _stamped_kernel() -> tuple[Kernel, Paths] | None:
    processor, statuses, paths, name = read_entry(stamp_path()) or (None, [], {}, "")
    try:
        if processor != processor_signature() or any(status_of(s[0]) != s for s in statuses):
            return None
    except OSError:
        return None
    kernel = read_entry(os.path.join(cache_directory(), name))
    return (kernel, paths) if kernel else None


@cache
def _current_kernel() -> tuple[Kernel, Paths] | None:
    if stamped := _stamped_kernel():
        return stamped
    if not (kernel := read_entry(path := kernel_path())):
        return None
    write_stamp(path)
    return kernel, survey().modules


@cache
def _finder() -> BytecodeFinder | None:
    with contextlib.suppress(SetupError):  # `load_kernel` will meet it again, and report it
        if current := _current_kernel():
            (_, bytecode), paths = current
            sys.meta_path.insert(0, finder := BytecodeFinder(bytecode, paths))
            return finder
    return None


def import_from_cache(module: str) -> None:
    """If the cache is current, take this module from it, and all of metas's from now on. They hold
    only what a process needs that runs machine code, and never the `Interpreter`."""
    if finder := _finder():
        finder.preload(module)


def write_stamp(path: str) -> None:
    """Lead later runs straight to the kernel at `path`, unless the cache is read-only. While the
    files keep their statuses, `kernel_path` stays the same, and it takes far longer to work out."""
    if survey().shows_every_edit:
        stamp = processor_signature(), survey().statuses, survey().modules, os.path.basename(path)
        with contextlib.suppress(OSError):
            write_entry(stamp_path(), stamp)


@cache
def load_kernel() -> None:
    """Run kernel functions as machine code from now on, building it first if need be."""
    from metas.solvers.kernel.image import map_image
    from metas.solvers.kernel.language import run_on
    from metas.solvers.kernel.machine import Machine

    current = _current_kernel()
    code, _ = current[0] if current else _build_kernel()
    if isinstance(code, list):
        from metas.solvers.kernel.target import link_in_memory

        run_on(Machine(link_in_memory(code)))
    else:
        run_on(Machine(map_image(code)))


def _build_kernel() -> Kernel:
    """In a process that outlives this one: MiniZinc kills a solver at its time limit."""
    import subprocess
    import tempfile

    from metas.solvers.processes import DETACHED

    print(
        "metas: the compiled kernel is missing, stale or damaged; building it, once, "
        f"in {cache_directory()} (a minute or two)",
        file=sys.stderr,
        flush=True,
    )
    with writing(), tempfile.TemporaryFile() as log:
        subprocess.run(
            [sys.executable, "-P", "-m", _BUILDER],
            stdin=subprocess.DEVNULL,
            stdout=log,  # the driver waits for whoever holds its pipes
            stderr=log,
            check=False,
            **DETACHED,
        )
        if kernel := read_entry(kernel_path()):
            return kernel
        log.seek(0)
        reason = log.read().decode(errors="replace").strip() or "the builder was stopped"
        raise SetupError(f"the kernel could not be built: {reason}")
