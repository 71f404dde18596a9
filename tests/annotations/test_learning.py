"""Learning changes how long a search takes, and nothing else."""

import random
import re

import pytest

from metas.annotations.language.compiler import Host
from metas.annotations.language.options import SearchOptions
from metas.fzn_backend.search import instance
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.errors import MetasError, ModelError
from metas.solvers.learning.learner import new_learner
from support.harness import draw_model, through_views
from support.larger_models import draw_larger_model
from support.running import EFFORT, fzn_metas, minizinc, read, run, solve

WAYS = [{"learning": "on"}, {"learning": "on", "is_free": True}, {"learning": "auto"}]


def test_small_models_keep_their_solutions(mode):
    rng = random.Random(mode)
    for _ in range(EFFORT * (700 if mode == "compiled" else 60)):
        drawn = draw_model(rng, most=3)
        text = through_views(rng, drawn)
        try:
            found = solve(text, learning="on", is_free=rng.random() < 0.5)
        except ModelError as error:
            assert "too large" in str(error)
            continue
        assert (sorted(found.solutions), found.is_complete) == (sorted(drawn.solutions()), True), (
            text
        )


def test_larger_models_keep_their_optima_and_costs(mode, monkeypatch):
    def cramped_learner(store):
        learner = new_learner(store)
        learner.nogoods.capacity = rng.randint(2, 20)
        return learner

    rng, conflicts = random.Random(mode), 0
    monkeypatch.setattr(instance, "new_learner", cramped_learner)
    for _ in range(EFFORT * (300 if mode == "compiled" else 4)):
        monkeypatch.setattr(instance, "FIRST_REVIEW", rng.randint(1, 4))  # `auto` may stop learning
        model = draw_larger_model(rng)
        costs = sorted(solve(model.split("solve")[0] + "solve satisfy;", learning="off").solutions)
        for way in WAYS:
            best = solve(f"{model} minimize cost;", **way)
            assert (best.solutions[-1:], best.is_complete) == (costs[:1], True), (model, way)
            conflicts += best.failures
        each = solve(model.split("solve")[0] + "solve satisfy;", learning="on")
        assert (sorted(each.solutions), each.is_complete) == (costs, True), model
    assert conflicts > 20


def widened(model):
    """The same solutions, but the domains are wide until the first decision."""
    bounds = "".join(
        f"constraint set_in_imp({x}, 1..{top}, narrow);\n"
        for top, x in re.findall(r"var 1\.\.(\d+): (x\d+)", model)
    )
    forced = (
        "constraint bool_clause([narrow, other], []); constraint bool_clause([narrow], [other]);"
    )
    declared = re.sub(r"var 1\.\.\d+", "var -40000..40000", model).replace("999", "9999999")
    first = "solve :: bool_search([narrow], input_order, indomain_max, complete)"
    return "var bool: narrow; var bool: other;" + declared.replace("solve", bounds + forced + first)


def test_wide_domains_keep_their_optima():
    rng = random.Random(0)
    for _ in range(EFFORT * 200):
        model = draw_larger_model(rng) + " minimize cost;"
        plain, learnt = solve(model, learning="off"), solve(widened(model), learning="on")
        assert (learnt.solutions[-1:], learnt.is_complete) == (plain.solutions[-1:], True), model


def test_overlapping_gaps_in_wide_domains_keep_their_solutions():
    """Each Boolean says whether a variable, too wide for bits, lies in some range."""
    rng, unit, count = random.Random(0), 10**7, 9
    for _ in range(EFFORT * 1200):
        lines = [f"var 0..{12 * unit}: x{i};" for i in range(2)]
        lines += [f"var bool: b{i} :: output_var;" for i in range(count)]
        for i in range(count):
            low = rng.randint(0, 10)
            span = f"{low * unit}..{(low + rng.randint(1, 5)) * unit}"
            lines += [f"constraint set_in_reif(x{int(rng.random() < 0.2)}, {span}, b{i});"]
        lines += [f"constraint int_lin_le([1, -1], [x1, x0], {rng.randint(-3, 3) * unit});"]
        for _ in range(rng.randint(3, 8)):
            a, b, c = rng.sample(range(count), 3)
            lines += [f"constraint bool_clause([b{a}, b{b}], [{f'b{c}' * rng.randint(0, 1)}]);"]
        order = ",".join(f"b{i}" for i in range(count))
        lines += [f"solve :: bool_search([{order}], input_order, indomain_min, complete) satisfy;"]
        plain, learnt = (solve("\n".join(lines), learning=way) for way in ("off", "on"))
        assert sorted(learnt.solutions) == sorted(plain.solutions), lines


