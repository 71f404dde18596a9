import itertools
import os
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.running import EFFORT, ROOT, minizinc, solve_mixed

MODEL = """var 0..4: a :: output_var; var 0..4: b :: output_var; var 0..4: c :: output_var;
var float: x; var float: y; var 0.0..9.0: z;
constraint metas_all_different([a, b, c]); constraint int2float(a, x); constraint float_times(x, x, y);
constraint int_lin_le([2, 3, -4], [a, b, c], 1) :: metas_solver("linear");
constraint float_lin_le([1.0, -1.0], [y, z], -0.5);
"""
SOLUTIONS = [
    row
    for row in itertools.permutations(range(5), 3)
    if 2 * row[0] + 3 * row[1] - 4 * row[2] <= 1 and row[0] <= 2
]

solvers = st.sampled_from(['"fd"', '"linear"', '"interval"'])
variables = st.lists(
    st.sampled_from(["metas_int(a)", "metas_int(b)", "metas_int(c)", "metas_float(z)"]), unique=True
).map(",".join)
patterns = st.sampled_from(
    [
        "metas_wild",
        'metas_rel("=",[metas_wild,metas_wild])',
        'metas_rel("in",[metas_int(b),metas_pvar("d")])',
        'metas_rel("<=",[metas_wild,metas_wild])',
    ]
)
plain_actions = st.one_of(
    st.just("metas_tell([])"), st.builds("metas_project([{}],[{}])".format, solvers, variables)
)
selects = st.builds(
    'metas_select([metas_group("g",{}),metas_group("h",{})],[{}])'.format,
    patterns,
    patterns,
    st.lists(
        st.one_of(plain_actions, st.sampled_from(['metas_tell(["g"])', 'metas_tell(["h"])'])),
        max_size=3,
    ).map(",".join),
)
steps = st.lists(st.one_of(plain_actions, selects), max_size=4).flatmap(
    lambda actions: st.permutations([*actions, "metas_tell([])", "metas_project([],[])"])
)
RULE = 'metas_rule(metas_rel("in",[metas_pvar("v"),metas_pvar("d")]),[{}])'
templates = st.sampled_from(
    ["", 'metas_rel(">=",[metas_pvar("v"),metas_rel("min",[metas_pvar("d")])])']
)


@settings(max_examples=60 * EFFORT)
@given(
    st.sampled_from(["eager", "lazy", "heuristic"]), variables, steps, solvers, solvers, templates
)
def test_every_strategy_ends_with_the_same_solutions(base, order, step, source, target, template):
    clauses = f"metas_order([{order}]), metas_step([{','.join(step)}]), metas_convert({source},{target},[{RULE.format(template)}])"
    status, solutions = solve_mixed(
        f'{MODEL} solve :: metas_strategy("{base}", [{clauses}]) satisfy;'
    )
    assert (status, sorted(solutions)) == ("optimal", SOLUTIONS)


def pair(solve, *flags, extra=""):
    model = f'include "metas.mzn"; var 0..2: x; var 0..2: y; constraint (x + 2 * y = 3 \\/ x = y); {extra} solve :: {solve} satisfy;'
    return minizinc(model + 'output ["\\(x)\\(y)"];', "-a", *flags)


def test_the_projection_order_decides_what_is_split_first():
    order = [
        minizinc(
            f'include "metas.mzn"; var 0..1: x; var 0..1: y; solve :: eager([projection_order({o})]) satisfy; output ["\\(x)\\(y)"];',
            "-a",
        ).solutions
        for o in ("[x, y]", "[y, x]")
    ]
    assert order == [["00", "01", "10", "11"], ["00", "10", "01", "11"]]


def test_a_conversion_rule_rewrites_what_a_solver_hears():
    rule = 'rule(rel("in", [pvar("v"), pvar("d")]), [rel("<=", [pvar("v"), rel("-", [rel("max", [pvar("d")]), term(1)])])])'
    assert "22" not in pair(f'eager([convert("fd", "linear", [{rule}])])').solutions
    assert "22" in pair("eager()").solutions


@pytest.mark.parametrize(
    ("solve", "extra", "message"),
    [
        ("eager([step([tell_all()])])", "", "the strategy eager makes no progress: it leaves"),
        ('lazy([step([tell_all(), project_one("fd", [x])])])', "", "makes no progress"),
        ('eager([step([tell_all("g")])])', "", "has a group g"),
        ('eager([step([project_one("magic")])])', "", "there is no solver magic"),
        ('strategy("magic")', "", "there is no strategy magic"),
        ("eager([tell_all()])", "", "expected projection_order, step or convert"),
        ('eager([convert("fd", "linear", [rule(wild(), [pvar("v")])])])', "", "does not bind v"),
        ("eager()", 'constraint (x != y + 1) :: solver("linear");', "the solver linear cannot enforce int_lin_ne"),
        ("eager()", 'constraint (x + y <= 3) :: solver("magic");', "there is no solver magic"),
        ("eager()", "predicate odd(var int: x); constraint odd(x);", "unknown constraint odd: no solver accepts it"),
    ],
)  # fmt: skip
def test_mistakes_are_reported(solve, extra, message):
    printed = pair(solve, extra=extra)
    assert printed.status == "ERROR"
    assert message in printed.err


