"""Each override in the library against MiniZinc's own decomposition, on both versions."""

import re

import pytest

import metas
from metas.solvers.fd.registry import BUILTINS
from support.documents import documented_examples
from support.minizinc_2_10 import LIBRARY, compile_with_2_10, needs_2_10
from support.running import EFFORT, ROOT, fzn_metas, minizinc

X = "array[-1..2] of var -1..2: x;"
Y = "array[1..3] of var 0..2: y;"
B = "array[0..3] of var bool: b;"
TASKS = "array[1..3] of var 0..3: s; array[1..3] of var 0..2: d;"
UNBOUNDED_TASKS = "array[1..2] of var int: s; array[1..2] of var 0..2: d; constraint forall(i in 1..2)(s[i] * s[i] <= 4);"
CASES = [
    (X, "all_different(x)"),
    (X, "alldifferent_except_0(x)"),
    (X, "alldifferent_except(x, {-1, 2})"),
    (X, "circuit(x)"),
    (X, "subcircuit(x)"),
    (X + "array[-1..2] of var -1..2: z;", "inverse(x, z)"),
    (Y + "array[0..2] of var 1..3: z;", "inverse(y, z)"),
    (X + "var -5..5: i;", "i = arg_max(x) /\\ x[0] = arg_min(x)"),
    (B + "var -5..5: i;", "i = arg_max(b) - arg_min(b)"),
    (Y, "table(y, [| 0, 1, 2 | 2, 2, 7 | 1, 1, 0 |])"),
    (B, "table(array1d(b), [| true, false, true, true | false, false, true, false |])"),
    (X, "regular(x, 2, 2, [| 2, 1 | 0, 1 |], 1, {2})"),
    (X, "regular(x, 2, 0..1, array2d(1..2, 0..1, [2, 1, 0, 1]), 1, 1..2)"),
    *[(X + Y, f"count_{r}(x, y[1], y[2]) /\\ y[3] = 0") for r in ("eq", "neq", "leq", "geq", "lt", "gt")],
    (X, "count(v in x)(v = 1) <= 1 /\\ count(x, 2) >= 1"),
    (X + Y, "global_cardinality(x, [2, 0, 5], y)"),
    (X + Y, "global_cardinality_closed(x, [2, 0, 1], y)"),
    (X, "global_cardinality(x, [2, 0], [1, 0], [2, 1])"),
    (X, "global_cardinality_closed(x, [2, 0], [1, 1], [3, 3])"),
    (X + Y, "lex_less(x, y) /\\ lex_lesseq(y, [1, 1, 1])"),
    (B, "lex_less(b, reverse(b)) /\\ lex_lesseq([true, false], b)"),
    (X, "value_precede(2, 0, x)"),
    (X, "value_precede_chain([1, -1, 2], x)"),
    (X, "seq_precede_chain(x)"),
    (X + B, "increasing(x) /\\ increasing(b)"),
    (Y, "strictly_increasing(y)"),
    (X + Y, "nvalue(y[1], x) /\\ y[2] = max(x) /\\ y[3] = -min(x)"),
    (TASKS + "var 0..3: c;", "cumulative(s, d, [1, 2, 1], c)"),
    (TASKS, "disjunctive(s, d)"),
    (TASKS, "disjunctive_strict(s, d)"),
    (UNBOUNDED_TASKS, "cumulative(s, d, [1, 2], d[1] + 1)"),
    (UNBOUNDED_TASKS, "disjunctive(s, d)"),
    (UNBOUNDED_TASKS, "diffn(s, [0, 0], d, [1, 1])"),
    (TASKS, "diffn(s, [0, 1, d[1]], d, [2, 1, 1])"),
    (TASKS, "diffn_nonstrict(s, [0, 1, d[1]], d, [2, 1, 1])"),
    (Y, "bin_packing(4, y, [3, 1, 2])"),
    (Y, "bin_packing_capa(array1d(0..1, [3, 5]), y, [3, 1, 2])"),
    (Y + "array[0..2] of var 0..4: load;", "bin_packing_load(load, y, [3, 1, 2])"),
    (Y + "array[0..1, 1..2] of var 0..1: m;", "m[y[1], y[2]] = y[3]"),
    (Y + "array[0..1, 1..2] of var bool: m;", "m[y[1], y[2]]"),
    (Y + "array[0..1, 1..2] of var set of 1..1: m;", "y[3] in m[y[1], y[2]]"),
    (X, "all_different(x) \\/ increasing(x) \\/ count(x, 1) = 3"),
    (Y + B, "(b[0] -> y[1] < y[2]) /\\ (b[1] -> y[1] in {0, 2} \\/ xorall(b)) /\\ pow(y[3], 2) > 0"),
    ("var set of 1..3: s; var set of 2..4: t;", "s subset t \\/ card(s union t) = 4 \\/ max(s) = min(t)"),
]  # fmt: skip


def model_of(declarations, constraint):
    return f'include "globals.mzn"; {declarations} constraint {constraint}; solve satisfy;'


def decomposed(model):
    printed = minizinc(model.replace("var int", "var -2..2"), "-a", "-G", "std")
    assert printed.status == "COMPLETE", printed.err
    return sorted(printed.solutions)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[1][:40])
def test_an_override_means_what_the_decomposition_does(case):
    printed = minizinc(model_of(*case), "-a", "--check", "--non-unique")
    assert sorted(printed.solutions) == decomposed(model_of(*case)), printed.err


def test_the_library_declares_the_native_globals():
    declared = re.findall(
        r"predicate (metas_\w+)\([^=;]*\);", (LIBRARY / "metas_constraints.mzn").read_text()
    )
    assert set(declared) == {name for name, _ in BUILTINS if name.startswith("metas_")}


@needs_2_10
def test_minizinc_2_10_compiles_to_the_same_solutions_in_both_forms():
    models = [model_of(*case) for case in CASES]
    models += [example.model for example in documented_examples() if example.flags == ["-a"]]
    texts = compile_with_2_10(models)
    for model, text in zip(models, texts, strict=True):
        found, expected = fzn_metas(text, "-a", "--check"), minizinc(model, "-a", "--non-unique")
        assert (len(found.solutions), found.status) == (len(expected.solutions), expected.status), (
            model,
            found.err,
        )
    some = slice(None, None, 1 if EFFORT > 1 else 5)
    in_json = compile_with_2_10(models[some], "JSON")
    for model, text, as_json in zip(models[some], texts[some], in_json, strict=True):
        assert as_json.startswith("{")
        assert solved(as_json, all_solutions=True) == solved(text, all_solutions=True), model


def solved(flat, **options):
    with metas.solve_flatzinc(flat, **options) as search:
        return sorted(repr(sorted(solution.items())) for solution in search), search.verdict


@needs_2_10
@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.mzn")), ids=lambda path: path.stem
)
def test_minizinc_2_10_compiles_the_examples(path):
    flags = [
        word for plugin in path.parent.glob(f"{path.stem}*.py") for word in ("--plugin", plugin)
    ]
    expected = minizinc(path.read_text(), "-s", *flags)
    assert expected.solutions or expected.status == "UNSATISFIABLE"
    for form in ("FZN", "JSON"):
        found = fzn_metas(*compile_with_2_10([path.read_text()], form), "-s", "--check", *flags)
        assert (len(found.solutions), found.status) == (len(expected.solutions), expected.status), (
            found.err
        )
        optimum = pytest.approx(expected.statistics.get("objective", 0), rel=1e-5)
        assert found.statistics.get("objective", 0) == optimum
