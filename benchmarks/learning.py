"""Free search beside a learning peer: conflicts per second. Or, with --watch, memory over time."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

from measuring import MODELS, executable_of, flatten, measure

INSTANCES = [
    ("open_shop", "size=14"),
    ("golomb", "marks=13"),
    ("steel_mill", "orders=40"),
    ("three_sat", "size=500"),
    ("waerden", "size=400"),
]
NOT_LEARNING = "relaxation,cores,local-search"


def flat(solver: str, model: str, data: str, folder: str) -> Path:
    return flatten(solver, [MODELS / f"{model}.mzn", "-D", data], Path(folder, "a.fzn"))


def conflict_rates(peer: str, folder: str) -> None:
    """The free search also spends time on techniques that have few conflicts, unlike the peer."""
    print(f"| Instance | `-f` | Learning alone | {peer} |\n|---|--:|--:|--:|")
    for model, data in INSTANCES:
        rates = []
        for name, *flags in (["metas"], ["metas", "--without", NOT_LEARNING], [peer]):
            path = flat(name, model, data, folder)
            run = measure(executable_of(name), "-f", "-s", "-t", "5000", *flags, path)
            rate = f"{run.statistic('failures') / run.statistic('solveTime'):,.0f}"
            rates.append(
                f"{rate}, proved in {run.seconds:.1f} s" if "=" * 10 in run.output else rate
            )
        print(f"| {model} {data} | {' | '.join(rates)} |", flush=True)


def watch_memory(minutes: int, folder: str) -> None:
    command = [executable_of("metas"), "-f", str(flat("metas", "golomb", "marks=15", folder))]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        for minute in range(1, minutes + 1):
            time.sleep(60)
            kilobytes = subprocess.check_output(["ps", "-o", "rss=", "-p", str(child.pid)])
            print(f"minute {minute}: {int(kilobytes) / 1024:.0f} MB", flush=True)
        child.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", default="chuffed", help="a solver that MiniZinc knows")
    parser.add_argument("--watch", type=int, metavar="MINUTES")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.watch:
            watch_memory(options.watch, folder)
        else:
            conflict_rates(options.peer, folder)


if __name__ == "__main__":
    main()
