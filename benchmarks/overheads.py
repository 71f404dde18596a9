"""Measures what is not search: start-up, loading, stopping, building, and idle combinators."""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from subprocess import DEVNULL

from measuring import best_of, executable_of, flatten, measure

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
        "var 1..2: i; constraint array_var_int_element(i, [x, x], z);\n"
        "constraint int_lt(z, y); constraint int_lt(y, x); solve satisfy;"
    )
    delays = {"-t": measure(METAS, "-t", "1000", folder / "a.fzn").seconds - 1}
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
started = time.perf_counter()
highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("threads", 1)
highs.readModel(sys.argv[1])
highs.run()
print(f"%%%mzn-stat: objective={highs.getObjectiveValue()}")
print(f"%%%mzn-stat: solveTime={time.perf_counter() - started}")
"""


def linear_programs(folder: Path) -> None:
    """Random covering programs, written both as FlatZinc and in the LP format."""
    rng = random.Random(0)
    (folder / "a.fzn").write_text("var 0.0..1.0: x; solve minimize x;")
    start_up_seconds = best_of(5, [METAS, folder / "a.fzn"])[0].seconds
    for size in (300, 1000, 3000):
        rows = [
            {j: rng.randint(1, 99) / 10 for j in rng.sample(range(size), 12)} for _ in range(size)
        ]
        costs = {j: rng.randint(10, 99) / 10 for j in range(size)}
        flat = [f"var 0.0..100.0: x{j};" for j in costs] + ["var float: cost :: output_var;"]
        for row in rows:
            names = ",".join(f"x{j}" for j in row)
            flat.append(f"constraint float_lin_le({[-a for a in row.values()]},[{names}],-10.0);")
        names = ",".join(f"x{j}" for j in costs)
        flat.append(f"constraint float_lin_eq({[*costs.values(), -1.0]},[{names},cost],0.0);")
        (folder / "a.fzn").write_text("\n".join([*flat, "solve minimize cost;"]))
        cost, *sums = (" + ".join(f"{a} x{j}" for j, a in row.items()) for row in (costs, *rows))
        lines = ["min", cost, "st", *(f"{s} >= 10" for s in sums), "bounds"]
        (folder / "a.lp").write_text("\n".join([*lines, *(f"x{j} <= 100" for j in costs), "end"]))
        ours, highs = best_of(
            3, [METAS, "-s", folder / "a.fzn"], [sys.executable, "-c", HIGHS_ALONE, folder / "a.lp"]
        )
        assert abs(ours.statistic("objective") / highs.statistic("objective") - 1) < 1e-6
        own = highs.statistic("solveTime")
        allowed = 1.5 * own + start_up_seconds
        print(
            f"{size} by {size} LP: {ours.seconds:.2f} s; HiGHS itself {own:.2f} s; "
            f"1.5 x that plus our start-up {allowed:.2f} s"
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
