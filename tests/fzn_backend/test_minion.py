"""Minion's language: its syntax, search section, output and errors."""

import contextlib
import itertools
import re
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import metas
from metas.fzn_backend.reader.minion.constraints import CONSTRAINTS, MAX_NESTING
from support.documents import blocks_of
from support.running import EFFORT, ROOT, fzn_metas, run

EVERYTHING = """# A comment may come first.
MINION 3
**VARIABLES**
BOOL bool  BOUND int {-2..2}  SPARSEBOUND solve {1, 5, 7,}
DISCRETE m[2,3] {0..2}  # a matrix
BOOL none[0,4]
ALIAS corner = m[1,2]
ALIAS mixed[2,2] = [[bool, !bool], [3, corner]]
**TUPLELIST**
rows 2 3  0 1 2  2 1 0
**SHORTTUPLELIST**
some 2 [(0,1),(1,0)] [(1,1)]
**SEARCH**
VARORDER SDF [m[_,1], int] VALORDER [a,d,r]
VARORDER [m, solve, none] VARORDER AUX [bool] SYMORDER [int]
PRINT [[m], [int, solve], mixed]
**CONSTRAINTS**
table(m[0,_], rows) negativetable([m[1,0], corner], {<0,0>,<1,1>})
haggisgac(mixed[0,_], some)
watched-or({w-inset(solve, [5]), reify(lexless[quick](m[0,_], m[1,_]), !bool)})
weightedsumgeq([2,-1,1,1], mixed, 5) div(solve, int, m[1,1])
**EOF** and then anything (
"""


def model(variables, search="", constraints=""):
    return f"MINION 3\n**VARIABLES**\n{variables}\n**SEARCH**\n{search}\n**CONSTRAINTS**\n{constraints}\n**EOF**\n"


def solutions(text, **options):
    return [*metas.solve_flatzinc(text, **{"all_solutions": True, **options})]


def rows(text, **options):
    return [(*solution.values(),) for solution in solutions(text, **options)]


def test_a_file_with_every_kind_of_item():
    expected = []
    for top, low, i, s, b in itertools.product([(0, 1, 2), (2, 1, 0)], itertools.product(range(3), repeat=3), [-2, -1, 1, 2], [1, 5, 7], [0, 1]):  # fmt: skip
        if (
            (low[0], low[2]) not in [(0, 0), (1, 1)]
            and (s == 5 or (top < low) != b)
            and 2 * b - (1 - b) + 3 + low[2] >= 5
            and s // i == low[1]
        ):
            mixed = [[b, 1 - b], [3, low[2]]]
            expected.append({"m": [[*top], [*low]], "int": i, "solve": s, "mixed": mixed})
    assert len(expected) > 10
    assert sorted(solutions(EVERYTHING), key=str) == sorted(expected, key=str)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "model.minion"
    path.write_bytes(("# café\n" + EVERYTHING).replace("\n", line_end).encode(encoding))
    assert solutions(str(path)) == solutions(EVERYTHING)


def test_blanks_and_comments_may_stand_between_any_tokens():
    text = model(
        "BOOL b [ 2 , # rows\n 1 ]", "", "eq ( b [ 0 , 0 ] , ! b\n[ 1 , 0 ] ) eq(b[0,0],1)"
    )
    assert rows(text) == [([[1], [0]],)]


@pytest.mark.parametrize(
    ("search", "expected"),
    [
        ("", [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)]),
        ("VARORDER [y,x]", [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]),
        ("VARORDER [x,y] VALORDER [d]", [(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)]),
        ("VARORDER [x,y] VALORDER [d,a]", [(2, 0), (2, 1), (1, 0), (1, 1), (0, 0), (0, 1)]),
        ("VARORDER [x,!y]", [(0, 1), (0, 0), (1, 1), (1, 0), (2, 1), (2, 0)]),
        ("VARORDER SDF [x,y] VALORDER [a,d]", [(0, 1), (1, 1), (2, 1), (0, 0), (1, 0), (2, 0)]),
        ("VARORDER LDF [y,x]", [(0, 0), (0, 1), (1, 0), (2, 0), (1, 1), (2, 1)]),
        ("VARORDER [y] VARORDER AUX [x] VALORDER [d]", [(2, 0), (2, 1)]),
        ("VARORDER [x]", [(0, 0), (1, 0), (2, 0)]),
        ("VARORDER AUX [y,x] VALORDER [d,a]", [(0, 1)]),
        ("PRINT [[y]]", [(0,), (1,)] * 3),
        ("VARORDER [y] PRINT [[y]]", [(0,), (1,)]),
        ("PRINT NONE", [()] * 6),
    ],
)
def test_the_search_section_decides_the_solutions_and_their_order(search, expected):
    text = model("DISCRETE x {0..2} BOOL y", search)
    assert rows(text) == expected
    assert rows(text, all_solutions=False) == expected[:1]
    assert sorted(rows(text, threads=2)) == sorted(expected)


