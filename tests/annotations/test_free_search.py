"""`-f` is the term `free_search()`, which a model can name, copy and change."""

import pytest

from support.running import ROOT, minizinc

MODELS = {
    "ruler": (
        f'include "{ROOT}/benchmarks/models/golomb_problem.mzn"; marks = 9;',
        "minimize mark[marks]",
    ),
    "cover": (
        """array[1..60] of var 0..1: x;
        constraint forall(i in 1..90)(x[1 + i mod 60] + x[1 + (i * i) mod 59] + x[1 + (7 * i) mod 53] >= 1);
        constraint forall(i in 1..20)(x[i] * x[i + 20] <= x[61 - i]);""",
        "minimize sum(i in 1..60)((3 + (i * i) mod 11) * x[i])",
    ),
    "mixed": (
        """include "all_different.mzn"; array[1..7] of var 1..9: w; var 0.5..9.0: x;
        constraint all_different(w) /\\ x * x = sum(i in 1..7)(0.3 * i * w[i]);""",
        "maximize x - 0.4 * w[7]",
    ),
}
COUNTS = ["solutions", "nodes", "failures", "restarts", "nogoods", "lpSolves", "objective"]


@pytest.mark.parametrize("name", MODELS)
def test_the_flag_and_the_term_give_the_same_statistics(name):
    model, goal = MODELS[name]
    by_flag = minizinc(f'include "metas.mzn"; {model} solve {goal};', "-s", "-f")
    by_name = minizinc(f'include "metas.mzn"; {model} solve :: free_search() {goal};', "-s")
    assert (by_flag.status, by_name.status) == ("COMPLETE", "COMPLETE")
    assert [by_name.statistics[c] for c in COUNTS] == [by_flag.statistics[c] for c in COUNTS]


def test_without_learning_the_restarts_grow_geometrically():
    model, goal = MODELS["ruler"]
    flags = "-s", "--learning", "off"
    plain = minizinc(
        f"{model} solve :: int_search(mark, input_order, indomain_min) {goal};", *flags
    )
    by_flag = minizinc(f"{model} solve {goal};", "-f", *flags)
    by_name = minizinc(f'include "metas.mzn"; {model} solve :: free_search() {goal};', *flags)
    assert by_flag.status == "COMPLETE"
    assert by_name.statistics["failures"] == by_flag.statistics["failures"]
    assert by_flag.statistics["failures"] < 8 * plain.statistics["failures"]


def test_best_bound_raises_the_bound_of_a_search_that_is_cut_short():
    def bound(search):
        model = f"""include "metas.mzn"; include "{ROOT}/benchmarks/models/golomb_problem.mzn";
            marks = 11; var int: run = search_int();
            ann: s = int_search(mark, input_order, indomain_min);
            solve :: with(run, 0, restart(run < 8,
              and([assign(run, run + 1), limit(failures() < 300, {search})]))) minimize mark[marks];"""
        return float(minizinc(model, "-s").statistics["objectiveBound"])

    assert bound("s") < bound("best_bound(s)") <= 72  # the shortest ruler with 11 marks