PLUGIN = '''
import math
from metas import *

@function
def is_prime(n):
    return n > 1 and all(n % d for d in range(2, n))

@function
def root(xs):
    return math.sqrt(sum(xs))

@function
def blank(n):
    return [math.nan, math.inf, None, 0.5][n]

@function
def cubic(x):
    return x**3 + x

@function
def spike(x):
    return math.sin(x) + x + 3 * math.exp(-(((x - 0.3) / 0.01) ** 2))

class Naps(Eager):
    name = "naps"
    steps = 0

    def step(self, configuration):
        super().step(configuration)
        self.steps += 1
        if self.steps % 2:
            configuration.suspend()

class Sulks(Strategy):
    name = "sulks"

    def step(self, configuration):
        raise KeyError("no")

class Extremes(Solver):
    """x is 1 or 7, said as a disjunction."""
    name = "extremes"
    x, low, high = None, -math.inf, math.inf

    def accept(self, constraint):
        return constraint.name == "extreme"

    def tell(self, constraint):
        if not isinstance(constraint, Bounds):
            self.x = constraint.arguments[0]
            return Told.SUCCESSFUL
        [(_, (self.low, self.high))] = constraint.items()
        return Told.REDUNDANT if any(self.low <= v <= self.high for v in (1, 7)) else Told.FAILED

    def project(self, unknowns, strong):
        if strong and self.low < self.high:
            yield Disjunction([[Bounds.of({self.x: (v, v)})] for v in (7, 1)])

    def save(self):
        return vars(self).copy()

    def restore(self, saved):
        self.__dict__ = dict(saved)
'''
DECLARATIONS = """include "metas.mzn"; predicate is_prime(var int: n); predicate extreme(var int: n);
predicate root(array[int] of var int: xs, var float: r); predicate blank(var int: n, var float: r);
predicate cubic(var float: x, var float: y); output [show(n)]; var -9.0..9.0: r;"""


@pytest.fixture
def with_plugin(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    return lambda model, *flags: minizinc(
        DECLARATIONS + model, "-a", "--plugin", tmp_path / "mine.py", *flags
    )


@pytest.mark.parametrize(
    ("model", "flags", "solutions"),
    [
        ("var 1..12: n; constraint is_prime(n + 1); solve satisfy;", [], [1, 2, 4, 6, 10, 12]),
        (
            "var 1..12: n; constraint is_prime(n); solve satisfy;",
            ["--strategy", "naps"],
            [2, 3, 5, 7, 11],
        ),
        ("var 0..9: n; constraint root([n, 7], r) /\\ r <= 3; solve satisfy;", [], [0, 1, 2]),
        ("var 0..3: n; constraint blank(n, r); solve satisfy;", [], [3]),
        ('var 0..9: n; constraint extreme(n); solve :: strategy("heuristic") satisfy;', [], [7, 1]),
    ],
)
def test_plugins_take_part(with_plugin, model, flags, solutions):
    printed = with_plugin(model, *flags)
    assert ([*map(int, printed.solutions)], printed.status) == (solutions, "COMPLETE"), printed.err


def test_a_function_of_a_float_has_its_argument_found(with_plugin):
    printed = with_plugin("var -9.0..9.0: n; constraint cubic(n, 3.0); solve satisfy;", "-n", 1)
    root = float(printed.solutions[0])
    assert root**3 + root == pytest.approx(3)


@pytest.mark.parametrize("learning", ["on", "off"])
def test_a_local_optimum_of_a_function_is_not_taken_for_a_bound(with_plugin, learning):
    model = """predicate spike(var float: x, var float: y); var 0.0..3.0: n;
        constraint spike(n, r); solve maximize r - n;"""
    printed = with_plugin(model, "--learning", learning)
    assert (float(printed.solutions[-1]), printed.status) == (pytest.approx(0.3, abs=0.01), None)


def test_a_function_that_gets_too_few_arguments_is_named(with_plugin):
    printed = with_plugin(
        "predicate cubic(var int: x, var int: y, var int: z); var 0..3: n; constraint cubic(n, n, n); solve satisfy;"
    )
    assert printed.status == "ERROR"
    assert "cubic" in printed.err


def test_a_plugin_that_raises_is_named_after_the_solutions_so_far(with_plugin):
    printed = with_plugin("var 0..3: n; constraint root([1, -n], r); solve satisfy;")
    assert (printed.solutions, printed.status) == (["0", "1"], "ERROR")
    assert "the plug-in root raised ValueError at" in printed.err
    assert (
        "the plug-in sulks raised KeyError"
        in with_plugin("var 0..3: n; solve satisfy;", "--strategy", "sulks").err
    )


def test_an_installed_solver_joins_by_its_entry_point(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples" / "parity_solver.py", tmp_path)
    (record := tmp_path / "parity-1.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: parity\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[metas.solvers]\nparity = parity_solver:ParitySolver\n"
    )
    monkeypatch.setenv("PYTHONPATH", os.fspath(tmp_path))
    printed = minizinc((ROOT / "examples" / "parity.mzn").read_text(), "--explain-routing")
    assert printed.status == "UNSATISFIABLE"
    assert "fd, parity" in printed.out
