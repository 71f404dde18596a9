"""`metas doctor`: checks what a run needs, and says how to mend what is wrong."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from metas.fzn_backend.commands import registration
from metas.solvers.kernel import cache

OLDEST_MINIZINC = (2, 6)
TRIAL_SECONDS = 60


class Finding(NamedTuple):
    text: str
    remedy: str = ""  # none if all is well


def examine() -> Iterator[Finding]:
    findings = [_minizinc()]
    if not findings[0].remedy:
        findings += _registrations()
    findings.append(_kernel())
    yield from findings
    if not any(finding.remedy for finding in findings):
        yield _trial()


def _ask_minizinc(*arguments: str, model: str = "") -> subprocess.CompletedProcess[str]:
    command = [shutil.which("minizinc") or "minizinc", *arguments]
    return subprocess.run(
        command,
        input=model,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=TRIAL_SECONDS,
    )


def _minizinc() -> Finding:
    remedy = "install MiniZinc 2.6 or later, and put its folder on the PATH"
    path = shutil.which("minizinc")
    if path is None:
        return Finding("MiniZinc is not on the PATH", remedy)
    try:
        found = re.search(r"version ((\d+)\.(\d+)[\d.]*)", _ask_minizinc("--version").stdout)
    except (OSError, subprocess.TimeoutExpired):
        found = None
    if found is None:
        return Finding(f"MiniZinc at {path} does not run", remedy)
    is_recent = (int(found[2]), int(found[3])) >= OLDEST_MINIZINC
    return Finding(f"MiniZinc {found[1]} at {path}", "" if is_recent else remedy)


def _registrations() -> list[Finding]:
    """Every one counts, since MiniZinc takes the first that it finds."""
    usual = registration.user_solver_directory() / registration.FILE_NAME
    chosen = os.environ.get("MZN_SOLVER_PATH", "").split(os.pathsep)
    paths = [*(Path(folder, registration.FILE_NAME) for folder in chosen if folder), usual]
    try:
        listed = json.loads(_ask_minizinc("--solvers-json").stdout)
    except ValueError:
        listed = []
    paths += [Path(s["extraInfo"]["configFile"]) for s in listed if s["id"].endswith(".metas")]
    found = [path for path in dict.fromkeys(map(Path.resolve, paths)) if path.is_file()]
    if not found:
        return [Finding("metas is not registered with MiniZinc", "run: metas install")]
    return [_registration(path, path == usual.resolve()) for path in found]


def _registration(path: Path, is_usual: bool) -> Finding:
    command = "metas install" if is_usual else f'metas install --dir "{path.parent}"'
    remedy = f"run: {command}" if path.name == registration.FILE_NAME else f"delete {path}"
    wanted = json.loads(json.dumps(registration.configuration()))
    try:
        written = dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return Finding(f"the registration {path} cannot be read", remedy)
    for key in ("executable", "version", "mznlib", *wanted, *written):
        if written.get(key) != wanted.get(key):
            value = f"is {written[key]}" if isinstance(written.get(key), str) else "has changed"
            return Finding(f"the registration {path} is stale: its {key} {value}", remedy)
    return Finding(f"registered in {path}")


def _kernel() -> Finding:
    path, folder = cache.kernel_path(), cache.cache_directory()
    if cache.read_entry(path) is not None:
        return Finding(f"the compiled kernel in {folder} is current")
    nearest = next(place for place in Path(path).parents if place.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        remedy = "set METAS_CACHE_DIR to a folder that can, and run: metas install"
        return Finding(f"the kernel cache {folder} cannot be written", remedy)
    state = "damaged" if os.path.exists(path) else "missing or stale"
    return Finding(f"the compiled kernel in {folder} is {state}", "run: metas install")


def _trial() -> Finding:
    answer = _ask_minizinc("--solver", "metas", "-", model="var 1..9: x; solve maximize x mod 5;")
    if "==========" in answer.stdout:
        return Finding("minizinc --solver metas solves a model")
    reason = answer.stderr.strip() or answer.stdout.strip()
    return Finding(f"minizinc --solver metas fails: {reason}", "install the package again with pip")
