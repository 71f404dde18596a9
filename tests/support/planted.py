"""Random models built round a known point, and an exact judge of other points."""

import math
from fractions import Fraction

TOLERANCE = 1e-6
FUNCTIONS = {"abs": abs, "sqrt": math.sqrt, "ln": math.log, "exp": math.exp, "sin": math.sin}
HOLDS = {
    "le": lambda excess, slack: excess <= slack,
    "eq": lambda excess, slack: abs(excess) <= slack,
    "lt": lambda excess, slack: excess < 0,
    "ne": lambda excess, slack: excess != 0,
}
FAILS = {
    "le": lambda excess, slack: excess > 0,
    "eq": lambda excess, slack: excess != 0,
    "lt": lambda excess, slack: excess >= -slack,
    "ne": lambda excess, slack: abs(excess) <= slack,
}


def as_printed(number):
    return Fraction(number if isinstance(number, int) else f"{number:.16g}")


class PlantedModel:
    """`kind` is int, float or mixed. Every variable is printed: integers first, then floats."""

    def __init__(self, rng, kind, is_nonlinear):
        self.rng, self.planted, self.domains = rng, {}, {}
        self.constraints, self.checks, self.goal = [], [], None
        self.exponents = rng.choice([(0, 2), (-9, 0), (3, 15), (-9, 15), (6, 10), (-4, 6)])
        ints = [self.integer() for _ in range(rng.randint(2, 4) * (kind != "float"))]
        reals = [self.real() for _ in range(rng.randint(1, 4) * (kind != "int"))]
        if kind == "mixed":
            reals += [self.define("int2float", [n], float) for n in ints]
        for _ in range(rng.randint(1, 2) * is_nonlinear):
            (reals or ints).append(self.nonlinear(reals or ints))
        for _ in range(rng.randint(1, 5)):
            self.row(rng.choice([xs for xs in (ints, reals, reals) if xs]))
        bounded = [x for x in ints + reals if self.domains[x]]
        if bounded and rng.random() < 0.6:
            self.goal = rng.choice(bounded)

    def number(self):
        rng = self.rng
        return float(
            f"{rng.choice([1, 1, -1]) * rng.randint(100, 999)}e{rng.randint(*self.exponents) - 3}"
        )

    def declare(self, value, domain=None):
        name = f"v{len(self.planted)}"
        self.planted[name], self.domains[name] = value, domain
        return name

    def around(self, value):
        width = self.rng.choice([abs(value), 3 * abs(value), abs(self.number()) + abs(value) / 1e7])
        below, above = (type(value)(width * self.rng.choice([0, 1, 0.37])) for _ in range(2))
        return None if self.rng.random() < 0.1 else (value - below, value + above)

    def integer(self):
        value = self.rng.choice([self.rng.randint(-5, 5), int(self.number())])
        return self.declare(value, self.around(value))

    def real(self):
        value = self.number()
        return self.declare(value, self.around(value))

    def define(self, name, xs, function):
        z = self.declare(function(*(self.planted[x] for x in xs)))
        self.constraints.append(f"{name}({', '.join(xs)}, {z})")

        def holds(point):
            result = function(*(point[x] for x in xs))
            slack = 0 if isinstance(result, int) else TOLERANCE * max(abs(result), 1)
            return abs(result - point[z]) <= slack

        self.checks.append(holds)
        return z

    def nonlinear(self, xs):
        x, y = self.rng.choices(xs, k=2)
        value, prefix = self.planted[x], type(self.planted[x]).__name__
        options = [("max", [x, y], max), ("abs", [x], abs)]
        if abs(value * self.planted[y]) < 1e17:
            options += [("times", [x, y], lambda a, b: a * b)] * 3
        if prefix == "float":
            names = ["sqrt", "ln"] * (value > 0) + ["exp", "sin"] * (abs(value) < 20)
            options += [(name, [x], FUNCTIONS[name]) for name in names]
        name, operands, function = self.rng.choice(options)
        return self.define(f"{prefix}_{name}", operands, function)

    def row(self, xs):
        rng = self.rng
        xs = rng.sample(xs, rng.randint(1, min(len(xs), 3)))
        number = type(self.planted[xs[0]])
        factors = [number(rng.choice([1, -1, rng.randint(2, 9)])) for _ in xs]
        if number is float and rng.random() < 0.5:
            factors = [self.number() for _ in xs]
        products = [
            Fraction(a) * Fraction(self.planted[x]) for a, x in zip(factors, xs, strict=True)
        ]
        # Strictness needs room that 16 digits can show.
        room = max(map(abs, products)) * Fraction(rng.choice([1e-9, 1e-4, 0.5])) + (
            1 if number is int else Fraction(0 if any(products) else 1)
        )
        relation = rng.choice(["le", "le", "eq", "ne", "lt" if number is float else "le"])
        is_reified = rng.random() < 0.4
        truth = not is_reified or rng.random() < 0.6
        shifts = {"le": (rng.choice([0, 1]), -1), "lt": (1, -1), "eq": (0, 1), "ne": (-1, 0)}
        total = number(sum(products) + room * shifts[relation][not truth])
        call = f"{number.__name__}_lin_{relation}"
        arguments = f"{factors}, [{', '.join(xs)}], {total}"
        if is_reified:
            b, other = self.declare(truth, bool), self.declare(not truth, bool)
            self.constraints.append(f"{call}_reif({arguments}, {b})")
            self.constraints.append(f"bool_not({b}, {other})")
            if rng.random() < 0.5:
                self.constraints.append(f"bool_eq({b}, {str(truth).lower()})")
        else:
            self.constraints.append(f"{call}({arguments})")

        def holds(point):
            terms = [Fraction(a) * as_printed(point[x]) for a, x in zip(factors, xs, strict=True)]
            size = max(*map(abs, terms), *map(abs, factors), abs(total))
            tests = FAILS if is_reified and not point[b] else HOLDS
            return tests[relation](
                sum(terms) - Fraction(total), TOLERANCE * size * (number is float)
            )

        self.checks.append(holds)

    def text(self):
        lines = []
        for name, value in self.planted.items():
            domain = self.domains[name]
            kind = "{}..{}".format(*domain) if isinstance(domain, tuple) else type(value).__name__
            lines.append(f"var {kind}: {name} :: output_var;")
        lines += [f"constraint {constraint};" for constraint in self.constraints]
        return "\n".join([*lines, f"solve {f'minimize {self.goal}' if self.goal else 'satisfy'};"])

    def accepts(self, point):
        return all(check(point) for check in self.checks) and all(
            domain[0] <= point[name] <= domain[1]
            for name, domain in self.domains.items()
            if isinstance(domain, tuple)
        )
