"""Small random instances of each registered constraint, and their solutions by brute force."""

import itertools
import math
from typing import NamedTuple

from metas.solvers.checking.evaluator import Ranges, holds
from metas.solvers.kernel.arithmetic import MAX_VALUE
from metas.solvers.model import ARRAY, INT, SET, VARIABLE

MAX_ASSIGNMENTS = 1500
EXTREMES = [2**31, 2**32 + 1, 3037000500, 2**61, 2**62, MAX_VALUE - 1, MAX_VALUE]


class Unknown(NamedTuple):
    name: str
    kind: str  # int, bool or set
    values: tuple  # for a set, its universe
    declared: str

    def candidates(self):
        if self.kind != "set":
            return self.values
        sizes = range(len(self.values) + 1)
        return [frozenset(c) for n in sizes for c in itertools.combinations(self.values, n)]


def text_of(argument):
    if isinstance(argument, Unknown):
        return argument.name
    if isinstance(argument, list):
        return f"[{','.join(map(text_of, argument))}]"
    if isinstance(argument, frozenset):
        return f"{{{','.join(map(str, sorted(argument)))}}}"
    return str(argument).lower()


class Drawer:
    """Draws arguments. Variables repeat, have holes, and are sometimes constants or huge."""

    def __init__(self, random, is_extreme=False, repeats=True):
        self.random, self.is_extreme, self.repeats = random, is_extreme, repeats
        self.unknowns = []
        self.length = random.choice([0, 1, 2, 2, 3, 3, 3, 4, 4, 5])

    def number(self, low=-3, high=4):
        if self.is_extreme and self.random.random() < 0.4:
            return self.random.choice(EXTREMES) * self.random.choice([1, -1])
        return self.random.randint(low, high)

    def numbers(self, count, low=-3, high=4):
        return [self.number(low, high) for _ in range(count)]

    def flag(self):
        return self.random.random() < 0.5

    def constant_set(self):
        return frozenset(self.numbers(self.random.randint(0, 4)))

    def _unknown(self, kind, values, declared):
        earlier = [unknown for unknown in self.unknowns if unknown.kind == kind]
        if earlier and self.repeats and self.random.random() < 0.1:
            return self.random.choice(earlier)
        self.unknowns.append(Unknown(f"v{len(self.unknowns)}", kind, tuple(values), declared))
        return self.unknowns[-1]

    def int(self, low=-3, high=4, most=5):
        if self.random.random() < 0.1:
            return self.number(low, high)
        values = sorted(set(self.numbers(self.random.randint(2, most + 1), low, high)))
        declared = text_of(frozenset(values))
        if self.repeats and self.random.random() < 0.15:  # narrowed only after posting
            wide = f"{max(-MAX_VALUE, values[0] - 10**5)}..{min(MAX_VALUE, values[-1] + 10**5)}"
            declared = self.random.choice([wide, "int"])
        return self._unknown("int", values, declared)

    def ints(self, count=None, low=-3, high=4, most=4):
        return [self.int(low, high, most) for _ in range(self.length if count is None else count)]

    def bool(self):
        return self.flag() if self.random.random() < 0.1 else self._unknown("bool", (0, 1), "bool")

    def set(self):
        universe = self.constant_set()
        if self.random.random() < 0.2:
            return universe
        return self._unknown(
            "set", sorted(universe)[:3], f"set of {text_of(frozenset(sorted(universe)[:3]))}"
        )

    def of_type(self, type):
        if type & ARRAY:
            return [self.of_type(type & ~ARRAY) for _ in range(self.length)]
        if type & VARIABLE:
            return self.int() if type & INT else self.set() if type & SET else self.bool()
        return self.number() if type & INT else self.constant_set() if type & SET else self.flag()


def _successors(d):
    first, count = d.random.randint(-1, 1), d.length + d.flag()
    return [d.ints(count, first - d.flag(), first + count - 1, 7), first]


def _inverse(d):
    n, first, other = min(d.length, 3), d.random.randint(-1, 1), d.random.randint(0, 2)
    f = d.ints(n, other, other + n - d.flag(), 6)
    return [f, first, d.ints(n + (d.random.random() < 0.1), first, first + n, 6), other]


def _regular(d):
    states, symbols = d.random.choice([1, 2, 3, 4, 70]), d.random.randint(1, 3)
    table = [d.random.randint(0, states) for _ in range(states * symbols)]
    accepting = frozenset(q for q in range(states + 2) if d.flag())
    return [
        d.ints(None, 0, 3),
        d.number(0, 1),
        symbols,
        table,
        d.random.randint(1, states),
        accepting,
    ]


