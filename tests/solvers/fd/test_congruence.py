import itertools
import operator
import random

import pytest

from metas.solvers.fd.call import translated
from metas.solvers.fd.posting import Posting, post_model
from metas.solvers.views import complement, view_of
from support.running import EFFORT, read, solve

INPUTS = range(-2, 3)
LIMIT = 40  # on the magnitude of each defined integer
COMPARISONS = {"le": operator.le, "lt": operator.lt, "eq": operator.eq, "ne": operator.ne}
BINARY = {"max": max, "min": min, "times": operator.mul}
TABLES = {"one": [3, -1, 0], "other": [3, -1, 2]}


class Circuit:
    """Random definitions over so few operands that many mean the same."""

    def __init__(self, rng):
        self.rng, self.functions, self.constraints = rng, {}, []
        self.integers, self.literals, self.different = ["x", "y"], [], []

    def define(self, names, template, function):
        name = f"v{len(self.functions)}"
        self.functions[name] = function
        self.constraints.append(f"constraint {template.format(name)} :: defines_var({name});")
        names.append(name)

    def operands(self, names):
        return [self.rng.choice(names[: self.rng.choice([2, 4, 99])]) for _ in range(2)]

    def grow(self):
        rng, (a, b) = self.rng, self.operands(self.integers)
        f, g, own = (rng.choice([-1, 1]) for _ in range(3))
        total, kind = rng.choice([0, 0, -1, 1]), rng.randrange(7)
        relation, test = rng.choice([*COMPARISONS.items()])
        if kind == 0:
            template = f"int_lin_eq([{f},{own},{g}], [{a},{{}},{b}], {total})"
            self.define(self.integers, template, lambda v: own * (total - f * v[a] - g * v[b]))
        elif kind == 1:
            self.define(self.integers, f"int_abs({a}, {{}})", lambda v: abs(v[a]))
        elif kind == 2:
            name, function = rng.choice([*BINARY.items()])
            self.define(self.integers, f"int_{name}({a},{b},{{}})", lambda v: function(v[a], v[b]))
        elif kind == 3:
            b = rng.choice([b, total])
            template = f"int_{relation}_reif({a}, {b}, {{}})"
            self.define(self.literals, template, lambda v: test(v[a], v.get(b, b)))
        elif kind == 4 and relation != "lt":
            template = f"int_lin_{relation}_reif([{f},{g}], [{a},{b}], {total}, {{}})"
            self.define(self.literals, template, lambda v: test(f * v[a] + g * v[b], total))
        elif kind == 5 and self.literals:
            p, q = self.operands(self.literals)
            template, function = rng.choice(
                [
                    (f"array_bool_or([{p},{q}], {{}})", lambda v: v[p] or v[q]),
                    (f"array_bool_and([{p},{q}], {{}})", lambda v: v[p] and v[q]),
                    (f"bool_xor({p}, {q}, {{}})", lambda v: v[p] != v[q]),
                    (f"bool_eq_reif({p}, {q}, {{}})", lambda v: v[p] == v[q]),
                    (f"bool_not({p}, {{}})", lambda v: not v[p]),
                ]
            )
            self.define(self.literals, template, function)
        elif kind == 6:
            name, table = rng.choice([*TABLES.items()])
            template = f"array_int_element(i, {name}, {{}})"
            self.define(self.integers, template, lambda v: table[v["i"] - 1])

    def add_all_different(self):
        self.different = sorted({*self.operands(self.integers)})
        self.constraints.append(f"constraint metas_all_different([{','.join(self.different)}]);")

    def text(self):
        lines = [f"array [1..3] of int: {name} = {table};" for name, table in TABLES.items()]
        lines += ["var -2..2: x :: output_var; var -2..2: y :: output_var;"]
        lines += ["var 1..3: i :: output_var;"]
        for name in self.functions:
            domain = "bool" if name in self.literals else f"-{LIMIT}..{LIMIT}"
            lines.append(f"var {domain}: {name} :: output_var;")
        shuffled = self.rng.sample(self.constraints, len(self.constraints))
        return "\n".join([*lines, *shuffled, "solve satisfy;"])

    def solutions(self):
        for inputs in itertools.product(INPUTS, INPUTS, (1, 2, 3)):
            values = dict(zip("xyi", inputs, strict=True))
            for name, function in self.functions.items():
                values[name] = int(function(values))
            are_different = len({values[name] for name in self.different}) == len(self.different)
            if are_different and all(abs(value) <= LIMIT for value in values.values()):
                yield tuple(values.values())


