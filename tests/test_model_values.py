"""What `metas.solve` takes as data, and what it gives as a solution."""

import enum
import json
import tempfile
import time
from pathlib import Path

import numpy
import psutil
import pytest

import metas

E = "enum E = {a, b, c};"


def only_solution(model, data=None):
    with metas.solve(model, data, all_solutions=True) as run:
        [solution] = run
    return solution


@pytest.mark.parametrize(
    ("model", "x"),
    [
        ("enum A = anon_enum(3); var A: x; constraint x = max(A);", "to_enum(A,3)"),
        ("enum A = anon_enum(2); var set of A: x; constraint x = A;", {"to_enum(A,1)", "to_enum(A,2)"}),
        ("enum F = C(E) ++ {z} ++ D(1..2); enum G = H(F); array[1..3] of var G: x; constraint x = [H(C(b)), H(z), H(D(2))];", ["H(C(b))", "H(z)", "H(D(2))"]),
        ("enum A = anon_enum(1); enum F = C(A) ++ {z}; var set of F: x; constraint x = F;", {"C(to_enum(A,1))", "z"}),
        ("array[E] of var opt E: x; constraint absent(x[a]) /\\ x[b] = c /\\ absent(x[c]);", [None, "c", None]),
        ("array[E, 1..1] of var opt 1..2: x; constraint forall(e in E)(absent(x[e, 1]));", [[None]] * 3),
        ("var opt bool: x; constraint absent(x);", None),
        ("array[1..1, E] of var set of E: x; constraint forall(e in E)(x[1, e] = E diff {e});", [[{"b", "c"}, {"a", "c"}, {"a", "b"}]]),
        ("enum Q = {'p q', 'é'}; var Q: x; constraint x = max(Q);", "é"),
        ("array[1..2, 1..0] of var E: x;", [[], []]),
        ("set of float: x :: add_to_output = 1.0..2.5;", {(1.0, 2.5)}),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)  # fmt: skip
def test_a_value_comes_in_the_terms_of_the_model(model, x):
    assert only_solution(E + model) == {"x": x}


@pytest.mark.parametrize(
    ("items", "others"),
    [
        ("var int: y = 2 * x; int: n = 3;", {"y": 4}),
        ("array[E, 1..1] of var bool: 'y z' = array2d(E, 1..1, [x > i | i in 1..3])", {"y z": [[True], [False], [False]]}),
        ("var E: e = to_enum(E, x); var set of E: s = {e, c}; var float: f = x / 4;", {"e": "b", "s": {"b", "c"}, "f": 0.5}),
        ("var opt int: o = if x > 2 then x else <> endif;", {"o": None}),
        ("var int: y = let { var int: z; constraint z = x + 1; } in z;", {"y": 3}),
        ("function var int: f(var int: v) = v + 1; var int: f :: output = f(x);", {"f": 3}),
        ('string: s = "\\(show("; var int: p = 1;")); var int: q = 1;"; % var int: r = 1;\n/* ; var int: t = 1; */ var int: y = x;', {"y": 2}),
        ("var int: y :: no_output = x; var int: z = y;", {"z": 2}),
        ("constraint x :: domain > 0; var int: y = x; solve maximize y;", {"y": 2, "_objective": 2}),
        ('include "metas.mzn"; var int: best = search_int(); var bool: shallow = 1 * (depth()) < best; var int: time = x; var int: y = time * (2);'
         "solve :: with(best, 5, limit(shallow, label_rest())) satisfy;", {"time": 2, "y": 4}),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)  # fmt: skip
def test_a_solution_holds_the_defined_variables(items, others):
    assert only_solution(f"{E} var 1..3: x; constraint x * x = 4; {items}") == {"x": 2, **others}


def test_a_model_may_choose_its_output():
    assert only_solution("var 2..2: x :: add_to_output; var int: y = 2 * x;") == {"x": 2}


def test_included_files_declare_names_too(tmp_path):
    (tmp_path / "part.mzn").write_text("int: n; var int: y = n * x;")
    (tmp_path / "main.mzn").write_text('include "part.mzn"; var 2..2: x;')
    assert only_solution(tmp_path / "main.mzn", {"n": 3}) == {"x": 2, "y": 6}


def test_data_may_be_a_list_of_files_and_dictionaries(tmp_path):
    (tmp_path / "a.dzn").write_text("a = 1;")
    (tmp_path / "b.json").write_text('{"b": 20}')
    data = [tmp_path / "a.dzn", str(tmp_path / "b.json"), {"c": 300}, {"d": 4000}, {}]
    model = "int: a; int: b; int: c; int: d; var int: x; constraint x = a + b + c + d;"
    assert only_solution(model, data) == only_solution(model, tuple(data)) == {"x": 4321}


Colour = enum.Enum("Colour", "a b c")


@pytest.mark.parametrize(
    ("type", "given", "shown"),
    [
        ("set of E", {Colour.c, Colour.a}, {"a", "c"}),
        ("array[E] of opt E", ("b", None, Colour.a), ["b", None, "a"]),
        ("array[1..2] of F", ["C(b)", "D(-2)"], ["C(b)", "D(-2)"]),
        ("set of F", {"C(a)", "D(0)"}, {"C(a)", "D(0)"}),
        ("string", "C(b)", "C(b)"),
        ("string", 'a "b"\n\\ é', 'a "b"\n\\ é'),
        ("array[E] of opt A", ["to_enum(A,2)", None, "to_enum(A,1)"], ["to_enum(A,2)", None, "to_enum(A,1)"]),
        ("int", -(10**12), -(10**12)),
        ("float", 10**10, 1e10),
        ("array[ % rows, [\n min(0, 1)..1, int] of float", [[1e-7, 2.5], [1e22, 3]], [[1e-7, 2.5], [1e22, 3]]),
        ("array[E, 0..0] of int", [1, 2, 2**31], [[1], [2], [2**31]]),
        ("list of set of int", [[1, 2**40], {3}], [{1, 2**40}, {3}]),
        ("array[E, 0..1] of int", numpy.arange(6).reshape(3, 2), [[0, 1], [2, 3], [4, 5]]),
        ("array[1..3] of set of int", [range(2, 5), range(0, 5, 4), range(0)], [{2, 3, 4}, {0, 4}, set()]),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)  # fmt: skip
def test_data_come_back_as_they_were_given(type, given, shown):
    model = f"enum E; enum A = anon_enum(2); enum F = C(E) ++ D(-2..0); {type}: p :: add_to_output;"
    assert only_solution(model, {"E": Colour, "p": given}) == {"p": shown}


def test_a_wide_range_is_not_listed():
    model = "set of int: s; var int: x; constraint x = max(s);"
    assert only_solution(model, {"s": range(10**12)}) == {"x": 10**12 - 1}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"sise": 2}, r"give 'sise', which the model does not declare \(did you mean 'size'\?\)"),
        ([{"size": 2}, {7: 1}], "give 7, which the model does not declare"),
        ({"size": float("nan")}, "the data for size: MiniZinc has no value like nan"),
        ({"grid": [[2**40], [1, 2]]}, "the data for grid: its rows differ in length"),
        (3, "data must be a dictionary, a path or a list of these, not 3"),
        (["absent.dzn"], "absent.dzn"),
    ],
    ids=str,
)
def test_bad_data_are_named(data, message):
    with pytest.raises(metas.ModelError, match=message):
        metas.solve("opt int: size; array[int, int] of int: grid;", data)


