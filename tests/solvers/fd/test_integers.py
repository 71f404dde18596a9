"""Integers never wrap, and no claim of proof rests on an artificial bound."""

import pytest

from metas.solvers.kernel.arithmetic import MAX_VALUE
from support.running import solve

XY = "var int: x :: output_var; var int: y :: output_var;"


@pytest.mark.parametrize(
    ("constraints", "solutions"),
    [
        (["int_eq(x, 9000000000000000000)", "int_lin_eq([1,1],[x,y],1)"], [(9 * 10**18, 1 - 9 * 10**18)]),
        (["int_times(x, x, y)", "int_eq(y, 9000000000000000000)"], [(-3 * 10**9, 9 * 10**18), (3 * 10**9, 9 * 10**18)]),
        (["int_lin_eq([4,6],[x,y],7)"], []),
        (["int_le(0, x)", "int_le(0, y)", f"int_lin_eq([{2**62},{2**62 - 1}],[x,y],{2**63 - 1})"], [(1, 1)]),
        (["int_pow(2, x, y)", f"int_eq(y, {2**62})"], [(62, 2**62)]),
        (["int_abs(x, y)", "int_lt(y, 0)"], []),
    ],
)  # fmt: skip
def test_unbounded_variables_get_proved_answers(constraints, solutions, mode):
    found = solve(XY + "".join(f"constraint {c};" for c in constraints) + "solve satisfy;")
    assert (sorted(found.solutions), found.is_complete) == (solutions, True)


@pytest.mark.parametrize(
    "constraint",
    [
        "int_times(x, x, y)",
        "int_plus(x, x, y)",
        "int_pow(2, x, y)",
        "int_lt(x, y)",
        "int_lin_eq([1,1],[x,y],-5)",
    ],
)
def test_a_solution_past_64_bits_is_neither_wrapped_nor_denied(constraint, mode):
    found = solve(
        f"{XY} constraint int_eq(x, {MAX_VALUE}); constraint {constraint}; solve satisfy;"
    )
    assert (found.solutions, found.is_complete) == ([], False)


def test_an_unbounded_objective_has_no_optimum():
    found = solve("var int: x :: output_var; constraint int_le(0, x); solve maximize x;")
    assert found.solutions
    assert not found.is_complete
