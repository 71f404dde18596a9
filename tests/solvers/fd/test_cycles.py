"""Bounds that creep round a cycle are taken to the end at once, and exactly."""

import itertools
import random

import pytest

from support.running import EFFORT, minizinc, solve

WIDE = "array[1..4] of var 0..10^15: x; var 1..2: i;"


@pytest.mark.parametrize("flags", [[], ["--learning", "off"], ["--learning", "on"], ["-p", "2"]])
@pytest.mark.parametrize(
    "cycle",
    [
        "x[1] < x[2] /\\ x[2] < x[3] /\\ (x[3] < x[1] \\/ x[3] + 2 <= x[2])",
        "x[1] + x[4] < x[2] /\\ x[2] + 5000000000 <= x[3] /\\ (x[3] - 5000000000 <= x[1] \\/ x[3] <= x[2])",
        "x[3] = max(x[1], x[2]) /\\ (x[3] < x[1] \\/ x[3] < x[2])",
        "x[i] > x[3] /\\ x[3] >= x[1] /\\ x[3] >= x[2]",
        "x[1] + x[2] = x[3] /\\ x[4] > x[3] /\\ (x[1] >= x[4] \\/ x[2] >= x[4])",
    ],
)
def test_a_cycle_that_a_choice_closes_is_refuted(cycle, flags):
    printed = minizinc(f"{WIDE} constraint {cycle}; solve satisfy;", "-t", "60000", *flags)
    assert printed.status == "UNSATISFIABLE"


def test_a_converging_cycle_keeps_its_limit():
    model = """var 0..10^12: x; var 0..10^12: y; var bool: b;
        constraint b -> 10^6 * x <= (10^6 - 1) * y; constraint y <= x + 1 /\\ (b \\/ y < 5);
        solve maximize y; output [show(y)];"""
    printed = minizinc(model, "-t", "60000")
    assert (printed.solutions, printed.status) == (["1000000"], "COMPLETE")


def has_negative_cycle(count, arcs):
    distances = [0] * count
    for _ in range(count):
        for a, b, length in arcs:
            distances[a] = min(distances[a], distances[b] + length)
    return any(distances[a] > distances[b] + length for a, b, length in arcs)


def test_the_feasible_choices_of_differences_are_those_of_bellman_and_ford():
    rng = random.Random(0)
    for _ in range(EFFORT * 150):
        count = rng.randint(2, 6)
        arcs = [(*rng.sample(range(count), 2), rng.randint(-3, 2)) for _ in range(7)]
        lines = [f"var 0..{10 ** rng.choice([6, 12, 18])}: x{i};" for i in range(count)]
        lines += [f"var bool: b{i} :: output_var;" for i in range(len(arcs))]
        lines += [
            f"constraint int_lin_le_imp([1,-1], [x{a},x{b}], {length}, b{i});"
            for i, (a, b, length) in enumerate(arcs)
        ]
        found = solve("\n".join([*lines, "solve satisfy;"]), learning=rng.choice(["on", "off"]))
        expected = [
            chosen
            for chosen in itertools.product((0, 1), repeat=len(arcs))
            if not has_negative_cycle(count, [*itertools.compress(arcs, chosen)])
        ]
        assert (sorted(found.solutions), found.is_complete) == (expected, True), lines


def test_cycles_through_tasks_and_rectangles_are_those_of_bellman_and_ford():
    """Of each pair, one is longer than the horizon, and so must come second if the two meet."""
    rng, horizon = random.Random(1), 10**12
    for _ in range(EFFORT * 40):
        count = rng.randint(2, 4)
        arcs = [(*rng.sample(range(count), 2), rng.randint(0, 3)) for _ in range(3)]
        pairs = [(*rng.sample(range(count), 2), rng.random() < 0.5) for _ in range(3)]
        lines = [f"var 0..{horizon}: x{i};" for i in range(count)]
        lines += [f"var 0..2: size{i} :: output_var;" for i in range(len(pairs))]
        lines += ["var 0..1: y :: output_var;"]
        lines += [f"constraint int_lin_le([1,-1], [x{a},x{b}], {gap});" for a, b, gap in arcs]
        for i, (a, b, is_strict) in enumerate(pairs):
            starts, sizes = f"[x{a},x{b}]", f"[size{i},{2 * horizon}]"
            call = (
                f"diffn({starts}, [0,y], {sizes}, [1,1]" if i else f"disjunctive({starts}, {sizes}"
            )
            lines += [f"constraint metas_{call}, {str(is_strict).lower()});"]
        found = solve("\n".join([*lines, "solve satisfy;"]), learning=rng.choice(["on", "off"]))
        expected = []
        for *sizes, y in itertools.product(*[range(3)] * len(pairs), range(2)):
            orders = [
                (a, b, -sizes[i])
                for i, (a, b, is_strict) in enumerate(pairs)
                if (is_strict or sizes[i]) and not (i and y)
            ]
            if not has_negative_cycle(count, arcs + orders):
                expected.append((*sizes, y))
        assert (sorted(found.solutions), found.is_complete) == (expected, True), lines
