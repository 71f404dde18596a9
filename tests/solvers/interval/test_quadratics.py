"""Restating products keeps the global optimum, which a dense grid brackets."""

import random

import numpy as np
import pytest

from metas.solvers.interval.quadratics import as_squares
from support.running import EFFORT, solve_mixed

GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 41)] * 3), -1).reshape(-1, 3)


def test_a_form_is_a_sum_of_squares_exactly_if_it_is_semidefinite():
    rng, kinds = np.random.default_rng(0), set()
    for _ in range(200):
        factors = rng.integers(-3, 4, (rng.integers(1, 5), 4)) / 3
        matrix = factors.T @ np.diag(rng.choice([1, 1, -1], len(factors))) @ factors
        eigenvalues = np.linalg.eigvalsh(matrix)
        squares, _ = as_squares({i: dict(enumerate(r)) for i, r in enumerate(matrix)}) or (None, {})
        is_definite = min(eigenvalues) > -1e-9 or max(eigenvalues) < 1e-9
        assert (squares is not None) == is_definite, matrix
        forms = [(w, np.array([f.get(i, 0) for i in range(4)])) for w, f in squares or []]
        assert not is_definite or np.allclose(sum(w * np.outer(f, f) for w, f in forms), matrix)
        kinds.add(is_definite)
    assert kinds == {True, False}


class RandomProgram:
    """Three reals, a linear row, and a cost made of products and quotients of their multiples."""

    def __init__(self, rng):
        self.rng, self.lines, self.constraints = rng, [], []
        self.lows = [float(rng.randint(-3, 2)) for _ in range(3)]
        self.points = self.lows + 3 * GRID
        self.values = {}
        for i, low in enumerate(self.lows):
            self.lines.append(f"var {low}..{low + 3}: x{i} :: output_var;")
            self.values[f"x{i}"] = self.points[:, i]
        terms = {f"x{i}": rng.randint(-4, 4) / 2 for i in range(3)}
        for _ in range(rng.randint(1, 3)):
            terms |= rng.choice([self.expanded_square, self.product, self.quotient])()
        self.cost = self.linear(terms, 0.0)
        row = [rng.randint(-2, 2) / 1 for _ in range(3)]
        bound = float(np.dot(row, self.lows) + 1.5 * sum(row))
        self.constraints.append(f"float_lin_le({row}, [x0, x1, x2], {bound})")
        self.best = self.values[self.cost][self.points @ row <= bound].min()

    def define(self, values, call):
        name = f"t{len(self.values)}"
        self.values[name] = values
        self.lines.append(f"var -1e4..1e4: {name} :: var_is_introduced :: is_defined_var;")
        self.constraints.append(call.replace("?", name))
        return name

    def linear(self, terms, constant):
        values = sum(factor * self.values[x] for x, factor in terms.items()) + constant
        call = f"float_lin_eq({[*terms.values(), -1.0]}, [{','.join(terms)},?], {-constant})"
        return self.define(values, call)

    def times(self, x, y):
        return self.define(self.values[x] * self.values[y], f"float_times({x}, {y}, ?)")

    def multiple(self, i):
        return self.linear(
            {f"x{i}": self.rng.choice([2.0, -0.3, 1.0])}, self.rng.randint(-1, 1) / 2
        )

    def product(self):
        x, y = (self.multiple(self.rng.randrange(3)) for _ in range(2))
        return {self.times(x, y): self.rng.choice([1.0, -1.5])}

    def expanded_square(self):
        sign, a = self.rng.choice([1, -1]), [self.rng.randint(-3, 3) / 3 for _ in range(3)]
        pairs = [(i, j) for i in range(3) for j in range(i + 1)]
        return {self.times(f"x{i}", f"x{j}"): sign * a[i] * a[j] * (1 + (i != j)) for i, j in pairs}

    def quotient(self):
        i, sign = self.rng.randrange(3), self.rng.choice([1.0, -1.0])
        below = self.linear({f"x{i}": sign}, sign * (0.5 - self.lows[i]))
        above = self.multiple(self.rng.choice([i, self.rng.randrange(3)]))
        values = self.values[above] / self.values[below]
        return {
            self.define(values, f"float_div({above}, {below}, ?)"): self.rng.choice([2.0, -2.0])
        }

    def text(self):
        constraints = [f"constraint {call};" for call in self.constraints]
        text = "\n".join([*self.lines, *constraints, f"solve minimize {self.cost};"])
        return text.replace(f": {self.cost} ::", f": {self.cost} :: output_var ::")


@pytest.mark.parametrize("learning", ["on", "off"])
def test_no_point_of_a_grid_beats_the_optimum(learning):
    rng = random.Random(learning)
    for _ in range(EFFORT * 120):
        program = RandomProgram(rng)
        status, found = solve_mixed(program.text(), learning=learning)  # which checks each point
        assert status == "optimal", program.text()
        assert found[-1][-1] <= program.best + 1e-5 * (1 + abs(program.best)), program.text()
