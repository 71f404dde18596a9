"""`--explain-unsat`, against enumeration."""

import itertools
import random
import re

import pytest

import metas
from metas.fzn_backend.conflicts.shrinking import Shrinking, Unrefuted
from support.minizinc_2_10 import compile_with_2_10, needs_2_10
from support.running import EFFORT, minizinc, run
from support.small_models import draw_model


def unsatisfiable_model(seed, has_equations=True):
    rng = random.Random(seed)
    models = (draw_model(rng, rng.randint(4, 9), is_mixed=seed % 3 == 0) for _ in itertools.count())
    models = (m for m in models if has_equations or all(" = " not in r.minizinc for r in m.rules))
    return next(m for m in models if not m.solutions() and all(m.solutions([r]) for r in m.rules))


def assert_is_minimal_conflict(model, numbers):
    rules = [model.rules[number] for number in numbers]
    assert not model.solutions(rules)
    assert all(model.solutions(part) for part in itertools.combinations(rules, len(rules) - 1))


@pytest.mark.parametrize("seed", range(24 * EFFORT))
def test_an_explanation_is_a_minimal_conflict(seed):
    model = unsatisfiable_model(seed)
    lines = model.declarations()
    for i in range(model.width * model.is_mixed):
        lines += [f"constraint int2float(x{i}, f{i}) :: defines_var(f{i});"]
    for number, rule in enumerate(model.rules):
        lines += [f'constraint {rule.flatzinc} :: mzn_constraint_name("{number}");']
    text = "\n".join(lines).replace(":: output_var :: var_is_introduced", ":: var_is_introduced")
    options = [{}, {"learning": "off"}, {"threads": 2}, {"all_solutions": True}][seed % 4]
    goal = "minimize x0" if seed % 5 == 0 else "satisfy"
    solved = metas.solve_flatzinc(f"{text} solve {goal};", explain_unsat=True, **options)
    assert ([*solved], solved.verdict, solved.explanation.is_minimal) == ([], "unsatisfiable", True)
    assert_is_minimal_conflict(model, [int(c.strip('"')) for c in solved.explanation.constraints])


@pytest.mark.parametrize("seed", range(3 * EFFORT))
def test_the_lines_of_a_minizinc_model_are_a_minimal_conflict(seed):
    model = unsatisfiable_model(seed, has_equations=False)  # which MiniZinc may turn into aliases
    lines = ['include "globals.mzn";' + "".join(f"var 0..3: x{i};" for i in range(model.width))]
    lines += [f"constraint {rule.minizinc};" for rule in model.rules]
    solved = metas.solve("\n".join(lines), explain_unsat=True)
    assert [*solved] == []
    numbers = [int(c.removeprefix("model.mzn:")) - 2 for c in solved.explanation.constraints]
    assert_is_minimal_conflict(model, numbers)


TIMETABLE = """include "alldifferent.mzn";
array[1..200] of var 1..20: slot;
constraint forall(i in 1..200, k in 1..5)(slot[i] != slot[(i + 7 * k) mod 200 + 1]);
constraint :: "rooms" forall(g in 0..19)(alldifferent([slot[10 * g + j] | j in 1..10]));
constraint :: "order" forall(i in [17, 60, 150])(slot[i] + 4 <= slot[i + 43]);
constraint slot[103] + slot[5] <= slot[17] + 8;
"""
CLASH = [
    '"order" at timetable.mzn:5 with i=17',
    '"order" at timetable.mzn:5 with i=60',
    "timetable.mzn:6",
]


def test_a_planted_clash_is_found_among_a_thousand_constraints(tmp_path):
    (tmp_path / "timetable.mzn").write_text(TIMETABLE)
    command = "minizinc --solver metas --explain-unsat --keep-paths timetable.mzn".split()
    printed = run(command, cwd=tmp_path)
    assert re.findall(r"^%   (.*)", printed.out, re.M) == [*CLASH, "slot[5] in 1..20"]
    assert printed.out.endswith("\n=====UNSATISFIABLE=====\n")


@needs_2_10
def test_names_come_through_minizinc_2_10():
    [text] = compile_with_2_10([TIMETABLE.replace("k in 1..5", "k in 1..1")], "JSON")
    solved = metas.solve_flatzinc(text, explain_unsat=True)
    assert [*solved] == []
    assert solved.explanation.constraints[0] == '"order"'
    assert len(solved.explanation.constraints) == 2


def test_a_shared_subexpression_does_not_blame_its_first_user():
    printed = minizinc(
        """var 1..5: x; var 1..5: y; var 1..5: z;
        constraint :: "innocent" x * y != z;
        constraint :: "small" x * y + z <= 6;
        constraint x + y >= 7;""",
        "--explain-unsat",
    )
    assert re.findall(r"^%   (.*)", printed.out, re.M)[:2] == ['"small"', "- x - y <= -7"]


def test_variables_that_minizinc_has_merged_are_named():
    model = "var 1..5: x; var 1..5: y; var 1..5: z; constraint x = y; constraint x < z /\\ z < y;"
    assert re.search("makes equal: (x = y|y = x)", minizinc(model, "--explain-unsat", "-g").out)


def test_what_the_search_posts_is_not_blamed_on_the_model():
    model = """include "metas.mzn"; var 1..3: x; var 1..3: y; constraint x < y;
        solve :: limit(nodes() < 100, post(x > y, label_rest())) satisfy;"""
    with pytest.warns(match="posted a constraint"):
        assert [*(solved := metas.solve(model, explain_unsat=True))] == []
    assert solved.explanation.constraints == []
    assert "annotations rule it out" in str(solved.explanation)


def test_a_satisfiable_model_has_no_explanation():
    solved = metas.solve("var 1..3: x; var int: y = 2 * x; constraint y > 5;", explain_unsat=True)
    assert ([*solved], solved.explanation) == ([{"x": 3, "y": 6}], None)


@pytest.mark.parametrize("checks", [0, 3, 9])
def test_a_set_that_is_stopped_early_conflicts_but_is_not_called_minimal(checks):
    left = iter(range(checks))

    def check(members, budget):
        if next(left, None) is None:
            return Unrefuted.STOPPED
        return members if {5, 70} <= {*members} else Unrefuted.SATISFIABLE

    shrinking = Shrinking(range(100), check)
    assert not shrinking.run(1)
    assert {5, 70} < {*shrinking.members}
    assert not shrinking.is_minimal


def test_a_check_that_is_over_budget_is_repeated_with_more():
    def check(members, budget):
        if 5 not in members:
            return Unrefuted.SATISFIABLE
        return members if 6 in members or budget > 100 else Unrefuted.OVER_BUDGET

    shrinking = Shrinking(range(10), check)
    assert shrinking.run(1)
    assert (shrinking.members, shrinking.is_minimal) == ([5], True)
