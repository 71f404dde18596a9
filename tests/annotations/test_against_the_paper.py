"""Random terms on random models: the kernel against `support.paper`, and against brute force."""

import itertools
import operator

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from metas.solvers.kernel.language import Interpreter
from support.paper import Engine
from support.running import EFFORT, solve

SIZE = 4
EVERY = tuple(range(SIZE))
TESTS = {"int_ne": operator.ne, "int_le": operator.le, "int_lt": operator.lt}
STATISTICS = ["depth", "discrepancies", "nodes", "failures", "solutions"]
LABEL_ALL = ("base", EVERY, "input_order", "indomain_min")

variables = st.sampled_from(EVERY)
models = st.tuples(
    st.lists(st.sets(st.integers(0, 3), min_size=2), min_size=SIZE, max_size=SIZE),
    st.lists(
        st.tuples(variables, st.sampled_from([*TESTS, "int_ne", "int_ne"]), variables).filter(
            lambda c: c[0] != c[2]
        ),
        max_size=6,
    ),
)
base_searches = st.tuples(
    st.just("base"),
    st.lists(variables, min_size=1, unique=True).map(tuple),
    st.sampled_from(["input_order", "first_fail"]),
    st.sampled_from(["indomain_min", "indomain_max", "indomain_split"]),
)


@st.composite
def terms(draw, depth=4, bound=(), posts=True, engines=()):
    """`bound` are the search variables in scope."""
    leaves = ["base", "base", "base", "prune", *["increment"] * bool(bound)]
    nodes = ["and", "or", "portfolio", "ifthenelse", "limit", "limit", "restart", "with"]
    kind = draw(st.sampled_from([*nodes, *["post"] * posts, *engines, "base"] if depth else leaves))
    amounts = st.one_of(st.integers(0, 5), *[st.sampled_from(bound)] * bool(bound))

    def inner(names=bound):
        return draw(terms(draw(st.integers(0, depth - 1)), names, posts, engines))

    def condition():
        return draw(st.sampled_from([*STATISTICS, *bound])), draw(amounts)

    match kind:
        case "base":
            return draw(base_searches)
        case "prune":
            return ("prune",)
        case "increment":
            return kind, draw(st.sampled_from(bound))
        case "and" | "or" | "portfolio":
            return kind, [inner() for _ in range(draw(st.integers(kind == "portfolio", 3)))]
        case "ifthenelse" | "limit":
            return "ifthenelse", condition(), [inner(), ("prune",) if kind == "limit" else inner()]
        case "restart":  # every run enters a node, so it ends
            return kind, ("nodes", draw(st.integers(0, 30))), [inner()]
        case "with":
            name = draw(st.sampled_from(["k0", "k1"]))
            return kind, name, draw(st.integers(0, 2)), [inner((*bound, name))]
        case "post":
            return kind, draw(variables), draw(amounts), [inner()]
    return kind, [inner()]


def flatzinc(model, term):
    """As MiniZinc would write it."""
    domains, constraints = model
    declarations = [
        f"var {{{','.join(map(str, d))}}}: x{i} :: output_var;" for i, d in enumerate(domains)
    ]
    items = [f"constraint {name}(x{i}, x{j});" for i, name, j in constraints]
    for name in [*STATISTICS, "k0", "k1"]:
        declarations.append(f"var int: {name} :: var_is_introduced;")
        marker = "metas_search_int(" if name.startswith("k") else f'metas_stat("{name}", '
        items.append(f"constraint {marker}{name});")

    def define(type, call):
        name = f"t{len(declarations)}"
        declarations.append(f"var {type}: {name} :: var_is_introduced;")
        items.append(f"constraint {call.replace('?', name)} :: defines_var({name});")
        return name

    def text(term):
        kind, *arguments = term
        parts = [*map(text, arguments[-1])] if arguments and isinstance(arguments[-1], list) else []
        match kind:
            case "base":
                xs = ",".join(f"x{i}" for i in arguments[0])
                return f"int_search([{xs}], {arguments[1]}, {arguments[2]}, complete)"
            case "prune":
                return "metas_prune"
            case "increment":
                successor = define("int", f"int_lin_eq([1,-1], [{arguments[0]},?], -1)")
                return f"metas_assign({arguments[0]}, {successor})"
            case "and" | "or" | "portfolio":
                return f"metas_{kind}([{','.join(parts)}])"
            case "ifthenelse" | "restart":
                parts.insert(0, define("bool", "int_lt_reif({}, {}, ?)".format(*arguments[0])))
            case "post":
                parts.insert(0, define("bool", f"int_le_reif({arguments[1]}, x{arguments[0]}, ?)"))
            case "with":
                parts[:0] = map(str, arguments[:2])
            case "best_first":
                parts.insert(0, "discrepancies")
        return f"metas_{kind}({','.join(parts)})"

    search = text(term)
    return "\n".join([*declarations, *items, f"solve :: {search} satisfy;"])


def compare(model, term, engine):
    term = ("and", [term, LABEL_ALL])
    constraints = [(i, TESTS[name], j) for i, name, j in model[1]]
    expected = Engine(model[0], constraints, term, engine == "bfs", max_nodes=600)
    assume(expected.has_ended)
    found = solve(flatzinc(model, (engine, [term])))
    assert (found.solutions, found.is_complete) == (expected.solutions, expected.is_exhaustive)


@settings(max_examples=700 * EFFORT)
@given(models, terms(), st.sampled_from(["dfs", "dfs", "bfs"]))
def test_same_solutions_order_and_exhaustiveness(model, term, engine):
    compare(model, term, engine)


@settings(max_examples=60 * EFFORT)
@given(models, terms(), st.sampled_from(["dfs", "bfs"]))
def test_the_same_on_checked_memory(model, term, engine):
    with Interpreter():
        compare(model, term, engine)


@settings(max_examples=500 * EFFORT)
@given(models, terms(posts=False, engines=("dfs", "bfs", "best_first")))
def test_an_exhaustive_term_finds_the_brute_force_set(model, term):
    assume("('or', [])" not in repr(term))  # which is `post(false)`
    expected = {
        row
        for row in itertools.product(*model[0])
        if all(TESTS[name](row[i], row[j]) for i, name, j in model[1])
    }
    found = solve(flatzinc(model, term), limit=20_000)
    assert {*found.solutions} == expected if found.is_complete else {*found.solutions} <= expected
