"""`fzn-metas`, when it is given what was meant for `minizinc`."""

import shlex

import pytest

from support.running import fzn_metas, run, solver_executable


@pytest.mark.parametrize(
    ("arguments", "model"),
    [
        (["my model.mzn"], "var 1..3: x; constraint x > 2;"),
        (["my model.mzn"], "var 1..3: x; solve maximize x;"),  # which is also FlatZinc
        (["-a", "my model.mzn", "n.dzn"], "int: n; var n..n: x;"),
        (["my model.mzn", "-D", "n=3"], "int: n; var n..n: x;"),
    ],
)
def test_the_error_gives_a_command_that_works(arguments, model, tmp_path):
    (tmp_path / "my model.mzn").write_text(model)
    (tmp_path / "n.dzn").write_text("n = 3;")
    printed = run([solver_executable(), *arguments], cwd=tmp_path)
    assert (bool(printed.code), printed.out) == (True, "")
    command = printed.err.partition("reads FlatZinc, not MiniZinc; run: ")[2]
    assert run(shlex.split(command), cwd=tmp_path).solutions == ["x = 3;"]


def test_a_model_with_no_name_is_known_by_its_first_item():
    printed = fzn_metas('% a comment\ninclude "globals.mzn"; var 1..3: x;')
    assert printed.code == 1
    assert "run: minizinc --solver metas -" in printed.err


def test_flatzinc_is_read_under_any_name(tmp_path):
    (path := tmp_path / "flat.mzn").write_text("var 3..3: x :: output_var; solve satisfy;")
    assert run([solver_executable(), path]).solutions == ["x = 3;"]
