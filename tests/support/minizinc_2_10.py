"""MiniZinc 2.10, as WebAssembly. It compiles for metas, but cannot start it."""

import json
import re
from pathlib import Path

import pytest

from metas import mznlib
from support.running import ROOT, run

LIBRARY = Path(mznlib.__file__).parent
DIST = ROOT / "node_modules" / "minizinc" / "dist"

needs_2_10 = pytest.mark.skipif(
    not DIST.exists(), reason="needs: npm install --no-save minizinc@4.5.1"
)


def ask_2_10(requests):
    message = json.dumps({"dist": str(DIST), "requests": requests})
    return json.loads(run(["node", Path(__file__).with_suffix(".cjs")], message).out)


def compile_with_2_10(models, form="FZN"):
    files = {
        f"lib/{p.relative_to(LIBRARY).as_posix()}": p.read_text() for p in LIBRARY.rglob("*.mzn")
    }
    solver = {"id": "x.metas", "name": "metas", "version": "0", "mznlib": "lib", "executable": "x"}
    files["metas.msc"] = json.dumps({**solver, "inputType": form})
    arguments = "-c --solver metas.msc --output-fzn-to-stdout --no-output-ozn model.mzn".split()
    arguments += ["--fzn-format", form.lower()]
    replies = ask_2_10([{"files": {**files, "model.mzn": m}, "args": arguments} for m in models])
    assert [reply.get("stderr") for reply in replies if reply["code"]] == []
    return [reply["stdout"] for reply in replies]


def standard_library_of_2_10():
    """The text of each file, by the name under which it is included."""
    index = (DIST / "minizinc-worker.js").read_text()
    names = re.findall(r'filename:"/usr/share/minizinc/(std/[^"]+\.mzn)"', index)
    [reply] = ask_2_10([{"readStdlibFiles": names}])
    return {name.removeprefix("std/"): text for name, text in reply["files"].items()}
