"""A final status is printed only for what the search has proved."""

import pytest

from support.running import minizinc

HEAD = 'include "metas.mzn"; array[1..2] of var 0..9: x; ann: up = base_search(x, input_order, indomain_min);'


def search(item, *flags):
    return minizinc(f"{HEAD} solve :: {item};", *flags)


@pytest.mark.parametrize(
    "macro", ["bab(x[1], up)", "restart_bab(x[1], up)", "dicho(up, x[1], 0, 9)"]
)
def test_a_macro_that_minimises_what_is_maximised_is_refused(macro):
    printed = search(f"{macro} maximize x[1]")
    assert (printed.code, printed.solutions) == (1, [])
    assert macro.split("(")[0] in printed.err


def test_a_macro_that_agrees_with_the_solve_item_proves_its_optimum():
    printed = search("bab(-2 * x[1], up) maximize x[1]")
    assert (printed.solutions, printed.status, printed.err) == (["x = [9, 0];"], "COMPLETE", "")


def test_a_macro_on_another_objective_proves_nothing():
    printed = search("bab(x[2], up) maximize x[1]")
    assert printed.status is None
    assert "proves nothing" in printed.err


def test_a_status_that_rests_on_a_posted_constraint_is_flagged():
    printed = search("post(x[1] <= 4, up) maximize x[1]")
    assert (printed.solutions, printed.status) == (["x = [4, 0];"], "COMPLETE")
    assert "has posted a constraint" in printed.err


@pytest.mark.parametrize("flags", [[], ["--learning", "off"], ["-p", 2]])
def test_keeping_values_forfeits_the_proof(flags):
    item = "portfolio([once(up), and([keep([x[2]], 100), up])]) maximize x[1]"
    printed = search(f"{item}; constraint x[1] <= x[2] + 3", *flags)
    assert (printed.solutions, printed.status) == (["x = [3, 0];"], None)
