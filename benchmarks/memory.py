"""Peak memory on large public instances, beside a peer's, after some seconds of search."""

import argparse
import tempfile
from pathlib import Path

from instances import instances_listed
from measuring import executable_of, flatten, measure

LARGEST = Path(__file__).parent / "lists" / "largest.txt"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the public instances are")
    parser.add_argument("--peer", default="gecode", help="a solver that MiniZinc knows")
    parser.add_argument("--limit", type=int, default=3000, help="milliseconds for each run")
    options = parser.parse_args()
    print(f"| Instance | Default | `--learning off` | {options.peer} |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, files in instances_listed(options.folder, LARGEST):
            ours = flatten("metas", files, Path(folder, "ours.fzn"))
            theirs = flatten(options.peer, files, Path(folder, "theirs.fzn"))
            commands: list[list[str | Path]] = [
                [executable_of("metas"), ours],
                [executable_of("metas"), "--learning", "off", ours],
                [executable_of(options.peer), theirs],
            ]
            runs = [measure(solver, "-t", str(options.limit), *rest) for solver, *rest in commands]
            print(f"| {name} | {' | '.join(f'{run.megabytes:.0f}' for run in runs)} |", flush=True)


if __name__ == "__main__":
    main()
