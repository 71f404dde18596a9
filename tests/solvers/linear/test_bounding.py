"""Cuts, tightened rows and cores never lose a solution, by enumeration and by SciPy."""

import itertools
import operator
import random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from metas.annotations.language.compiler import Host
from metas.annotations.language.options import SearchOptions
from metas.fzn_backend.reports.output import SolutionFormat
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.kernel.memory import to_list
from support.running import EFFORT, read

BRANCH_AND_CUT = "metas_relaxation_search(metas_complete)"
CORES = "metas_restart(true, metas_core_search(metas_complete))"


def started(text):
    flatzinc = read(text)
    sequential = SequentialSearch(
        flatzinc.heap, flatzinc.model, flatzinc.solve, Host(print, print, str)
    )
    views = SolutionFormat(flatzinc.model, flatzinc.outputs).views
    sequential.prepare(SearchOptions(False, False, 0, learning="on"), views)
    return sequential, to_list(sequential.views(views))


class Program:
    """Rows `factors . x <= bound` on small integers, all of whose points are listed."""

    def __init__(self, rng):
        self.tops = [rng.choice([1, 1, 1, 2, 9]) for _ in range(7)]
        self.costs = [rng.randint(-9, 4) for _ in self.tops]
        self.rows = []
        for _ in range(rng.randint(2, 5)):
            factors = [rng.choice([0, rng.randint(-9, 20)]) for _ in self.tops]
            self.rows.append((factors, rng.randint(5, 30)))
        points = np.array([*itertools.product(*(range(top + 1) for top in self.tops))])
        for factors, bound in self.rows:
            points = points[points @ factors <= bound]
        self.points = points

    def text(self, search):
        xs = ",".join(f"x{i}" for i in range(len(self.tops)))
        lines = [f"var 0..{top}: x{i} :: output_var;" for i, top in enumerate(self.tops)]
        lines += ["var -999..999: cost;"]
        lines += [f"constraint int_lin_le({a}, [{xs}], {b});" for a, b in self.rows]
        lines += [f"constraint int_lin_eq({[*self.costs, -1]}, [{xs},cost], 0);"]
        return "\n".join([*lines, f"solve :: {search} minimize cost;"])


def programs(count):
    rng = random.Random(count)
    drawn = (Program(rng) for _ in range(EFFORT * count))
    return [program for program in drawn if program.tops.count(9) <= 3]


def test_every_integer_point_meets_every_row_and_cut():
    cuts = 0
    for program in programs(150):
        sequential, views = started(program.text(BRANCH_AND_CUT))
        next(sequential.solutions())  # later cuts may rely on the objective's bound
        values = dict(zip(views, program.points.T, strict=True))
        values[sequential.search.objective] = program.points @ program.costs
        linear, columns = sequential.cooperation.linear, sequential.cooperation.primitives.columns
        for row in [*(loaded.row for loaded in linear.program.loaded), *linear.pool.dormant]:
            if all(columns[term.column].x in values for term in row.terms):
                sums = sum(term.factor * values[columns[term.column].x] for term in row.terms)
                assert np.all((row.low <= sums) & (sums <= row.high)), program.text("")
                cuts += row.is_cut
    assert cuts > 100


@pytest.mark.parametrize(("search", "count"), [(BRANCH_AND_CUT, "cuts"), (CORES, "cores")])
def test_the_optimum_is_that_of_enumeration(search, count):
    used = 0
    for program in programs(200):
        sequential, _ = started(program.text(search))
        found = [sequential.objective_value for _ in sequential.solutions()]
        best = (program.points @ program.costs).min()
        assert (found[-1], sequential.is_complete) == (best, True), program.text(search)
        used += sequential.counts.get(count, 0)
    assert used > 50


def test_lot_sizing_has_the_optimum_that_scipy_finds():
    """Flows that 0/1 variables switch on are what rows are aggregated for."""
    rng, periods, cuts = random.Random(0), 8, 0
    for _ in range(EFFORT * 25):
        demands = [rng.randint(2, 40) / 2 for _ in range(periods)]
        costs = [rng.randint(1, 12) / 4 for _ in range(2 * periods)]
        costs += [float(rng.randint(10, 60)) for _ in range(periods)]
        eye, top = np.eye(periods), float(rng.randint(21, 80))
        balance = np.hstack([eye, np.eye(periods, k=-1) - eye, 0 * eye])
        switches = np.hstack([eye, 0 * eye, -top * eye])
        expected = milp(
            costs,
            constraints=[
                LinearConstraint(balance, demands, demands),
                LinearConstraint(switches, ub=0),
            ],
            integrality=[0] * 2 * periods + [1] * periods,
            bounds=Bounds(0, [200] * 2 * periods + [1] * periods),
            options={"mip_rel_gap": 0},
        )
        xs = ",".join(f"x{i}" for i in range(3 * periods))
        lines = [f"var 0.0..200.0: x{i};" for i in range(3 * periods)] + ["var 0.0..1e5: cost;"]
        lines += [f"var 0..1: b{i};" for i in range(periods)]
        for i in range(periods):
            lines += [f"constraint int2float(b{i}, x{2 * periods + i});"]
            lines += [f"constraint float_lin_eq({balance[i].tolist()}, [{xs}], {demands[i]});"]
            lines += [f"constraint float_lin_le({switches[i].tolist()}, [{xs}], 0.0);"]
        lines += [f"constraint float_lin_eq({[*costs, -1.0]}, [{xs},cost], 0.0);"]
        sequential, _ = started("\n".join([*lines, f"solve :: {BRANCH_AND_CUT} minimize cost;"]))
        found = [sequential.objective_value for _ in sequential.solutions()]
        assert (found[-1], sequential.is_complete) == (pytest.approx(expected.fun, 1e-5), True)
        cuts += sequential.counts["cuts"]
    assert cuts > 100


