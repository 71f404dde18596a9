"""Models that take a second or so, and ways to watch a run's processes."""

import subprocess
import time

import psutil

from support.running import ROOT, run, solver_executable

MODELS = ROOT / "benchmarks" / "models"
# A mixed model: choose distinct weights whose mean square meets a float's cube.
WEIGHTS = """include "all_different.mzn"; array[1..4] of var 1..7: w; var 0.5..4.0: x;
constraint all_different(w) /\\ x * x * x = sum(i in 1..4)(0.7 * i * w[i]);"""


def flat(folder, model, data=""):
    """`model` is the name of one of the benchmarks, or a text."""
    source, target = MODELS / f"{model}.mzn", folder / "model.fzn"
    if " " in model:
        (source := folder / "model.mzn").write_text(model)
    command = ["minizinc", "-c", "--solver", "metas", "--no-output-ozn", "--fzn", target, source]
    assert run([*command, *["-D", data] * bool(data)]).code == 0
    return target


def start(path, *flags):
    command = [solver_executable(), *map(str, flags), path]
    return psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition):
    while not (answer := condition()):
        time.sleep(0.02)
    return answer


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
