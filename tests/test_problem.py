import itertools
from fractions import Fraction

import pytest

import metas


def test_every_public_name_resolves():
    assert all(getattr(metas, name).__name__ == name for name in metas.__all__)


def test_strings():
    problem, domains = (
        metas.Problem(),
        [["fig", "date", "kiwi"], ["kiwi", "lime", "date"], ["fig", "lime"]],
    )
    a, b, c = (problem.finite(name, values) for name, values in zip("abc", domains, strict=True))
    problem.all_different(a, b, c)
    problem.add(a < b, c >= "grape")
    problem.require(lambda b, c: len(b) == len(c), "b", "c")
    expected = [
        dict(zip("abc", row, strict=True))
        for row in itertools.product(*domains)
        if len(set(row)) == 3
        and row[0] < row[1]
        and row[2] >= "grape"
        and len(row[1]) == len(row[2])
    ]
    assert sorted(problem.solutions(), key=str) == sorted(expected, key=str) != []


def test_rationals_are_exact():
    problem, units = metas.Problem(), [Fraction(1, n) for n in range(1, 10)]
    x, y, z = (problem.finite(name, units) for name in "xyz")
    problem.add(x + y + z == 1, x >= y, y >= z)
    assert sorted(tuple(v.denominator for v in s.values()) for s in problem.solutions()) == [
        (2, 3, 6),
        (2, 4, 4),
        (3, 3, 3),
    ]


def test_floats_and_reals():
    problem = metas.Problem()
    rate, hours = problem.finite("rate", [0.75, 1.5, 2.25]), problem.real("hours", 0, 10)
    problem.add(rate * hours >= 9)
    assert problem.minimum(5 * rate + hours) == {"rate": 1.5, "hours": pytest.approx(6)}
    problem.add(hours <= 3)
    assert problem.minimum(hours) is None


@pytest.mark.parametrize(
    "mistake",
    [
        lambda p, word, x: word + 1,
        lambda p, word, x: p.add(word == 1),
        lambda p, word, x: p.add(0 <= x <= 1),
        lambda p, word, x: p.finite("y", []),
        lambda p, word, x: p.real("x"),
        lambda p, word, x: x + float("nan"),
        lambda p, word, x: p.minimum(x),
    ],
)
def test_mistakes_raise_one_kind_of_error(mistake):
    problem = metas.Problem()
    with pytest.raises(metas.MetasError):
        mistake(problem, problem.finite("word", ["a"]), problem.real("x"))
