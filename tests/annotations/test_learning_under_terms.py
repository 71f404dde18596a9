"""Learning changes how long a term takes, and never what an exhaustive one finds."""

import random
import re

import pytest

from metas.annotations.language.compiler import Host
from metas.annotations.language.options import SearchOptions
from metas.fzn_backend.reports.output import SolutionFormat
from metas.fzn_backend.search import instance
from metas.fzn_backend.search.known_solution import complete_solution
from metas.fzn_backend.search.sequential import SequentialSearch
from support.larger_models import MixedModel, draw_larger_model
from support.random_terms import RandomTerm
from support.running import EFFORT, read, solve, solve_mixed


def test_random_terms_keep_solution_sets_and_optima(mode, monkeypatch):
    rng, failures, most = random.Random(mode), 0, 1000 if mode == "compiled" else 30
    for _ in range(EFFORT * (400 if mode == "compiled" else 1)):
        monkeypatch.setattr(instance, "FIRST_REVIEW", rng.randint(1, 40))
        model = draw_larger_model(rng).split("solve")[0]
        xs = re.findall(r": (x\d+);", model)
        term = RandomTerm(rng, xs)
        costs = sorted(solve(model + "solve satisfy;", learning="off").solutions)
        for learning in ("on", "auto", "off"):
            best = solve(term.around(model, "minimize cost"), learning=learning)
            assert (best.solutions[-1:], best.is_complete) == (costs[:1], True), (model, term.text)
            failures += best.failures

        printed = re.sub(r": (x\d+);", r": \1 :: output_var;", model)
        expected = solve(printed + "solve satisfy;", most, learning="off")
        each = solve(term.around(printed, "satisfy"), most, learning="on")
        if len(each.solutions) < most:
            assert ({*each.solutions}, each.is_complete) == ({*expected.solutions}, True), (
                model,
                term.text,
            )
            if not re.search("restart|portfolio|relaxation", term.text):
                assert len(each.solutions) == len(expected.solutions), (model, term.text)
    assert failures > 1000 or mode == "checked"


def enumerated(rng, most):
    """A mixed model with a few solutions, and the price of each."""
    while True:
        model = MixedModel(rng)
        points = solve(model.integers + "solve satisfy;", most, learning="off").solutions
        prices = {xs: model.price_at(xs) for xs in points}
        if len(points) < most:
            return model, {xs: price for xs, price in prices.items() if price is not None}


def test_random_terms_keep_the_solution_sets_and_optima_of_mixed_models():
    rng, solved = random.Random(0), 0
    for _ in range(EFFORT * 60):
        model, prices = enumerated(rng, 2000)
        term, solved = RandomTerm(rng, model.xs), solved + bool(prices)
        for learning in ("on", "off"):
            text = term.around(model.text(), "minimize price")
            status, found = solve_mixed(text, learning=learning)
            assert status == ("optimal" if prices else "unsatisfiable"), text
            if prices:
                assert prices[found[-1]] == pytest.approx(min(prices.values()), 1e-5, 1e-5), text
            if len(prices) < 200:
                text = term.around(model.text(), "satisfy")
                assert {*solve_mixed(text, learning=learning)[1]} == {*prices}, text
    assert solved > 10


def test_reasons_of_the_linear_and_interval_solvers_spare_a_known_solution(tmp_path):
    rng, nogoods, known = random.Random(1), 0, tmp_path / "known"
    for _ in range(EFFORT * 60):
        model, prices = enumerated(rng, 20000)
        if not prices:
            continue
        best = min(prices, key=prices.get)
        known.write_text("".join(f"{x} = {v};\n" for x, v in zip(model.xs, best, strict=True)))
        search = f"int_search([{','.join(model.xs)}], input_order, indomain_median, complete)"
        flatzinc = read(f"{model.text()} solve :: {search} minimize price;")
        host = Host(print, print, flatzinc.source.word_at)
        options = SearchOptions(False, False, 0, learning="on")
        sequential = SequentialSearch(flatzinc.heap, flatzinc.model, flatzinc.solve, host)
        sequential.prepare(options, SolutionFormat(flatzinc.model, flatzinc.outputs).views)
        sequential.driver.watch_over(complete_solution(str(known), flatzinc.source, host, options))
        objectives = [sequential.objective_value for _ in sequential.solutions()]
        assert objectives[-1] == pytest.approx(prices[best], 1e-5, 1e-5)
        nogoods += sequential.counts.get("nogoods", 0)
    assert nogoods > 100
