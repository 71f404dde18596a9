"""The operators of `Problem`, against Python's own on the same text."""

import functools
import itertools
import math
import operator
import random
from fractions import Fraction

import pytest

import metas
from support.running import EFFORT

DOMAINS = {"x": range(-3, 4), "y": [Fraction(n, 2) for n in (-3, -1, 0, 1, 4)], "n": [-2, 0, 1, 3]}


def draw_expression(rng, depth):
    if depth == 0:
        return rng.choice([*DOMAINS])
    a, b = draw_expression(rng, depth - 1), draw_expression(rng, rng.randrange(depth))
    k = rng.choice(["-2", "2", "3", "F(2, 3)"])
    forms = ["{a} + {b}", "{a} - {k}", "{a} * {b}", "{a} / {b}", "{a} / {k}", "{k} / {a}", "abs({a})", "-{a}"]  # fmt: skip
    forms += [
        f"{{b}} ** {rng.randint(-2, 3)}",
        f"{rng.choice('xy')} ** n",
        f"({rng.randint(-2, 3)}) ** n",
    ]
    return f"({rng.choice(forms).format(a=a, b=b, k=k)})"


def draw_condition(rng, depth):
    """As text for a `Problem`, and as Python's verdict: None where a value is undefined."""
    if depth == 0:
        relation = rng.choice(["==", "!=", "<", "<=", ">", ">="])
        text = f"({draw_expression(rng, rng.randint(1, 2))} {relation} {draw_expression(rng, rng.randint(0, 1))})"
        return text, lambda point: evaluate(text, point)
    (a, holds_a), (b, holds_b) = draw_condition(rng, depth - 1), draw_condition(rng, 0)
    if rng.random() < 0.3:
        return f"(~{a})", lambda point: {True: False, False: True, None: None}[holds_a(point)]
    symbol, pick = rng.choice([("|", max), ("&", min)])
    order = [False, None, True].index
    return f"({a} {symbol} {b})", lambda point: pick(holds_a(point), holds_b(point), key=order)


def evaluate(text, names):
    try:
        return eval(text, {"F": Fraction, **names})
    except ZeroDivisionError:
        return None


POINTS = [
    dict(zip(DOMAINS, map(Fraction, row), strict=True))
    for row in itertools.product(*DOMAINS.values())
]


def finite_problem():
    problem = metas.Problem()
    return problem, {name: problem.finite(name, values) for name, values in DOMAINS.items()}


def rows(solutions):
    return sorted(tuple(solution.values()) for solution in solutions)


def test_constraints_mean_what_python_does():
    rng = random.Random(0)
    for _ in range(150 * EFFORT):
        (problem, variables), (text, holds) = (
            finite_problem(),
            draw_condition(rng, rng.randint(0, 3)),
        )
        problem.add(evaluate(text, variables))
        assert rows(problem.solutions()) == rows(filter(holds, POINTS)), text


def test_optima_are_those_of_python():
    rng = random.Random(0)
    for _ in range(30 * EFFORT):
        (problem, variables), text = finite_problem(), draw_expression(rng, 2)
        values = [v for point in POINTS if (v := evaluate(text, point)) is not None]
        for find, pick in (problem.minimum, min), (problem.maximum, max):
            best = find(evaluate(text, variables))
            found = best and evaluate(text, {name: Fraction(v) for name, v in best.items()})
            assert found == pick(values, default=None), text
        assert len([*problem.solutions()]) == len(POINTS)  # an objective leaves nothing behind


BIG = 10**9


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (lambda x: x * x == BIG**2, [BIG]),
        (lambda x: x**2 != BIG**2, [BIG - 1, BIG + 1]),
        (lambda x: abs(-x) > BIG, [BIG + 1]),
        (lambda x: x / 3 == Fraction(BIG, 3), [BIG]),
        (lambda x: (x < BIG) | (x > BIG), [BIG - 1, BIG + 1]),
    ],
)
def test_integers_are_exact_beyond_the_tolerance(condition, expected):
    problem = metas.Problem()
    x = problem.finite("x", [BIG - 1, BIG, BIG + 1])
    problem.add(condition(x))
    assert problem.maximum(x - BIG) == {"x": max(expected)}
    assert sorted(solution["x"] for solution in problem.solutions()) == expected


