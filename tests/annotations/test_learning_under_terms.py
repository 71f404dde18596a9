"""Learning changes how long a term takes, and never what an exhaustive one finds."""

import random
import re

from metas.fzn_backend.search import instance
from support.larger_models import draw_larger_model
from support.random_terms import RandomTerm
from support.running import EFFORT, solve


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
            if not re.search("restart|portfolio", term.text):
                assert len(each.solutions) == len(expected.solutions), (model, term.text)
    assert failures > 1000 or mode == "checked"
