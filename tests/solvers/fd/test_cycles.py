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
