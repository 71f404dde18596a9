import itertools
import random
import re
import sys
import types

import pytest

import metas
from metas.annotations.choices.values import SPLITS
from metas.annotations.choices.variables import COSTS
from metas.annotations.language.compiler import BUILDERS
from metas.annotations.language.solve_item import RESTARTS
from metas.fzn_backend.flags import EXTRA_FLAGS, STANDARD_FLAGS
from metas.solvers.checking.evaluator import RELATIONS
from metas.solvers.fd.registry import BUILTINS
from metas.solvers.interval.builtins import FLOAT_BUILTINS
from metas.solvers.kernel.language import Interpreter
from metas.solvers.store.domains import values
from support.documents import blocks_of, documented_examples
from support.harness import check
from support.instances import draw_instance
from support.running import ROOT, minizinc, run, solve


@pytest.mark.parametrize(
    "example", documented_examples(), ids=lambda e: e.model.split("solve ")[-1][:40]
)
def test_a_documented_example_prints_what_is_shown(example, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert minizinc(example.model, *example.flags) == (0, example.output, example.warnings)


@pytest.mark.parametrize(
    "block", blocks_of("python.md", "python"), ids=lambda block: block.split("\n")[-2][:40]
)
def test_a_python_example_runs(block):
    exec(block, {})


def test_the_worked_propagator_passes_the_harness(monkeypatch):
    module = types.ModuleType("apart")
    monkeypatch.setitem(sys.modules, "apart", module)
    monkeypatch.setitem(RELATIONS, "metas_apart", None)
    module.RELATIONS, rng = RELATIONS, random.Random(0)
    try:
        exec("\n".join(blocks_of("architecture.md", "python")), vars(module))
        with Interpreter():
            for turn in range(200):
                instance = draw_instance(
                    rng, BUILTINS["metas_apart", 3], "", repeats=False, is_extreme=turn % 4 == 3
                )
                check(instance, rng, lambda store, x: {*values(store, x)})
                if turn % 4 == 0:
                    assert sorted(solve(instance.text(), learning="on").solutions) == sorted(
                        instance.solutions()
                    )
    finally:
        BUILTINS.pop(("metas_apart", 3), None)


def page(name):
    return (ROOT / "docs" / name).read_text()


def test_flags_and_the_api_are_documented():
    flags = [*STANDARD_FLAGS, *(extra.flag for extra in EXTRA_FLAGS)]
    assert sorted({*re.findall(r"`(-[-\w]+)", page("flags.md"))}) == sorted(
        [*flags, "--help", "--version"]
    )
    api = page("python.md") + page("plugins.md")
    assert [
        name
        for name in [*metas.__all__, *metas.Options.__annotations__]
        if not re.search(rf"`@?(metas\.)?{name}\b", api)
    ] == []


def test_the_documented_constraints_are_those_of_the_registry():
    documented = set()
    for start, choices, end, is_reifiable in re.findall(
        r"`(\w*)(?:\{([\w,]+)\})?(\w*)`(†?)", page("constraints.md")
    ):
        for choice, form in itertools.product(
            choices.split(","), ["", "_reif", "_imp"] if is_reifiable else [""]
        ):
            documented.add(start + choice + end + form)
    annotations = {*BUILDERS, *COSTS, *SPLITS, *RESTARTS}
    kinds = ("int", "bool", "set_", "float", "array_", "metas_")
    constraints = {name for name in documented - annotations if name.startswith(kinds)}
    assert constraints == {*FLOAT_BUILTINS, *(name for name, _ in BUILTINS)}
    assert {name for name in annotations - documented if not name.startswith("metas_")} == set()


def test_every_combinator_of_the_library_is_documented():
    functions = re.findall(
        r"^function (?:ann|var \w+): (?!metas_)(\w+)",
        (ROOT / "mznlib" / "metas.mzn").read_text(),
        re.M,
    )
    pages = "".join(
        map(page, ["combinators.md", "strategies.md", "objectives.md", "unsatisfiable.md"])
    )
    assert len(functions) > 50
    assert [name for name in functions if not re.search(rf"\b{name}\(", pages)] == []


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(
            r"\]\((?!http)([^)#\s]*\.[a-z]+)?(?:#([-\w]+))?\)", path.read_text()
        ):
            target = path.parent / file if file else path
            assert target.exists(), (path, file)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
            assert anchor in [
                re.sub(r"[^-\w]", "", h.lower().replace(" ", "-")) for h in headings
            ], (path, anchor)


def example(name, *flags):
    return run(
        ["minizinc", "--solver", "metas", "-s", *flags, f"{name}.mzn"], cwd=ROOT / "examples"
    )


def rival(name, search, limit, learning="on"):
    """An example under a limit and another search, in which PLAIN is its plain annotation."""
    model, count = re.subn(
        r"if plain default false then (.*?)\s+else.*?endif",
        lambda found: f"limit({limit}, {search.replace('PLAIN', found[1])})",
        (ROOT / "examples" / f"{name}.mzn").read_text(),
        flags=re.S,
    )
    assert count == 1
    return minizinc(model, "-s", "--learning", learning)


RIVALS = ["PLAIN", "free_search()", "free_search(PLAIN)"]  # the last two: no annotation, and -f


def test_a_combinator_beats_the_plain_annotation_and_the_free_search():
    """The tutorial's claim for Golomb rulers: five times its failures are too few for the others."""
    found = example("golomb")
    assert found.solutions
    for search in RIVALS:
        other = rival("golomb", search, f"failures() < {5 * int(found.statistics['failures'])}")
        assert other.status == "UNKNOWN", search


def test_halving_the_makespan_takes_fewer_nodes_than_the_plain_annotation():
    found = example("job_shop")
    other = rival("job_shop", "PLAIN", f"nodes() < {5 * int(found.statistics['nodes'])}")
    assert (found.status, other.status) == ("COMPLETE", None)


def test_once_for_each_row_pays_only_without_learning():
    found = example("radiation", "--learning", "off")
    limit = f"nodes() < {3 * int(found.statistics['nodes'])}"
    assert found.solutions
    assert rival("radiation", "PLAIN", limit, learning="off").status == "UNKNOWN"
    assert rival("radiation", "PLAIN", limit).status == "COMPLETE"


def test_the_other_examples():
    assert example("queens").solutions[0].count("Q") == 8
    assert len(example("every_other", "-a", "--plugin", "every_other.py").solutions) == 4
    assert example("parity", "--plugin", "parity_solver.py").status == "UNSATISFIABLE"
    assert len((ROOT / "examples" / "parity_solver.py").read_text().splitlines()) < 60
