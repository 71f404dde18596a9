"""A model that compiles with the standard library compiles with ours, and so do the documented
annotations."""

import json
import re
from pathlib import Path

import pytest

from support.minizinc_2_10 import LIBRARY, compile_with_2_10, needs_2_10, standard_library_of_2_10
from support.running import ROOT, fzn_metas, minizinc, run


def installed_standard_library():
    folder = Path(json.loads(run(["minizinc", "--config-dirs"]).out)["mznStdlibDir"], "std")
    return {path.name: path.read_text() for path in folder.glob("*.mzn")}


def compile_with_installed(models):
    results = [minizinc(m, "-c", "--output-fzn-to-stdout", "--no-output-ozn") for m in models]
    assert [result.err for result in results if result.code] == []
    return [result.out for result in results]


on_both_versions = pytest.mark.parametrize(
    "compile_all", [compile_with_installed, pytest.param(compile_with_2_10, marks=needs_2_10)]
)


def provided_by(text):
    """The files that a library file includes, and the names that it declares with their arities."""
    code = re.sub(r"/\*.*?\*/|%[^\n]*", "", text, flags=re.S)
    declared = re.findall(r"\b(?:predicate|test|annotation|function[^(]*:)\s*(\w+)\s*(\(.*?\))?", code, re.S)  # fmt: skip
    includes = re.findall(r'include\s*"(.*?)"', code)
    return {
        *includes,
        *((name, parameters.replace("::", "").count(":")) for name, parameters in declared),
    }


@pytest.mark.parametrize(
    "read_library",
    [installed_standard_library, pytest.param(standard_library_of_2_10, marks=needs_2_10)],
)
def test_an_override_provides_all_that_the_standard_file_does(read_library):
    standard = read_library()
    lost = {
        path.name: provided_by(standard[path.name]) - provided_by(path.read_text())
        for path in LIBRARY.glob("*.mzn")
        if path.name in standard
    }
    assert len(lost) > 40
    assert {name: missing for name, missing in lost.items() if missing} == {}


X = "array[1..3] of var 1..3: x;"


@on_both_versions
def test_a_model_may_rely_on_what_the_standard_files_bring(compile_all):
    counts = {
        f'include "circuit.mzn"; {X} constraint all_different(x);': 6,
        f'include "value_precede_chain.mzn"; {X} constraint seq_precede_chain(x);': 5,
        f'include "alldifferent_except.mzn"; {X} constraint global_cardinality_low_up(x, [1], [2], [2]);': 6,
        f'include "cumulative.mzn"; {X} constraint fzn_cumulative_time(x, [1, 1, 1], [1, 1, 1], 1);': 6,
        "var 1..3: random_order;": 3,
        f"annotation random_order; {X} solve :: int_search(x, random_order, indomain_min) satisfy;": 27,
        f'include "metas.mzn"; {X} solve :: int_search(x, random_order, indomain_min) satisfy;': 27,
    }
    assert [len(fzn_metas(flat, "-a").solutions) for flat in compile_all([*counts])] == [
        *counts.values()
    ]


@needs_2_10
def test_all_different_brings_the_cardinality_constraint_on_2_10():
    model = (
        f'include "all_different.mzn"; {X} constraint global_cardinality_low_up(x, [1], [2], [2]);'
    )
    assert len(fzn_metas(*compile_with_2_10([model]), "-a").solutions) == 6


def documented(kind):
    row = re.search(rf"^\| {kind}.*", (ROOT / "docs" / "constraints.md").read_text(), re.M)
    return re.findall(r"`(\w+)`", row[0])


@on_both_versions
def test_every_documented_annotation_is_declared_and_understood(compile_all):
    choices = [f"{pick}, indomain_min" for pick in documented("Variable choices")]
    choices += [f"input_order, {split}" for split in documented("Value choices")]
    starts = "int_search(x", "bool_search([b]", "set_search([s]", "float_search([f], 0.1"
    searches = [f"seq_search([{', '.join(f'{start}, {c})' for c in choices)}])" for start in starts]
    searches += [
        *(f"restart_{kind}(9)" for kind in ("constant", "linear", "luby")),
        "restart_geometric(1.5, 9)",
        "restart_none",
        "warm_start_array([warm_start(x, [1, 2, 3])])",
        "relax_and_reconstruct(x, 50) :: restart_luby(9)",
    ]
    listed = [name for kind in ("Searches", "Restarts", "Hints") for name in documented(kind)]
    assert {*listed} <= {*re.findall(r"\w+", " ".join(searches))}
    strengths = [
        f"constraint x[{i}] + x[{i % 3 + 1}] != 2 :: {name};"
        for i, name in enumerate(["bounds", "domain", "value_propagation"], 1)
    ]
    variables = f'include "metas.mzn"; {X} var bool: b; var set of 1..2: s; {"".join(strengths)}'
    models = [
        f"{variables} {'var 0.0..1.0: f;' * ('float' in search)} solve :: {search} satisfy;"
        for search in searches
    ]
    for search, flat in zip(searches, compile_all(models), strict=True):
        printed = fzn_metas(flat)
        assert (len(printed.solutions), printed.err) == (1, ""), search
