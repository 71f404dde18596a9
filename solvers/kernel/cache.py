"""The compiled kernel on disk: where it lies, whether it is current, and who rebuilds it."""

from __future__ import annotations

import hashlib
import importlib.util
import marshal
import os
import sys
from functools import cache

import llvmlite

from metas.solvers.errors import SetupError
from metas.solvers.kernel.language import run_on
from metas.solvers.kernel.machine import Machine, processor

PACKAGES = ("metas.solvers", "metas.meta", "metas.annotations", "metas.fzn_backend")
_CHECKSUM_BYTES = 16


def digest(*parts: bytes) -> bytes:
    return hashlib.blake2b(marshal.dumps(parts, 2), digest_size=_CHECKSUM_BYTES).digest()


def cache_directory() -> str:
    if chosen := os.environ.get("METAS_CACHE_DIR"):
        return os.path.abspath(chosen)
    usual = {"win32": os.environ.get("LOCALAPPDATA", "~"), "darwin": "~/Library/Caches"}.get(
        sys.platform, os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    )
    return os.path.join(os.path.expanduser(usual), "metas")


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def directory_of(package: str) -> str:
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise SetupError(f"{package} is not installed; install metas again")
    return os.path.dirname(spec.origin)


@cache
def sources() -> dict[str, bytes]:
    """The text of each module that kernel code could depend on."""
    found = {}
    for package in PACKAGES:
        root = directory_of(package)
        for folder, folders, files in os.walk(root):
            folders[:] = [name for name in folders if name != "__pycache__"]
            prefix = package + folder[len(root) :].replace(os.sep, ".")
            for name in files:
                if name.endswith(".py"):
                    module = f"{prefix}.{name[:-3]}".removesuffix(".__init__")
                    found[module] = _read(os.path.join(folder, name))
    return dict(sorted(found.items()))


@cache
def toolchain() -> bytes:
    numba_version = _read(os.path.join(directory_of("numba"), "_version.py"))
    return digest(numba_version, repr((llvmlite.__version__, processor())).encode())


def kernel_path() -> str:
    key = digest(toolchain(), *sources().values())
    return os.path.join(cache_directory(), f"{key.hex()}.kernel")


def write_objects(path: str, objects: list[bytes]) -> None:
    """Readers see the whole file or none."""
    payload = marshal.dumps(objects)
    with open(path + ".partial", "wb") as file:
        file.write(digest(payload) + payload)
    os.replace(path + ".partial", path)


def read_objects(path: str) -> list[bytes] | None:
    """None if the file is missing or damaged."""
    try:
        content = _read(path)
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return marshal.loads(payload) if checksum == digest(payload) else None


@cache
def load_kernel() -> None:
    """Run kernel functions as machine code from now on, building it first if need be."""
    objects = read_objects(kernel_path())
    if objects is None:
        from metas.solvers.kernel.build import build_in_background

        print(
            "metas: the compiled kernel is missing, stale or damaged; building it, once, "
            f"in {cache_directory()} (a minute or two)",
            file=sys.stderr,
            flush=True,
        )
        objects = build_in_background()
    run_on(Machine(objects))
