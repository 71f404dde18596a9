import pytest

from support.running import minizinc

PLUGIN = """
from metas import Combinator, Statistic, Status

print("----------")

class First(Combinator):
    name = "first"

    def __init__(self, count):
        self.left = count

    def enter(self, node):
        if self.left:
            node.enter()
        else:
            node.exit(Status.ABORT)

    def exit(self, node, status):
        self.left -= status == Status.SUCCESS
        node.exit(status)

class Misspells(Combinator):
    name = "misspells"

    def __init__(self, x):
        self.x = x

    def enter(self, node):
        node.branch(self.x, "==", 1)

class Downwards(Combinator):
    name = "downwards"

    def __init__(self, xs):
        self.xs = xs

    def enter(self, node):
        x = next((x for x in self.xs if not x.is_fixed), None)
        if node.failed or x is None:
            node.exit(Status.SUCCESS)
        else:
            node.branch(x, ">=", max(x))

class Either(Combinator):
    name = "either"

    def start(self, node):
        node.defer()
        node.start(0)

    def resume(self, node):
        node.start(1)
        return True

class RightTurns(Statistic):
    name = "right_turns"

    def init(self, node, rank):
        node.local += rank

    def value(self, node):
        return node.local

class Breaks(Combinator):
    name = "breaks"

    def exit(self, node, status):
        self.seen = getattr(self, "seen", 0) + 1
        node.exit(status if 1 // (2 - self.seen) else status)

class Forgets(Combinator):
    name = "forgets"

    def enter(self, node):
        pass

class Stutters(Combinator):
    name = "stutters"

    def enter(self, node):
        node.enter()
        node.enter()
"""

MODEL = """include "metas.mzn";
annotation first(int: n, ann: s);
annotation downwards(array[int] of var int: xs);
annotation either(array[int] of ann: ss);
annotation breaks(ann: s);
annotation forgets(ann: s);
annotation stutters(ann: s);
annotation misspells(var int: x);
annotation misspells(var int: x, int: y);
array[1..3] of var 0..2: x;
constraint x[1] != x[3];
ann: up = base_search(x, input_order, indomain_min);
ann: head = base_search([x[1]], input_order, indomain_min);
solve :: {} satisfy;
"""


@pytest.fixture
def search(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(PLUGIN)
    return lambda term, *flags: minizinc(
        MODEL.format(term), "-a", "--non-unique", *flags or ("--plugin", path)
    )


@pytest.mark.parametrize("engine", ["dfs", "bfs"])
@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        ("and([head, first(2, up)])", "and([head, limit(solutions() < 2, up)])"),
        ("lds(1, downwards(x))", "lds(1, base_search(x, input_order, indomain_max))"),
        ("either([once(up), post(x[2] = 1, up)])", "or([once(up), post(x[2] = 1, up)])"),
        (
            'and([head, limit(statistic("right_turns") < 2, up)])',
            "and([head, limit(discrepancies() < 2, up)])",
        ),
    ],
)
def test_python_classes_behave_like_the_built_in_ones(search, own, built_in, engine):
    ours, theirs = search(f"{engine}({own})"), search(f"{engine}({built_in})")
    assert ours.solutions
    assert ours.out == theirs.out


def test_a_plugin_that_raises_is_named_after_the_solutions_so_far(search):
    printed = search("breaks(up)")
    assert (printed.solutions, printed.status) == (["x = [0, 0, 1];"], "ERROR")
    assert "the plug-in breaks raised ZeroDivisionError at" in printed.err


@pytest.mark.parametrize("name", ["forgets", "stutters"])
def test_a_plugin_that_breaks_the_protocol_proves_nothing(search, name):
    printed = search(f"{name}(up)")
    assert printed.status == "ERROR"
    assert f"the plug-in {name}" in printed.err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("misspells(x[1])", "in its call of Node.branch: the relation is '=='; expected one of ="),
        ("misspells(x[1], 2)", "takes the arguments (x), but the model calls it with 2"),
    ],
)
def test_a_wrong_call_names_the_plugin_and_what_was_expected(search, call, message):
    printed = search(call)
    assert printed.status == "ERROR"
    assert "the plug-in misspells" in printed.err
    assert message in printed.err


def test_without_the_flag_no_python_runs(search):
    printed = search("breaks(up)", "-s")
    assert "unknown search annotation breaks" in printed.err
    assert printed.status == "COMPLETE"


def test_a_plugin_that_does_not_load_is_named(search, tmp_path):
    (tmp_path / "bad.py").write_text("def (")
    assert "bad.py raised SyntaxError" in search("up", "--plugin", tmp_path / "bad.py").err
    assert "cannot read the plug-in" in search("up", "--plugin", tmp_path / "absent.py").err
