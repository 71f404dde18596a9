import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from metas.solvers.kernel import build, cache
from support.running import run, solver_executable

METAS = Path(solver_executable()).with_name("metas")
MODEL, ANSWER = "var 2..2: x :: output_var; solve satisfy;", "x = 2;\n----------\n"


@pytest.fixture
def home(tmp_path):
    """An empty home, but for a cache that holds every compiled module and no kernel."""
    build.build()
    folder = tmp_path / "my cache"
    folder.mkdir()
    for module in build.kernel_modules():
        shutil.copy(build.unit_path(module), folder)
    return {
        **os.environ,
        "HOME": str(tmp_path),
        "METAS_CACHE_DIR": str(folder),
        "MZN_SOLVER_PATH": "",
    }


def kernel_in(home):
    return Path(home["METAS_CACHE_DIR"], Path(cache.kernel_path()).name)


def start_solver(home):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    child = subprocess.Popen(
        [solver_executable(), "-"], env=home, text=True, start_new_session=True, **pipes
    )
    child.stdin.write(MODEL)
    child.stdin.close()
    return child


def test_install_and_uninstall(home):
    solve = ["minizinc", "--solver", "metas", "-"]
    assert run([METAS, "install"], env=home).code == 0
    assert run(solve, "var 2..3: x; solve satisfy;", env=home).out == ANSWER
    assert run([METAS, "uninstall"], env=home).code == 0
    assert run(solve, "solve satisfy;", env=home).code != 0
    assert not Path(home["METAS_CACHE_DIR"]).exists()


def test_the_doctor_finds_each_fault_and_its_remedy_mends_it(home, tmp_path):
    def doctor(**changes):
        printed = run([METAS, "doctor"], env={**home, **changes})
        assert printed.code == ("FAULT" in printed.out)
        return printed.out

    assert (
        "metas is not registered with MiniZinc\n       To mend it, run: metas install" in doctor()
    )
    assert "is missing or stale" in doctor()
    run([METAS, "install"], env=home)
    assert "ok     minizinc --solver metas solves a model" in doctor()
    assert "MiniZinc is not on the PATH" in doctor(PATH=str(tmp_path))
    assert "set METAS_CACHE_DIR" in doctor(METAS_CACHE_DIR=f"{os.devnull}/cache")

    other = tmp_path / "other" / "metas.msc"
    run([METAS, "install", "--dir", other.parent], env=home)
    other.write_text(other.read_text().replace(solver_executable(), "/gone/fzn-metas"))
    report = doctor(MZN_SOLVER_PATH=str(other.parent))
    assert "is stale: its executable is /gone/fzn-metas" in report
    assert f'metas install --dir "{other.parent}"' in report
    kernel_in(home).write_bytes(b"rubbish")
    assert "is damaged" in doctor()


def test_install_into_a_chosen_folder(home, tmp_path):
    run([METAS, "install", "--dir", tmp_path / "a" / "b"], env=home)
    assert json.loads((tmp_path / "a/b/metas.msc").read_text())["executable"] == solver_executable()
    refused = run([METAS, "install", "--dir", tmp_path / "a/b/metas.msc"], env=home)
    assert refused.code == 1
    assert "cannot write" in refused.err


def test_two_solvers_mend_a_damaged_cache_at_once(home):
    kernel_in(home).write_bytes(Path(cache.kernel_path()).read_bytes()[:-100] + bytes(100))
    for child in [start_solver(home), start_solver(home)]:
        with child:
            assert (child.stdout.read(), child.wait()) == (ANSWER, 0)
            assert child.stderr.read().count("building it") <= 1
    assert run([solver_executable(), "-"], MODEL, env=home) == (0, ANSWER, "")


def test_a_build_outlives_the_solver_that_began_it(home):
    folder = Path(home["METAS_CACHE_DIR"])
    (folder / Path(build.unit_path("metas.solvers.kernel.sorting")).name).write_bytes(b"damaged")
    with start_solver(home) as child:
        assert "building it" in child.stderr.readline()
        while not (folder / "lock").exists():
            assert child.poll() is None
        os.killpg(child.pid, signal.SIGKILL)
    while cache.read_entry(str(kernel_in(home))) is None:
        run(["sleep", "0.2"])
    assert run([solver_executable(), "-"], MODEL, env=home) == (0, ANSWER, "")


def test_a_cache_that_cannot_be_written_is_reported(home):
    printed = run([solver_executable(), "-"], MODEL, env={**home, "METAS_CACHE_DIR": "/dev/null/x"})
    assert printed.code == 1
    assert "set METAS_CACHE_DIR" in printed.err


def test_an_edit_makes_stale_what_depends_on_it(monkeypatch):
    modules = ["metas.solvers.fd.propagators.lex", "metas.solvers.fd.propagators.table"]
    before = [cache.kernel_path(), *map(build.unit_path, modules)]
    monkeypatch.setitem(cache.sources(), modules[0], cache.sources()[modules[0]] + b"\n")
    after = [cache.kernel_path(), *map(build.unit_path, modules)]
    assert [a == b for a, b in zip(before, after, strict=True)] == [False, False, True]


def test_solving_imports_nothing_heavy():
    printed = run(
        [solver_executable(), "-"], MODEL, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    )
    imported = {line.split("|")[-1].strip() for line in printed.err.splitlines()}
    assert "metas.solvers.kernel.machine" in imported
    assert not imported & {"numba", "numpy", "lark", "highspy"}
