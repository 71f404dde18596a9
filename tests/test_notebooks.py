"""A run's history, its plots, and how runs and solutions are displayed."""

import itertools
import json
import math
import random
import sys
import threading
import time
from xml.etree import ElementTree

import pytest
from matplotlib import pyplot

import metas
from metas import solutions
from support.parallel import wait_until
from support.running import run as run_command

CLIMB = "var 1..5: x :: output_var; solve :: int_search([x], input_order, indomain_min, complete) maximize x;"


def pigeons(search):
    """14 holes are soon found to suffice, but the proof that they are needed takes hours."""
    items = ["array [1..14] of var 1..14: p", "var 1..14: holes :: output_var"]
    items += [f"constraint int_le(p[{i}], holes)" for i in range(1, 15)]
    for i, j in itertools.combinations(range(1, 15), 2):
        items += [
            f"var {{-13..-1, 1..13}}: d{i}_{j}",
            f"constraint int_plus(p[{i}], d{i}_{j}, p[{j}])",
        ]
    return (
        ";".join(items)
        + f"; solve :: int_search({search}, input_order, indomain_min, complete) minimize holes;"
    )


@pytest.fixture(autouse=True)
def _no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def lines_of(axes):
    axes.figure.canvas.draw()
    return {line.get_label(): [*zip(*line.get_data(), strict=True)] for line in axes.lines}


def cells_of(html):
    return [cell.text for cell in ElementTree.fromstring(html).iter() if cell.text]


def run_over(points):
    cells = [number for point in points for number in point]
    text = f"var 0..9: x :: output_var; var 0..9: y :: output_var; constraint metas_table([x, y], {cells}); solve satisfy;"
    return metas.solve_flatzinc(text, all_solutions=True)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_history_has_each_objective_and_ends_at_the_proof(threads):
    run = metas.solve_flatzinc(CLIMB, threads=threads)
    found = [solution["x"] for solution in run]
    times, objectives, bounds = zip(*run.history, strict=True)
    assert [*dict.fromkeys(objectives)] == [None, *found]
    assert [*times] == sorted(times) and {*bounds} == {5} == {objectives[-1]}


def test_the_history_follows_a_bound_that_moves_between_solutions():
    run = metas.solve_flatzinc(pigeons("[holes]"), time_limit=1.5, learning="on")
    assert [*run] == []
    bounds = [sample.bound for sample in run.history[:-1]]
    assert len({*bounds}) > 1 and bounds == sorted(bounds)
    assert run.history[-1].time > 1


def test_the_clock_stands_while_the_program_dawdles_and_after_the_end():
    run = metas.solve_flatzinc(CLIMB)
    for _ in run:
        time.sleep(0.2)
    history = run.history
    assert history[-1].time < 0.4
    run.close()
    assert run.history == history


def test_the_plot_draws_the_history():
    run = metas.solve_flatzinc(CLIMB)
    assert len([*run]) == 5
    given = pyplot.subplots()[1]
    assert run.plot(given) is given
    lines = lines_of(run.plot())
    assert lines["bound"] == [(sample.time, sample.bound) for sample in run.history]
    assert math.isnan(lines["objective"][0][1])
    assert lines["objective"][1:] == [sample[:2] for sample in run.history[1:]]


def test_a_float_objective_is_plotted():
    run = metas.solve_flatzinc("var 0.5..2.5: x :: output_var; solve maximize x;")
    assert [*run][-1]["x"] == lines_of(run.plot())["objective"][-1][1] == 2.5


@pytest.mark.parametrize("maximize", [False, True, (False, True), (True, False)])
def test_the_front_is_the_points_that_nothing_dominates(maximize):
    points = {*random.Random(1).sample([*itertools.product(range(10), repeat=2)], 25)}
    signs = [-1 if sense else 1 for sense in ([maximize] * 2 if maximize in (0, 1) else maximize)]
    front = {p for p in points if not any(all(s * a <= s * b for s, a, b in zip(signs, q, p, strict=True)) for q in points - {p})}  # fmt: skip
    run = run_over(points)
    for solution in run:
        solution.clear()  # the run's own record is safe from this
    lines = lines_of(run.plot_pareto("x", "y", maximize=maximize))
    assert sorted(lines["Pareto front"]) == sorted(front)
    assert {*lines["dominated"]} == points - front


