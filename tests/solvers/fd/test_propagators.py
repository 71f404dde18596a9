"""One harness for every constraint in the registry, with the plain evaluator as the oracle."""

import random

import pytest

from metas.solvers.checking import evaluator
from metas.solvers.errors import ModelError
from metas.solvers.fd.registry import BUILTINS
from metas.solvers.store.domains import lb, ub, values
from metas.solvers.store.propagation import propagate
from support.crowded import CROWDED, draw_crowded
from support.harness import (
    STRENGTHS,
    Subject,
    check,
    draw_model,
    each_builtin,
    rounds,
    through_views,
)
from support.instances import Drawer, Instance, draw_instance
from support.running import EFFORT, solve

# What each promises, under `:: domain`, when no variable repeats.
DOMAIN_CONSISTENT = """
    array_bool_and array_bool_element array_bool_or array_bool_xor array_int_element
    array_var_bool_element array_var_int_element bool_and bool_clause bool_clause_reif bool_eq_reif
    bool_or bool_xor int_abs int_eq int_eq_reif int_le int_le_reif int_lin_eq int_lin_le
    int_lin_le_imp int_lin_ne int_ne int_ne_reif metas_all_different metas_all_different_except
    metas_element2d metas_increasing metas_inverse metas_lex metas_regular metas_table set_in
""".split()


@each_builtin()
def test_agrees_with_the_evaluator(builtin, mode):
    rng = random.Random(builtin.name + mode)
    for turn in range(rounds(builtin, mode)):
        check(draw_instance(rng, builtin, rng.choice(STRENGTHS), is_extreme=turn % 4 == 3), rng)


@pytest.mark.parametrize("name", CROWDED)
def test_crowded_instances_agree_with_the_evaluator(name, mode):
    rng = random.Random(name + mode)
    for _ in range(EFFORT * (8 if mode == "compiled" else 1)):
        check(draw_crowded(rng, name, rng.choice(STRENGTHS)), rng)


@each_builtin(DOMAIN_CONSISTENT)
def test_is_domain_consistent(builtin):
    rng = random.Random(builtin.name)
    for _ in range(rounds(builtin) // 2):
        instance = draw_instance(rng, builtin, ":: domain", repeats=False)
        check(instance, rng, lambda store, x: {*values(store, x)})


def test_all_different_is_bounds_consistent_on_intervals():
    rng = random.Random(1)
    for _ in range(200 * EFFORT):
        drawer = Drawer(rng, repeats=False)
        spans = [sorted(drawer.numbers(2, 0, 5)) for _ in range(rng.randint(3, 6))]
        xs = [drawer._unknown("int", range(a, b + 1), f"{a}..{b}") for a, b in spans]
        instance = Instance(xs, [("metas_all_different", [xs], ":: bounds")])
        subject, rows = Subject(instance), instance.solutions()
        assert propagate(subject.store) == bool(rows), subject.text
        for column, x in zip(zip(*rows, strict=True), subject.xs, strict=False):
            assert (lb(subject.store, x), ub(subject.store, x)) == (min(column), max(column))


def test_constraints_work_together_and_through_views(mode):
    """Equations among the unknowns turn arguments into shifted and negated views."""
    rng, checked = random.Random(mode), 0
    while checked < EFFORT * (1500 if mode == "compiled" else 150):
        instance = draw_model(rng)
        text, rows = through_views(rng, instance), instance.solutions()
        try:
            outcome = solve(text)
        except ModelError as error:
            assert "too large" in str(error)
            continue
        assert (sorted(outcome.solutions), outcome.is_complete) == (sorted(rows), True), text
        checked += 1


def test_the_harness_sees_a_planted_fault(monkeypatch):
    monkeypatch.setitem(evaluator.RELATIONS, "int_mod", lambda x, y, z: y != 0 and x % y == z)
    with pytest.raises(AssertionError):
        test_agrees_with_the_evaluator(BUILTINS["int_mod", 3], "compiled")
