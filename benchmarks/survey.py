"""Runs solvers on a folder of instances through `minizinc`, and writes tables and plots.

Each folder below it that holds a model gives an instance for each data file, or for each model if
there are no data. The first solver is the one that the others are compared with:

    python benchmarks/survey.py FOLDER "metas -f" "chuffed -f" "cp-sat -f"
    python benchmarks/survey.py FOLDER --parts    # metas -f, and without each of its techniques
"""

import argparse
import json
import re
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from instances import Instance, instances_in, instances_listed
from matplotlib.figure import Figure

from metas.annotations.language.options import TECHNIQUES

PROOFS = ("OPTIMAL_SOLUTION", "ALL_SOLUTIONS", "UNSATISFIABLE")
PLOTS_PER_ROW = 4


class Result(NamedTuple):
    seconds: float  # start-up included, but not MiniZinc's compilation
    is_finished: bool
    has_solution: bool
    history: list[tuple[float, float]]  # the time and the objective of each solution

    def rank(self, sign: int) -> tuple[bool, bool, float]:
        """The greater is the better. Finished runs tie, as their optima may differ by rounding."""
        if self.is_finished:
            return True, True, 0
        return False, self.has_solution, -sign * self.history[-1][1] if self.history else 0

    def __str__(self) -> str:
        best = f"{self.history[-1][1]:.8g}" if self.history else "yes" if self.has_solution else "-"
        return f"{best} in {self.seconds:.2f} s" if self.is_finished else best


Results = dict[str, dict[str, Result]]  # by instance, and then by solver


def solve(solver: str, instance: Instance, limit: float) -> Result:
    command = ["minizinc", "--solver", *solver.split()]
    command += ["--solver-time-limit", str(int(1000 * limit))]
    command += ["--json-stream", "-i", "-s", "--output-time", "--output-objective"]
    command += ["--output-mode", "dzn", *map(str, instance.files)]
    started = time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True).stdout
    seconds, history, has_solution, is_proved = time.perf_counter() - started, [], False, False
    compiling = 0.0
    for line in output.splitlines():
        message = json.loads(line) if line.startswith("{") and line.endswith("}") else {}
        compiling = message.get("statistics", {}).get("flatTime", compiling)
        is_proved |= message.get("status") in PROOFS
        if message.get("type") == "solution":
            has_solution = True
            if found := re.search(r"_objective = (\S+);", str(message["output"])):
                history.append((message["time"] / 1000 - compiling, float(found[1])))
    is_finished = is_proved or (has_solution and not history)
    return Result(seconds - compiling, is_finished, has_solution, history)


def points(ours: Result, theirs: Result, sign: int) -> float:
    """As in the MiniZinc Challenge: one for the better answer, shared by speed if both finish."""
    if ours.rank(sign) != theirs.rank(sign):
        return float(ours.rank(sign) > theirs.rank(sign))
    return theirs.seconds / (ours.seconds + theirs.seconds) if ours.is_finished else 0.5


def tables(results: Results, solvers: Sequence[str], signs: dict[str, int]) -> Iterator[str]:
    first = solvers[0]
    yield f"| Solver | Finished | Points of `{first}` against it | Time ratio | Least ratio |"
    yield "|---|--:|--:|--:|--:|"
    for solver in solvers:
        share = statistics.mean(points(r[first], r[solver], signs[n]) for n, r in results.items())
        ratios = [
            r[solver].seconds / r[first].seconds
            for r in results.values()
            if r[first].is_finished or r[solver].is_finished
        ] or [1.0]
        finished = sum(r[solver].is_finished for r in results.values())
        mean = statistics.geometric_mean(ratios)
        yield f"| `{solver}` | {finished} | {share:.2f} | {mean:.2f} | {min(ratios):.2f} |"
    yield f"\nA ratio is the solver's time over that of `{first}`, where either of them finishes.\n"
    yield f"| Instance | {' | '.join(f'`{solver}`' for solver in solvers)} |"
    yield "|---|" + "--:|" * len(solvers)
    for name, row in results.items():
        yield f"| {name} | {' | '.join(str(row[solver]) for solver in solvers)} |"


def plot_finished(results: Results, solvers: Sequence[str], limit: float) -> Figure:
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for solver in solvers:
        times = sorted(r[solver].seconds for r in results.values() if r[solver].is_finished)
        counts = [*range(1, len(times) + 1), len(times)]
        axes.step([*times, max([limit, *times])], counts, where="post", label=solver)
    axes.set(xscale="log", xlabel="seconds", ylabel="instances finished")
    axes.legend()
    return figure


def plot_objectives(results: Results) -> Figure:
    shown = {name: row for name, row in results.items() if any(r.history for r in row.values())}
    rows = max(1, -(-len(shown) // PLOTS_PER_ROW))
    figure = Figure((3.5 * PLOTS_PER_ROW, 2.5 * rows), layout="constrained")
    for place, (name, row) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(rows, PLOTS_PER_ROW, place, title=name, xlabel="seconds")
        for solver, result in row.items():
            history = [*result.history, *((result.seconds, v) for _, v in result.history[-1:])]
            axes.step([t for t, _ in history], [v for _, v in history], where="post", label=solver)
        if place == 1:
            axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("solvers", nargs="*", help="each a solver that MiniZinc knows, with flags")
    parser.add_argument("--parts", action="store_true", help="switch off each technique in turn")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run")
    parser.add_argument("--list", type=Path, help="a file that names the instances in the folder")
    parser.add_argument("--per-folder", type=int, default=1, help="instances from each folder")
    parser.add_argument("--out", type=Path, default=Path("survey"), help="folder for the results")
    options = parser.parse_intermixed_args()
    solvers = options.solvers or ["metas -f"]
    solvers += [f"{solvers[0]} --without {name}" for name in TECHNIQUES if options.parts]
    if options.list:
        instances = [*instances_listed(options.folder, options.list)]
    else:
        instances = [*instances_in(options.folder, options.per_folder)]
    if missing := [path for instance in instances for path in instance.files if not path.exists()]:
        parser.error(f"there is no file {missing[0]}")
    if not instances:
        parser.error(f"there is no .mzn file in {options.folder}")
    results: Results = {}
    for instance in instances:
        row = results[instance.name] = {s: solve(s, instance, options.limit) for s in solvers}
        print(instance.name, *row.values(), sep=" | ", flush=True)
    options.out.mkdir(parents=True, exist_ok=True)
    report = "\n".join(tables(results, solvers, {i.name: i.sign for i in instances}))
    (options.out / "tables.md").write_text(report + "\n")
    plot_finished(results, solvers, options.limit).savefig(options.out / "finished.png")
    plot_objectives(results).savefig(options.out / "objectives.png")
    print(report.split("\n\n")[0])


if __name__ == "__main__":
    main()