def test_an_objective_with_a_product_of_wide_domains_is_bounded():
    problem = metas.Problem()
    x, y = (problem.finite(name, range(1, 3000)) for name in "xy")
    problem.add(x + y <= 3001)
    best = problem.maximum(x * y, time_limit=20)
    assert best["x"] * best["y"] == pytest.approx(1500 * 1501, rel=1e-6)


def test_results_too_large_for_integers_go_to_floats():
    problem = metas.Problem()
    x, d = problem.finite("x", [2, 10**7, 10**8]), problem.finite("d", range(1000))
    problem.add(x**3 >= 10**22, (d == 0) | (1 / d == Fraction(1, 800)))
    assert rows(problem.solutions()) == [(10**8, 0), (10**8, 800)]


@pytest.mark.parametrize(
    ("condition", "objective", "x"),
    [
        (lambda x: x**2 <= 2, lambda x: x, math.sqrt(2)),
        (lambda x: x**3 <= -8, lambda x: x, -2),
        (lambda x: x**0.5 <= 2, lambda x: -x, 0),
        (lambda x: x**-2 >= 4, lambda x: x, 0.5),
        (lambda x: 2**x <= 5, lambda x: x, math.log2(5)),
        (lambda x: x**x <= 27, lambda x: x, 3),
        (lambda x: 1 / x >= 4, lambda x: x, 0.25),
        (lambda x: x >= 0, lambda x: x / (1 + x**2), 1),
        (lambda x: abs(x - 1) >= 3, lambda x: -abs(x), -2),
        (lambda x: (x <= -3) | (x >= 4), lambda x: -(x**2), -3),
        (lambda x: ~((x > -3) & (x < 4)), lambda x: -abs(x - 2), 4),
        (lambda x: (x <= -5) | (x**0.5 >= 2), lambda x: -x, -10),
        (lambda x: (x == 0) | (1 / x >= 1), lambda x: -abs(x + 1), 0),
    ],
)
def test_operators_on_reals(condition, objective, x):
    problem = metas.Problem()
    variable = problem.real("x", -10, 10)
    problem.add(condition(variable))
    assert problem.maximum(objective(variable)) == {"x": pytest.approx(x, abs=2e-3)}


def test_a_finite_exponent_allows_a_negative_base():
    problem = metas.Problem()
    x, n = problem.real("x", -5, 5), problem.finite("n", [2, 3])
    problem.add(x**n == -8)
    assert [*problem.solutions()] == [{"x": pytest.approx(-2), "n": 3}]


def test_strings_and_long_chains_in_a_disjunction():
    problem = metas.Problem()
    word, x = problem.finite("word", ["a", "b", "c"]), problem.finite("x", range(3))
    problem.add((word == "a") | ~(word < "c") & (x == 1))
    problem.add(functools.reduce(operator.or_, (x == v for v in range(1, 2000))))
    assert rows(problem.solutions()) == [("a", 1), ("a", 2), ("c", 1)]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p, word, x: x == 1 | x == 2, "in parentheses"),
        (lambda p, word, x: ~x == 1, "in parentheses"),
        (lambda p, word, x: x == 1 or x == 2, "no truth value"),
        (lambda p, word, x: (x == 1) | True, "True is not a constraint"),
        (lambda p, word, x: (x == 1) & (metas.Problem().real("x") == 1), "of this problem"),
        (lambda p, word, x: p.add(metas.Problem().real("x") == 1), "of this problem"),
        (lambda p, word, x: x / 0, "division by zero"),
        (lambda p, word, x: x + word, "no arithmetic"),
        (lambda p, word, x: abs(word), "no arithmetic"),
        (lambda p, word, x: 2**word, "no arithmetic"),
        (lambda p, word, x: p.maximum(word), "no arithmetic"),
        (lambda p, word, x: p.maximum(x), "unbounded"),
        (lambda p, word, x: p.add(x <= 10**400), "too large"),
        (lambda p, word, x: p.add(functools.reduce(operator.mul, [x] * 5000) == 1), "too deeply"),
    ],
)
def test_a_mistake_is_explained(mistake, message):
    problem = metas.Problem()
    with pytest.raises(metas.ModelError, match=message):
        mistake(problem, problem.finite("word", ["a"]), problem.real("x"))
