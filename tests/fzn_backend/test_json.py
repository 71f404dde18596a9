import copy
import json
import random

import pytest

import metas
from support.running import EFFORT, fzn_metas, run, solver_executable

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
        ("[5, 6]", "[5, 99999999999]", "variables['x']: a set with gaps has more than"),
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