def test_a_criterion_may_be_a_function():
    def total(solution):
        return solution["x"] + solution["y"]

    run = run_over([(1, 5), (2, 1), (3, 3)])
    assert len([*run]) == 3
    axes = run.plot_pareto("x", total)
    assert lines_of(axes)["Pareto front"] == [(1, 6), (2, 3)]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "total")


def test_what_cannot_be_plotted_is_explained():
    run = run_over([(1, 2)])
    with pytest.raises(metas.MetasError, match="no solution has been taken"):
        run.plot_pareto("x", "y")
    next(run)
    with pytest.raises(metas.MetasError, match="no objective"):
        run.plot()
    with pytest.raises(metas.MetasError, match="have no z; they have x, y"):
        run.plot_pareto("x", "z")
    with pytest.raises(metas.MetasError, match="must be a number, but its type is list"):
        run.plot_pareto("x", lambda solution: [1])
    with pytest.raises(TypeError, match="maximize must be"):
        run.plot_pareto("x", "y", maximize=("x", "y"))
    assert run.history == [] == pyplot.get_fignums()


def test_a_front_is_never_drawn_from_a_part_of_the_solutions(monkeypatch):
    monkeypatch.setattr(solutions, "MAX_RECORD_BYTES", 200)
    run = run_over(itertools.product(range(10), repeat=2))
    assert len([*run]) == 100
    with pytest.raises(metas.MetasError, match="100 solutions were too many"):
        run.plot_pareto("x", "y")


def test_only_a_plot_needs_matplotlib():
    script = f"""import sys, metas
sys.modules["matplotlib"] = None
run = metas.solve_flatzinc({CLIMB!r})
assert [*run] and run.history and run._repr_html_()
try:
    run.plot()
except metas.SetupError as error:
    print(error)"""
    assert "pip install 'metas-solver[plot]'" in run_command([sys.executable, "-c", script]).out


def test_displaying_a_run_takes_no_solution():
    run = metas.solve_flatzinc(CLIMB)
    assert repr(run).startswith("<Run verdict=unknown state=open taken=0")
    assert next(run) == {"x": 1}
    assert cells_of(run._repr_html_())[-3:] == ["latest solution", "x", "1"]
    assert [solution["x"] for solution in run] == [2, 3, 4, 5]
    assert repr(run) == "<Run verdict=complete state=closed taken=5 objective=5 bound=5>"


def test_a_run_is_displayed_and_plotted_while_another_thread_waits_for_it():
    with metas.solve_flatzinc(pigeons("p"), learning="off") as run:
        waiter = threading.Thread(target=list, args=(run,))
        waiter.start()
        wait_until(lambda: "taken=1 objective=14" in repr(run))
        assert "satisfied" in cells_of(run._repr_html_())
        assert lines_of(run.plot())["objective"][-1][1] == 14
        assert waiter.is_alive()
    waiter.join()


def test_a_solution_is_a_dictionary_that_shows_as_a_table():
    values = {"a<b": "<i>", "grid": [[1, 2], [3, 4]], "row": [5, 6], "absent": None}
    solution = metas.Solution(values)
    assert (repr(solution), json.dumps(solution)) == (repr(values), json.dumps(values))
    assert cells_of(solution._repr_html_()) == ["a<b", "<i>", "grid", *"1234", "row", "[5, 6]", "absent", "None"]  # fmt: skip
    problem = metas.Problem()
    problem.finite("metal", ["iron"])
    assert cells_of(next(problem.solutions())._repr_html_()) == ["metal", "iron"]


def test_a_large_solution_is_abridged():
    solution = metas.Solution(
        {"grid": [[0] * 1000] * 1000} | {f"x{i}": [*range(1000)] for i in range(999)}
    )
    assert len(html := solution._repr_html_()) < 50_000
    assert cells_of(html).count("… 950 more") == 2
