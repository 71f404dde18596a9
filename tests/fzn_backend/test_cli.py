import json
import os
import random
import re
import resource
import signal
import subprocess
import sys
import time

import pytest

import metas
from metas.fzn_backend.flags import EXTRA_FLAGS, read_any_flags, read_plain_flags
from metas.fzn_backend.memory_use import is_short_under
from metas.fzn_backend.reports.output import comment_text
from metas.solvers.checking.checker import Checker
from metas.solvers.errors import ModelError
from support.running import fzn_metas, minizinc, read, run, solver_executable

FIVE = "var 1..5: x :: output_var;\n"
UPWARDS = "solve :: int_search([x], input_order, indomain_min, complete) maximize x;"
# One solution at once; for a better one, bounds creep towards each other for ever.
CRAWLS = f"""
var 0..1: x :: output_var; var bool: b; var 0..{2**61}: y; var 0..{2**61}: z;
var 0..{2**61}: w; var 1..2: i; constraint int_div(w, i, y);
constraint bool2int(b, x); constraint int_lt_imp(w, z, b); constraint int_lt_imp(z, y, b);
{UPWARDS}"""


@pytest.mark.parametrize(
    ("goal", "flags", "values", "status"),
    [
        ("solve satisfy;", [], [1], None),
        ("solve satisfy;", ["-a"], [1, 2, 3, 4, 5], "COMPLETE"),
        ("solve satisfy;", ["-n", "2"], [1, 2], None),
        ("solve satisfy;", ["-a", "-n", "2"], [1, 2], None),
        ("solve satisfy;", ["-n", "0"], [1, 2, 3, 4, 5], "COMPLETE"),
        (UPWARDS, [], [5], "COMPLETE"),
        (UPWARDS, ["-i"], [1, 2, 3, 4, 5], "COMPLETE"),
        (UPWARDS, ["-a"], [1, 2, 3, 4, 5], "COMPLETE"),
        (UPWARDS, ["-f", "-r", str(2**64 - 1)], [5], "COMPLETE"),
        ("constraint int_lt(x, 1); solve satisfy;", [], [], "UNSATISFIABLE"),
    ],
)
def test_flags_choose_the_solutions(goal, flags, values, status):
    printed = fzn_metas(FIVE + goal, *flags)
    assert (printed.solutions, printed.status) == ([f"x = {v};" for v in values], status)


def test_statistics_and_log_reach_the_user():
    printed = minizinc("var 1..5: x; solve maximize x;", "-s", "-v")
    assert {"nodes", "failures", "peakDepth", "solveTime", "initTime"} <= set(printed.statistics)
    assert printed.statistics["objective"] == 5
    assert "objective 5  bound 5  gap 0.00%  solutions 1  nodes" in printed.err


