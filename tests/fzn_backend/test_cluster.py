"""A real scheduler and real workers, on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys

import distributed
import psutil
import pytest
from dask import config as configuration

from support.documents import blocks_of
from support.parallel import WEIGHTS, flat, is_gone, start, wait_until
from support.running import ROOT, Printed, fzn_metas, minizinc, run, solver_executable

TRIVIAL = "var 1..2: x :: output_var; solve satisfy;"


class Dask:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port=0", f"--scheduler-file={file}")
        try:
            self.client = distributed.Client(scheduler_file=str(file), timeout=100)
        except BaseException:
            self.scheduler.kill()
            raise
        self.address = self.client.scheduler.address

    def _start(self, *arguments):
        command = [
            sys.executable,
            "-P",
            "-m",
            "dask",
            *arguments,
            "--host=127.0.0.1",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ]
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        self.processes.append(
            psutil.Popen(command, stderr=subprocess.DEVNULL, env=environment, cwd=self.folder)
        )
        return self.processes[-1]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with contextlib.suppress(Exception):
            self.client.close(timeout=1)
        for process in self.processes:
            if process.poll() is None:
                process.kill()
            process.wait()

    def add_workers(self, count, *options):
        before = len(self.client.nthreads())
        workers = [
            self._start("worker", self.address, "--nthreads=1", "--no-nanny", *options)
            for _ in range(count)
        ]
        self.client.wait_for_workers(before + count)
        return workers

    def task_count(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


@pytest.fixture
def dask(tmp_path):
    with Dask(tmp_path) as cluster:
        yield cluster


def finish(solver, beginning=""):
    return Printed(0, beginning + solver.stdout.read(), solver.stderr.read())._replace(
        code=solver.wait()
    )


def test_a_killed_worker_loses_and_repeats_no_solution(dask, tmp_path):
    path, workers = flat(tmp_path, "queens", "n=13"), dask.add_workers(2)
    with start(path, "-a", "-s", "--cluster", dask.address) as solver:
        beginning = ""
        while not all(worker.children() for worker in workers):
            beginning += solver.stdout.readline()
            assert solver.poll() is None
        orphans = workers[0].children()
        workers[0].kill()
        printed = finish(solver, beginning)
    alone = run([solver_executable(), "-a", path])
    assert (sorted(printed.solutions), printed.status, printed.err) == (
        sorted(alone.solutions),
        "COMPLETE",
        "",
    )
    assert printed.statistics["subproblems"] > 2
    wait_until(lambda: all(map(is_gone, orphans)))


def test_proofs_mixed_models_and_plug_ins_run_on_the_workers(dask, monkeypatch):
    dask.add_workers(2)
    golomb = f'include "{ROOT}/benchmarks/models/golomb.mzn"; marks = 10;'
    for model, flags, optimum in (golomb, [], 55), (golomb.replace("10;", "9;"), ["-f"], 44):
        printed = minizinc(model, "-s", "--cluster", dask.address, *flags)
        assert (printed.statistics["objective"], printed.status) == (optimum, "COMPLETE")
        assert printed.statistics["subproblems"] > 1
    printed = minizinc(WEIGHTS + "solve maximize x;", "-s", "--cluster", dask.address)
    assert printed.statistics["objective"] == pytest.approx((0.7 * 60) ** (1 / 3), rel=1e-5)
    monkeypatch.chdir(ROOT / "examples")  # where the workers are not
    command = ["minizinc", "--solver", "metas", "--plugin", "parity_solver.py", "parity.mzn"]
    assert run([*command, "--cluster", dask.address]).status == "UNSATISFIABLE"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interruption_leaves_no_task_and_no_process(number, dask, tmp_path):
    [worker] = dask.add_workers(1)
    (path := tmp_path / "crawls.fzn").write_text(f"""var 0..1: x :: output_var; var bool: b;
        var 0..{2**61}: y; var 0..{2**61}: z; var 0..{2**61}: w; var 1..2: i;
        constraint int_div(w, i, y); constraint bool2int(b, x);
        constraint int_lt_imp(w, z, b); constraint int_lt_imp(z, y, b);
        solve :: int_search([x], input_order, indomain_min, complete) maximize x;""")
    with start(path, "-v", "--cluster", dask.address) as solver:
        next(line for line in solver.stderr if "objective 0" in line)
        wait_until(worker.children)
        solver.send_signal(number)
        assert finish(solver).solutions == ["x = 0;"] * (number == signal.SIGINT)
    wait_until(lambda: not worker.children() and not dask.task_count())


def test_a_subproblem_that_kills_its_processes_forfeits_the_proof(dask, tmp_path):
    dask.add_workers(1)
    (plugin := tmp_path / "fatal.py").write_text(
        "import os, metas\n@metas.function\ndef fatal(x):\n    os._exit(3)\n"
    )
    printed = fzn_metas(
        "var 1..2: x; constraint fatal(x); solve satisfy;",
        "--plugin",
        plugin,
        "--cluster",
        dask.address,
    )
    assert printed.status == "UNKNOWN"
    assert "a subproblem is lost" in printed.err


def test_a_worker_with_another_version_is_named(dask):
    dask.add_workers(1, "--preload=import metas; metas.__version__ = '0.0.1'")
    printed = fzn_metas(TRIVIAL, "--cluster", dask.address)
    assert (printed.code, printed.out) == (1, "")
    assert f"the worker {next(iter(dask.client.nthreads()))} has metas 0.0.1" in printed.err


def test_a_lost_scheduler_brings_the_best_solution_and_an_error(dask, tmp_path):
    dask.add_workers(1)
    with start(flat(tmp_path, "golomb", "marks=14"), "-v", "--cluster", dask.address) as solver:
        next(line for line in solver.stderr if "objective" in line)
        dask.scheduler.kill()
        printed = finish(solver)
    assert (printed.code, len(printed.solutions), printed.status) == (1, 1, None)
    assert f"the connection to the scheduler at {dask.address} was lost" in printed.err


def test_an_unreachable_scheduler_is_named():
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        printed = fzn_metas(TRIVIAL, "--cluster", address)
    assert printed.code == 1
    assert f"cannot reach the scheduler at {address}" in printed.err


def test_the_documented_tls_settings_admit_only_those_who_have_them(tmp_path, monkeypatch):
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=metas -keyout key.pem -out ca.pem"
    )
    subprocess.run(request.split(), cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "cluster.pem").write_text(
        (tmp_path / "key.pem").read_text() + (tmp_path / "ca.pem").read_text()
    )
    (tmp_path / "distributed.yaml").write_text(*blocks_of("parallel.md", "yaml"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))
    with (
        configuration.set(
            configuration.merge(configuration.config, configuration.collect([str(tmp_path)]))
        ),
        Dask(tmp_path) as dask,
    ):
        dask.add_workers(1)
        assert dask.address.startswith("tls://")
        assert fzn_metas(TRIVIAL, "--cluster", dask.address).solutions == ["x = 1;"]
        monkeypatch.delenv("DASK_CONFIG")
        assert "cannot reach the scheduler" in fzn_metas(TRIVIAL, "--cluster", dask.address).err


def test_the_slurm_example_runs_on_a_mock_of_its_commands(tmp_path):
    mocks = {
        "sbatch": 'if [ -e job ]; then echo 0; else cp "$1" job; setsid bash job >/dev/null 2>&1 & echo $!; fi',
        "scancel": 'if [ "$1" != 0 ]; then kill -9 -- "-$1"; fi; true',
    }
    for name, script in mocks.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "model.mzn").write_text("var 1..9: x; solve maximize x;")
    on_loopback = {
        "scheduler-options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        "worker-extra-args": [
            "--host=127.0.0.1",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ],
    }
    (tmp_path / "jobqueue.json").write_text(json.dumps({"jobqueue": {"slurm": on_loopback}}))
    environment = {
        **os.environ,
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "DASK_CONFIG": str(tmp_path),
    }
    done = subprocess.run(
        [sys.executable, "-c", *blocks_of("parallel.md", "python")],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, "x = 9;\n----------\n==========\n"), done.stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_local_cluster_ends_with_the_run(number, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with start(flat(tmp_path, "golomb", "marks=14"), "-v", "-p", 2, "--cluster", "local") as solver:
        next(line for line in solver.stderr if "objective" in line)
        family = solver.children(recursive=True)
        solver.send_signal(number)
        printed = finish(solver)
    if number == signal.SIGKILL:
        wait_until(lambda: all(map(is_gone, family)))
        return
    assert (printed.code, len(printed.solutions), len(family) >= 3) == (0, 1, True)
    assert all(map(is_gone, family))
