"""Floats, end to end, against SciPy and closed forms."""

import math
import random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from metas.solvers.checking.real_evaluator import FUNCTIONS
from metas.solvers.interval.builtins import FLOAT_BUILTINS
from support.running import EFFORT, minizinc, solve_mixed


@pytest.mark.parametrize("strategy", [None, "heuristic", "eager", "lazy"])
def test_random_mixed_linear_models_agree_with_scipy(strategy):
    rng, statuses = random.Random(str(strategy)), set()
    for _ in range(60 * EFFORT):
        ints, reals = rng.randint(0, 3), rng.randint(1, 4)
        names = [f"x{i}" for i in range(ints + reals)]
        is_free = [i >= ints and rng.random() < 0.3 for i in range(len(names))]
        text = "".join(f"var -3..4: n{i};" for i in range(ints))
        text += "".join(
            f"var {'float' if free else '-3.0..4.0'}: {x};"
            for x, free in zip(names, is_free, strict=True)
        )
        text += "var float: cost :: output_var;" + "".join(
            f"constraint int2float(n{i}, x{i});" for i in range(ints)
        )
        costs, *rows = ([rng.randint(-30, 30) / 7 for _ in names] for _ in range(rng.randint(2, 6)))
        totals, relations = (
            [rng.randint(-20, 20) / 3 for _ in rows],
            rng.choices(["le", "eq"], [4, 1], k=len(rows)),
        )
        for row, total, relation in zip(rows, totals, relations, strict=True):
            text += f"constraint float_lin_{relation}({row}, [{','.join(names)}], {total});"
        text += f"constraint float_lin_eq({[*costs, -1.0]}, [{','.join(names)},cost], 0.0); solve minimize cost;"

        lows = [
            total if relation == "eq" else -np.inf
            for total, relation in zip(totals, relations, strict=True)
        ]
        box = Bounds(np.where(is_free, -np.inf, -3), np.where(is_free, np.inf, 4))
        problem = {
            "constraints": LinearConstraint(rows, lows, totals),
            "bounds": box,
            "integrality": np.arange(len(names)) < ints,
        }
        best, anything = (
            milp(costs, **problem, options={"mip_rel_gap": 0}),
            milp(np.zeros(len(names)), **problem),
        )
        expected = (
            "optimal" if best.success else "unbounded" if anything.success else "unsatisfiable"
        )
        status, solutions = solve_mixed(text, strategy=strategy)
        assert status == expected, text
        if best.success:
            assert solutions[-1][0] == pytest.approx(best.fun, rel=1e-5, abs=1e-5), text
        statuses.add(status)
    assert len(statuses) == 3


@pytest.mark.parametrize(
    "name",
    [name.removeprefix("float_") for name, builtin in FLOAT_BUILTINS.items() if builtin.shape],
)
def test_each_function_has_its_global_minimum_found(name):
    function, grid = FUNCTIONS[f"float_{name}"], np.linspace(-1.4, 1.5, 29001).tolist()

    def height(x):
        try:
            return 3 * (x - 0.2) ** 2 + abs(function(x) - 0.7) + 0.3 * function(x)
        except ValueError:
            return math.inf

    status, solutions = solve_mixed(f"""var -1.4..1.5: x; var float: f; var float: u; var float: v;
        var float: w; var float: a; var float: z :: output_var; constraint float_{name}(x, f);
        constraint float_plus(u, 0.2, x); constraint float_times(u, u, v);
        constraint float_plus(w, 0.7, f); constraint float_abs(w, a);
        constraint float_lin_eq([3.0, 1.0, 0.3, -1.0], [v, a, f, z], 0.0); solve minimize z;""")
    assert status == "optimal"
    assert -1e-3 < solutions[-1][0] - min(map(height, grid)) < 1e-5


X = "var -10.0..10.0: x :: output_var; var -10.0..10.0: y;"
N = "var -20..20: n :: output_var;"


