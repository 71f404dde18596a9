"""A model with a planted solution is never refuted, and a small one is always solved."""

import random

import pytest

import metas
from support.planted import TOLERANCE, PlantedModel
from support.running import EFFORT

WAYS = {
    "default": {},
    "free": {"free_search": True},
    "learning": {"learning": "on"},
    "plain": {"learning": "off"},
    "threads": {"threads": 2},
}


def fault_of(model, time_limit=60, **options):
    run = metas.solve_flatzinc(model.text(), time_limit=time_limit, **options)
    points = [*run]
    if not points:
        return f"no solution: {run.verdict}"
    if not all(map(model.accepts, points)):
        return f"a point does not hold: {points}"
    if model.goal:
        best, planted = points[-1][model.goal], model.planted[model.goal]
        slack = 0 if isinstance(best, int) else 10 * TOLERANCE * max(abs(planted), 1e-3)
        if run.verdict != "complete":
            return f"no proof: {run.verdict} at {best}"
        if best > planted + slack:
            return f"false optimum {best}, as {planted} exists"
    return None


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", ["int", "float", "mixed"])
def test_planted_models_are_solved(kind, way):
    for turn in range(40 * EFFORT):
        model = PlantedModel(random.Random(f"{kind} {way} {turn}"), kind, is_nonlinear=turn % 2)
        assert fault_of(model, **WAYS[way]) is None, model.text()
