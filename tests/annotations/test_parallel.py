"""Coordinator and workers, in a pool that cuts slices at random, loses tasks and stops workers."""

import random

import pytest

from metas.annotations.language.compiler import Host
from metas.annotations.parallel.division import Division
from metas.fzn_backend.flags import parse_flags
from metas.fzn_backend.parallel.coordinator import Coordinator, Pace
from metas.fzn_backend.parallel.subproblems import LostTask
from metas.fzn_backend.parallel.worker import Worker
from metas.fzn_backend.reader.flatzinc import read_flatzinc
from metas.fzn_backend.reader.source import Source
from metas.fzn_backend.search import instance
from metas.fzn_backend.search.job import Job
from support.larger_models import draw_larger_model
from support.running import EFFORT, solve, solve_mixed


class FitfulWorker(Worker):
    def __init__(self, job, rng):
        super().__init__(job.sequential, job.shown)
        self.sequential, self.rng = job.sequential, rng

    def _keep_time(self, task, ended):
        """Slices end by their nodes alone, so that a test repeats."""

    def _node_limit(self):
        if self.rng.random() < 0.03 and self.sequential.division is Division.SPLIT:
            self.sequential.store.steps_to_chores = self.rng.randint(0, 30)
            self.sequential.stop()
            self._gave_up = self.sequential.gave_up
        return self.sequential.search.nodes + self.rng.choice([1, 2, 5, 20, 100])


class FitfulPool:
    pace = Pace(patience=60, shortest=0, longest=0, share=0)

    def __init__(self, text, flags, rng):
        self.text, self.flags, self.rng = text, parse_flags([*flags, "-p", "2", "-"]), rng
        self.tasks, self.workers = [], {}
        self.size = rng.randint(1, 4)

    def job(self, variant=0):
        source = Source("model.fzn", self.text.encode())
        return Job(read_flatzinc(source), self.flags, Host(print, print, source.word_at), variant)

    def width(self):
        return self.size

    def submit(self, task):
        self.tasks.append(task)

    def has_progress(self):
        return self.rng.random() < 0.5

    def next_progress(self):
        task = self.tasks.pop(self.rng.randrange(len(self.tasks)))
        while True:
            seat = self.rng.randrange(self.size)
            worker = self.workers.pop(seat, None) or FitfulWorker(self.job(seat), self.rng)
            progress, is_lost = worker.advance(task), self.rng.random() < 0.05
            if not progress.was_stopped and not (is_lost and worker.sequential.cooperation):
                self.workers[seat] = worker
            if not is_lost:
                return progress


def together(text, flags, rng, pool=FitfulPool):
    pool = pool(text, flags, rng)
    job = pool.job()
    coordinator = Coordinator(job.sequential, pool, print)
    found = [
        (*values, *(reals[number] for number in job.form.reals))
        for batch in coordinator.batches(job.shown)
        for _, values, reals, _ in batch.singles()
    ]
    return job.sequential, coordinator, found


def test_enumeration_loses_and_repeats_nothing(mode):
    rng, pieces = random.Random(mode), 0
    for _ in range(EFFORT * (60 if mode == "compiled" else 1)):
        declared, annotation = draw_larger_model(rng).split("solve")
        declared = declared.replace("x0; var", "x0 :: output_var; var")
        search = rng.choice(["", annotation.split(":: re")[0]])
        text = f"{declared} solve {search} satisfy;"
        expected = solve(declared + "solve satisfy;", learning="off").solutions
        if len(expected) > 400 or (search and len(solve(text, limit=3000).solutions) == 3000):
            continue
        sequential, coordinator, found = together(
            text, ["-a", "--learning", rng.choice(["on", "off"])], rng
        )
        assert sorted(set(found) if sequential.may_repeat else found) == sorted(expected), text
        assert coordinator.is_complete
        pieces += coordinator.counts["subproblems"] - 1
    assert pieces or mode == "checked"


@pytest.mark.parametrize(
    "flags", ["", "--learning on", "--learning off", "-f", "-f --learning off"]
)
def test_optima_are_found_and_proved(flags, mode, monkeypatch):
    rng, divisions = random.Random(flags + mode), set()
    for _ in range(EFFORT * (80 if mode == "compiled" else 1)):
        monkeypatch.setattr(instance, "FIRST_REVIEW", rng.randint(1, 4))  # `auto` may stop learning
        text = f"{draw_larger_model(rng)} {rng.choice(['minimize', 'maximize'])} cost;"
        best = solve(text, learning="off").solutions[-1:]
        sequential, coordinator, found = together(text, flags.split(), rng)
        assert (found[-1:], coordinator.is_complete) == (best, True), text
        assert found == sorted(set(found), reverse="minimize" in text)
        divisions.add(sequential.division)
    assert mode == "checked" or divisions == {
        Division.PORTFOLIO,
        Division.PORTFOLIO if "-f" in flags else Division.SPLIT,
    }