def test_random_values_follow_the_seed():
    text = model("DISCRETE x[3] {0..99}", "VARORDER [x] VALORDER [d,r,a]")
    found = {(*rows(text, all_solutions=False, seed=seed)[0][0],) for seed in range(5)}
    assert len(found) > 1 and {(x[0], x[2]) for x in found} == {(99, 0)}


@pytest.mark.parametrize("learning", ["on", "off"])
def test_auxiliary_variables_are_searched_until_they_fit(learning):
    text = model("DISCRETE n {1..4} DISCRETE a[3] {1..4}", "VARORDER [n]", "alldiff(a) max(a, n)")
    assert rows(text, learning=learning) == [(3, [1, 2, 3]), (4, [1, 2, 4])]


@pytest.mark.parametrize(
    ("search", "best"),
    [
        ("MAXIMISING x", (3, -2)),
        ("VARORDER [x] VARORDER AUX [y] MAXIMIZING y", (-2, 4)),
        ("MAXIMISING [x,y]", (3, -1)),
        ("MAXIMISING [y,7,x]", (-2, 4)),
        ("VARORDER [x,y] VALORDER [d] MINIMISING [y,x]", (-2, -2)),
    ],
)
def test_objectives(search, best):
    run = metas.solve_flatzinc(model("BOUND x {-2..3} BOUND y {-2..9}", search, "sumleq([x,y], 2)"))
    assert (*[*run][-1].values(), run.verdict) == (*best, "complete")


def test_what_print_shows():
    variables = "DISCRETE m[2,2] {4..5} BOOL m_0_1 BOOL v[2] ALIAS w = v[1] BOOL none[0]"
    printed = fzn_metas(
        model(variables, "PRINT [[m[_,1], 7] [!m_0_1]] PRINT [[v[1], v[0], w], none]")
    )
    assert printed.solutions[0].splitlines() == [
        "m_0_1_ = 4;",
        "m_1_1 = 4;",
        "m_0_1 = 0;",
        "v = array1d(0..1, [0, 0]);",
        "w = 0;",
        "none = array1d(1..0, []);",
    ]
    assert [*solutions(model(variables, "PRINT ALL"))[0]] == ["m", "m_0_1", "v", "none"]


QUEENS = model(
    "DISCRETE q[8] {0..7} DISCRETE gap[8,8] {0..7}",
    "VARORDER [q] PRINT [q]",
    "gacalldiff(q)"
    + "".join(
        f"difference(q[{i}], q[{j}], gap[{i},{j}]) w-notliteral(gap[{i},{j}], {j - i})\n"
        for i, j in itertools.combinations(range(8), 2)
    ),
)


@pytest.mark.parametrize(
    ("flags", "count"), [("-a", 92), ("-n 5", 5), ("-f", 1), ("-a -f", 92), ("-a -p 2", 92)]
)
def test_flags(flags, count):
    printed = fzn_metas(QUEENS, "--check", "-s", "-t", "100000", *flags.split())
    assert len({*printed.solutions}) == len(printed.solutions) == count
    assert (printed.code, printed.err, printed.statistics["solutions"]) == (0, "", count)
    assert printed.status == ("COMPLETE" if count == 92 else None)


