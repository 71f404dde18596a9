import itertools
import operator
import random

from metas.solvers.fd.call import translated
from metas.solvers.fd.fused_lookups import post_fused_lookups
from metas.solvers.fd.posting import Posting, post_model
from metas.solvers.store.domains import values
from metas.solvers.store.propagation import propagate
from metas.solvers.store.sealing import seal
from metas.solvers.views import view_of
from support.running import EFFORT, read, solve


def draw(rng):
    """A sum of look-ups and one more variable, seen through aliases; and its solutions."""
    shift, total = rng.randint(-1, 1), rng.randint(-4, 8)
    lines = [f"var 0..2: {name} :: output_var;" for name in ("a", "b", "c", "t")]
    lines += ["var 1..3: p :: output_var; var 0..4: q;"]
    constraints, terms = [f"int_lin_eq([1, -1], [q, p], {shift})"], []
    for n in range(rng.randint(2, 4)):
        is_variable = n == 0 or rng.random() < 0.2
        entries = [rng.choice("abc") if is_variable else rng.randint(-3, 3) for _ in range(3)]
        index, sign, offset = rng.choice("pq"), rng.choice([1, -1]), rng.randint(-2, 2)
        lines += rng.sample([f"var -9..9: r{n};", f"var -20..20: s{n};"], 2)
        listed, kind = ",".join(map(str, entries)), "var_int" if is_variable else "int"
        constraints += [f"array_{kind}_element({index}, [{listed}], r{n})"]
        pair = rng.sample([(1, f"s{n}"), (-sign, f"r{n}")], 2)
        constraints += [
            f"int_lin_eq({[f for f, _ in pair]}, [{pair[0][1]},{pair[1][1]}], {offset})"
        ]
        terms.append((rng.choice([1, -1, 1, -1, 2]), entries, index, sign, offset))
    relation, test = rng.choice([("le", operator.le), ("eq", operator.eq)])
    names = ",".join(f"s{n}" for n in range(len(terms)))
    constraints += [
        f"int_lin_{relation}({[term[0] for term in terms] + [1]}, [{names},t], {total})"
    ]
    solutions = []
    for row in itertools.product(*[range(3)] * 4, (1, 2, 3)):
        value = dict(zip("abctp", row, strict=True), q=row[4] + shift)
        if all(1 <= value[term[2]] <= 3 for term in terms):
            found = [entries[value[index] - 1] for _, entries, index, _, _ in terms]
            parts = [
                factor * (sign * value.get(entry, entry) + offset)
                for entry, (factor, _, _, sign, offset) in zip(found, terms, strict=True)
            ]
            solutions += [row] * test(sum(parts) + value["t"], total)
    lines += [f"constraint {constraint};" for constraint in constraints]
    return "\n".join([*lines, "solve satisfy;"]), solutions


def test_fusing_keeps_every_solution():
    rng, fused = random.Random(0), 0
    for _ in range(EFFORT * 200):
        text, solutions = draw(rng)
        assert sorted(solve(text, learning="on").solutions) == solutions, text
        flatzinc = read(text)
        call = post_model(flatzinc.heap, flatzinc.model, Posting())
        count = len(call.store.domains)
        post_fused_lookups(call)
        fused += len(call.store.domains) > count
    assert fused > EFFORT * 100


def test_an_early_start_with_a_long_duration_is_ruled_out():
    flatzinc = read("""
        var 1..3: p; var 0..1: a; var 5..9: b; var 2..9: c; var 0..9: start; var 0..9: length;
        constraint array_var_int_element(p, [a, b, c], start);
        constraint array_int_element(p, [6, 1, 3], length);
        constraint int_lin_le([1, 1], [start, length], 5); solve satisfy;""")
    call = post_model(flatzinc.heap, flatzinc.model, Posting())
    post_fused_lookups(call)
    seal(call.store)
    assert propagate(call.store)
    assert [*values(call.store, translated(call, view_of(1)))] == [3]