@pytest.mark.parametrize(
    ("text", "status", "last"),
    [
        (f"{X} constraint float_lt(x, y); constraint float_le(y, x); solve satisfy;", "unsatisfiable", None),
        (f"{X} constraint float_ne(x, y); constraint float_eq(y, x); solve satisfy;", "unsatisfiable", None),
        (f"{X} constraint float_lt(2.0, x); solve minimize x;", "optimal", 2),
        (f"{X} constraint float_plus(0.1, 0.2, x); constraint float_eq(x, 0.3); solve maximize x;", "optimal", 0.3),
        (f"{X} constraint float_sqrt(x, y); solve minimize x;", "optimal", 0),
        (f"{X} constraint float_ln(x, y); constraint float_le(x, 0.0); solve satisfy;", "unsatisfiable", None),
        (f"{N} {X.replace(' :: output_var', '')} var float: z; constraint int2float(n, x); constraint float_ln(x, z); solve minimize n;", "optimal", 1),
        (f"{X} constraint float_asin(x, y); solve maximize x;", "optimal", 1),
        (f"{X} constraint float_div(x, 0.0, y); solve satisfy;", "unsatisfiable", None),
        (f"{X} constraint float_div(3.0, y, x); constraint float_le(0.0, y); solve minimize x;", "optimal", 0.3),
        (f"{X} constraint float_pow(x, -2.0, 4.0); solve minimize x;", "optimal", -0.5),
        (f"{X} constraint float_pow(-2.0, x, -8.0); solve minimize x;", "optimal", 3),
        (f"{X} constraint float_pow(2.0, x, 5.0); solve minimize x;", "optimal", math.log2(5)),
        (f"{X} constraint array_float_maximum(3.0, [x, y, 1.0]); constraint float_le(y, 2.0); solve minimize x;", "optimal", 3),
        (f"{X} constraint float_min(x, y, -2.0); constraint float_le(x, y); solve maximize x;", "optimal", -2),
        (f"{X} constraint float_in_reif(x, -10.0, 4.0, false); solve minimize x;", "optimal", 4),
        ("var {0.5, 2.5, 7.0}: x :: output_var; constraint float_le(x, 6.9); solve maximize x;", "optimal", 2.5),
        (f"{N} constraint float_round(-2.5, n); solve maximize n;", "optimal", -3),
        (f"{N} constraint float_floor(-2.0, n); solve minimize n;", "optimal", -2),
        (f"{N} constraint float_ceil(2.0, n); solve maximize n;", "optimal", 2),
        (f"{N} var 1.0..2.0: z; constraint array_var_float_element(n, [0.5, z, 1.5, 3.0], 1.5); solve maximize n;", "optimal", 3),
        ("var 2.0..1.0: x; solve satisfy;", "unsatisfiable", None),
        ("var float: x :: output_var; var 800.0..900.0: y; constraint float_exp(y, x); solve satisfy;", "unknown", None),
        ("var 0.0..1e25: x :: output_var; solve maximize x;", "optimal", 1e25),
    ],
)  # fmt: skip
def test_edges(text, status, last):
    found, solutions = solve_mixed(text)
    assert found == status
    assert [x for (x,) in solutions[-1:]] == pytest.approx([last] * (last is not None), abs=1e-5)


def test_all_solutions_are_the_isolated_roots():
    status, roots = solve_mixed("""var -1e6..1e6: x :: output_var; var float: c;
        constraint float_pow(x, 3.0, c); constraint float_lin_eq([1.0, -7.0], [c, x], -6.0); solve satisfy;""")
    assert (status, sorted(x for (x,) in roots)) == ("optimal", pytest.approx([-3, 1, 2]))


@pytest.mark.parametrize(("output", "status"), [("", None), ("output [show(n)];", "COMPLETE")])
def test_a_continuum_gets_one_point_and_no_claim_unless_it_is_unprinted(output, status):
    printed = minizinc(
        f"var 1..9: n; var 0.0..3.5: x; constraint n <= x; solve satisfy; {output}",
        "-a",
        "--non-unique",
    )
    assert (len(printed.solutions), printed.status) == (3, status)


@pytest.mark.parametrize(
    ("model", "status"),
    [
        ("var int: x; var int: y; constraint 2 * x - 3 * y = 1; solve maximize x;", "UNBOUNDED"),
        ("var int: x; var 1..3: y; var int: z = x * y; constraint z <= 10^7; solve maximize x;", "COMPLETE"),
        ("var 0..10^15: x; var 0..10^15: y; constraint x < y /\\ y < x + 1; solve satisfy;", "UNSATISFIABLE"),
        ("var int: x; var int: y; var int: z; constraint x + y = 2 * z /\\ x - y = 1; solve satisfy;", "UNSATISFIABLE"),
        ("var 0..10^12: x; var 0..10^12: y; constraint 10^6 * x <= (10^6 - 1) * y /\\ y <= x + 1; solve maximize y;", "COMPLETE"),
    ],
)  # fmt: skip
def test_the_linear_solver_helps_with_wide_integers(model, status):
    assert minizinc(model, "-t", "20000").status == status


@pytest.mark.parametrize(
    ("search", "low", "high"),
    [
        ("float_search([x], 0.01, input_order, indomain_reverse_split)", 1.99, 2),
        ("eager() :: float_search([x], 0.01, input_order, indomain_split)", -2, -1.99),
        ("post(x >= 1.5, float_search([x], 0.01, first_fail, indomain_split))", 1.5, 1.51),
        ("lazy() :: limit(cur_ub(x) > 0.5, float_search([x], 0.01, input_order, indomain_split))", 0.49, 0.51),
        ("let { var float: m = search_float() } in with(m, 0.25, post(x * x = m /\\ x + m < 0, bfs(label_rest())))", -0.501, -0.499),
    ],
)  # fmt: skip
def test_float_search_and_combinators_compose(search, low, high):
    printed = minizinc(
        f'include "metas.mzn"; var -9.0..9.0: x; constraint x * x <= 4; solve :: {search} satisfy; output [show(x)];',
        "--check",
        "-t",
        "20000",
    )
    assert low - 1e-6 <= float(printed.solutions[0]) <= high + 1e-6


def test_a_warm_start_on_floats_is_the_first_solution():
    printed = minizinc(
        """var 0.0..9.0: x; var 0.0..9.0: y; constraint x * y >= 2;
        solve :: warm_start([x, y], [1.25, 7.5]) satisfy;"""
    )
    assert printed.solutions == ["x = 1.25;\ny = 7.5;"]


def test_a_strict_relation_needs_only_the_room_that_shows_in_print():
    printed = minizinc(
        """var 1.7e9..1700000120.0: a; var 1.7e9..1700000120.0: b; constraint a < b;
        solve maximize a - b; output ["\\(a) \\(b)"];"""
    )
    a, b = map(float, printed.solutions[-1].split())
    assert 0 < b - a < 1
