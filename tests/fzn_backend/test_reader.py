import codecs
import random
import re

import pytest
from lark import UnexpectedInput

from metas.fzn_backend.reader.grammar import grammar
from metas.solvers.errors import ModelError
from support.running import EFFORT, fzn_metas, read, run, solve, solver_executable

EVERYTHING = """% café
predicate my(array [int, 1..2] of var set of int: a, {1,2}: b, var 0.5..1.5: c, string: d);
int: n = 0x1F; bool: yes = true; float: f = -1.5e-3; set of int: odd = {5,1,3,};
set of float: fs = 1.0..2.0; set of float: gs = {1.0..2.0, 3.0..4.0}; set of int: wide = {7..9, 1..2};
array [1..2] of set of int: ss = [odd, 2..0];
array [1..0] of int: none = []; array [1..3] of int: cs = [1, -0o17, +3];
var {1,3,31}: _x :: output_var :: note("a \\"b\\" é", [g(1, [cs, 2.0]), {}], h());
var bool: b :: output_var = yes; /* a block
comment */ var set of 1..3: s :: output_var;
var 0..40: alias :: output_var = _x;
array [1..2] of var 7..7: fresh;
array [1..4] of var int: m :: output_array([0..1, 5..6]) = [_x, n, cs[2], fresh[1]];
array [1..0] of var bool: empty :: output_array([1..2, 1..0]) = [];
array [1..2] of var set of int: sets :: output_array([1..2]) = [s, odd];
constraint int_le(n, m[1]) :: defines_var(_x) :: domain;
constraint set_card(s, 3);
solve :: int_search(m, input_order, indomain_min, complete) minimize _x;"""

PRINTED = """_x = 31;
b = true;
s = 1..3;
alias = 31;
m = array2d(0..1, 5..6, [31, 31, -15, 7]);
empty = array2d(1..2, 1..0, []);
sets = array1d(1..2, [1..3, {1,3,5}]);
----------
==========
"""


@pytest.mark.parametrize(
    "content",
    [
        EVERYTHING.encode(),
        codecs.BOM_UTF8 + EVERYTHING.replace("\n", "\r\n").encode(),
        EVERYTHING.replace("\n", "\r").replace(" ", "\t").encode("cp1252"),
        EVERYTHING.encode("utf-16"),
        EVERYTHING.encode("utf-16-be"),
    ],
    ids=["plain", "bom-crlf", "cr-tabs-cp1252", "utf-16", "utf-16-unmarked"],
)
def test_the_whole_grammar_however_it_is_saved(content, tmp_path):
    path = tmp_path / "my model.fzn"
    path.write_bytes(content)
    assert run([solver_executable(), "--check", path]) == (0, PRINTED, "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var 1..3: x\nsolve satisfy;", "2:1: expected '::', ';' or '=', but found 'solve'"),
        ("var 1..3: x;\r\nconstraint int_eq(x 1);", "2:21: expected ')', ',' or '['"),
        ("var 1..3: x;", "but found the end of the file"),
        ("", "1:1: expected"),
        ("solve satisfy; var", "1:16: expected the end of the file"),
        ("constraint int_eq(y, 1); solve satisfy;", "1:19: y is not declared"),
        ("var bool: x; var bool: x; solve satisfy;", "1:24: x is declared twice"),
        ("constraint nonsense(1); solve satisfy;", "1:12: unknown constraint nonsense"),
        ("constraint int_eq(1); solve satisfy;", "int_eq takes 2 arguments, not 1"),
        (
            "constraint bool_or(2, true, true); solve satisfy;",
            "argument 1 must be of type var bool",
        ),
        ("var 1..2: x; constraint int_lin_eq([1,2],[x],0); solve satisfy;", "lengths"),
        ("int: n = 9223372036854775808; solve satisfy;", "1:10: a number is too large"),
        ("var int: x; constraint int_eq(x, 9223372036854775807); solve satisfy;", "too large"),
        ("array [1..2] of int: a = [1]; solve satisfy;", "length"),
        ("array [1..1] of int: a = [1]; int: b = a[2]; solve satisfy;", "a has no such element"),
        ("var set of int: s; solve satisfy;", "s needs a finite set"),
        ("var set of 1..9999999999: s; solve satisfy;", "too many elements"),
        (
            "array [1..99999] of var set of 1..99999: a; solve satisfy;",
            "a takes the model past 67,108,864 variables",
        ),
        ("array [1..2] of var bool: a :: output_array([1..3]); solve satisfy;", "output_array"),
        ("var bool: b = 3; solve satisfy;", "wrong type"),
        ("solve :: " + "seq_search([" * 501 + "])" * 501 + " satisfy;", "nested more than 1000"),
        ("solve :: int_search(1, 2) satisfy;", "int_search: it cannot take 2 arguments"),
        ("solve :: restart_luby(-1) satisfy;", "restart_luby: expected positive numbers"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_input_names_its_cause_and_place(text, message):
    printed = fzn_metas(text)
    assert (printed.code, printed.out) == (1, "")
    assert re.match(r"metas: error: <stdin>:\d+:\d+: ", printed.err)
    assert message in printed.err


def mutations(rng, count):
    tokens = re.findall(r'%.*\n|/\*[\s\S]*?\*/|"(?:\\.|[^"\\])*"|[\w.+-]+|::|\S', EVERYTHING)
    extras = [*tokens, "..", ".", "-", '"', "/*", "\0", "1e", "0x", "é", "9" * 25, "\\"]
    for _ in range(count):
        changed = [*tokens]
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(changed))
            changed[at : at + rng.randint(0, 2)] = rng.choices(extras, k=rng.randint(0, 2))
        yield " ".join(changed)
        characters = [*EVERYTHING]
        for _ in range(rng.randint(1, 2)):
            at, length = rng.randrange(len(characters)), rng.choice([0, 0, 1, 1, 2, 2, 9, 9999])
            characters[max(at, 1) : at + length] = rng.choices(
                ['"', "/*", "*/", "% c\n", *"%.-+:eox09_\\\r\t\f\v\0é"], k=rng.randint(0, 2)
            )
        yield "".join(characters)


def test_the_scanner_accepts_what_the_grammar_does(mode):
    verdicts = set()
    for text in mutations(random.Random(mode), EFFORT * (1000 if mode == "compiled" else 100)):
        try:
            grammar().parse(text)
            is_grammatical = True
        except UnexpectedInput:
            is_grammatical = False
        try:
            read(text)
            assert is_grammatical, text
        except ModelError as error:
            assert not (is_grammatical and "but found" in str(error)), text
            continue
        finally:
            verdicts.add(is_grammatical)
        try:
            solve(text, limit=3)
        except ModelError as error:
            assert error.position is not None
    assert verdicts == {True, False}
