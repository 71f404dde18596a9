"""`metas.solve` and `metas.solve_flatzinc`."""

import gc
import itertools
import runpy
import threading

import pytest

import metas
from metas.solvers.kernel.memory import Heap
from support.parallel import MODELS, WEIGHTS, wait_until
from support.running import ROOT


def test_solutions_come_in_the_terms_of_the_model():
    model = """enum Colour = {red, green}; int: n; set of int: allowed; array[0..1, 1..2] of var allowed: grid;
        var Colour: c; var set of 1..5: s; var 0.0..9.0: f; var bool: b;
        constraint c > red /\\ s = {1, 2, 3, 5} /\\ f = n / 2 /\\ b /\\ grid[0, 2] > grid[0, 1]; solve minimize sum(grid);"""
    run = metas.solve(model, {"n": 3, "allowed": {2, 7}})
    assert run.verdict == "unknown"
    assert [*run][-1] == {
        "grid": [[2, 7], [2, 2]],
        "c": "green",
        "s": {1, 2, 3, 5},
        "f": 1.5,
        "b": True,
        "_objective": 13,
    }
    assert (run.verdict, run.statistics["objective"]) == (metas.Verdict.COMPLETE, 13)


def test_flatzinc_values_keep_their_types_and_shapes(tmp_path):
    (
        path := tmp_path / "a b.fzn"
    ).write_text("""var 1..1: x; var set of 1..2: s :: output_var = 1..2;
        array [1..4] of var int: m :: output_array([0..1, 1..2]) = [x, -2, 3, 4];
        array [1..2] of var bool: bs :: output_array([1..2]) = [true, false];
        var float: f :: output_var = 1e-7; solve satisfy;""")
    expected = {"s": {1, 2}, "m": [[1, -2], [3, 4]], "bs": [True, False], "f": 1e-7}
    assert [[*metas.solve_flatzinc(model)] for model in (path, str(path), path.read_text())] == [
        [expected]
    ] * 3


@pytest.mark.parametrize(
    ("model", "verdict"),
    [
        ("var 1..3: x;", "satisfied"),
        ("var 1..3: x; constraint x * x = 2;", "unsatisfiable"),
        ("var int: x; solve maximize x;", "unbounded"),
    ],
)
def test_the_verdict(model, verdict):
    run = metas.solve(model)
    assert len([*run]) <= 2
    assert run.verdict == verdict


def test_an_endless_search_is_lazy_and_ends_when_closed():
    before = set(threading.enumerate())
    with metas.solve("var int: x;", all_solutions=True) as run:
        assert len({solution["x"] for solution in itertools.islice(run, 50)}) == 50
        assert run.statistics["solutions"] <= 52
    assert ([*run], run.verdict) == ([], "satisfied")
    wait_until(lambda: set(threading.enumerate()) <= before)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_time_limit_keeps_the_solutions_so_far(threads):
    before = set(threading.enumerate())
    run = metas.solve(MODELS / "golomb.mzn", {"marks": 15}, time_limit=3, threads=threads)
    objectives = [solution["_objective"] for solution in run]
    assert (objectives, run.verdict) == (sorted(set(objectives), reverse=True), "satisfied")
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_a_time_limit_ends_an_endless_propagation_at_the_root():
    before = set(threading.enumerate())
    crawls = f"""var 0..{2**60}: x; var 0..{2**60}: y; var 0..{2**60}: z; var 1..2: i;
        constraint int_div(z, i, x); constraint int_lt(z, y); constraint int_lt(y, x); solve satisfy;"""
    run = metas.solve_flatzinc(crawls, time_limit=0.5)
    assert ([*run], run.verdict) == ([], "unknown")
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_threads_find_the_same_solutions():
    run = metas.solve(WEIGHTS.replace("1..7", "1..6"), all_solutions=True, threads=2)
    assert sorted(tuple(solution["w"]) for solution in run) == [
        *itertools.permutations(range(1, 7), 4)
    ]


def test_plug_ins_are_objects_or_files():
    path, model = ROOT / "examples" / "every_other.py", ROOT / "examples" / "every_other.mzn"
    defined = runpy.run_path(str(path))
    for plugins in [path], [defined["EveryOther"], defined["LeftTurns"]]:
        assert [s["x"] for s in metas.solve(model, all_solutions=True, plugins=plugins)] == [
            [0, 0, 1],
            [0, 1, 1],
            [1, 0, 1],
            [1, 1, 1],
        ]


class Broken(metas.Combinator):
    name = "broken"

    def enter(self, node):
        raise KeyError("oops")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: metas.solve("var 1..3: x; constraint y > 1;"),
            metas.ModelError,
            "undefined identifier `y'",
        ),
        (lambda: metas.solve("absent.mzn"), metas.ModelError, "absent.mzn"),
        (lambda: metas.solve("int: n;", {"n": object()}), metas.ModelError, "no value like"),
        (
            lambda: metas.solve_flatzinc("var bool x;"),
            metas.ModelError,
            "<text>:1:10: expected ':'",
        ),
        (
            lambda: metas.solve_flatzinc("solve satisfy;", threads=-1),
            metas.MetasError,
            "-1 is less than 0",
        ),
        (
            lambda: metas.solve_flatzinc("solve satisfy;", plugins=[int]),
            metas.PluginError,
            "neither",
        ),
        (
            lambda: [*metas.solve_flatzinc("solve :: broken satisfy;", plugins=[Broken])],
            metas.PluginError,
            "broken raised KeyError",
        ),
        (lambda: metas.solve_flatzinc("solve satisfy;", colour=1), TypeError, "no option colour"),
    ],
)
def test_errors_have_names(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_missing_minizinc_is_a_setup_error(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(metas.SetupError):
        metas.solve("var 1..3: x;")


def test_a_finished_run_gives_its_memory_back():
    def heaps():
        gc.collect()
        return len(Heap._heaps)

    before = heaps()
    assert (
        len(
            [
                *metas.solve_flatzinc(
                    "var 1.0..2.0: x :: output_var; constraint float_times(x, x, 2.0); solve satisfy;"
                )
            ]
        )
        == 1
    )
    wait_until(lambda: heaps() <= before)
