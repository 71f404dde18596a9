import json
import marshal
import os
import platform
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from metas.solvers.kernel import build, cache
from metas.solvers.kernel.host_code import compile_for_host
from metas.solvers.kernel.installation import PACKAGES, PROCESSOR_FILE, Survey, directory_of
from metas.solvers.kernel.linker import link
from metas.solvers.kernel.named_tuples import PrecompiledTuple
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


def imported_by_a_run(env):
    printed = run([solver_executable(), "-"], MODEL, env={**env, "PYTHONPROFILEIMPORTTIME": "1"})
    assert printed.out == ANSWER
    return {line.split("|")[-1].strip() for line in printed.err.splitlines()}


def test_solving_imports_nothing_heavy():
    build.build()
    imported = imported_by_a_run(os.environ)
    assert "metas.solvers.kernel.machine" in imported
    assert not imported & {"numba", "numpy", "lark", "highspy", "hashlib", "fractions", "shutil"}
    if (sys.platform, platform.machine()) == ("linux", "x86_64") and os.path.exists(PROCESSOR_FILE):
        assert "llvmlite" not in imported


def test_a_stamp_is_only_a_short_cut(home):
    shutil.copy(cache.kernel_path(), kernel_in(home))
    stamp = kernel_in(home).with_name(Path(cache.stamp_path()).name)
    for damage in (b"", b"rubbish"):
        stamp.write_bytes(damage)
        assert "hashlib" in imported_by_a_run(home)
        assert "hashlib" not in imported_by_a_run(home)
    stamp.unlink()
    stamp.mkdir()  # so that not even the superuser can write it
    assert run([solver_executable(), "-"], MODEL, env=home) == (0, ANSWER, "")


def test_a_copy_shares_the_kernel_until_an_edit_that_keeps_size_and_time(home, tmp_path):
    shutil.copy(cache.kernel_path(), kernel_in(home))
    for package in PACKAGES:
        target = tmp_path.joinpath("copy", *package.split("."))
        shutil.copytree(directory_of(package), target, dirs_exist_ok=True)
    home["PYTHONPATH"] = str(tmp_path / "copy")
    edited = tmp_path / "copy/metas/fzn_backend/commands/run.py"
    where = (
        "from metas.solvers.kernel.cache import import_from_cache;"
        "import_from_cache('metas.fzn_backend.commands.run');"
        "from metas.fzn_backend.commands import run;"
        "print(run.__file__, run.Run.execute.__code__.co_filename, run.__loader__.__module__)"
    )
    expected = f"{edited} {edited} metas.solvers.kernel.bytecode\n"
    assert run([sys.executable, "-P", "-c", where], env=home) == (0, expected, "")
    solve = [solver_executable(), "-a", "-"]
    while not list(kernel_in(home).parent.glob("*.stamp")):  # the files must have some age
        assert run(solve, MODEL, env=home) == (0, ANSWER + "==========\n", "")

    before = edited.stat()
    edited.write_text(edited.read_text().replace('"==========', '"++++++++++'))
    os.utime(edited, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "building it" in run(solve, MODEL, env=home).err  # Python's own `.pyc` file is fooled
    assert run(solve, MODEL, env=home) == (0, ANSWER + "++++++++++\n", "")


def test_a_file_that_has_only_just_changed_gets_no_stamp():
    now = 1_000_000_123_456_789
    old, fresh, fresh_in_seconds = now - 10**10, now - 10**6, now - now % 10**9 - 10**9
    verdicts = [
        Survey({}, [], [("a.py", 1, old, changed)], now).shows_every_edit
        for changed in (old, fresh, fresh_in_seconds)
    ]
    assert verdicts == [True, False, False]


def test_a_file_under_another_name_is_refused(tmp_path):
    cache.write_entry(str(tmp_path / "a"), b"code")
    shutil.copy(tmp_path / "a", tmp_path / "b")
    assert [cache.read_entry(str(tmp_path / name)) for name in "ab"] == [b"code", None]


def test_where_the_linker_declines_llvm_links_to_the_same_effect(home):
    objects = [cache.read_entry(build.unit_path(unit)) for unit in build.kernel_modules()]
    for_arm = objects[0][:18] + bytes([183, 0]) + objects[0][20:]
    assert link([for_arm]) is None
    assert link([b"\xcf\xfa\xed\xfe" + objects[0][4:]]) is None  # as on macOS
    assert link(objects[:1]) is None  # it calls what no file defines

    cache.write_entry(str(kernel_in(home)), (objects, {}))
    model = """var 0.0..1.0: x :: output_var; var float: y; constraint float_exp(x, y);
        constraint float_eq(y, 2.0); solve satisfy;"""
    printed = run([solver_executable(), "-"], model, env=home)
    assert printed.out.startswith("x = 0.693147")
    assert printed == run([solver_executable(), "-"], model)


LIST_REGISTRIES = """
import sys
if sys.argv[1] == "cached":
    from metas.solvers.kernel.cache import import_from_cache
    import_from_cache("metas.fzn_backend.commands.run")
import metas.fzn_backend.commands.run
from metas.annotations.language.compiler import BUILDERS, COLLECTORS
from metas.solvers.fd.registry import BUILTINS
from metas.solvers.linear.relaxing import RELAXATIONS
from metas.solvers.kernel.language import Struct, struct_size
from metas.solvers.local.reading import READERS
import json
def structs(base):
    return [each for child in base.__subclasses__() for each in (child, *structs(child))]
sizes = {f"{each.__module__}.{each.__name__}": struct_size(each) for each in structs(Struct)}
registries = [sorted(each) for each in (BUILDERS, COLLECTORS, BUILTINS, RELAXATIONS, READERS)]
print(json.dumps([registries, sizes]))
"""


def test_cached_bytecode_drops_structs_but_keeps_their_sizes_and_the_registries():
    plain, cached = (
        json.loads(run([sys.executable, "-P", "-c", LIST_REGISTRIES, mode]).out)
        for mode in ("plain", "cached")
    )
    assert cached[0] == plain[0]
    assert cached[1] and cached[1].items() < plain[1].items()


def test_cached_bytecode_keeps_each_public_name_for_plugins():
    script = """
from metas.solvers.kernel.cache import import_from_cache
import_from_cache("metas.fzn_backend.commands.run")
import metas
print([name for name in metas.__all__ if not hasattr(metas, name)])"""
    assert run([sys.executable, "-P", "-c", script]).out == "[]\n"


def test_a_precompiled_tuple_behaves_as_the_named_tuple_that_it_stands_for():
    text = (
        "from typing import NamedTuple\n"
        "class Pair(NamedTuple):\n    a: int\n    b: str = 'b'\n"
        "    def both(self): return f'{self.a}{self.b}'\n"
        "seen = [repr(Pair(1)), Pair(b='c', a=2)._replace(a=3).both(), Pair._fields,\n"
        "        Pair._make([4, 'd'])._asdict(), Pair(5) == (5, 'b'), Pair(6).__getnewargs__()]\n"
    )
    plain, cached = {"__name__": "plain"}, {"__name__": "cached"}
    exec(text, plain)
    exec(marshal.loads(compile_for_host({"pair": text.encode()})["pair"][0]), cached)
    assert issubclass(cached["Pair"], PrecompiledTuple)
    assert cached["seen"] == plain["seen"]
