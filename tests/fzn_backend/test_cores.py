import itertools
import json
import signal

import pytest

from support.parallel import WEIGHTS, flat, is_gone, start, wait_until
from support.running import ROOT, fzn_metas, minizinc, run, solver_executable

QUEENS_12 = 14200


def test_threads_share_an_enumeration(tmp_path):
    path = flat(tmp_path, "queens", "n=12")
    alone, shared = (run([solver_executable(), "-a", "-s", "-p", n, path]) for n in (1, 3))
    assert (sorted(shared.solutions), shared.status) == (sorted(alone.solutions), "COMPLETE")
    assert len(shared.solutions) == QUEENS_12
    assert shared.statistics["subproblems"] > 1
    limited = run([solver_executable(), "-n", 9000, "-p", 2, "--check", path])
    assert (len(set(limited.solutions)), len(limited.solutions), limited.status) == (
        9000,
        9000,
        None,
    )


@pytest.mark.parametrize(
    ("flags", "division"), [([], "split"), (["--learning", "on"], "split"), (["-f"], "portfolio")]
)
def test_threads_share_a_proof(flags, division):
    model = f'include "{ROOT}/benchmarks/models/golomb.mzn"; marks = 9;'
    printed = minizinc(model, "-p", 2, "-s", "-v", "-i", *flags)
    assert (
        printed.statistics["objective"],
        printed.statistics["objectiveBound"],
        printed.status,
    ) == (44, 44, "COMPLETE")
    assert printed.statistics["subproblems"] > 1
    assert division in printed.err


def test_threads_share_a_mixed_model():
    model = WEIGHTS.replace("1..7", "1..12").replace("4.0", "5.0")
    shared = minizinc(
        model + 'solve satisfy; output ["[\\(w), \\(x)]"];', "-a", "-s", "-p", 2, "--non-unique"
    )
    rows = sorted(map(json.loads, shared.solutions))
    assert [tuple(w) for w, _ in rows] == [*itertools.permutations(range(1, 13), 4)]
    moments = [sum(0.7 * i * weight for i, weight in enumerate(w, 1)) for w, _ in rows]
    assert [x**3 for _, x in rows] == pytest.approx(moments)
    assert shared.status == "COMPLETE"
    assert shared.statistics["subproblems"] > 1


def test_a_combinator_that_depends_on_order_runs_alone():
    model = """include "metas.mzn"; array[1..3] of var 1..3: x;
        solve :: lds(2, int_search(x, input_order, indomain_min)) satisfy;"""
    alone, shared = (minizinc(model, "-a", "--non-unique", "-v", "-p", n) for n in (1, 2))
    assert (shared.solutions, shared.status) == (alone.solutions, alone.status)
    assert (
        "one thread searches, because the meaning of the search annotation depends on order"
        in shared.err
    )
    assert (
        "the tree is split"
        in minizinc(model.replace("lds(2,", "post(x[1] < x[2],"), "-v", "-p", 2).err
    )


def test_a_solution_is_not_held_back_by_an_endless_propagation():
    crawls = f"""var 0..1: x :: output_var; var bool: b; var 0..{2**61}: y; var 0..{2**61}: z;
        var 0..{2**61}: w; var 1..2: i; constraint int_div(w, i, y);
        constraint bool2int(b, x); constraint int_lt_imp(w, z, b); constraint int_lt_imp(z, y, b);
        solve :: int_search([x], input_order, indomain_min, complete) satisfy;"""
    assert fzn_metas(crawls, "-a", "-p", 2, "-t", 4000).solutions == ["x = 0;"]


def start_processes(folder, top):
    """A plug-in holds the GIL, so its workers are processes."""
    (plugin := folder / "cube.py").write_text(
        "import metas\n@metas.function\ndef cube(x):\n    return x**3\n"
    )
    model = f"""predicate cube(var int: x, var int: y); array[1..4] of var 1..{top}: w;
        var 1..{top**3}: y; constraint cube(w[4], y); solve satisfy;"""
    return start(flat(folder, model), "-a", "-p", 2, "--plugin", plugin)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_run(number, tmp_path):
    with start_processes(tmp_path, 99) as solver:
        children = wait_until(solver.children)
        solver.send_signal(number)
        assert "----------" in solver.stdout.read()
    wait_until(lambda: all(map(is_gone, children)))


def test_a_process_that_dies_forfeits_the_proof(tmp_path):
    with start_processes(tmp_path, 9) as solver:
        wait_until(solver.children)[0].kill()
        out, err = solver.communicate()
    assert (solver.returncode, "=====" in out) == (0, False)
    assert "a subproblem is lost" in err