def test_an_unknown_key_in_a_file_gets_a_warning(tmp_path):
    data = {"sise": 2, "_comment": "", "mzn_ignore_redundant_constraints": True}
    (path := tmp_path / "data.json").write_text(json.dumps(data))
    with pytest.warns(UserWarning, match="data.json: the data give 'sise'") as caught:
        assert only_solution("opt int: size; var 1..1: x;", path) == {"x": 1}
    assert len(caught) == 1


def test_a_fault_in_the_output_is_explained():
    model = (
        'var 1..1: x; int: y :: add_to_output :: output_only = assert(fix(x) > 1, "too small", 0);'
    )
    with pytest.raises(metas.ModelError, match="too small"):
        only_solution(model)


def test_a_model_in_the_other_language_is_refused(tmp_path):
    (path := tmp_path / "model.mzn").write_text("var 1..3: x; solve satisfy;")
    with pytest.raises(metas.ModelError, match=r"give it to metas\.solve"):
        metas.solve_flatzinc(str(path))
    with pytest.raises(metas.ModelError, match=r"give it to metas\.solve_flatzinc"):
        metas.solve(path.rename(tmp_path / "model.fzn"))


def test_minizinc_ends_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before = set(psutil.Process().children(recursive=True))
    with metas.solve("var int: x;", all_solutions=True) as run:
        next(run)
        started = set(psutil.Process().children(recursive=True)) - before
        [flatzinc] = {
            Path(w) for process in started for w in process.cmdline() if w.endswith(".fzn")
        }
    assert not any(process.is_running() for process in started)
    assert not flatzinc.exists()

    begun = time.monotonic()
    with pytest.raises(metas.MetasError, match="time limit passed while MiniZinc was compiling"):
        metas.solve(
            "constraint sum(i, j, k in 1..9999 where i + j + k = 0)(1) = 0;", time_limit=0.3
        )
    assert time.monotonic() - begun < 10
    assert set(psutil.Process().children(recursive=True)) <= before
    assert [*tmp_path.iterdir()] == []


def test_dir_lists_the_api():
    assert [name for name in dir(metas) if not name.startswith("_")] == sorted(metas.__all__)
