"""Has `minizinc` compile a model for metas, and turn solutions back into the model's terms."""

from __future__ import annotations

import enum
import json
import math
import os
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from subprocess import PIPE
from typing import Any

from metas.fzn_backend import registration
from metas.fzn_backend.output import SEPARATOR
from metas.fzn_backend.reader.source import Source
from metas.solvers.errors import MetasError, ModelError, SetupError
from metas.solvers.processes import DETACHED


class Compilation:
    def __init__(
        self,
        model: str | os.PathLike[str],
        data: Mapping[str, Any] | str | os.PathLike[str] | None,
        deadline: float,
    ) -> None:
        minizinc = shutil.which("minizinc")
        if minizinc is None:
            raise SetupError("MiniZinc is not on the PATH; run: metas doctor")
        self._minizinc, self._folder = minizinc, tempfile.TemporaryDirectory(prefix="metas-")
        self._decoder: subprocess.Popen[str] | None = None
        try:
            self.source = self._compile(self._files_of(model, data), deadline)
        except BaseException:
            self.close()
            raise

    def _path(self, name: str) -> Path:
        return Path(self._folder.name, name)

    def _files_of(self, model: object, data: object) -> list[Any]:
        files: list[Any] = [model] if data is None else [model, data]
        if isinstance(model, str):
            files[0] = self._path("model.mzn")
            files[0].write_text(model, encoding="utf-8")
        if isinstance(data, Mapping):
            files[1] = self._path("data.json")
            files[1].write_text(
                json.dumps(dict(data), default=_as_json, ensure_ascii=False), encoding="utf-8"
            )
        return [*map(os.path.abspath, files)]

    def _compile(self, files: list[str], deadline: float) -> Source:
        solver, flat = registration.register(self._path("solvers")), self._path("model.fzn")
        command: list[Any] = [
            self._minizinc,
            "--compile",
            "--solver",
            solver,
            "-I",
            os.getcwd(),
            *files,
        ]
        command += [
            "--output-mode",
            "json",
            "--output-objective",
            "--fzn",
            flat,
            "--ozn",
            self._path("model.ozn"),
        ]
        seconds = deadline - time.monotonic() if deadline < math.inf else None
        try:
            done = subprocess.run(
                command, capture_output=True, encoding="utf-8", errors="replace", timeout=seconds
            )
        except subprocess.TimeoutExpired:
            raise MetasError(
                "the time limit passed while MiniZinc was compiling the model"
            ) from None
        complaint = done.stderr.replace(self._folder.name + os.sep, "").strip()
        if done.returncode:
            raise ModelError(complaint or "MiniZinc could not compile the model")
        if complaint:
            warnings.warn(complaint, stacklevel=4)
        return Source("the compiled model", flat.read_bytes())

    def decode(self, solution: str) -> dict[str, Any]:
        if self._decoder is None:
            command = [self._minizinc, "--ozn-file", str(self._path("model.ozn")), "--non-unique"]
            self._decoder = subprocess.Popen(
                command, stdin=PIPE, stdout=PIPE, encoding="utf-8", **DETACHED
            )
        assert self._decoder.stdin and self._decoder.stdout
        self._decoder.stdin.write(solution)
        self._decoder.stdin.flush()
        lines = []
        while (line := self._decoder.stdout.readline()) != SEPARATOR:
            if not line:
                raise ModelError("MiniZinc could not evaluate the model's output")
            lines.append(line)
        return {name: _from_json(value) for name, value in json.loads("".join(lines)).items()}

    def close(self) -> None:
        if self._decoder:
            with self._decoder:
                self._decoder.kill()
        self._folder.cleanup()


def _as_json(value: object) -> object:
    if isinstance(value, set | frozenset | range):
        return {"set": sorted(value)}
    if isinstance(value, enum.Enum):
        return {"e": value.name}
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    raise ModelError(f"MiniZinc has no value like {value!r}")


def _from_json(value: Any) -> Any:
    """An enum's member becomes its name."""
    if isinstance(value, list):
        return [*map(_from_json, value)]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"set"}:
        parts = (
            range(p[0], p[1] + 1) if isinstance(p, list) else [_from_json(p)] for p in value["set"]
        )
        return {member for part in parts for member in part}
    if value.keys() == {"e"}:
        return value["e"]
    if value.keys() == {"c", "e"}:
        return f"{value['c']}({_from_json(value['e'])})"
    return {name: _from_json(field) for name, field in value.items()}
