"""Instances that are large and tight enough to reach rules which small random ones seldom need."""

from support.instances import Drawer, Instance, Unknown, text_of

MAX_ASSIGNMENTS = 4000
HUGE_UNITS = [10**6, 2**33, 2**53]


def _among(d, values):
    values = sorted(set(values))
    return d._unknown("int", values, text_of(frozenset(values)))


def _window(d, horizon, widest, unit=1):
    low = d.random.randint(0, horizon)
    high = min(horizon, low + d.random.randint(0, widest))
    return _among(d, [unit * time for time in range(max(0, low - 1), high + 1)])


def _unit(d):
    return d.random.choice(HUGE_UNITS) if d.random.random() < 0.15 else 1


def _sizes(d, count, most, unit=1):
    """Mostly positive constants."""

    def size():
        kind, size = d.random.random(), d.random.randint(1, most)
        if kind < 0.15:
            return _among(d, [unit * size, unit * d.random.randint(0, most + 1)])
        return 0 if kind < 0.2 else unit * size

    return [size() for _ in range(count)]


def _least(size):
    return min(size.values) if isinstance(size, Unknown) else size


def _starts(d, durations, usages, capacity, unit):
    """Most tasks share a window that barely has room for them, and some reach out of it."""
    lengths = [_least(duration) // unit for duration in durations]
    energy = sum(length * _least(usage) for length, usage in zip(lengths, usages, strict=True))
    horizon = max(*lengths, energy // capacity) + d.random.randint(0, 1)
    starts = []
    for length in lengths:
        before, after = (d.random.choice([0, 0, 0, 0, -1, 2]) for _ in range(2))
        times = range(-before, max(-before, horizon - length + after) + 1)
        starts.append(_among(d, [unit * time for time in times]))
    return starts


def _disjunctive(d):
    count, unit = d.random.randint(3, 4), _unit(d)
    durations = _sizes(d, count, 4, unit)
    return [_starts(d, durations, [1] * count, 1, unit), durations, d.flag()]


def _cumulative(d):
    count, unit, capacity = d.random.randint(4, 6), _unit(d), d.random.randint(2, 4)
    usages, durations = _sizes(d, count, 2), _sizes(d, count, 3, unit)
    starts = _starts(d, durations, usages, capacity, unit)
    return [
        starts,
        durations,
        usages,
        capacity if d.flag() else _among(d, [capacity - 1, capacity]),
    ]


def _diffn(d):
    count, unit = d.random.randint(3, 4), _unit(d)
    xs = [_window(d, 4, 4, unit) for _ in range(count)]
    ys = [_window(d, 2, 1) for _ in range(count)]
    return [xs, ys, _sizes(d, count, 3, unit), _sizes(d, count, 2), d.flag()]


def _subsets(d, count, universe, most):
    sizes = [d.random.randint(2, min(most, len(universe))) for _ in range(count)]
    return [_among(d, d.random.sample(universe, size)) for size in sizes]


def _universe(d, count):
    unit = _unit(d)
    return [unit * value for value in d.random.sample(range(-2, count + 1), count)]


def _all_different(d):
    count = d.random.randint(3, 7)
    return [_subsets(d, count, _universe(d, count + (d.random.random() < 0.3)), 5)]


def _all_different_except(d):
    universe = _universe(d, d.random.randint(4, 6))
    return [_subsets(d, 6, universe, 4), frozenset(universe[: d.random.randint(0, 2)])]


def _cardinality(d):
    universe = _universe(d, 4)
    cover = universe[: d.random.randint(2, 4)]
    counts = [d.random.randint(1, 2) if d.flag() else _window(d, 3, 1) for _ in cover]
    return [
        _subsets(d, d.random.randint(4, 6), universe, 3),
        cover,
        counts,
        d.random.random() < 0.2,
    ]


def _nvalue(d):
    count = d.random.randint(4, 6)
    universe = _universe(d, count + d.random.randint(-2, 1))
    return [_among(d, d.random.sample(range(1, count + 1), 3)), _subsets(d, count, universe, 4)]


def _table(d):
    """The last column has more values than a word has bits, and each is in few rows."""
    rng, unit = d.random, _unit(d)
    xs = [*_subsets(d, 2, range(6), 5), _among(d, [unit * n for n in rng.sample(range(90), 30)])]
    rows = [
        (rng.randrange(6), rng.randrange(9), unit * rng.randrange(90))
        for _ in range(rng.choice([150, 400]))
    ]
    return [xs, [cell for row in (sorted(rows) if d.flag() else rows) for cell in row]]


def _regular(d):
    """Some symbols behave alike."""
    rng, states = d.random, d.random.choice([3, 5, 8, 70])
    kinds = [rng.randrange(3) for _ in range(4)]
    rows = [
        [rng.randint(1, states) * (rng.random() < 0.7) for _ in range(3)] for _ in range(states)
    ]
    accepting = frozenset(q for q in range(1, states + 1) if rng.random() < 0.5)
    word = _subsets(d, rng.randint(4, 7), range(1, 5), 4)
    return [word, 1, len(kinds), [row[kind] for row in rows for kind in kinds], 1, accepting]


def _constant_element(d):
    length, universe = d.random.choice([12, 140]), _universe(d, 10)
    entries = d.random.choices(universe, k=length)
    return [_among(d, d.random.sample(range(length + 1), 12)), entries, _among(d, universe[1:])]


def _element(d):
    universe = _universe(d, 6)
    return [_among(d, range(1, 5)), _subsets(d, 4, universe, 3), *_subsets(d, 1, universe, 6)]


def _equation(d):
    factors = [d.random.choice([1, 2, 3, 5, -1, -4]) for _ in range(d.random.randint(3, 4))]
    xs = [_among(d, d.random.sample(range(-2, 6), 6)) for _ in factors]
    return [
        factors,
        xs,
        sum(f * d.random.choice(x.values) for f, x in zip(factors, xs, strict=True)),
    ]


def _power(d):
    exponent = d.random.randint(1, 3)
    results = [base**exponent + d.random.choice([0, 0, 1]) for base in range(-2, 7)]
    return [_among(d, range(d.random.choice([-4, 0]), 6)), exponent, _among(d, results)]


def _lex(d):
    count = d.random.randint(2, 3)
    return [_subsets(d, count, range(3), 3), _subsets(d, count, range(3), 3), d.flag()]


CROWDED = {
    "array_int_element": _constant_element,
    "array_var_int_element": _element,
    "int_lin_eq": _equation,
    "int_pow": _power,
    "metas_all_different": _all_different,
    "metas_all_different_except": _all_different_except,
    "metas_cumulative": _cumulative,
    "metas_diffn": _diffn,
    "metas_disjunctive": _disjunctive,
    "metas_global_cardinality": _cardinality,
    "metas_lex": _lex,
    "metas_nvalue": _nvalue,
    "metas_regular": _regular,
    "metas_table": _table,
}


def draw_crowded(random, name, annotation):
    """Some unknowns are also in a table that allows all their values: it reads their holes, so
    that other propagators find these worth making."""
    repeats = random.random() < 0.2
    while True:
        drawer = Drawer(random, repeats=repeats)
        constraints = [(name, CROWDED[name](drawer), annotation)]
        for unknown in drawer.unknowns if drawer.flag() else []:
            constraints.append(("metas_table", [[unknown], [*unknown.values]], ""))
        instance = Instance(drawer.unknowns, constraints)
        if instance.assignments() <= MAX_ASSIGNMENTS:
            return instance
