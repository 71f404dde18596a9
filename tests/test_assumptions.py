"""Assumptions and their cores, in a model and from Python, against enumeration."""

import itertools
import random
import re

import pytest

import metas
from support.documents import blocks_of
from support.minizinc_2_10 import compile_with_2_10, needs_2_10
from support.running import EFFORT, fzn_metas, minizinc
from support.small_models import draw_model, listed

LABEL = "int_search([x0, x1, x2, x3, x4], first_fail, indomain_median, complete)"
SEARCHES = [
    ("", {}),
    ("", {"learning": "off"}),
    (f":: {LABEL}", {}),
    ("", {"threads": 2}),
    (f":: {LABEL} :: restart_luby(1)", {}),
    (f":: metas_bfs({LABEL})", {}),
    (f":: metas_portfolio([metas_prune, {LABEL}])", {}),
]


def draw_assumptions(rng, model):
    """Each with the values of an integer that it allows."""
    assumed = {}
    for i in rng.sample(range(model.width), rng.randint(0, 4)):
        low, high = sorted(rng.choices(range(4), k=2))
        if model.is_mixed and rng.random() < 0.5:
            assumed[f"f{i}"] = (low - 0.5, high + 0.25), i, range(low, high + 1)
        else:
            assumed[f"x{i}"] = low if low == high else (low, high), i, range(low, high + 1)
    return assumed


@pytest.mark.parametrize("seed", range(14 * EFFORT))
def test_each_query_of_a_loaded_model_agrees_with_enumeration(seed):
    rng = random.Random(seed)
    model = draw_model(rng, rng.randint(3, 6), is_mixed=seed % 3 == 0, width=5)
    solutions, factors = model.solutions(), [rng.randint(-3, 3) for _ in range(5)]
    goal = rng.choice(
        ["one", "all", "minimize cost", "maximize cost"] + ["maximize f1"] * model.is_mixed
    )
    search, options = SEARCHES[seed % len(SEARCHES)]
    lines = [*model.declarations(), "var -50..50: cost;", *model.constraints()]
    lines += [f"constraint int_lin_eq({[*factors, -1]}, [x0, x1, x2, x3, x4, cost], 0);"]
    lines += [f"solve {search} {goal if ' ' in goal else 'satisfy'};"]

    def cost(point):
        total = (
            point[1] if "f1" in goal else sum(a * x for a, x in zip(factors, point, strict=True))
        )
        return -total if "max" in goal else total

    with metas.load_flatzinc("\n".join(lines), all_solutions=goal == "all", **options) as loaded:
        for _ in range(8):
            assumed = draw_assumptions(rng, model)

            def allowed(names, assumed=assumed):
                wanted = [assumed[name][1:] for name in names]
                return [p for p in solutions if all(p[i] in values for i, values in wanted)]

            run = loaded.solve({name: value for name, (value, *_) in assumed.items()})
            if rng.random() < 0.15:  # a run that is left early must not spoil the next
                next(run, None)
                continue
            found, expected = [*map(model.point, run)], allowed(assumed)
            assert {*found} <= {*expected}
            if not expected:
                assert (run.verdict, allowed(run.core)) == ("unsatisfiable", [])
                smaller = itertools.combinations(run.core, max(len(run.core) - 1, 0))
                assert not run.core or all(map(allowed, smaller))
            elif goal == "one":
                assert (len(found), run.core) == (1, None)
            else:
                assert run.verdict == "complete"
                if goal == "all":
                    assert sorted(found) == expected
                else:
                    assert cost(found[-1]) == min(map(cost, expected))


PIGEONS = """
    int: n = 6;
    array[1..n + 1, 1..n] of var bool: sits;
    var bool: all_seated; var 1..9: unrelated; var int: twice = 2 * unrelated;
    constraint forall(p in 1..n + 1)(all_seated -> exists(sits[p, ..]));
    constraint forall(p, q in 1..n + 1, h in 1..n where p < q)(not sits[p, h] \\/ not sits[q, h]);
"""


def test_a_loaded_model_keeps_its_nogoods():
    with metas.load(PIGEONS) as model:
        first = model.solve({"unrelated": (3, None), "all_seated": True})
        assert ([*first], first.core) == ([], ["all_seated"])
        second = model.solve({"all_seated": True, "sits[2, 3]": False})
        assert ([*second], second.core) == ([], ["all_seated"])
        assert second.statistics["failures"] * 10 < first.statistics["failures"]
        for _ in range(2):
            [solution] = model.solve({"sits[2,3]": True, "twice": range(7, 10)})
            assert (solution["sits"][1][2], solution["unrelated"]) == (True, 4)


