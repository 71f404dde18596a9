"""The combinator language as modellers write it, through MiniZinc."""

import itertools
import re

import pytest

from support.running import fzn_metas, minizinc

PRELUDE = """include "metas.mzn";
int: nodes = 3;
array[1..3] of var 0..2: x;
ann: up = base_search(x, input_order, indomain_min);
output ["\\(x[1])\\(x[2])\\(x[3])"];
"""
ALL = ["".join(row) for row in itertools.product("012", repeat=3)]


def search(annotation, *flags, extra="", goal="satisfy"):
    lets = "let { var int: k = search_int(); var float: m = search_float() } in"
    return minizinc(
        f"{PRELUDE} {extra} solve :: {lets} {annotation} {goal};", "-a", "--non-unique", *flags
    )


@pytest.mark.parametrize(
    ("condition", "meaning"),
    [
        ("k < 3 \\/ k > 20", lambda k: k < 3 or k > 20),
        ("not (k >= nodes) xor k mod 2 = 0", lambda k: (k < 3) != (k % 2 == 0)),
        ("k > 4 -> k div 5 = 2", lambda k: k <= 4 or k // 5 == 2),
        ("(k > 4) <-> (k * k != 49)", lambda k: (k > 4) == (k != 7)),
        ("abs(k - 10) <= 2", lambda k: abs(k - 10) <= 2),
        (
            "max(k, 7) + min([k, 9, 2 * k - 3]) < 18",
            lambda k: max(k, 7) + min(k, 9, 2 * k - 3) < 18,
        ),
        ("k in {2, 3, 11}", lambda k: k in (2, 3, 11)),
        ("k * 0.5 + m > 4.75", lambda k: k * 0.5 + 1.5 > 4.75),
        ("[5, 7, 9][k] > 6", lambda k: k in (2, 3)),
        ("[0.5, 2.5, 1.5][k mod 3 + 1] > m", lambda k: k % 3 == 1),
        ("x[k mod 3 + 1] = 2", lambda k: ALL[k - 1][k % 3] == "2"),
        ("if k > 9 then 12 elseif k = 4 then k else k + 1 endif = k", lambda k: k in (4, 12)),
        ("if k < 5 then k = 2 else k > 25 endif", lambda k: k == 2 or k > 25),
        ("if x[3] = 0 then m else 2 * m endif < k", lambda k: k > 3),
        ("if k > 3 then if k > 20 then 1 else k endif else 2 endif < 5", lambda k: not 4 < k < 21),
        ("20 div (k - 5) = 2", lambda k: k != 5 and int(20 / (k - 5)) == 2),
        ("12 mod (k - 1) = 0", lambda k: k > 1 and 12 % (k - 1) == 0),
        ("3 / (k - 2) >= 0.5", lambda k: 2 < k <= 8),
        ("k / (nodes() + 2) <= k / 2 /\\ k < 4", lambda k: k < 4),
        ("m * k * m < 20.0", lambda k: 2.25 * k < 20),
        ("k + x[3] * x[1] = 24", lambda k: k + (k - 1) % 3 * ((k - 1) // 9) == 24),
        (
            "(k > 3) + (k > 5) + (x[2] = 1) = 2",
            lambda k: (k > 3) + (k > 5) + ((k - 1) // 3 % 3 == 1) == 2,
        ),
    ],
)
def test_expressions(condition, meaning):
    printed = search(
        f"with(m, 1.5, with(k, 0, and([up, assign(k, k + 1), limit({condition}, and([]))])))"
    )
    assert printed.solutions == [row for k, row in enumerate(ALL, 1) if meaning(k)]


@pytest.mark.parametrize(
    ("constraint", "meaning"),
    [
        ("x[1] + x[2] <= 1", lambda a, b, c: a + b <= 1),
        ("x[1] + 2 * x[2] - x[3] = k", lambda a, b, c: a + 2 * b - c == 2),
        ("x[1] = k \\/ x[2] > k - 2 /\\ x[3] != k", lambda a, b, c: a == 2 or (b > 0 and c != 2)),
        ("x[1] * k > x[2] + x[3]", lambda a, b, c: 2 * a > b + c),
        ("abs(x[1] - k) = max(x[2], k - 1)", lambda a, b, c: abs(a - 2) == max(b, 1)),
        ("x[1] + x[2] < k * 0.75", lambda a, b, c: a + b < 1.5),
        ("k > 2", lambda a, b, c: False),
        ("x[k] = 1", lambda a, b, c: b == 1),
        ("x[k + 1] > x[k - 1]", lambda a, b, c: c > a),
        ("x[k + 2] = 0", lambda a, b, c: False),
        ("[|x[1], 0|1, x[3]|][k, k] != 1", lambda a, b, c: c != 1),
        ("if k > 1 then x[1] else x[2] endif = 2", lambda a, b, c: a == 2),
    ],
)
def test_posted_constraints(constraint, meaning):
    expected = [row for row in ALL if meaning(*map(int, row))]
    for form in (f"post({constraint}, up)", f"and([post({constraint}), up])"):
        printed = search(f"with(k, 2, {form})")
        assert (printed.solutions, printed.status) == (
            expected,
            "COMPLETE" if expected else "UNSATISFIABLE",
        )


@pytest.mark.parametrize(
    ("annotation", "solutions", "status"),
    [
        ("hotstart(solutions() < 2, base_search(x, input_order, indomain_max), once(up))", ["222", "221", "000"], None),
        ("for(k, 1, 2, and([post(x[1] = k), once(up)]))", ["100", "200"], None),
        ("for(k, 1, 3, post(x[k] = 1, once(up)))", ["100", "010", "001"], None),
        ("for(k, 1, 3, once(and([base_search([x[k]], input_order, indomain_max), up])))", ["200", "020", "002"], None),
        ("for(k, 1, 3, with(m, [0.5, 0.0, 1.5][k], post(x[1] >= m, once(up))))", ["100", "000", "200"], None),
        ("for(k, 2, 3, with(m, cur_ub(x[k]) / k, post(x[1] > m, once(up))))", ["200", "100"], None),
        ("for(k, 2, 1, up)", [], "UNKNOWN"),
        ("lds(1, up)", ["000", "000", "001", "010", "100"], None),
        ("limit(nodes() < 4, up)", ["000"], None),
        ("limit(time() < 1000000, up)", ALL, "COMPLETE"),
        ("restart(false, once(up))", ["000"], None),
        ("once(base_search([x[1], x[2]], input_order, indomain_max))", ["220", "221", "222"], None),
        ("limit(cur_size(x[1]) > 2 \\/ cur_ub(x[1]) = 0, up)", ALL[:9], None),
        ("limit(solutions() < 3, best_first(-cur_lb(x[1]), up))", ["200", "201", "202"], None),
        ("limit(solutions() < 4, best_first(discrepancies() + 0.5, up))", ["000", "001", "010", "100"], None),
        ("bab(-sum(x), up)", ["000", "001", "002", "012", "022", "122", "222"], "COMPLETE"),
    ],
)  # fmt: skip
def test_macros_and_engines(annotation, solutions, status):
    printed = search(annotation)
    assert (printed.solutions, printed.status) == (solutions, status)


RULER = """include "metas.mzn"; include "alldifferent.mzn";
array[1..7] of var 0..49: mark;
constraint mark[1] = 0 /\\ forall(i in 1..6)(mark[i] < mark[i + 1]);
constraint alldifferent([mark[j] - mark[i] | i, j in 1..7 where i < j]);
ann: s = base_search(mark[1..5], input_order, indomain_min);
output [show(mark[7])];"""


@pytest.mark.parametrize(
    "annotation",
    ["bab(mark[7], s)", "restart_bab(mark[7], s)", "dicho(s, mark[7], 0, 49)", "bfs(bab(mark[7], s))",
     "best_first(cur_lb(mark[7]), dicho(s, mark[7], 0, 49))"],
)  # fmt: skip
def test_optimising_macros_need_no_help_from_the_solve_item(annotation):
    lengths = [*map(int, minizinc(f"{RULER} solve :: {annotation} satisfy;", "-a").solutions)]
    assert min(lengths) == lengths[-1] == 25


@pytest.mark.parametrize(
    "annotation", ["luby_restart(3, s)", "geom_restart(2, 1.5, s)", "id(s)", "lns(mark, 50, 5, s)"]
)
def test_restarting_macros_prove_the_optimum(annotation):
    printed = minizinc(f"{RULER} solve :: {annotation} minimize mark[7];", "-s")
    assert (printed.solutions, printed.status) == (["25"], "COMPLETE")
    assert printed.statistics["restarts"] > 2


def test_luby_restarts_follow_the_sequence():
    printed = minizinc(
        """include "metas.mzn"; var 1..20: x;
        ann: refute = and([base_search([x], input_order, indomain_min), print([x], and([])), or([])]);
        solve :: luby_restart(1, refute) satisfy;"""
    )
    runs = [run.count("%") + 1 for run in printed.out.split("% [1]\n")[1:]]
    assert runs[:15] == [1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]


def test_print_writes_comments():
    printed = search(
        "once(print([x[1], x[2], depth()], base_search([x[1]], input_order, indomain_max)))"
    )
    assert re.findall(r"^%.*", printed.out, re.M) == ["% [2, 0..2, 1]"]


@pytest.mark.parametrize(
    ("annotation", "extra", "message"),
    [
        ("limit(k < 3, up)", "", "used outside the with"),
        ("and([with(k, 0, up), assign(k, 1)])", "", "assign: a search variable is used outside"),
        ("with(x[1], 0, up)", "", "must come from search_int()"),
        ("with(k, 1.5, up)", "", "float value for a search_int()"),
        ("limit(x[1] > 0, up)", "", r"an expression on x\[1\].* not fixed at this node"),
        ("with(k, x[2], up)", "", r"value of x\[2\].* not fixed at this node"),
        ("with(m, 0.0, with(k, 0, limit(ln(m + k) < 1, up)))", "", "statistic or search variable|no value"),
        ("with(k, 0, assign(k, 10 div k))", "", "divides by zero"),
        ("with(k, 0, assign(k, [1, 2][k]))", "", "index is out of range"),
        ("with(m, 0.0, limit(sin(m) < 1, up))", "", "cannot evaluate float_sin"),
        ("up", "constraint x[1] <= depth();", "a constraint of the model uses one"),
        ("up", "constraint depth() <= 5;", "leaks into the model|constraint of the model"),
        ("up", "constraint x[1] = depth();", "leaks into the model"),
        ("up", "constraint abs(depth()) <= 5;", "leaks into the model|constraint of the model"),
        ("up", "constraint x[1] = 1 \\/ depth() > 1;", "leaks into the model|constraint of the model"),
        ("up", "var int: v = search_int(); output [show(v)];", "leaks into the model"),
        ("base_search([depth()], input_order, indomain_min)", "", "stands for a variable of the model"),
        ('limit(statistic("luck") < 1, up)', "", "there is no statistic luck"),
        ("deep(1001)", "function ann: deep(int: n) = if n = 0 then up else dfs(deep(n - 1)) endif;", "nested more"),
    ],
)  # fmt: skip
def test_traps_are_reported(annotation, extra, message):
    printed = search(annotation, extra=extra)
    assert printed.code != 0
    assert re.search(message.replace("()", r"\(\)"), printed.err), printed.err


def test_the_deepest_term_that_is_allowed_runs():
    term = "metas_ifthenelse(true, " * 998 + "metas_and([])" + ", metas_prune)" * 998
    assert fzn_metas(f"var 1..2: x :: output_var; solve :: {term} satisfy;").solutions == ["x = 1;"]


def test_a_restart_that_cannot_progress_obeys_the_time_limit():
    printed = search("restart(true, prune())", "-t", "1000")
    assert (printed.code, printed.status) == (0, "UNKNOWN")


def test_the_clock_limits_a_search():
    printed = search("restart(time() < 100, prune())", "-s")
    assert printed.status == "UNKNOWN"
    assert printed.statistics["restarts"] > 0
