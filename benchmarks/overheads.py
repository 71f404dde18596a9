"""Measures what is not search: start-up, loading, stopping, building, and idle combinators."""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from subprocess import DEVNULL
from typing import NamedTuple

from measuring import Measurement, best_of, executable_of, flatten, measure

METAS = executable_of("metas")

IDLE = """limit(nodes() < 10000000000, ifthenelse(depth() >= 0, portfolio([
  restart(failures() < 0, let { var int: k = search_int() } in with(k, 0, plain)), prune()
]), prune()))"""


def start_up(folder: Path) -> None:
    (folder / "a.fzn").write_text("var 1..3: x :: output_var;\nsolve satisfy;\n")
    pythons = ([sys.executable, "-c", program] for program in ("import numpy", "pass"))
    ours, numpy, bare = best_of(20, [METAS, folder / "a.fzn"], *pythons)
    print(
        f"trivial model: {ours.seconds:.3f} s, {ours.seconds / numpy.seconds:.2f} x import numpy; "
        f"Python alone {bare.seconds:.3f} s"
    )


def _write_large(path: Path, megabytes: int) -> Path:
    """Reified comparisons, clauses and sums as MiniZinc writes them. Three pigeons in two holes
    end the search at once, but only after all of it has been posted and propagated."""
    count, name = megabytes * 2600, "X_INTRODUCED_{}_".format
    with path.open("w") as file:
        file.write("var 1..2: p;\nvar 1..2: q;\nvar 1..2: r;\n")
        for i in range(count):
            file.write(f"var 0..50: {name(2 * i)};\n")
            file.write(f"var bool: {name(2 * i + 1)} ::var_is_introduced :: is_defined_var;\n")
        for i in range(count):
            x, y, z = (name(2 * ((i + step) % count)) for step in (0, 1, 977))
            a, b = name(2 * i + 1), name(2 * ((i + 31) % count) + 1)
            file.write(f"constraint int_le_reif({x},{y},{a}):: defines_var({a});\n")
            file.write(f"constraint bool_clause([{a},{b}],[]);\n")
            file.write(f"constraint int_lin_le([2,3,-1],[{x},{y},{z}],{100 + i % 50});\n")
        file.write("constraint int_ne(p,q);\nconstraint int_ne(p,r);\nconstraint int_ne(q,r);\n")
        file.write("solve :: int_search([p,q,r],input_order,indomain_min,complete) satisfy;\n")
    return path


def loading(folder: Path) -> None:
    small, large = _write_large(folder / "a.fzn", 30), _write_large(folder / "b.fzn", 300)
    ours, gecode, tenfold = best_of(
        3, [METAS, small], [executable_of("gecode"), small], [METAS, large]
    )
    print(
        f"{small.stat().st_size / 1e6:.0f} MB of FlatZinc: {ours.seconds:.2f} s and "
        f"{ours.megabytes:.0f} MB; Gecode {gecode.seconds:.2f} s and {gecode.megabytes:.0f} MB\n"
        f"{large.stat().st_size / 1e6:.0f} MB: {tenfold.seconds / ours.seconds:.1f} x our own time"
    )


def stopping(folder: Path) -> None:
    """In the middle of a propagation that would take centuries."""
    (folder / "a.fzn").write_text(
        f"var 0..{2**60}: x; var 0..{2**60}: y; var 0..{2**60}: z;\n"
        "var 1..2: i; constraint int_div(x, i, z);\n"
        "constraint int_lt(x, y); constraint int_lt(y, z); solve satisfy;"
    )
    delays = {"-t": measure(METAS, "-t", "1000", folder / "a.fzn").seconds - 1}
    assert delays["-t"] > 0, "the model was solved, so there was nothing to stop"
    for number in (signal.SIGINT, signal.SIGTERM):
        with subprocess.Popen([METAS, folder / "a.fzn"], stdout=DEVNULL, stderr=DEVNULL) as child:
            time.sleep(1)
            sent = time.perf_counter()
            child.send_signal(number)
        delays[number.name] = time.perf_counter() - sent
    print("stopping:", ", ".join(f"{name} {delay:.3f} s" for name, delay in delays.items()))


