"""Compiles a model for a registered solver, and measures that solver's own process."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

MODELS = Path(__file__).parent / "models"


class Measurement(NamedTuple):
    seconds: float  # wall time, start-up included
    megabytes: float
    output: str

    def statistic(self, name: str) -> float:
        found = re.findall(rf"^%%%mzn-stat: {name}=(\S+)", self.output, re.MULTILINE)
        return float(found[-1]) if found else float("nan")


def executable_of(solver: str) -> str:
    listing = subprocess.run(["minizinc", "--solvers-json"], capture_output=True, check=True)
    for entry in json.loads(listing.stdout):
        if solver in (entry["id"], entry["id"].rsplit(".", 1)[-1]) and "executable" in entry:
            return str(entry["extraInfo"].get("executable", entry["executable"]))
    sys.exit(f"no FlatZinc solver is registered as {solver}")


def flatten(solver: str, arguments: Sequence[str | Path], target: Path) -> Path:
    command = ["minizinc", "-c", "--solver", solver, "--no-output-ozn", "-I", str(MODELS)]
    subprocess.run(
        [*command, "--fzn", str(target), *map(str, arguments)],
        check=True,
        stderr=subprocess.DEVNULL,
    )
    return target


def measure(*command: str | Path) -> Measurement:
    started = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    assert child.stdout
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    unit = 1 << (20 if sys.platform == "darwin" else 10)
    return Measurement(time.perf_counter() - started, usage.ru_maxrss / unit, output)


def best_of(rounds: int, *commands: Sequence[str | Path]) -> list[Measurement]:
    """The quickest run of each. They take turns, so that a busy spell hits them alike."""
    runs = [[measure(*command) for command in commands] for _ in range(rounds)]
    return [min(column) for column in zip(*runs, strict=True)]
