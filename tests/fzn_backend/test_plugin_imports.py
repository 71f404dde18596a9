"""A plug-in imports what lies beside it, wherever it runs."""

import pickle
import shutil
import sys

import pytest

import metas
from metas.fzn_backend.plugins.files import read_plugin_with_modules
from support.running import fzn_metas, run

FILES = {
    "plugin.py": """import metas
import queue
from rules import is_wanted

@metas.function
def wanted(x):
    import loose.late
    return is_wanted(x) and x != loose.late.UNWANTED
""",
    "rules.py": "from tables import PRIMES\ndef is_wanted(x):\n    return x in PRIMES\n",
    "tables/__init__.py": "from .primes import PRIMES\n",
    "tables/primes.py": "PRIMES = {2, 3, 5, 7}\n",
    "loose/late.py": "UNWANTED = 3\n",
    "queue.py": "raise SystemExit('this is not the standard module')\n",
    "unrelated.py": "",
}
MODEL = "var 1..9: x :: output_var; constraint wanted(x); solve satisfy;"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "plugin.py"


@pytest.mark.parametrize("flags", [[], ["-p", 2], ["-p", 2, "--cluster", "local"]], ids=str)
def test_a_plug_in_imports_its_neighbours(flags, tmp_path, monkeypatch):
    write(tmp_path / "my plug-in", FILES)
    monkeypatch.chdir(tmp_path)
    printed = fzn_metas(MODEL, "-a", "--plugin", "my plug-in/plugin.py", *flags)
    assert (sorted(printed.solutions), printed.status, printed.err) == (
        ["x = 2;", "x = 5;", "x = 7;"],
        "COMPLETE",
        "",
    )


@pytest.mark.parametrize("is_stale", [False, True])
def test_a_remote_worker_uses_the_files_that_it_is_sent(is_stale, tmp_path):
    sent = read_plugin_with_modules(str(write(folder := tmp_path / "client", FILES)))
    assert {*sent.modules} == {*FILES} - {"plugin.py", "queue.py", "unrelated.py"}
    shutil.rmtree(folder)
    if is_stale:
        write(folder, dict.fromkeys(FILES, "raise SystemExit('an old version')"))
    worker = f"""import pickle, sys
from metas.annotations.language.compiler import Host
from metas.fzn_backend.plugins.files import with_plugin_files
with_plugin_files([pickle.loads({pickle.dumps(sent)!r})], Host(print, print, str))
print([x for x in range(9) if sys.modules["metas_plugin"].wanted(x)])"""
    assert run([sys.executable, "-P", "-c", worker]) == (0, "[2, 5, 7]\n", "")


def test_each_plug_in_gets_its_own_neighbour_of_a_shared_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path])
    plugin = (
        "import metas, the_choice\n@metas.function\ndef wanted(x):\n    return x == the_choice.X"
    )
    for x in 4, 6, 4:
        path = write(tmp_path / str(x), {"plugin.py": plugin, "the_choice.py": f"X = {x}"})
        assert [*metas.solve_flatzinc(MODEL, plugins=[path])] == [{"x": x}]
    del sys.modules["the_choice"]


def test_a_fault_in_a_neighbour_is_placed_there(tmp_path):
    path = write(tmp_path, {"plugin.py": "import rules", "rules.py": "\n1 / 0"})
    printed = fzn_metas(MODEL, "--plugin", path)
    assert printed.code == 1
    assert f"raised ZeroDivisionError at {tmp_path / 'rules.py'}:2" in printed.err