def building(folder: Path) -> None:
    started, environment = time.perf_counter(), {**os.environ, "METAS_CACHE_DIR": str(folder / "c")}
    subprocess.run(
        [sys.executable, "-m", "metas.solvers.kernel.build"], env=environment, check=True
    )
    print(f"cold build: {time.perf_counter() - started:.0f} s on {os.cpu_count()} cores")


def combinators(folder: Path) -> None:
    free = "array[1..11] of var 1..4: x; ann: plain = int_search(x, input_order, indomain_min);"
    problems = {
        "Golomb 10": ('include "golomb_problem.mzn"; marks = 10;', "{} minimize mark[marks]"),
        "no constraints": (free, "and([{}, prune()]) satisfy"),
    }
    for title, (problem, goal) in problems.items():
        searches = {"plain": "plain", "five idle combinators": IDLE}
        if "minimize" in goal:
            searches["bab"] = "bab(mark[marks], plain)"
        commands: list[list[str | Path]] = []
        for number, search in enumerate(searches.values()):
            model = folder / "a.mzn"
            model.write_text(f'include "metas.mzn"; {problem} solve :: {goal.format(search)};')
            flat = flatten("metas", [model], folder / f"{number}.fzn")
            commands.append([METAS, "-s", "--learning", "off", flat])
        runs = best_of(9, *commands)
        for name, run in zip(searches, runs, strict=True):
            ratio = run.statistic("solveTime") / runs[0].statistic("solveTime")
            nodes = run.statistic("nodes")
            print(
                f"{title}, {name}: {nodes:,.0f} nodes, {ratio:.2f} x the search time, "
                f"{1e9 * run.statistic('solveTime') / nodes:.0f} ns a node"
            )


HIGHS_ALONE = """
import sys, time, highspy
started = time.process_time()
highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("threads", 1)
highs.setOptionValue("mip_rel_gap", 1e-6)
highs.readModel(sys.argv[1])
highs.run()
print(f"%%%mzn-stat: objective={highs.getObjectiveValue()}")
print(f"%%%mzn-stat: solveTime={time.process_time() - started}")
"""
ALLOWED_RATIO = 1.2  # of our time, less start-up, to HiGHS's own


class LinearModel(NamedTuple):
    """Minimise the costs, with each row's sum at most its bound and no variable below zero."""

    costs: dict[str, float]
    rows: list[tuple[dict[str, float], float]]
    highest: float  # of a variable, unless it is binary
    binaries: Sequence[str] = ()

    def as_flatzinc(self) -> str:
        lines = [
            f"var 0.0..{1.0 if x in self.binaries else self.highest}: {x};" for x in self.costs
        ]
        lines += [f"var 0..1: int_{x};" for x in self.binaries] + ["var float: cost :: output_var;"]
        lines += [f"constraint int2float(int_{x},{x});" for x in self.binaries]
        for row, bound in self.rows:
            lines.append(f"constraint float_lin_le({[*row.values()]},[{','.join(row)}],{bound});")
        factors, names = [*self.costs.values(), -1.0], ",".join(self.costs)
        lines.append(f"constraint float_lin_eq({factors},[{names},cost],0.0);")
        return "\n".join([*lines, "solve minimize cost;"])

    def as_lp(self) -> str:
        def total(row: dict[str, float]) -> str:
            return " ".join(f"{factor:+} {x}" for x, factor in row.items())

        lines = ["min", total(self.costs), "st"]
        lines += [f"{total(row)} <= {bound}" for row, bound in self.rows] + ["bounds"]
        lines += [f"{x} <= {self.highest}" for x in self.costs if x not in self.binaries]
        return "\n".join([*lines, "binary", *self.binaries, "end"])


def _covering(rng: random.Random, size: int) -> LinearModel:
    rows = [
        ({f"x{j}": -rng.randint(1, 99) / 10 for j in rng.sample(range(size), 12)}, -10.0)
        for _ in range(size)
    ]
    return LinearModel({f"x{j}": rng.randint(10, 99) / 10 for j in range(size)}, rows, 100.0)