class Choices:
    """Variables that each pay for the value they take, under constraints that have no rows of their
    own in the model: tables of pairs, or a subcircuit. All their solutions are listed."""

    def __init__(self, rng, is_tour):
        self.count, self.size = (6, 6) if is_tour else (7, 3)
        domain, places = range(1, self.size + 1), range(self.count)
        self.costs = [[rng.randint(-20, 9) for _ in domain] for _ in places]
        if is_tour:
            points = [p for p in itertools.permutations(domain) if is_subcircuit(p)]
            self.constraints = [f"metas_subcircuit([{','.join(f'x{i}' for i in places)}], 1)"]
        else:
            points, self.constraints = [*itertools.product(domain, repeat=self.count)], []
            for i, j in rng.sample([*itertools.combinations(places, 2)], 12):
                pairs = {p for p in itertools.product(domain, domain) if rng.random() < 0.7}
                pairs.add((1, 1))
                points = [p for p in points if (p[i], p[j]) in pairs]
                cells = [value for pair in sorted(pairs) for value in pair]
                self.constraints.append(f"metas_table([x{i},x{j}], {cells})")
        self.best = min(
            sum(row[v - 1] for row, v in zip(self.costs, p, strict=True)) for p in points
        )

    def text(self):
        places = range(self.count)
        lines = [f"var 1..{self.size}: x{i} :: output_var; var -20..9: c{i};" for i in places]
        lines += ["var -999..999: cost;", *(f"constraint {c};" for c in self.constraints)]
        lines += [f"constraint array_int_element(x{i}, {self.costs[i]}, c{i});" for i in places]
        terms = ",".join(f"c{i}" for i in places)
        lines += [f"constraint int_lin_eq({[1] * self.count + [-1]}, [{terms},cost], 0);"]
        return "\n".join([*lines, f"solve :: {BRANCH_AND_CUT} minimize cost;"])


def is_subcircuit(successors):
    visited = [node for node, successor in enumerate(successors, 1) if node != successor]
    tour = visited[:1]
    while tour and successors[tour[-1] - 1] != tour[0]:
        tour.append(successors[tour[-1] - 1])
    return len(tour) == len(visited)


@pytest.mark.parametrize("is_tour", [False, True], ids=["cliques", "subtours"])
def test_cuts_on_value_literals_keep_the_optimum(is_tour):
    rng, cuts = random.Random(0), 0
    for _ in range(EFFORT * 120):
        choices = Choices(rng, is_tour)
        sequential, _ = started(choices.text())
        found = [sequential.objective_value for _ in sequential.solutions()]
        assert (found[-1], sequential.is_complete) == (choices.best, True), choices.text()
        cuts += sequential.counts.get("cuts", 0)
    assert cuts > 50


def test_probing_finds_a_clique_that_no_row_shows():
    """`!=` on a sum has no row, so only propagation knows that no two can be chosen together."""
    pairs = [*itertools.combinations(range(9), 2)]
    lines = [f"var 0..1: x{i} :: output_var;" for i in range(9)] + ["var 0..9: total;"]
    lines += [f"constraint int_lin_ne([1, 1], [x{i}, x{j}], 2);" for i, j in pairs]
    lines += [f"constraint int_lin_le([1, 1], [x{i}, x{(i + 1) % 9}], 1);" for i in range(9)]
    xs = ",".join(f"x{i}" for i in range(9))
    lines += [f"constraint int_lin_eq({[1] * 9 + [-1]}, [{xs},total], 0);"]
    sequential, _ = started("\n".join([*lines, f"solve :: {BRANCH_AND_CUT} maximize total;"]))
    next(sequential.solutions())
    assert sequential.objective_bound == 1


def test_conditional_bounds_on_a_variable_with_value_literals_keep_the_optimum():
    rng = random.Random(0)
    for _ in range(EFFORT * 60):
        tests = [
            (rng.randrange(3), rng.choice(["eq", "eq", "le", "lt"]), rng.randint(0, 6))
            for _ in range(12)
        ]
        costs, budget = [rng.randint(-9, 9) for _ in tests], rng.randint(3, 12)
        lines = [f"var 0..6: x{i} :: output_var;" for i in range(3)] + ["var -200..200: cost;"]
        lines += [f"var bool: b{j}; var 0..1: n{j};" for j in range(12)]
        for j, (i, relation, value) in enumerate(tests):
            lines += [f"constraint int_{relation}_reif(x{i}, {value}, b{j});"]
            lines += [f"constraint bool2int(b{j}, n{j});"]
        ns = ",".join(f"n{j}" for j in range(12))
        lines += [f"constraint int_lin_eq({[*costs, -1]}, [{ns},cost], 0);"]
        lines += [f"constraint int_lin_le([1,1,1], [x0,x1,x2], {budget});"]
        sequential, _ = started("\n".join([*lines, f"solve :: {BRANCH_AND_CUT} minimize cost;"]))
        found = [sequential.objective_value for _ in sequential.solutions()]
        assert found[-1] == min(
            np.dot(costs, [getattr(operator, name)(xs[i], value) for i, name, value in tests])
            for xs in itertools.product(range(7), repeat=3)
            if sum(xs) <= budget
        ), lines
