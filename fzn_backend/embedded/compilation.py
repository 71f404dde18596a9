"""Has `minizinc` compile a model for metas, and turn solutions back into the model's terms.

One `minizinc` does both, with `relay.py` as its solver. It could save an output model for a second
one to read, but MiniZinc 2.6 cannot read what it saves for option types and enum constructors.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

from metas.fzn_backend.commands import registration
from metas.fzn_backend.embedded import relay
from metas.fzn_backend.embedded.json_values import from_json
from metas.fzn_backend.embedded.model_files import Data, ModelFiles
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.reports.output import SEPARATOR
from metas.solvers.errors import MetasError, ModelError, SetupError
from metas.solvers.processes import DETACHED

NAME = "the compiled model"
UNSATISFIABLE = "=====UNSATISFIABLE=====\n"
INCONSISTENT = b"""constraint bool_eq(false, true) :: domain_change_constraint
    :: mzn_constraint_name("the one that MiniZinc's warning points to"); solve satisfy;"""
PARTING_SECONDS = 2  # for MiniZinc to remove its own temporary files


class Compilation:
    def __init__(
        self,
        model: str | os.PathLike[str],
        data: Data,
        deadline: float,
        keeps_origins: bool = False,
        names_variables: bool = False,
    ) -> None:
        """If it `keeps_origins`, constraints keep their lines and are not folded into domains."""
        minizinc = shutil.which("minizinc")
        if minizinc is None:
            raise SetupError("MiniZinc is not on the PATH; run: metas doctor")
        self._seen: set[bytes] = set()
        with contextlib.ExitStack() as self._resources:
            folder = self._resources.enter_context(tempfile.TemporaryDirectory(prefix="metas-"))
            self._folder, self._is_relaying = Path(folder), False
            self._files = ModelFiles(model, data, self._folder)
            if names_variables:
                self._files.name_variables()
            self._start(minizinc, ["-g", "--keep-paths"] * keeps_origins)
            self.source = self._await_flatzinc(deadline)
            self._resources = self._resources.pop_all()

    def _start(self, minizinc: str, flags: list[str]) -> None:
        reading_end, writing_end = os.pipe()
        self._to_relay = self._resources.enter_context(open(writing_end, "wb"))
        with open(reading_end, "rb"), open(self._folder / "stderr", "wb") as stderr:
            pipe, inheritance = _inheritable(reading_end)
            script = [sys.executable, "-I", "-S", relay.__file__, str(pipe)]
            solver = self._folder / registration.FILE_NAME
            # Under the usual id, MiniZinc would start the registered solver instead.
            settings = registration.configuration() | {"id": "metas.relay", "executable": script}
            solver.write_text(json.dumps(settings, ensure_ascii=False), encoding="utf-8")
            command = [minizinc, "--solver", str(solver), "-I", os.getcwd(), "-a", "--non-unique"]
            command += ["--output-mode", "json", "--output-objective", *flags]
            command += [*map(str, self._files.paths)]
            self._minizinc = subprocess.Popen(
                command,
                stdin=DEVNULL,
                stdout=PIPE,
                stderr=stderr,
                encoding="utf-8",
                errors="replace",
                **inheritance,
                **DETACHED,
            )
        self._resources.callback(self._stop)

    def _await_flatzinc(self, deadline: float) -> Source:
        assert self._minizinc.stdout
        seconds = min(deadline - time.monotonic(), threading.TIMEOUT_MAX)
        timer = threading.Timer(seconds, self._minizinc.kill)
        timer.start()
        last_line = ""
        try:
            while (line := self._minizinc.stdout.readline()) and relay.ANNOUNCEMENT not in line:
                last_line = line
        finally:
            timer.cancel()
        self._is_relaying = bool(line)
        if time.monotonic() >= deadline:
            raise MetasError("the time limit passed while MiniZinc was compiling the model")
        if not line and not last_line.endswith(UNSATISFIABLE):
            self._minizinc.wait()
            raise ModelError(self._complaint() or "MiniZinc could not compile the model")
        if complaint := self._complaint():
            warnings.warn(complaint, stacklevel=4)
        if not line:  # MiniZinc starts no solver for a model that it has refuted itself
            return Source(NAME, INCONSISTENT)
        return Source(NAME, Path(os.fsdecode(bytes.fromhex(line.split()[-1]))).read_bytes())

    def _complaint(self) -> str:
        text = (self._folder / "stderr").read_text(encoding="utf-8", errors="replace")
        return text.replace(f"{self._folder}{os.sep}", "").strip()

    def decode(self, solution: str) -> dict[str, Any] | None:
        """None for a repeat: solutions may differ only in what the model's terms do not show,
        such as the value behind an absent one."""
        assert self._minizinc.stdout
        with contextlib.suppress(OSError):  # if MiniZinc has ended, so has its output
            self._to_relay.write(solution.encode())
            self._to_relay.flush()
        lines: list[str] = []
        while (line := self._minizinc.stdout.readline()) != SEPARATOR:
            if not line:
                raise ModelError(
                    f"MiniZinc could not evaluate the model's output: {self._complaint()}"
                )
            if lines or line.startswith("{"):  # a trace or a checker's report may come first
                lines.append(line)
        text = "".join(lines)
        fingerprint = hashlib.blake2b(text.encode(), digest_size=16).digest()
        if fingerprint in self._seen:
            return None
        self._seen.add(fingerprint)
        values, copies = json.loads(text), self._files.copies
        return {copies.get(name, name): from_json(value) for name, value in values.items()}

    def forget_solutions(self) -> None:
        """So that those of another run do not count as repeats."""
        self._seen.clear()

    def _stop(self) -> None:
        with contextlib.suppress(OSError), self._to_relay:
            self._to_relay.write(relay.END)
        with self._minizinc:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._minizinc.communicate(timeout=PARTING_SECONDS if self._is_relaying else 0)
            self._minizinc.kill()

    def close(self) -> None:
        self._resources.close()


def _inheritable(descriptor: int) -> tuple[int, dict[str, Any]]:
    """The number by which a child process knows the pipe, and the `Popen` options to pass it on."""
    if sys.platform != "win32":
        return descriptor, {"pass_fds": [descriptor]}
    import msvcrt

    os.set_handle_inheritable(handle := msvcrt.get_osfhandle(descriptor), True)
    return handle, {
        "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
    }
