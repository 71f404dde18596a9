import copy
import json
import random

import pytest

import metas
from metas.fzn_backend.reader.flatzinc import as_text_form
from metas.fzn_backend.reader.source import Source
from support.running import EFFORT, fzn_metas, run, solve, solver_executable

MODEL = {
    "variables": {
        "x": {"type": "int", "domain": [[1, 2], [5, 6]]},
        "y": {"type": "int", "rhs": "x"},
        "b": {"type": "bool", "introduced": True, "defined": True},
        "s": {"type": "set of int", "domain": [[1, 3]]},
        "f": {"type": "float", "domain": [[0, 1], [2.5, 3.0]]},
        "g": {"type": "float"},
    },
    "arrays": {"xs": {"a": ["x", 7]}, "none": {"a": []}, "sets": {"a": ["s", {"set": []}]}, "k": {"a": [1, -1.0]}},
    "constraints": [
        {"id": "int_le_reif", "args": [3, "x", "b"], "defines": "b", "ann": [{"id": "note", "args": [{"string": 'é "\n'}]}]},
        {"id": "bool_clause", "args": [["b"], [True]]},
        {"id": "set_eq", "args": ["s", {"set": [[1, 1], [3, 3]]}]},
        {"id": "int2float", "args": ["x", "g"]},
        {"id": "float_lin_le", "args": ["k", ["g", "f"], 3.5]},
    ],
    "output": ["y", "s", "f", "xs", "none", "sets"],
    "solve": {"method": "minimize", "objective": "f", "ann": [{"id": "int_search", "args": ["xs", "input_order", "indomain_min", "complete"]}]},
    "version": "1.0",
}  # fmt: skip


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_json_model_is_solved(encoding, tmp_path):
    (path := tmp_path / "my model.fzn.json").write_bytes(
        json.dumps(MODEL, indent=1, ensure_ascii=False).encode(encoding)
    )
    printed = run([solver_executable(), "--check", path])
    assert (printed.solutions, printed.status) == (
        [
            "y = 5;\ns = {1,3};\nf = 2.5;\nxs = array1d(1..2, [5, 7]);\nnone = array1d(1..0, []);\nsets = array1d(1..2, [{1,3}, {}]);"
        ],
        "COMPLETE",
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"bool_clause"', '"nonsense"', "constraints[1]: unknown constraint nonsense"),
        (
            '"bool_clause"',
            '"a(); constraint b"',
            "constraints[1]: 'a(); constraint b' is not a name",
        ),
        ('"type": "bool"', '"kind": "bool"', "variables['b']: 'type' is missing"),
        ('"none", "sets"]', '"nil"]', "output[4]: nil is not declared"),
        ("3.5]", "NaN]", "constraints[4]: nan is not a finite number"),
        ("3.0]", "9" * 400 + "]", "variables['f']: int too large"),
        ("[5, 6]", "[5, 6, 7]", "variables['x']: a set must be a list of values and of ranges"),
        ('"rhs": "x"', '"rhs" "x"', ":1:93: this is not JSON"),
        ("[3, ", "[" * 50000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_placed_in_the_document(old, new, message):
    printed = fzn_metas(json.dumps(MODEL).replace(old, new))
    assert (printed.code, printed.out) == (1, "")
    assert message in printed.err


def test_a_mangled_document_is_solved_or_refused():
    def holders(part):
        keys = (
            [*part]
            if isinstance(part, dict)
            else range(len(part))
            if isinstance(part, list)
            else []
        )
        return [place for key in keys for place in [(part, key), *holders(part[key])]]

    rng, outcomes = random.Random(0), set()
    for _ in range(300 * EFFORT):
        holder, key = rng.choice(holders(model := copy.deepcopy(MODEL)))
        holder[key] = rng.choice(
            [None, True, -1, 2.5, 10**400, "x", "", [], [[]], {}, {"set": 1}, ["x", 1.5], [[2, 1]]]
        )
        try:
            outcomes.add(bool([*metas.solve_flatzinc(json.dumps(model))]))
        except metas.ModelError:
            outcomes.add(None)
    assert outcomes == {True, False, None}


def model_with(variable, *constraints, method="satisfy"):
    solve = {"method": method, "objective": "x"}
    return json.dumps(
        {"variables": {"x": variable}, "constraints": constraints, "output": ["x"], "solve": solve}
    )


WIDE = 600_000_000


@pytest.mark.parametrize(
    "parts",
    [
        [-WIDE, WIDE],
        [[-WIDE], [WIDE]],
        [[-WIDE, -WIDE], [WIDE, WIDE]],
        [[-WIDE, -1], [1, WIDE]],
        [[9, WIDE], -WIDE, [5, 20], [2, -2]],
    ],
    ids=str,
)
@pytest.mark.parametrize("is_domain", [True, False])
def test_a_set_may_be_wide_and_have_gaps(parts, is_domain):
    variable = {"type": "int", "domain": parts if is_domain else [[-2 * WIDE, 2 * WIDE]]}
    member = [] if is_domain else [{"id": "set_in", "args": ["x", {"set": parts}]}]
    for method, best in ("minimize", -WIDE), ("maximize", WIDE):
        printed = fzn_metas(model_with(variable, *member, method=method), "--check")
        assert (printed.solutions, printed.status) == ([f"x = {best};"], "COMPLETE")
    zero = {"id": "int_eq", "args": ["x", 0]}
    assert fzn_metas(model_with(variable, *member, zero)).status == "UNSATISFIABLE"


def test_a_set_is_the_union_of_its_ranges(mode):
    rng = random.Random(0)
    for _ in range(60):
        ranges = [[rng.randint(-9, 9), rng.randint(-9, 9)] for _ in range(rng.randint(2, 5))]
        text = model_with({"type": "int", "domain": ranges})
        found = solve(as_text_form(Source("model.json", text.encode())).text).solutions
        members = {(v,) for low, high in ranges for v in range(low, high + 1)}
        assert sorted(found) == sorted(members), ranges


def test_a_set_of_floats_may_have_gaps():
    member = {"id": "float_set_in", "args": ["x", {"set": [[0, 1], 2.5, [4.0, 5.0]]}]}
    text = model_with({"type": "float", "domain": [[1.5, 9]]}, member, method="minimize")
    assert [*metas.solve_flatzinc(text)][-1] == {"x": pytest.approx(2.5)}