def test_variables_that_the_flatzinc_does_not_print_can_be_assumed():
    text = """enum Day = {Mon, Tue}; var 1..9: u; var 1..3: fixed; constraint fixed = 2;
        array[Day, 0..1] of var int: table = array2d(Day, 0..1, [u, u + 1, u * u, 0]);
        var float: half = u / 2; var bool: is_big = u > 6;
        var Day: day; var opt 1..3: perhaps; var set of 1..3: some;"""
    with metas.load(text) as model:
        assert [s["u"] for s in model.solve({"table[2,0]": 16, "fixed": 2, "day": 2})] == [4]
        run = model.solve({"fixed": 2, "half": (None, 3.2), "is_big": True})
        assert ([*run], run.core) == ([], ["half", "is_big"])
        run = model.solve({"fixed": 3, "u": 1})
        assert ([*run], run.core) == ([], ["fixed"])


def test_the_queue_of_an_abandoned_run_does_not_leak_into_the_next():
    search = "metas_bfs(int_search([x], input_order, indomain_split, complete))"
    text = f"var 1..4: x :: output_var; solve :: {search} satisfy;"
    with metas.load_flatzinc(text) as model:
        assert [[s["x"] for s in model.solve({"x": (low, 4)})] for low in (1, 3)] == [[1], [3]]


@pytest.mark.parametrize(
    ("assumed", "complaint"),
    [
        ({"y": 1}, "no such integer"),
        ({"x": "red"}, "expected a number"),
        ({"x": None}, "expected a number"),
        ({"x": 1 << 70}, "expected a number"),
        ({"x": float("nan")}, "expected a number"),
        ({"s": 1}, "it is a set"),
        (["x"], "must be a dictionary"),
    ],
)
def test_a_bad_assumption_is_refused(assumed, complaint):
    text = "var 1..3: x :: output_var; var set of 1..2: s :: output_var; solve satisfy;"
    with metas.load_flatzinc(text) as model:
        with pytest.raises(metas.MetasError, match=complaint):
            model.solve(assumed)
        assert [solution["x"] for solution in model.solve({"x": 2})] == [2]


@pytest.mark.parametrize("seed", range(12 * EFFORT))
def test_the_core_of_a_models_assumptions_is_a_minimal_conflict(seed):
    model = draw_model(random.Random(seed), 9, is_mixed=seed % 2)
    rules = {f"b{n}": r for n, r in enumerate(model.rules) if "different" not in r.flatzinc}
    lines = [*model.declarations(), *(f"var bool: {name};" for name in rules)]
    lines += model._replace(rules=[]).constraints()
    for name, rule in rules.items():
        lines += [f"constraint {rule.flatzinc[:-1].replace('(', '_imp(', 1)}, {name});"]
    run = metas.solve_flatzinc(
        "\n".join(lines) + f"constraint fzn_assume({listed(rules)}); solve maximize x0;"
    )
    found, expected = [*map(model.point, run)], model.solutions(rules.values())
    assert [point[0] for point in found[-1:]] == sorted(point[0] for point in expected)[-1:]
    if not expected:
        core = [rules[name] for name in run.core]
        assert not model.solutions(core)
        assert all(map(model.solutions, itertools.combinations(core, len(core) - 1)))


def test_a_bound_that_follows_from_an_assumption_is_not_taken_for_granted():
    printed = fzn_metas(
        """var int: x; var 1..2: y; var 1..2: z; var bool: small; var bool: large;
        constraint int_le_imp(x, 1, small);
        constraint int_lin_le_imp([-1, 1, 1], [x, y, z], 2, large);
        constraint int_ne(y, z); constraint int_ne(x, 1);
        constraint fzn_assume([small, large]); solve satisfy;"""
    )
    assert printed.out == "%%%mzn-core: [small, large]\n=====UNSATISFIABLE=====\n"


@pytest.mark.parametrize(("library", "name"), [("metas", "assuming"), ("chuffed", "assume")])
def test_assumptions_as_an_annotation(library, name):
    printed = minizinc(
        f"""include "{library}.mzn"; var 1..9: x; var 1..9: y; array[1..1] of var bool: on;
        constraint on[1] -> x > y;
        solve :: {name}([x + y > 3, on[1], y > x + 2]) satisfy;""",
        "-p2",
    )
    assert printed.out == "%%%mzn-core: [on[1], assumption 3]\n=====UNSATISFIABLE=====\n"


@needs_2_10
def test_assume_of_minizinc_2_10():
    model = """include "experimental/assume.mzn"; var 1..10: x; var 1..10: y;
        constraint assume([x + y < 5, y != 2, x > 8]);"""
    [text] = compile_with_2_10([model])
    names = re.findall(r"\w+", re.search(r"fzn_assume\(\[(.*)\]", text)[1])
    assert fzn_metas(text).out.splitlines() == [
        f"%%%mzn-core: [{names[0]}, {names[2]}]",
        "=====UNSATISFIABLE=====",
    ]


@pytest.mark.parametrize("block", blocks_of("unsatisfiable.md", "python"), ids=["explain", "load"])
def test_a_documented_example_runs(block):
    exec(block, {})
