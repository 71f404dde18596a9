"""Random models that are small enough to enumerate, each constraint with its meaning in Python."""

import itertools
import operator
from collections.abc import Callable
from typing import NamedTuple

VALUES = range(4)
RELATIONS = {"le": operator.le, "eq": operator.eq, "ne": operator.ne}


class Rule(NamedTuple):
    flatzinc: str
    minizinc: str
    holds: Callable


class SmallModel(NamedTuple):
    """On x0, x1, ...; if it is mixed, f0, f1, ... are their copies as floats."""

    width: int
    is_mixed: bool
    rules: list

    def declarations(self):
        lines = [f"var 0..3: x{i} :: output_var;" for i in range(self.width)]
        for i in range(self.width * self.is_mixed):
            lines += [f"var 0.0..3.0: f{i} :: output_var :: var_is_introduced;"]
        return lines

    def constraints(self):
        copies = [f"constraint int2float(x{i}, f{i});" for i in range(self.width * self.is_mixed)]
        return copies + [f"constraint {rule.flatzinc};" for rule in self.rules]

    def solutions(self, rules=None):
        rules = self.rules if rules is None else rules
        points = itertools.product(VALUES, repeat=self.width)
        return [point for point in points if all(rule.holds(point) for rule in rules)]

    def point(self, solution):
        return tuple(solution[f"x{i}"] for i in range(self.width))


def listed(items):
    return f"[{', '.join(map(str, items))}]"


def draw_rule(rng, width, is_mixed):
    places = rng.sample(range(width), rng.choice([2, 2, 3]))
    xs, kind = [f"x{i}" for i in places], rng.random()
    if kind < 0.15:
        return Rule(
            f"metas_all_different({listed(xs)})",
            f"all_different({listed(xs)})",
            lambda p: len({p[i] for i in places}) == len(places),
        )
    factors, limit = [rng.choice([-2, -1, 1, 2]) for _ in places], rng.randint(-2, 3)
    name = rng.choice(["le", "le", "le", "ne", "eq"])
    total = " + ".join(f"{a} * {x}" for a, x in zip(factors, xs, strict=True))

    def holds(point):
        return RELATIONS[name](
            sum(a * point[i] for a, i in zip(factors, places, strict=True)), limit
        )

    if is_mixed and name == "le" and kind < 0.7:
        halves, fs = listed(a / 2 for a in factors), listed(f"f{i}" for i in places)
        bound = limit / 2 + 0.25
        return Rule(f"float_lin_le({halves}, {fs}, {bound})", f"0.5 * ({total}) <= {bound}", holds)
    sign = {"le": "<=", "eq": "=", "ne": "!="}[name]
    flat = f"int_lin_{name}({listed(factors)}, {listed(xs)}, {limit})"
    return Rule(flat, f"{total} {sign} {limit}", holds)


def draw_model(rng, rules, is_mixed=False, width=4):
    return SmallModel(width, is_mixed, [draw_rule(rng, width, is_mixed) for _ in range(rules)])
