"""`local_search`, through the driver, alone and with the other features."""

import json

import pytest

from support.running import minizinc

QUEENS = """include "metas.mzn"; include "all_different.mzn"; int: n = 150;
    array[1..n] of var 1..n: q;
    constraint all_different(q) /\\ all_different([q[i] + i | i in 1..n]);
    constraint all_different([q[i] - i | i in 1..n]);"""
ONLY_LOCAL = "restart(solutions_so_far() < 1, limit(failures() < 1, local_search(label_rest())))"


def is_placement(q):
    return all(len({row + slope * i for i, row in enumerate(q)}) == 150 for slope in (-1, 0, 1))


@pytest.mark.parametrize("flags", [(), ("--learning", "off"), ("-p", "2")], ids=" ".join)
def test_it_places_queens_without_a_failure(flags):
    printed = minizinc(f"{QUEENS} solve :: {ONLY_LOCAL} satisfy; output [show(q)];", "-s", *flags)
    assert is_placement(json.loads(printed.solutions[0]))
    assert printed.statistics["failures"] == 0 < printed.statistics["localMoves"]


def test_the_sub_search_settles_the_floats_and_the_constraints_that_it_cannot_measure():
    model = f"""{QUEENS} var 0.0..20.0: root; constraint root * root = q[1];
        constraint pow(q[2], 3) >= 27000;
        solve :: {ONLY_LOCAL} satisfy; output [show(q), "\\n", show(root)];"""
    q, root = map(json.loads, minizinc(model).solutions[0].splitlines())
    assert is_placement(q)
    assert q[1] >= 30
    assert root**2 == pytest.approx(q[0])


def test_it_finds_the_optimum_of_an_assignment():
    # By the rearrangement inequality, the sum is least when the order is reversed.
    model = """include "metas.mzn"; include "all_different.mzn";
        array[1..15] of var 1..15: x; constraint all_different(x); var int: turn = search_int();
        solve :: with(turn, 0, restart(turn < 20,
            and([assign(turn, turn + 1), limit(failures() < 1, local_search(label_rest()))])))
          minimize sum(i in 1..15)(i * x[i]);
        output [show(x)];"""
    assert json.loads(minizinc(model).solutions[-1]) == [*range(15, 0, -1)]


def test_finding_no_point_proves_nothing():
    model = """include "metas.mzn"; array[1..5] of var 1..4: x;
        constraint forall(i, j in 1..5 where i < j)(abs(x[i] - x[j]) >= 1);
        solve :: local_search(label_rest()) satisfy;"""
    assert minizinc(model).status == "UNKNOWN"
