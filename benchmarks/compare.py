"""Runs the four families of the Minion paper on metas and on a peer, under the same search."""

import argparse
import tempfile
from pathlib import Path

from measuring import MODELS, executable_of, flatten, measure

INSTANCES = [
    ("bibd", "objects=7; blocks=140; block_size=3"),
    ("bibd", "objects=7; blocks=210; block_size=3"),
    ("golomb", "marks=10"),
    ("steel_mill", "orders=11"),
    ("peg_solitaire", "start_row=3; start_column=3"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", default="gecode", help="a solver that MiniZinc knows")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    parser.add_argument("--learning", default="off", help="passed on to metas")
    options = parser.parse_args()
    limit = str(int(1000 * options.limit))
    print("| Instance | Solver | Seconds | Nodes | Nodes/s | Peak MB | Peer's time / ours |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for model, data in INSTANCES:
            runs = {}
            for solver in ("metas", options.peer):
                flat = flatten(solver, [MODELS / f"{model}.mzn", "-D", data], Path(folder, "a.fzn"))
                flags = ["--learning", options.learning] * (solver == "metas")
                runs[solver] = measure(executable_of(solver), *flags, "-s", "-t", limit, flat)
            is_cut = max(run.seconds for run in runs.values()) >= options.limit
            ratio = (
                "cut off" if is_cut else f"{runs[options.peer].seconds / runs['metas'].seconds:.1f}"
            )
            for solver, run in runs.items():
                nodes, is_ours = run.statistic("nodes"), solver == "metas"
                print(
                    f"| {f'{model} {data}' if is_ours else ''} | {solver} | {run.seconds:.2f} "
                    f"| {nodes:,.0f} | {nodes / run.seconds:,.0f} | {run.megabytes:.0f} "
                    f"| {ratio if is_ours else ''} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
