"""The worked examples: each at a reduced size against enumeration, and in full against its page."""

import itertools
import json
import re
from math import exp, hypot, inf, log

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

from support.documents import blocks_of
from support.running import ROOT, run


def data_of(name, *wanted):
    text = (ROOT / "examples" / f"{name}.mzn").read_text()
    lists = dict(re.findall(r"(\w+) *= (\[[-\d., ]+\]);", text))
    return [json.loads(lists[each]) for each in wanted]


def solved(name, *flags):
    printed = run(["minizinc", "--solver", "metas", *flags, f"examples/{name}.mzn"], cwd=ROOT)
    assert printed.status == "COMPLETE"
    return printed


def optimum(name, size):
    return solved(name, "-s", "-D", size).statistics["objective"]


def least_fuel(miles, time_allowed):
    """Of one tour. The first so many legs must be sailed in the time that is allowed for them."""
    if (np.cumsum(miles) / 20 > time_allowed).any():
        return inf
    return minimize(
        lambda hours: (1.4 * (miles / hours / 18) ** 3 * hours).sum(),
        miles / 20,
        bounds=[(leg / 20, leg / 10) for leg in miles],
        constraints={"type": "ineq", "fun": lambda hours: time_allowed - np.cumsum(hours)},
        method="SLSQP",
        tol=1e-10,
    ).fun


def test_the_ship_takes_the_best_of_all_tours():
    east, north, stay, due = map(np.array, data_of("ship_tour", "east", "north", "stay", "due"))
    best = inf
    for calls in itertools.permutations(range(1, 6)):
        tails, heads = [0, *calls], [*calls, 0]
        miles = map(hypot, east[tails] - east[heads], north[tails] - north[heads])
        best = min(best, least_fuel(np.round([*miles]), due[heads] - np.cumsum(stay[tails])))
    assert optimum("ship_tour", "ports=6") == pytest.approx(best, rel=1e-5)


def test_the_plant_takes_the_best_of_all_schedules():
    data = data_of("batch_plant", "release", "due", "heat", "tonnes", "rate")
    options = []
    for release, due, heat, tonnes, rate in [*zip(*data, strict=True)][:4]:
        options.append([])
        for start, end in itertools.combinations(range(release, due + 1), 2):

            def excess(kelvin, rate=rate, hours=end - start - 1):
                return rate * exp(6000 / 350 - 6000 / kelvin) * hours - log(20)

            if excess(390) >= 0:
                kelvin = brentq(excess, 330, 390)
                per_tonne = 0.15 * (kelvin - 293) + 40 * exp(4000 / 350 - 4000 / kelvin)
                options[-1].append((80 * (end - start) + tonnes * per_tonne, start, end, heat))

    def fits(schedule):
        loads = (
            [heat for _, start, end, heat in schedule if start <= hour < end] for hour in range(10)
        )
        return all(len(load) <= 3 and sum(load) <= 10 for load in loads)

    best = min(sum(job[0] for job in jobs) for jobs in itertools.product(*options) if fits(jobs))
    assert optimum("batch_plant", "batches=4") == pytest.approx(best, rel=1e-5)


CATALOGUE = [(100, 150, 45), (150, 150, 70), (200, 150, 105), (250, 130, 150), (300, 130, 195)]
CATALOGUE += [(400, 130, 300)]


def network_cost(pipes, metres, ground, demand):
    """Of the first loop: the pump feeds junction 1, and 4 draws through both 2 and 3."""

    def drops(through_2):
        through_3, total = demand[3] - through_2, sum(demand[:4])
        flows = total, demand[1] + through_2, demand[2] + through_3, through_2, through_3
        loss = [
            10.67 * length * (flow / 1000 / smoothness) ** 1.852 / (bore / 1000) ** 4.87
            for length, flow, (bore, smoothness, _) in zip(metres, flows, pipes, strict=True)
        ]
        return [sum(loss[p] for p in way) for way in ([0], [0, 1], [0, 2], [0, 1, 3], [0, 2, 4])]

    def mismatch(through_2):
        *_, by_2, by_3 = drops(through_2)
        return by_2 - by_3

    if mismatch(1) > 0 or mismatch(demand[3] - 1) < 0:
        return inf
    lost = drops(brentq(mismatch, 1, demand[3] - 1))
    head = max(ground[junction] + 25 + lost[junction] for junction in range(4))
    prices = sum(length * pipe[2] for length, pipe in zip(metres, pipes, strict=True))
    return prices + 150 * sum(demand[:4]) * head if head <= 100 else inf


def test_the_network_is_the_best_of_all_designs():
    metres, ground, demand = data_of("water_network", "metres", "ground", "demand")
    designs = itertools.product(CATALOGUE, repeat=5)
    best = min(network_cost(pipes, metres[:5], ground, demand) for pipes in designs)
    assert optimum("water_network", "pipes=5") == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("name", ["ship_tour", "batch_plant", "water_network"])
def test_a_page_shows_what_its_example_prints(name):
    [block] = blocks_of(f"{name.replace('_', '-')}.md", "console")
    assert solved(name, "--explain-routing").out == block.split("\n", 1)[1]
