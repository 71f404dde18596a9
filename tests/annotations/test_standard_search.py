import itertools

import pytest

from metas.annotations.choices.values import SPLITS
from metas.annotations.choices.variables import COSTS
from metas.annotations.combinators.set_search import ELEMENT_CHOICES, SET_CHOICES
from metas.annotations.language.compiler import Host
from metas.annotations.language.options import SearchOptions
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.store.propagation import effort
from support.running import minizinc, read, solve

SPARSE = "var {-7,-6,-1,0,1,9}: x :: output_var;"


@pytest.mark.parametrize(
    ("split", "order"),
    [
        ("indomain_min", [-7, -6, -1, 0, 1, 9]),
        ("indomain_max", [9, 1, 0, -1, -6, -7]),
        ("indomain_median", [-1, 0, -6, 1, -7, 9]),
        ("indomain_middle", [1, 0, -1, -6, -7, 9]),
        ("indomain_split", [-7, -6, -1, 0, 1, 9]),
        ("indomain_reverse_split", [9, 1, 0, -1, -6, -7]),
        ("indomain_interval", [-7, -6, -1, 0, 1, 9]),
        ("outdomain_min", [9, 1, 0, -1, -6, -7]),
        ("outdomain_max", [-7, -6, -1, 0, 1, 9]),
        ("outdomain_median", [9, -7, 1, -6, 0, -1]),
    ],
)
def test_value_choices(split, order):
    found = solve(f"{SPARSE} solve :: int_search([x], input_order, {split}, complete) satisfy;")
    assert [x for (x,) in found.solutions] == order


@pytest.mark.parametrize(
    ("pick", "first"),
    [("input_order", 0), ("first_fail", 1), ("anti_first_fail", 2), ("smallest", 3), ("largest", 4),
     ("max_regret", 5), ("occurrence", 6), ("most_constrained", 7)],
)  # fmt: skip
def test_variable_choices(pick, first):
    """The variable that is chosen first is the last to leave its least value."""
    domains = ["1..3", "1..2", "1..4", "-9..-7", "97..99", "{1,50,51}", "1..3", "1..2"]
    text = "".join(f"var {d}: x{i} :: output_var;" for i, d in enumerate(domains))
    text += "var 100..101: y; constraint int_ne(x6, y); constraint int_ne(x7, y);"
    text += "constraint int_lin_ne([1,2], [x6,y], 0);"
    names = ",".join(f"x{i}" for i in range(len(domains)))
    rows = solve(
        f"{text} solve :: int_search([{names}], {pick}, indomain_min, complete) satisfy;"
    ).solutions
    changes = [
        next(k for k, row in enumerate(rows) if row[i] != rows[0][i]) for i in range(len(domains))
    ]
    assert changes.index(max(changes)) == first


@pytest.mark.parametrize("split", SPLITS)
def test_every_choice_finds_every_solution_once(split, mode):
    domains = [[-3, -2, -1], [-(10**12), 0, 5], [0, 1]]
    text = "".join(f"var {{{str(d)[1:-1]}}}: x{i} :: output_var;" for i, d in enumerate(domains))
    expected = [row for row in itertools.product(*domains) if row[1] != row[2]]
    for pick in [*COSTS, "random_order"]:
        search = f"int_search([x0,7,x1,x2,x0], {pick}, {split}, complete)"
        assert (
            sorted(solve(f"{text} constraint int_ne(x1, x2); solve :: {search} satisfy;").solutions)
            == expected
        )


@pytest.mark.parametrize("split", ELEMENT_CHOICES)
def test_set_search(split, mode):
    text = "var set of {1,4}: s :: output_var; var set of 2..2: t :: output_var;"
    firsts = {
        "indomain_min": [(1, 1, 1), (1, 1, 0), (1, 0, 1)],
        "outdomain_max": [(0, 0, 0), (0, 0, 1), (1, 0, 0)],
    }
    for pick in SET_CHOICES:
        rows = solve(
            f"{text} solve :: set_search([s,1..3,t], {pick}, {split}, complete) satisfy;"
        ).solutions
        assert sorted(rows) == [*itertools.product((0, 1), repeat=3)]
        if pick == "input_order" and split in firsts:
            assert rows[:3] == firsts[split]


PIGEONS = """array[1..7] of var 1..7: x;
    constraint forall(i, j in 1..7 where i < j)(abs(x[i] - x[j]) > 0);
    solve :: int_search(x, dom_w_deg, indomain_random) :: {} minimize max(x);"""


@pytest.mark.parametrize(
    "annotation",
    [
        "restart_luby(20)",
        "restart_linear(20)",
        "restart_geometric(1.5, 20)",
        "relax_and_reconstruct(x, 70)",
    ],
)
@pytest.mark.parametrize("learning", ["off", "auto", "on"])
def test_restarts_end_with_a_proof(annotation, learning):
    printed = minizinc(PIGEONS.format(annotation), "-s", "--learning", learning)
    assert (printed.status, printed.statistics["objective"]) == ("COMPLETE", 7)
    assert printed.statistics["restarts"] > 0


def test_constant_restarts_count_failures_and_prove_nothing():
    model = PIGEONS.format("restart_constant(20)")
    printed = minizinc(model, "-s", "-t", "1500", "--learning", "off")
    assert printed.status is None
    assert 20 <= printed.statistics["failures"] / printed.statistics["restarts"] < 21


def test_warm_starts_come_first_and_lose_nothing():
    printed = minizinc(
        """var 1..3: x; var bool: b; var set of 1..2: s;
        solve :: warm_start_array([warm_start([x, 5, x], [9, 5, 2]), warm_start([b], [true]),
            warm_start([s], [{2}])]) satisfy;""",
        "-a",
        "--non-unique",
    )
    assert (printed.solutions[0], len(printed.solutions)) == ("x = 2;\nb = true;\ns = 2..2;", 24)


def test_the_default_search_takes_near_linear_work():
    def work(count):
        xs = [f"x{i}" for i in range(count)]
        flatzinc = read(
            "".join(f"var 0..1: {x};" for x in xs)
            + f"constraint int_lin_eq({[1] * count}, [{','.join(xs)}], 3); solve satisfy;"
        )
        sequential = SequentialSearch(
            flatzinc.heap, flatzinc.model, flatzinc.solve, Host(print, print, str)
        )
        sequential.prepare(SearchOptions(False, False, 0), [])
        next(sequential.solutions())
        return effort(sequential.store)

    assert work(200_000) < 15 * work(20_000)