def test_progress_is_logged_while_no_solution_comes():
    command = [solver_executable(), "-v", "-"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as child:
        child.stdin.write(CRAWLS)
        child.stdin.close()
        lines = [child.stderr.readline() for _ in range(4)]
        child.terminate()
    assert all("objective 0  bound 1  gap 100.00%  solutions 1" in line for line in lines[1:])


@pytest.mark.parametrize("command", ["metas", "fzn-metas"])
def test_both_commands_give_help_and_their_version(command):
    path = os.path.join(os.path.dirname(solver_executable()), command)
    assert run([path, "--version"]) == (0, f"metas {metas.__version__}\n", "")
    assert run([path, "--help"]).out.startswith(f"usage: {command}")
    assert run([path, "--nonsense"]).code == 2


def test_nothing_that_a_model_or_a_plug_in_says_passes_for_a_status(tmp_path):
    (plugin := tmp_path / "loud.py").write_text(
        "import os\nprint('==========')\nos.write(1, b'----------\\n')"
    )
    assert fzn_metas(FIVE + "solve satisfy;", "--plugin", plugin).out == "x = 1;\n----------\n"
    said = comment_text("a\n==========\r----------\x0b%%%mzn-stat: nodes=1")
    assert [line[:2] for line in said.splitlines()] == ["% "] * 4


@pytest.mark.parametrize(
    ("own", "available", "limit", "is_short"),
    [
        (500, 4000, "max", False),
        (7000, 100, "max", True),
        (300, 100, "max", False),
        (990, 4000, 1000 << 20, True),
        (500, 4000, 1000 << 20, False),
    ],
)
def test_memory_is_short_before_the_system_kills_for_it(own, available, limit, is_short, tmp_path):
    files = {
        "proc/meminfo": f"MemTotal: {8000 << 10} kB\nMemAvailable: {available << 10} kB\nSwapFree: 0 kB\n",
        "proc/self/status": f"RssAnon:\t{own << 10} kB\n",
        "proc/self/cgroup": "0::/job\n",
        "sys/fs/cgroup/job/memory.max": f"{limit}\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert is_short_under(f"{tmp_path}/") == is_short


def test_every_option_works_at_the_default_that_the_ide_shows(tmp_path):
    """The IDE writes them to a parameter file, as JSON of their type."""
    typed = {"bool": json.loads, "float": float, "int": int}
    defaults = {flag: typed.get(type, str)(default) for flag, _, type, default in EXTRA_FLAGS}
    (tmp_path / "ide.mpc").write_text(json.dumps(defaults))
    model = "var 1..5: x; solve maximize x;"
    chosen, plain = (minizinc(model, "-s", *flags) for flags in ([tmp_path / "ide.mpc"], []))
    assert (chosen.solutions, chosen.statistics.keys()) == (["x = 5;"], plain.statistics.keys())


def test_a_seed_repeats_a_run():
    model = "var 1..99: x :: output_var; solve :: int_search([x], input_order, indomain_random, complete) satisfy;"
    first, again, other = (fzn_metas(model, "-a", "-r", seed).out for seed in (1, 1, 2))
    assert first == again != other


def test_unknown_search_annotations_get_one_warning_each():
    searches = "odd(1), odd(2), int_search([x], whim, indomain_max, complete)"
    printed = fzn_metas(f"{FIVE} solve :: seq_search([{searches}]) satisfy;")
    assert (printed.solutions, printed.err.count("odd"), printed.err.count("whim")) == (
        ["x = 5;"],
        1,
        1,
    )


def test_unprinted_variables_do_not_repeat_a_solution_even_when_searched_on():
    model = f"{FIVE} var 1..3: y; solve :: int_search([y], input_order, indomain_min, complete) satisfy;"
    assert len(fzn_metas(model, "-a").solutions) == 5


def test_peak_memory_leaves_out_the_calling_process():
    ballast = b"x" * (300 << 20)
    assert fzn_metas("solve satisfy;", "-s").statistics["peakMem"] < len(ballast) >> 21


def test_the_time_limit_ends_a_long_propagation_in_bounded_memory():
    printed = fzn_metas(CRAWLS, "-t", "3000", "-s")
    assert (printed.code, printed.solutions, printed.status) == (0, ["x = 0;"], None)
    assert printed.statistics["peakMem"] < 400


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_brings_the_best_solution(number, tmp_path):
    (tmp_path / "crawls.fzn").write_text(CRAWLS)
    command = [solver_executable(), "-v", tmp_path / "crawls.fzn"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        next(line for line in child.stderr if "objective 0" in line)
        child.send_signal(number)
        assert (child.stdout.read(), child.wait()) == ("x = 0;\n----------\n", 0)


def test_a_closed_pipe_ends_the_run_quietly(tmp_path):
    (tmp_path / "many.fzn").write_text("var int: x :: output_var; solve satisfy;")
    command = [solver_executable(), "-a", tmp_path / "many.fzn"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.readline()
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 0)


def test_running_out_of_memory_prints_the_best_solution():
    search = "int_search([x], input_order, indomain_min, complete), metas_bfs(bool_search(bs, input_order, indomain_min, complete))"
    model = f"""var 0..1: x :: output_var; var bool: b; array [1..60] of var bool: bs;
        constraint bool2int(b, x); constraint bool_clause_reif(bs, [], b);
        solve :: seq_search([{search}]) maximize x;"""
    printed = run(
        [solver_executable(), "-"],
        model,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
    )
    assert printed == (1, "x = 0;\n----------\n", "metas: error: out of memory\n")


def test_search_depth_has_no_fixed_limit():
    model = "array [1..300000] of var 0..2: xs; solve :: int_search(xs, input_order, indomain_min, complete) satisfy;"
    assert fzn_metas(model, "-s").statistics["peakDepth"] == 300000


def test_a_missing_file_is_named():
    printed = run([solver_executable(), os.devnull + "/absent.fzn"])
    assert printed.code == 1
    assert "cannot read /dev/null/absent.fzn" in printed.err


def test_the_checker_rejects_a_wrong_solution():
    flatzinc = read("var 1..3: x; var {1,3}: y; constraint int_lt(x, y); solve satisfy;")
    checker = Checker(flatzinc.model, 0)
    checker.check([0, 1, 3])
    for values, reason in ([0, 3, 3], "breaks this int_lt"), ([0, 1, 2], "outside"):
        with pytest.raises(ModelError, match=reason):
            checker.check(values)


def test_the_quick_reading_of_flags_agrees_with_argparse():
    pieces = [
        *("-a", "-i", "-f", "-s", "-v", "--check", "--explain-unsat", "-af", "b.fzn", "-", "--lea"),
        *("-n 3", "-n x", "-p 2", "-r 7", "-r -7", "-t 100", "-t", "--gap 1e-3", "--gap 2"),
        *("--learning on", "--learning=on", "--learning of", "--without cuts,cores", "--without a"),
        *("--plugin a.py", "--plugin b.py", "--cp-profiler 1,2", "--cluster local", "file"),
    ]
    draw, quick = random.Random(1), 0
    for _ in range(300):
        words = " ".join(draw.sample(["a.fzn", *draw.sample(pieces, 3)], 4)).split()
        if flags := read_plain_flags(words):
            assert flags == read_any_flags(words, exits=False)
            quick += 1
    assert quick > 30


def climbing_run(limit):
    """It finds 300 ever better solutions at once, of about a kilobyte each."""
    text = f"""
        var 1..300: x :: output_var;
        array [1..200] of var int: copies :: output_array([1..200]) = [{",".join(["x"] * 200)}];
        solve :: int_search([x], input_order, indomain_min, complete) maximize x;"""
    command = [solver_executable(), "-i", "-t", str(limit), "-"]
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    child.stdin.write(text.encode())
    child.stdin.close()
    return child


def shown_values(output):
    return [int(value) for value in re.findall(rb"^x = (\d+);", output, re.M)]


def test_a_quick_reader_gets_every_improvement_under_a_time_limit():
    with climbing_run(60_000) as child:
        assert shown_values(child.stdout.read()) == [*range(1, 301)]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how full a pipe is")
def test_the_best_solution_overtakes_those_that_a_slow_reader_has_not_reached():
    with climbing_run(2000) as child:
        output = b""
        while chunk := child.stdout.read(1000):
            output += chunk
            time.sleep(0.1)
    values = shown_values(output)
    assert values == [*range(1, len(values)), 300]
    assert len(values) < 60
    assert output.endswith(b"==========\n")