def test_a_crawl_at_the_root_is_finished_by_plain_search():
    """After the first solution, the objective's bound sets off more changes than the log holds."""
    top = 10**7
    model = f"""var 0..1: x :: output_var; var bool: b; var 1..2: i;
        var 0..{top}: y; var 0..{top}: z; var 0..{top}: w;
        constraint bool2int(b, x); constraint int_div(w, i, y);
        constraint int_lt_imp(w, z, b); constraint int_lt_imp(z, y, b);
        solve :: int_search([x], input_order, indomain_min, complete) maximize x;"""
    printed = fzn_metas(model, "--learning", "on", "--check")
    assert (printed.code, printed.solutions, printed.status) == (0, ["x = 0;"], "COMPLETE")


def test_free_search_does_not_creep_from_one_neighbourhood_to_the_next():
    """Each neighbourhood holds a solution that is better by one."""
    model = """array[1..20] of var 0..100000: x;
        solve :: int_search(x, input_order, indomain_min) maximize sum(x);"""
    printed = minizinc(model, "-f", "-s")
    assert (printed.status, printed.statistics["objective"]) == ("COMPLETE", 2_000_000)
    assert printed.statistics["solutions"] < 100


# Thirty idle choices come before a core that is unsatisfiable.
THRASHES = """
    array[1..30] of var 0..1: idle; array[1..4] of var 1..9: x;
    constraint forall(i, j in 1..4 where i < j)(abs(x[i] - x[j]) >= 3);
    solve :: int_search(idle ++ x, input_order, indomain_min) satisfy;"""


@pytest.mark.parametrize("flags", [[], ["--learning", "on"], ["-f"]])
def test_jumps_back_over_idle_choices(flags):
    printed = minizinc(THRASHES, "-s", *flags)
    assert printed.status == "UNSATISFIABLE"
    assert 0 < printed.statistics["nogoods"] < 200


def test_does_not_learn_when_told_not_to():
    printed = minizinc(THRASHES.replace("30", "6"), "-s", "--learning", "off")
    assert "nogoods" not in printed.statistics
    assert printed.statistics["failures"] >= 2**6


GOLOMB = """include "alldifferent.mzn"; array[1..8] of var 0..64: m;
    constraint m[1] = 0 /\\ forall(i in 1..7)(m[i] < m[i + 1]);
    constraint alldifferent([m[j] - m[i] | i, j in 1..8 where i < j]);
    solve :: int_search(m, input_order, indomain_min) minimize m[8];"""


@pytest.mark.parametrize("flags", [[], ["-f", "-r", "5"]])
def test_a_run_repeats_and_reports_its_bound(flags):
    first, second = (minizinc(GOLOMB, "-s", *flags).statistics for _ in range(2))
    assert first["objective"] == first["objectiveBound"] == 34
    assert [first[name] for name in ("nodes", "nogoods", "backjumps")] == [
        second[name] for name in ("nodes", "nogoods", "backjumps")
    ]


def test_a_known_solution_is_never_excluded(tmp_path):
    (tmp_path / "m.mzn").write_text(GOLOMB)
    run(["minizinc", "--solver", "metas", "-c", tmp_path / "m.mzn"])
    text, known = (tmp_path / "m.fzn").read_text(), tmp_path / "known"
    known.write_text(fzn_metas(text, "--learning", "off").out)
    printed = fzn_metas(text, "-f", "--known-solution", known)
    assert (printed.code, printed.status) == (0, "COMPLETE")
    known.write_text("m = array1d(1..8, [0, 1, 2, 3, 4, 5, 6, 7]);")
    assert "is not a solution" in fzn_metas(text, "--known-solution", known).err


def test_the_first_nogood_that_excludes_the_known_solution_stops_the_run():
    """Told that a wrong assignment is a solution, it must object to a sound nogood."""
    flatzinc = read("""var 0..9: x; var 0..9: y;
        constraint int_lin_ne([1, 1], [x, y], 0); constraint int_lin_le([-1, 1], [x, y], 0);
        solve :: int_search([x, y], input_order, indomain_min, complete) satisfy;""")
    host = Host(print, print, flatzinc.source.word_at)
    sequential = SequentialSearch(flatzinc.heap, flatzinc.model, flatzinc.solve, host)
    sequential.prepare(SearchOptions(False, False, 0, learning="on"), [])
    sequential.driver.watch_over([0] * len(sequential.store.bounds))
    with pytest.raises(MetasError, match=r"nogood 1 excludes the known solution: variable \d <= 0"):
        next(sequential.solutions())
