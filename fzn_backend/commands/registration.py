"""The solver configuration through which MiniZinc finds metas."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from metas import __version__, mznlib
from metas.fzn_backend.flags import EXTRA_FLAGS, STANDARD_FLAGS
from metas.solvers.errors import SetupError

FILE_NAME = "metas.msc"


def user_solver_directory() -> Path:
    try:
        answer = subprocess.run(["minizinc", "--config-dirs"], capture_output=True, check=True)
        return Path(json.loads(answer.stdout)["userSolverConfigDir"])
    except (OSError, subprocess.CalledProcessError, ValueError, KeyError):
        if sys.platform == "win32":
            return Path(os.environ["APPDATA"], "MiniZinc", "solvers")
        return Path.home() / ".minizinc" / "solvers"


def solver_executable() -> str:
    """That of this installation. The path is absolute: an IDE may not share the shell's PATH."""
    schemes = sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")
    folders = [os.path.dirname(sys.argv[0]), *(sysconfig.get_path("scripts", s) for s in schemes)]
    found = shutil.which("fzn-metas", path=os.pathsep.join(filter(None, folders)))
    if found is None:
        raise SetupError("cannot find the command fzn-metas; install the package with pip")
    return os.path.abspath(found)


def configuration() -> dict[str, object]:
    """Only keys that MiniZinc 2.6.4 knows: one unknown key makes it discard the file."""
    return {
        "id": "solver.metas",
        "name": "metas",
        "description": "Fast propagation, with search programmed in the model's annotations",
        "version": __version__,
        "executable": solver_executable(),
        "mznlib": str(Path(mznlib.__file__).absolute().parent),
        "tags": ["cp", "int", "float", "set", "restart"],
        "stdFlags": STANDARD_FLAGS,
        "extraFlags": EXTRA_FLAGS,
    }


def register(directory: Path) -> Path:
    path, text = directory / FILE_NAME, json.dumps(configuration(), indent=2, ensure_ascii=False)
    try:
        directory.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None
    return path


def unregister(directory: Path) -> bool:
    """Whether there was anything to remove."""
    try:
        (directory / FILE_NAME).unlink()
    except FileNotFoundError:
        return False
    except OSError as error:
        raise SetupError(f"cannot remove {directory / FILE_NAME}: {error.strerror}") from None
    return True
