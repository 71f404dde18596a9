"""Two cores against one, beside a peer's; and two Dask workers. With --simulate, many workers."""

import argparse
import heapq
import itertools
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
from measuring import MODELS, executable_of, flatten, measure

from metas.annotations.language.compiler import Host
from metas.fzn_backend.flags import parse_flags
from metas.fzn_backend.parallel.coordinator import Coordinator, Pace
from metas.fzn_backend.parallel.pools.cluster import PACE, TASKS_PER_SECOND
from metas.fzn_backend.parallel.subproblems import Progress, Task
from metas.fzn_backend.parallel.worker import Worker
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.search.job import Job
from metas.solvers.kernel.cache import load_kernel

INSTANCES = [  # model, data, flags, and whether the peer can run it
    ("costas", "n=13", ["-a"], True),
    ("steel_mill", "orders=15", [], True),
    ("golomb", "marks=11", [], True),
    ("rotor", "blades=11", [], False),
    ("weights", "top=22", ["-a"], False),
]
ROUND_TRIP = 0.03  # seconds from the end of one task to the start of the next, through Dask

Command = list[str | Path]


def seconds_of(command: Command) -> float:
    return measure(*command).seconds


def on_threads(command: Command) -> list[float]:
    return [seconds_of([command[0], "-p", count, *command[1:]]) for count in "12"]


def on_dask(command: Command) -> float:
    """On a cluster for this run alone, since even an idle one takes a seventh of a core."""
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    ) as cluster:
        return seconds_of([*command, "--cluster", cluster.scheduler_address])


def speed_ups(options: argparse.Namespace, folder: Path) -> None:
    print("| Instance | Seconds | `-p 2` | Two Dask workers | Two runs | Peer | `-p 2` |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for model, data, flags, has_peer in INSTANCES:
        if options.only and model not in options.only:
            continue
        commands: list[Command] = []
        for solver in ["metas", *[options.peer] * (has_peer and bool(options.peer))]:
            flat = flatten(solver, [MODELS / f"{model}.mzn", "-D", data], folder / f"{solver}.fzn")
            commands.append([executable_of(solver), *flags, flat])
        own, *peers = commands
        # In turns, so that a drift in the machine's speed touches all three alike.
        rounds = [(*on_threads(own), on_dask(own)) for _ in range(options.rounds)]
        one, two, dask = map(min, zip(*rounds, strict=True))
        with ThreadPoolExecutor() as pool:  # what this machine's second core is worth
            ceiling = sum(one / seconds for seconds in pool.map(seconds_of, [own, own]))
        peer = on_threads(*peers) if peers else None
        theirs = f"{peer[0]:.1f} | {peer[0] / peer[1]:.2f}" if peer else " | "
        ours = f"{one:.1f} | {one / two:.2f} | {one / dask:.2f} | {ceiling:.2f}"
        print(f"| {model} {data} | {ours} | {theirs} |", flush=True)


class SimulatedCluster:
    """Runs each task here, one after another, and replays the measured times on many workers.
    Each second of search counts as `stretch`."""

    def __init__(self, worker: Worker, workers: int, stretch: int) -> None:
        self._worker, self._workers, self._stretch = worker, workers, stretch
        self._ending: list[tuple[float, int, Progress]] = []
        self._order = itertools.count()
        self.now = 0.0

    @property
    def pace(self) -> Pace:
        longest = min(max(PACE.share * self.now, PACE.shortest), PACE.longest)
        usual = PACE._replace(longest=longest, share=1e9)  # the coordinator's clock is not ours
        return Pace._make(each / self._stretch for each in usual)

    def width(self) -> int:
        return self._workers

    def submit(self, task: Task) -> None:
        progress = self._worker.advance(task)
        end = self.now + ROUND_TRIP + progress.seconds * self._stretch
        heapq.heappush(self._ending, (end, next(self._order), progress))

    def has_progress(self) -> bool:
        return False

    def next_progress(self) -> Progress:
        end, _, progress = heapq.heappop(self._ending)
        self.now = max(end, self.now + 1 / TASKS_PER_SECOND)
        return progress


def simulate(folder: Path) -> None:
    flat = flatten("metas", [MODELS / "steel_mill.mzn", "-D", "orders=15"], folder / "a.fzn")
    flags, source = (
        parse_flags(["-p", "2", "--learning", "off", str(flat)]),
        Source.from_path(str(flat)),
    )
    load_kernel()

    def seconds(workers: int, stretch: int) -> float:
        job = Job(read_flatzinc(source), flags, Host(print, print, source.word_at))
        cluster = SimulatedCluster(Worker(job.sequential, job.shown), workers, stretch)
        coordinator = Coordinator(job.sequential, cluster, print)
        assert [*coordinator.batches(job.shown)] and coordinator.is_complete
        return cluster.now

    alone = seconds(1, 1)
    print("| One worker's seconds | Speed-up on 64 | On 1,000 |\n|--:|--:|--:|")
    for stretch in (10, 100):
        gains = (f"{alone * stretch / seconds(workers, stretch):.0f}" for workers in (64, 1000))
        print(f"| {alone * stretch:,.0f} | {' | '.join(gains)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peer", default="gecode", help="a solver that MiniZinc knows, or '' for none"
    )
    parser.add_argument("--rounds", type=int, default=1, help="of which the quickest counts")
    parser.add_argument("--only", action="append", metavar="MODEL")
    parser.add_argument("--simulate", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.simulate:
            simulate(Path(folder))
        else:
            speed_ups(options, Path(folder))


if __name__ == "__main__":
    main()