def test_a_free_search_overrides_a_hopeless_order():
    text = model("BOOL pad[60] BOOL b[3]", "VARORDER [pad] VARORDER AUX [b]", "diseq(b[0],b[1]) diseq(b[1],b[2]) diseq(b[0],b[2])")  # fmt: skip
    assert fzn_metas(text, "-f", "-t", "20000").status == "UNSATISFIABLE"


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ("**CONSTRAINTS** ^frameupdate([x])", "does not have the Minion constraint frameupdate"),
        ("**CONSTRAINTS** reify(^sum([x], 1), b)", "does not have the Minion constraint sum"),
        ("**CONSTRAINTS** eq(x, ^y)", "y is not declared"),
        ("**CONSTRAINTS** eq(x^)", "expected ',', but found ')'"),
        ("**CONSTRAINTS** eq(x, ^m)", "expected a single variable"),
        ("**CONSTRAINTS** eq(x, ^m[0,2])", "the index 2 of m is not in 0..1"),
        ("**CONSTRAINTS** eq(x, ^m[0])", "m takes 2 indices, not 1"),
        ("**CONSTRAINTS** eq(b, ^x[0])", "x is not a matrix"),
        ("**CONSTRAINTS** eq(b, ^!x)", "only a single Boolean variable can be negated"),
        ("**CONSTRAINTS** eq(x, 1^.5)", "expected ')', but found '.'"),
        ("**CONSTRAINTS** eq(x, ^1234567890123456789)", "at most 18 digits"),
        ("**CONSTRAINTS** reify(true(), ^x)", "expected a Boolean"),
        ("**CONSTRAINTS** w-inset(x, ^[1, b])", "expected a vector of constants"),
        ("**CONSTRAINTS** ^w-inrange(x, [1])", "in w-inrange: a range has 2 bounds"),
        ("**CONSTRAINTS** ^lexleq(m, [x])", "differ in length: 4 and 1"),
        ("**CONSTRAINTS** ^table([x], {<1,2>})", "1 variables for tuples of 2"),
        ("**CONSTRAINTS** table([x], ^{<1>,<1,2>})", "the tuples differ in length"),
        ("**CONSTRAINTS** table([x], ^T)", "the tuple list T is not declared"),
        ("**CONSTRAINTS** alldiff([x ^b])", "expected ',' or ']', but found 'b'"),
        ("**TUPLELIST** T 2 2 1 2 3 ^U 0 0", "expected number 4 of the 4 in T"),
        ("**TUPLELIST** ^T 1 2 1 2 3", "T has 3 numbers, not 1 times 2"),
        ("**SHORTTUPLELIST** S 1 [(1,0)] **CONSTRAINTS** ^haggisgac([x], S)", "position 1"),
        ("**SHORTTUPLELIST** S 1 [(0,0),(0,1)] **CONSTRAINTS** ^shortstr2([x], S)", "twice"),
        ("**SEARCH** VARORDER ^BEST [x]", "expected STATIC, "),
        ("**SEARCH** ^VALORDER [a]", "must follow a VARORDER"),
        ("**SEARCH** MINIMISING x ^MAXIMISING b", "already an objective"),
        ("BOUND w[3] {0..999999999} **SEARCH** ^MINIMISING w", "too large to combine"),
        ("BOOL ^x", "x is declared twice"),
        ("BOOL ^y[100000,100000]", "past 67,108,864 variables"),
        ("DISCRETE y ^{2..1}", "the domain is empty"),
        ("ALIAS y[2] = ^[x]", "expected a list of length 2, not 1"),
        ("^**GADGET**", "but found '**GADGET**'"),
        ("^é", "but found 'é'"),
    ],
)
def test_a_mistake_is_named_with_its_place(items, message):
    text = (
        "MINION 3 # é\n**VARIABLES** BOOL b DISCRETE x {0..3} BOOL m[2,2]\n" + items + "\n**EOF**"
    )
    with pytest.raises(metas.ModelError) as error:
        metas.solve_flatzinc(text.replace("^", ""))
    assert str(error.value).startswith(f"<text>:3:{items.index('^') + 1}: ")
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MINION 2\n", ":1:8: metas reads version 3"),
        ("MINION 3\n**VARIABLES**\nBOOL b\n", ":4:1: expected **VARIABLES**"),
        (model("BOUND x[9] {0..999999999999999999}", "", f"\n weightedsumleq([{'999999999999999999,' * 999}], [{'x,' * 111}], 1)"), ":8:2: cannot post"),
    ],
    ids=["version", "truncated", "refused by the solver"],
)  # fmt: skip
def test_the_command_reports_a_mistake_in_one_line(text, message):
    printed = fzn_metas(text)
    assert printed.code == 1 and message in printed.err and len(printed.err.splitlines()) == 1


@pytest.mark.parametrize("wrapper", ["reify(@, b)", "watched-or({eq(b,0), watched-and({@})})"])
def test_deep_nesting_is_read_or_refused(wrapper):
    def nested(depth):
        before, after = wrapper.split("@")
        count = depth // (1 + wrapper.count("and"))
        return model("BOOL b BOOL c", "", before * count + "eq(c,1)" + after * count)

    assert (1, 1) in rows(nested(MAX_NESTING))
    with pytest.raises(metas.ModelError, match="nested more than"):
        rows(nested(5000))


TOKENS = re.findall(r"\*\*\w+\*\*|#.*\n|[-\w]+|\s+|.", EVERYTHING)
EDITS = st.tuples(
    st.integers(0, len(TOKENS) - 1),
    st.sampled_from(["", *sorted({*TOKENS}), *CONSTRAINTS, "-1", "9" * 18, "\0"])
    | st.text(max_size=2),
)


@settings(max_examples=400 * EFFORT)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_is_solved_or_refused_with_a_place(edits):
    tokens = [*TOKENS]
    for place, replacement in edits:
        tokens[place] = replacement
    try:
        with metas.solve_flatzinc("".join(tokens)) as run, contextlib.suppress(StopIteration):
            next(run)
    except metas.ModelError as error:
        assert re.match(r"<text>:\d+:\d+: ", str(error))


def test_flatzinc_does_not_load_this_reader():
    script = """import sys, metas
assert [*metas.solve_flatzinc("var 1..2: x; solve satisfy;")]
print([name for name in sys.modules if "minion" in name])"""
    assert run([sys.executable, "-c", script]).out == "[]\n"


def test_the_manual_is_true():
    [text], [output] = blocks_of("minion.md", "minion"), blocks_of("minion.md", "output")
    assert fzn_metas(text).out == output
    table = (ROOT / "docs" / "minion.md").read_text().split("| Kind |")[1].split("\n\n")[0]
    assert sorted(re.findall(r"`(.*?)`", table)) == sorted(CONSTRAINTS)
