"""The command that makes the benchmarks' tables and plots."""

import sys

from support.running import ROOT, run


def test_it_compares_solvers_on_a_folder(tmp_path):
    (family := tmp_path / "instances" / "box").mkdir(parents=True)
    (family / "box.mzn").write_text(
        "int: n; var 1..n: x; constraint x mod 4 = 1; solve maximize x;"
    )
    (family / "small.dzn").write_text("n = 11;")
    command = [sys.executable, ROOT / "benchmarks" / "survey.py", family.parent]
    assert run([*command, "metas -f", "metas --learning off", "--out", tmp_path]).code == 0
    tables = (tmp_path / "tables.md").read_text()
    assert "| `metas --learning off` | 1 |" in tables
    assert "| box/small | 9 in " in tables
    assert {path.name for path in tmp_path.glob("*.png")} == {"finished.png", "objectives.png"}