def _table(d):
    width = max(1, min(d.length, 4))
    return [d.ints(width, -1, 2), d.numbers(width * d.random.choice([0, 1, 5, 12, 70, 130]), -2, 2)]


def _sizes(d, count, low=0, high=3):
    return [
        d.number(1, high) if d.random.random() < 0.6 else d.int(low, high, 2) for _ in range(count)
    ]


def _bin_packing(d):
    bins, items = d.random.randint(0, 3), d.length + d.flag()
    weights = [abs(weight) for weight in d.numbers(items, 0, 5)]
    return [d.ints(bins, 0, 10, 7), 1, d.ints(items, 1, max(bins, 1), 3), weights]


def _cardinality(d):
    covered = d.random.randint(0, 3)
    return [d.ints(None, 0, 3), d.numbers(covered, 0, 3), d.ints(covered, 0, 3, 3), d.flag()]


def _element2d(d):
    width, height = d.random.randint(1, 3), d.random.randint(0, 2)
    cells = d.numbers(width * height) if d.flag() else d.ints(width * height, most=2)
    return [d.int(-1, 2), d.int(-1, 3), width, cells, d.int()]


# Constraints whose arguments must fit together, or rarely have a solution when drawn by type.
SHAPES = {
    "metas_bin_packing_load": _bin_packing,
    "metas_circuit": _successors,
    "metas_subcircuit": _successors,
    "metas_cumulative": lambda d: [
        d.ints(None, 0, 5), _sizes(d, d.length), _sizes(d, d.length), *_sizes(d, 1, -1, 4)
    ],
    "metas_diffn": lambda d: [
        d.ints(n := min(d.length, 3), 0, 2, 2), d.ints(n, 0, 2, 2),
        _sizes(d, n, -1), _sizes(d, n), d.flag(),
    ],
    "metas_disjunctive": lambda d: [d.ints(None, 0, 9, 6), _sizes(d, d.length, -1), d.flag()],
    "metas_element2d": _element2d,
    "metas_global_cardinality": _cardinality,
    "metas_inverse": _inverse,
    "metas_lex": lambda d: [d.ints(None, 0, 2, 2), d.ints(d.length + d.random.randint(-1, 1), 0, 2, 2), d.flag()],
    "metas_regular": _regular,
    "metas_table": _table,
    "metas_value_precede_chain": lambda d: [d.numbers(d.random.randint(0, 4), 0, 4), d.ints(None, 0, 4)],
    "int_lin_le": lambda d: [
        [d.random.choice([1, -1]) for _ in range(9)], [d.bool() for _ in range(9)], d.number(-4, 5)
    ] if d.random.random() < 0.3 else [d.numbers(d.length), d.ints(), d.number()],
}  # fmt: skip


class Instance(NamedTuple):
    unknowns: list
    constraints: list  # (name, arguments, annotation)

    def text(self, solve="solve satisfy;"):
        lines = [
            f"var {unknown.declared}: {unknown.name} :: output_var;" for unknown in self.unknowns
        ]
        for name, arguments, annotation in self.constraints:
            lines.append(f"constraint {name}({','.join(map(text_of, arguments))}){annotation};")
        return "\n".join([*lines, solve])

    def assignments(self):
        return math.prod(len(unknown.candidates()) for unknown in self.unknowns)

    def solutions(self):
        """As rows of numbers: a set gives one per value of its universe."""
        rows = []
        for values in itertools.product(*(unknown.candidates() for unknown in self.unknowns)):
            given = dict(zip(self.unknowns, values, strict=True))
            if all(
                holds(name, _filled(arguments, given)) for name, arguments, _ in self.constraints
            ):
                rows.append(tuple(n for pair in given.items() for n in _as_numbers(*pair)))
        return rows


def _filled(argument, given):
    if isinstance(argument, Unknown):
        argument = given[argument]
    if isinstance(argument, list):
        return [_filled(part, given) for part in argument]
    return Ranges.of(argument) if isinstance(argument, frozenset) else int(argument)


def _as_numbers(unknown, value):
    return [int(v in value) for v in unknown.values] if unknown.kind == "set" else [value]


def draw_arguments(drawer, builtin):
    if builtin.name in SHAPES:
        return SHAPES[builtin.name](drawer)
    return [drawer.of_type(type) for type in builtin.parameters]


def draw_instance(random, builtin, annotation="", **style):
    while True:
        drawer = Drawer(random, **style)
        arguments = draw_arguments(drawer, builtin)
        instance = Instance(drawer.unknowns, [(builtin.name, arguments, annotation)])
        if instance.assignments() <= MAX_ASSIGNMENTS:
            return instance