def _facility_location(rng: random.Random, sites: int, customers: int) -> LinearModel:
    """Open some sites, each with a capacity, and share out each customer's demand among them."""
    places = [complex(rng.random(), rng.random()) for _ in range(sites + customers)]
    demands = [float(rng.randint(5, 35)) for _ in range(customers)]
    costs = {f"y{i}": float(rng.randint(300, 700)) for i in range(sites)}
    binaries, rows = [*costs], []
    for i in range(sites):
        served = {f"x{i}_{j}": demand for j, demand in enumerate(demands)}
        rows.append(({**served, f"y{i}": -round(4 * sum(demands) / sites, 1)}, 0.0))
        for j, (x, demand) in enumerate(served.items()):
            costs[x] = round(10 * demand * abs(places[i] - places[sites + j]), 2) + 1
            rows.append(({x: 1.0, f"y{i}": -1.0}, 0.0))
    rows += [({f"x{i}_{j}": -1.0 for i in range(sites)}, -1.0) for j in range(customers)]
    return LinearModel(costs, rows, 1.0, binaries)


def _lot_sizing(rng: random.Random, items: int, periods: int) -> LinearModel:
    """Make each item in some periods, at a set-up cost and on one machine, and keep it in stock."""
    costs: dict[str, float] = {}
    rows, binaries = [], []
    for i in range(items):
        set_up = float(rng.randint(100, 400))
        for t in range(periods):
            made, stock, runs = f"x{i}_{t}", f"s{i}_{t}", f"y{i}_{t}"
            costs |= {made: 1.0, stock: rng.randint(5, 15) / 10, runs: set_up}
            before = {f"s{i}_{t - 1}": -1.0} if t else {}
            rows.append(({**before, made: -1.0, stock: 1.0}, -float(rng.randint(20, 100))))
            rows.append(({made: 1.0, runs: -500.0}, 0.0))
            binaries.append(runs)
    rows += [({f"x{i}_{t}": 1.0 for i in range(items)}, 110.0 * items) for t in range(periods)]
    return LinearModel(costs, rows, 500.0, binaries)


def _cpu_seconds(*command: str | Path) -> tuple[float, Measurement]:
    before = sum(os.times()[2:4])
    measurement = measure(*command)
    return sum(os.times()[2:4]) - before, measurement


def linear_programs(folder: Path) -> None:
    """By CPU time. HiGHS's path through a MIP is chaotic, so each kind has several seeds."""
    kinds: dict[str, Callable[[random.Random], LinearModel]] = {
        "covering LP, 2000 by 2000": lambda rng: _covering(rng, 2000),
        "facility location MIP, 20 by 80": lambda rng: _facility_location(rng, 20, 80),
        "lot sizing MIP, 20 by 12": lambda rng: _lot_sizing(rng, 20, 12),
    }
    flat, lp = folder / "a.fzn", folder / "a.lp"
    flat.write_text("var 0.0..1.0: x; solve minimize x;")
    start_up_seconds = min(_cpu_seconds(METAS, flat)[0] for _ in range(5))
    for title, generate in kinds.items():
        our_seconds = own_seconds = 0.0
        for seed in range(3):
            model = generate(random.Random(seed))
            flat.write_text(model.as_flatzinc())
            lp.write_text(model.as_lp())
            seconds, ours = _cpu_seconds(METAS, "-s", flat)
            highs = measure(sys.executable, "-c", HIGHS_ALONE, lp)
            assert abs(ours.statistic("objective") / highs.statistic("objective") - 1) < 2e-6
            our_seconds += seconds - start_up_seconds
            own_seconds += highs.statistic("solveTime")
        print(
            f"{title}: {our_seconds:.2f} s beside start-up; HiGHS itself {own_seconds:.2f} s; "
            f"{our_seconds / own_seconds:.2f} x, where {ALLOWED_RATIO} is allowed"
        )


def main() -> None:
    measures = start_up, loading, stopping, building, combinators, linear_programs
    parts = {part.__name__: part for part in measures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    for name in parser.parse_args().only or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
