"""Each Minion constraint against enumeration, at the top level and under others."""

import itertools
import random

import pytest

from metas.fzn_backend.reader.minion import tables
from metas.fzn_backend.reader.minion.constraints import CONSTRAINTS
from metas.fzn_backend.reader.minion.source import MinionSource
from metas.fzn_backend.reader.source import Source
from support.minion import MEANINGS, Piece, RandomModel, called, joined
from support.running import EFFORT, solve


def solutions(text, **options):
    outcome = solve(MinionSource(Source("model", text.encode()), wants_many=True).text, **options)
    assert outcome.is_complete, text
    return sorted(outcome.solutions)


def check(name, form, turns):
    rng = random.Random(f"{name} {form}")
    for turn in range(turns * EFFORT):
        model = RandomModel(rng)
        constraint = model.constraint(name)
        if form == "watched-or":
            constraint = called(form, joined([constraint, model.constraint(name)], "{}"))
        elif form != "plain":
            constraint = called(form, constraint, model.argument("b"))
        text = model.text(constraint)
        found = solutions(text, learning="on" if turn % 2 else "off")
        assert found == model.solutions(constraint), text


def test_the_oracle_knows_every_constraint():
    assert MEANINGS.keys() == CONSTRAINTS.keys()


@pytest.mark.parametrize("name", MEANINGS)
def test_a_constraint_has_the_solutions_of_its_meaning(name):
    for form in ("plain", "reify", "reifyimply", "watched-or"):
        check(name, form, turns=10)


@pytest.mark.parametrize("name", ["negativetable", "haggisgac", "shortctuplestr2"])
def test_tuples_that_are_too_many_to_write_out(name, monkeypatch):
    monkeypatch.setattr(tables, "SMALL_TABLE", 0)
    monkeypatch.setattr(tables, "MAX_GROWTH", 0)
    check(name, "plain", turns=40)


@pytest.mark.parametrize("name", ["div", "div_undefzero", "modulo", "modulo_undefzero", "pow"])
@pytest.mark.parametrize("form", ["plain", "reify"])
def test_arithmetic_with_every_mixture_of_signs(name, form):
    constraint = called(name, *(Piece(x, lambda values, x=x: values[x]) for x in "xyz"))
    if form == "reify":
        constraint = called(form, constraint, Piece("b", lambda values: values["b"]))
    for xs, ys in itertools.product([range(-5, 6), range(6), range(1, 4), range(-3, 1)], repeat=2):
        model = RandomModel(random.Random(0))
        model.domains = {"x": xs, "y": ys, "z": range(-8, 10), "b": range(2)}
        model.sections[2:] = [f"DISCRETE {x} {{{d[0]}..{d[-1]}}}" for x, d in model.domains.items()]
        assert solutions(model.text(constraint)) == model.solutions(constraint), (xs, ys)


def test_a_power_that_is_false_may_be_past_64_bits():
    text = """MINION 3 **VARIABLES** SPARSEBOUND x {-1000000,2,1000} SPARSEBOUND y {3,29,500}
        SPARSEBOUND z {536870912,1000000000} BOOL b **CONSTRAINTS** reify(pow(x,y,z), b) **EOF**"""
    points = itertools.product([-(10**6), 2, 1000], [3, 29, 500], [2**29, 10**9])
    assert solutions(text) == [(x, y, z, x**y == z) for x, y, z in points]


def test_one_list_of_tuples_serves_variables_of_different_domains():
    text = """MINION 3 **VARIABLES** BOOL a[2] DISCRETE b[2] {0..2} **TUPLELIST** T 1 2 0 0
        **SHORTTUPLELIST** S 1 [(0,1)] **CONSTRAINTS**
        negativetable(a, T) negativetable(b, T) haggisgac(a, S) haggisgac(b, S) **EOF**"""
    assert solutions(text) == [(1, a, 1, b) for a in range(2) for b in range(3)]