def merged_views(text):
    flatzinc = read(text)
    call = post_model(flatzinc.heap, flatzinc.model, Posting(merges_duplicates=True))
    views = [translated(call, view_of(n)) for n in range(1, len(flatzinc.model.variables))]
    return views, sum(word.bit_count() for word in call.duplicates)


def test_merging_keeps_every_solution_and_adds_none():
    rng, merged = random.Random(0), 0
    for _ in range(EFFORT * 150):
        circuit = Circuit(rng)
        for _ in range(rng.randint(5, 40)):
            circuit.grow()
        if rng.random() < 0.5:
            circuit.add_all_different()
        text = circuit.text()
        assert sorted(solve(text).solutions) == sorted(circuit.solutions()), text
        merged += merged_views(text)[1]
    assert merged > EFFORT * 150


def test_a_distance_is_the_same_in_both_directions():
    views, merged = merged_views("""
        var 0..9: x; var 0..9: y; var -9..9: d; var -9..9: e; var 0..9: a; var 0..9: b;
        constraint int_abs(d, a); constraint int_abs(e, b);
        constraint int_lin_eq([1, -1, -1], [x, y, d], 0) :: defines_var(d);
        constraint int_lin_eq([1, -1, -1], [y, x, e], 0) :: defines_var(e);
        solve satisfy;""")
    assert views[4] == views[5]
    assert merged == 2


@pytest.mark.parametrize("opposite", ["int_lt_reif(y,x,q)", "int_lin_le_reif([-1,1],[x,y],-1,q)"])
def test_opposite_comparisons_share_a_literal(opposite):
    views, _ = merged_views(f"""
        var 0..9: x; var 0..9: y; var bool: p; var bool: q;
        constraint int_le_reif(x, y, p); constraint {opposite}; solve satisfy;""")
    assert views[2] == complement(views[3])


@pytest.mark.parametrize(("sign", "shift"), [*itertools.product([1, -1], [-1, 0, 1])])
def test_a_comparison_is_strict_exactly_where_its_sides_must_differ(sign, shift):
    lines = [f"var -3..3: {name} :: output_var;" for name in "xy"] + ["var -9..9: z;"]
    lines += [f"var bool: b{k + 2} :: output_var;" for k in range(-2, 3)]
    lines += [f"constraint int_lin_eq([1, {-sign}], [z, y], {shift});"]
    lines += ["constraint metas_all_different([x, z]);"]
    for k in range(-2, 3):
        lines += [f"constraint int_lin_le_reif([1, {-sign}], [x, y], {k}, b{k + 2});"]
    text = "\n".join([*lines, "solve satisfy;"])
    assert sorted(solve(text).solutions) == [
        (x, y, *(x - sign * y <= k for k in range(-2, 3)))
        for x, y in itertools.product(range(-3, 4), repeat=2)
        if x != sign * y + shift
    ]
    literals = merged_views(text)[0][3:]
    assert literals[shift + 2] == literals[shift + 1]
    assert len(set(literals)) == 4


def test_results_that_cannot_be_equal_leave_no_solution():
    text = """
        var -9..9: x; var 0..3: a; var 4..9: b;
        constraint int_abs(x, a); constraint int_abs(x, b); solve satisfy;"""
    outcome = solve(text)
    assert outcome.is_complete
    assert not outcome.solutions
