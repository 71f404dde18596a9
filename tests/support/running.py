"""Three ways to run metas: in this process, as `fzn-metas`, and through `minizinc`."""

import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from metas.annotations.language.compiler import Host
from metas.annotations.language.options import SearchOptions
from metas.fzn_backend.commands.registration import solver_executable
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.reports.output import SolutionFormat
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.checking.checker import Checker

ROOT = Path(__file__).parents[2]
EFFORT = int(os.environ.get("METAS_TEST_EFFORT", "1"))  # multiplies the number of random cases


def read(text):
    return read_flatzinc(Source("model.fzn", text if isinstance(text, bytes) else text.encode()))


class Outcome(NamedTuple):
    solutions: list  # the values of the output variables, in order
    is_complete: bool
    nodes: int
    failures: int


def solve(text, limit=None, host=None, seed=0, **options):
    flatzinc = read(text)
    views = SolutionFormat(flatzinc.model, flatzinc.outputs).views
    host = host or Host(print, print, flatzinc.source.word_at)
    sequential = SequentialSearch(flatzinc.heap, flatzinc.model, flatzinc.solve, host)
    sequential.prepare(
        SearchOptions(**{"enumerates": limit != 1, "is_free": False, "seed": seed, **options}),
        views,
    )
    read_values, found = sequential.reader(views), []
    for _ in sequential.solutions():
        found.append(tuple(read_values()))
        if len(found) == limit:
            break
    return Outcome(
        found, sequential.is_complete, sequential.search.nodes, sequential.search.failures
    )


class Printed(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def solutions(self):
        blocks = self.out.split("----------\n")[:-1]
        return [re.sub(r"^%.*\n", "", block, flags=re.M).strip() for block in blocks]

    @property
    def status(self):
        found = re.search(r"^=====(\w*)=====$", self.out, re.M)
        return found and (found[1] or "COMPLETE")

    @property
    def statistics(self):
        pairs = re.findall(r"^%%%mzn-stat: (\w+)=([-\d.e]+)$", self.out, re.M)
        return {name: float(value) for name, value in pairs}


def run(command, text=None, **options):
    done = subprocess.run(
        [*map(str, command)], input=text, capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in done.stderr
    assert "internal fault" not in done.stderr, done.stderr
    return Printed(done.returncode, done.stdout, done.stderr)


def fzn_metas(text, *flags):
    return run([solver_executable(), *flags, "-"], text)


def minizinc(model, *flags, solver="metas"):
    return run(["minizinc", "--solver", solver, *flags, "-"], model)


def solve_mixed(text, **options):
    """The status, and the solutions' integers followed by their floats."""
    flatzinc = read(text)
    form = SolutionFormat(flatzinc.model, flatzinc.outputs)
    sequential = SequentialSearch(
        flatzinc.heap, flatzinc.model, flatzinc.solve, Host(print, print, flatzinc.source.word_at)
    )
    sequential.prepare(SearchOptions(True, False, 0, **options), form.views, form.reals)
    read_values, checker, found = sequential.reader(form.views), Checker(flatzinc.model, 1e-7), []
    for _ in sequential.solutions():
        reals = sequential.real_values()
        checker.check(sequential.reader(checker.views)(), reals)
        found.append((*read_values(), *(reals[number] for number in form.reals)))
    if sequential.is_unbounded:
        return "unbounded", found
    return ("optimal" if found else "unsatisfiable") if sequential.is_complete else "unknown", found