def draw_mixed_model(rng):
    """Some integers, one of them unprinted, and a float with up to two roots for each choice."""
    factors = [rng.randint(-3, 3) + 0.5 for _ in range(3)]
    return f"""var 0..3: a :: output_var; var 0..{rng.choice([2, 20])}: b :: output_var; var 0..1: c;
        var -4.0..4.0: x :: output_var; var float: square; var float: fa; var float: fb; var float: fc;
        var float: cost; constraint int2float(a, fa); constraint int2float(b, fb);
        constraint int2float(c, fc); constraint float_times(x, x, square); constraint int_ne(a, b);
        constraint float_lin_eq({[*factors, -1.0]}, [fa, fb, fc, square], {rng.randint(-5, 2) + 0.25});
        constraint float_lin_eq([0.3, -0.2, 1.0, -1.0], [fa, fb, x, cost], 0.0);"""


def test_mixed_models_keep_their_solutions_and_optima():
    def rounded(solutions):
        return sorted(tuple(round(value, 4) for value in solution) for solution in solutions)

    rng, pieces = random.Random(0), 0
    for _ in range(EFFORT * 6):
        model = draw_mixed_model(rng)
        status, expected = solve_mixed(f"{model} solve satisfy;")
        flags = rng.choice(
            [["-a"], ["-a", "--strategy", "heuristic"], ["-a", "--strategy", "eager"]]
        )
        _, coordinator, found = together(f"{model} solve satisfy;", flags, rng)
        assert (rounded(found), coordinator.is_complete) == (
            rounded(expected),
            status != "unknown",
        ), model
        _, coordinator, found = together(f"{model} solve minimize cost;", [], rng)
        costs = [[0.3 * a - 0.2 * b + x for a, b, x in points] for points in (expected, found)]
        assert costs[1][-1:] == pytest.approx(sorted(costs[0])[:1], abs=1e-4), model
        assert coordinator.is_complete
        pieces += coordinator.counts["subproblems"] - 1
    assert pieces


def test_a_subproblem_that_cannot_be_finished_forfeits_the_proof():
    class Losing(FitfulPool):
        def next_progress(self):
            if self.tasks[-1].subproblem.number == 1:
                self.tasks.pop()
                raise LostTask("it is cursed")
            return super().next_progress()

        def width(self):
            return 2

    text = "array [1..8] of var 0..1: xs :: output_array([1..8]); solve satisfy;"
    _, coordinator, found = together(text, ["-a"], random.Random(1), Losing)
    assert 0 < len(set(found)) == len(found) < 256
    assert not coordinator.is_complete


def test_slices_lengthen_with_the_number_of_tasks_to_keep_up_with():
    slices = []

    class Wide(FitfulPool):
        pace = FitfulPool.pace._replace(per_task=1)

        def submit(self, task):
            super().submit(task)
            slices.append((task.seconds, len(self.tasks)))

        def width(self):
            return 8

    text = "array [1..11] of var 0..1: xs :: output_array([1..11]); solve satisfy;"
    together(text, ["-a"], random.Random(1), Wide)
    assert (slices[0], max(slices)) == ((1, 1), (8, 8))
    assert all(seconds >= running for seconds, running in slices)


def test_a_slice_is_long_only_while_a_piece_waits_for_the_next_idle_worker():
    busy, long_starts = [], []  # how many tasks run at each wait; the waits that follow a long one

    class Patient(FitfulPool):
        pace = FitfulPool.pace._replace(shortest=1, longest=9, share=1e9)

        def submit(self, task):
            super().submit(task)
            if task.seconds == 9:
                long_starts.append(len(busy))

        def next_progress(self):
            busy.append(len(self.tasks))
            return super().next_progress()

        def width(self):
            return 2

    text = "array [1..11] of var 0..1: xs :: output_array([1..11]); solve satisfy;"
    together(text, ["-a"], random.Random(1), Patient)
    assert {tuple(busy[wait : wait + 2]) for wait in long_starts} == {(2, 2)}
