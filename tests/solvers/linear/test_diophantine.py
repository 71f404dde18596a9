import itertools
import random

from metas.solvers.linear.diophantine import has_integer_solution


def test_against_enumeration():
    """Factors this small leave a solution within the enumerated range, if there is any."""
    rng, verdicts = random.Random(0), set()
    for _ in range(300):
        rows = [
            ([rng.choice([0, 1, -2, 2, 3]) for _ in range(2)], rng.randint(-4, 4))
            for _ in range(rng.randint(1, 3))
        ]
        expected = any(
            all(a * x + b * y == total for (a, b), total in rows)
            for x, y in itertools.product(range(-30, 31), repeat=2)
        )
        equations = [({x: a for x, a in enumerate(factors) if a}, total) for factors, total in rows]
        assert has_integer_solution(equations) == expected, rows
        verdicts.add(expected)
    assert verdicts == {True, False}
