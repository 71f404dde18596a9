"""What Minion's constraints mean, in plain Python, and random calls of them."""

import itertools
import math
import operator
from typing import NamedTuple


def _power(x, y, z):
    return x**y == z if y >= 0 else abs(x) == 1 and x**-y == z


def _element(first, outside=None):
    return lambda xs, i, z: z == (xs[i - first] if 0 <= i - first < len(xs) else outside)


def _dot(weights, xs):
    return sum(map(operator.mul, weights, xs))


def _lines(square):
    side = math.isqrt(len(square))
    return [
        line for i in range(side) for line in (square[i * side : (i + 1) * side], square[i::side])
    ]


def _matches(xs, short_tuples):
    return any(all((i, xs[i]) in pairs for i, _ in pairs) for pairs in short_tuples)


# The parameters: v is a variable, b a Boolean, k a constant, and a capital a vector of them; all of
# one length. Q is a square, R a range, I intervals, T tuples, S short tuples, and C those with sets.
# f is a constraint, and F a set of them.
_MEANINGS = {
    "true": ("", lambda: True),
    "false": ("", lambda: False),
    "watched-and": ("F", all),
    "watched-or": ("F", any),
    "reify": ("fb", operator.eq),
    "reifyimply reifyimply-quick": ("fb", operator.ge),
    "check[assign] check[gsa] forwardchecking": ("f", bool),
    "eq gaceq": ("vv", operator.eq),
    "diseq watchneq": ("vv", operator.ne),
    "watchless": ("vv", operator.lt),
    "minuseq": ("vv", lambda x, y: x == -y),
    "ineq": ("vvk", lambda x, y, k: x <= y + k),
    "w-literal": ("vk", operator.eq),
    "w-notliteral": ("vk", operator.ne),
    "w-inset": ("vK", lambda x, values: x in values),
    "w-notinset": ("vK", lambda x, values: x not in values),
    "w-inrange": ("vR", lambda x, ends: ends[0] <= x <= ends[1]),
    "w-notinrange": ("vR", lambda x, ends: x < ends[0] or x > ends[1]),
    "w-inintervalset": ("vI", lambda x, ends: any(a <= x <= b for a, b in zip(ends[::2], ends[1::2], strict=True))),
    "abs": ("vv", lambda z, x: z == abs(x)),
    "difference": ("vvv", lambda x, y, z: z == abs(x - y)),
    "product": ("vvv", lambda x, y, z: z == x * y),
    "pow": ("vvv", _power),
    "div": ("vvv", lambda x, y, z: y != 0 and z == x // y),
    "modulo": ("vvv", lambda x, y, z: y != 0 and z == x % y),
    "div_undefzero": ("vvv", lambda x, y, z: z == (y and x // y)),
    "modulo_undefzero mod_undefzero": ("vvv", lambda x, y, z: z == (y and x % y)),
    "sumleq": ("Vv", lambda xs, z: sum(xs) <= z),
    "sumgeq": ("Vv", lambda xs, z: sum(xs) >= z),
    "watchsumleq": ("Bk", lambda xs, z: sum(xs) <= z),
    "watchsumgeq": ("Bk", lambda xs, z: sum(xs) >= z),
    "weightedsumleq": ("KVv", lambda weights, xs, z: _dot(weights, xs) <= z),
    "weightedsumgeq": ("KVv", lambda weights, xs, z: _dot(weights, xs) >= z),
    "min": ("Vv", lambda xs, z: min(xs, default=None) == z),
    "max": ("Vv", lambda xs, z: max(xs, default=None) == z),
    "element watchelement": ("Vvv", _element(0)),
    "element_one watchelement_one": ("Vvv", _element(1)),
    "element_undefzero watchelement_undefzero": ("Vvv", _element(0, outside=0)),
    "watchelement_one_undefzero": ("Vvv", _element(1, outside=0)),
    "alldiff gacalldiff": ("V", lambda xs: len({*xs}) == len(xs)),
    "alldiffmatrix": ("Qk", lambda square, k: all(line.count(k) == 1 for line in _lines(square))),
    "gcc gccweak": ("VKV", lambda xs, values, counts: [*map(xs.count, values)] == counts),
    "occurrence": ("Vkv", lambda xs, k, n: xs.count(k) == n),
    "occurrenceleq": ("Vkk", lambda xs, k, n: xs.count(k) <= n),
    "occurrencegeq": ("Vkk", lambda xs, k, n: xs.count(k) >= n),
    "nvalueleq": ("Vv", lambda xs, n: len({*xs}) <= n),
    "nvaluegeq": ("Vv", lambda xs, n: len({*xs}) >= n),
    "hamming": ("VVk", lambda xs, ys, n: sum(map(operator.ne, xs, ys)) >= n),
    "not-hamming": ("VVk", lambda xs, ys, n: sum(map(operator.ne, xs, ys)) < n),
    "watchvecneq": ("VV", operator.ne),
    "watchvecexists_less": ("VV", lambda xs, ys: any(map(operator.lt, xs, ys))),
    "litsumgeq": ("VKk", lambda xs, ys, n: sum(map(operator.eq, xs, ys)) >= n),
    "lexleq lexleq[rv] lexleq[quick]": ("VV", operator.le),
    "lexless lexless[rv] lexless[quick]": ("VV", operator.lt),
    "table lighttable gacschema mddc str2plus": ("VT", lambda xs, tuples: xs in tuples),
    "negativetable negativemddc": ("VT", lambda xs, tuples: xs not in tuples),
    "haggisgac haggisgac-stable shortstr2": ("VS", _matches),
    "shortctuplestr2": ("VC", _matches),
}  # fmt: skip
MEANINGS = {name: meaning for names, meaning in _MEANINGS.items() for name in names.split()}
FLAT = [name for name, (parameters, _) in MEANINGS.items() if "f" not in parameters.lower()]


class Piece(NamedTuple):
    text: str
    value: object  # a function of the variables' values, by name


def joined(pieces, brackets="[]"):
    text = brackets[0] + ", ".join(piece.text for piece in pieces) + brackets[1]
    return Piece(text, lambda values: [piece.value(values) for piece in pieces])


def called(name, *arguments):
    inner = joined(arguments, "()")
    return Piece(name + inner.text, lambda values: bool(MEANINGS[name][1](*inner.value(values))))


def fixed(value, text=None):
    return Piece(text or str(value), lambda values: value)


class RandomModel:
    """A few small variables, which the constraints share and repeat."""

    def __init__(self, rng):
        self.rng, self.sections = rng, []
        self.domains = {"p": range(2), "q": range(2)}
        declarations = ["BOOL p", "BOOL q"]
        for name in "xyz":
            low, kind = rng.randint(-4, 2), rng.choice(["BOUND", "DISCRETE", "SPARSEBOUND"])
            values = range(low, low + rng.randint(1, 6))
            domain = f"{low}..{values[-1]}"
            if kind == "SPARSEBOUND":
                values = sorted(rng.sample(range(-4, 10), len(values)))
                domain = ",".join(map(str, values))
            self.domains[name] = values
            declarations.append(f"{kind} {name} {{{domain}}}")
        self.sections += ["MINION 3", "**VARIABLES**", *declarations]

    def text(self, constraint):
        return "\n".join([*self.sections, "**CONSTRAINTS**", constraint.text, "**EOF**"])

    def solutions(self, constraint):
        """Without the variables that have one value, which the solver does not report on."""
        points = itertools.product(*self.domains.values())
        is_open = [len(domain) > 1 for domain in self.domains.values()]
        return [
            (*itertools.compress(point, is_open),)
            for point in points
            if constraint.value(dict(zip(self.domains, point, strict=True)))
        ]

    def constraint(self, name, depth=0):
        length = self.rng.choice([0, 1, 2, 2, 3, 3, 4])
        return called(name, *(self.argument(kind, length, depth) for kind in MEANINGS[name][0]))

    def number(self):
        return self.rng.choice([-3, -2, -1, 0, 0, 1, 1, 1, 2, 2, 3])

    def argument(self, kind, length=0, depth=0):
        rng = self.rng
        if kind in "vb":
            names = ["p", "q", "!p", "!q", *("xyz" * 4 if kind == "v" else "pq"), "", ""]
            if not (name := rng.choice(names)):
                return fixed(self.number() if kind == "v" else rng.randint(0, 1))
            return Piece(
                name, lambda values: values[name] if name in values else 1 - values[name[1]]
            )
        if kind == "k":
            return fixed(self.number())
        if kind == "f":
            pool = FLAT if depth >= 3 or rng.random() < 0.6 else sorted(MEANINGS.keys() - FLAT)
            return self.constraint(rng.choice(pool), depth + 1)
        if kind == "F":
            return joined([self.argument("f", depth=depth) for _ in range(min(length, 3))], "{}")
        if kind in "TSC":
            return self.tuples(length) if kind == "T" else self.short_tuples(length, kind == "C")
        count = {"Q": min(length, 2) ** 2, "R": 2, "I": 2 * length}.get(kind, length)
        item = {"Q": "v", "R": "k", "I": "k"}.get(kind, kind.lower())
        return joined([self.argument(item) for _ in range(count)])

    def tuples(self, arity):
        rows = [
            [self.number() for _ in range(arity)] for _ in range(self.rng.choice([0, 1, 5, 30]))
        ]
        if arity and self.rng.random() < 0.5:
            return fixed(rows, "{" + ",".join(f"<{str(row)[1:-1]}>" for row in rows) + "}")
        name, lines = f"T{len(self.sections)}", [" ".join(map(str, row)) for row in rows]
        self.sections += ["**TUPLELIST**", f"{name} {len(rows)} {arity}", *lines]
        return fixed(rows, name)

    def short_tuples(self, arity, repeats):
        rng, name = self.rng, f"T{len(self.sections)}"
        places = [*range(arity)] * (1 + repeats)
        rows = [
            [
                (i, self.number())
                for i in rng.sample(places, rng.randint(min(arity, 1), len(places)))
            ]
            for _ in range(rng.choice([0, 1, 3, 8]))
        ]
        self.sections += ["**SHORTTUPLELIST**", f"{name} {len(rows)}", *map(str, rows)]
        return fixed(rows, name)
