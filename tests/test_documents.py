import re

import pytest

from metas.annotations.choices import COSTS, SPLITS
from metas.fzn_backend.flags import EXTRA_FLAGS, STANDARD_FLAGS
from support.documents import documented_examples
from support.running import ROOT, minizinc, run


@pytest.mark.parametrize(
    "example", documented_examples(), ids=lambda e: e.model.split("solve ")[-1][:40]
)
def test_a_documented_example_prints_what_is_shown(example, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert minizinc(example.model, *example.flags) == (0, example.output, "")


def test_the_python_examples_run():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)
    assert blocks
    for block in blocks:
        exec(block, {})


def test_flags_and_choices_are_documented():
    page = (ROOT / "docs" / "flatzinc.md").read_text()
    names = [*STANDARD_FLAGS, *(flag for flag, *_ in EXTRA_FLAGS), *COSTS, *SPLITS]
    assert [name for name in names if f"`{name}" not in page] == ["metas_guided"]


def example(name, *flags):
    return run(
        ["minizinc", "--solver", "metas", "-s", *flags, f"{name}.mzn"], cwd=ROOT / "examples"
    )


@pytest.mark.parametrize("name", ["job_shop", "golomb", "radiation"])
def test_a_combinator_beats_the_plain_annotation(name):
    """In nodes: the plain search gets three times as many, and does not finish with them."""
    found = example(name)
    budget = 3 * int(found.statistics["nodes"])
    model = (ROOT / "examples" / f"{name}.mzn").read_text()
    limited = re.sub(
        r"if plain default false then (.*?)\s+else",
        rf"if true then limit(nodes() < {budget}, \1) else",
        model,
        flags=re.S,
    )
    plain = minizinc(limited, "-s")
    assert found.solutions
    assert plain.status != "COMPLETE"
    assert found.status == "COMPLETE" or not plain.solutions


def test_the_other_examples():
    assert example("queens").solutions[0].count("Q") == 8
    assert len(example("every_other", "-a", "--plugin", "every_other.py").solutions) == 4
    assert example("parity", "--plugin", "parity_solver.py").status == "UNSATISFIABLE"
    assert len((ROOT / "examples" / "parity_solver.py").read_text().splitlines()) < 60
