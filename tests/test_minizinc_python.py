"""metas as the users of minizinc-python meet it."""

import asyncio
from datetime import timedelta

import minizinc
import psutil
import pytest
from minizinc import Status

from support.parallel import MODELS, is_gone, wait_until


def instance_of(text, **data):
    instance = minizinc.Instance(minizinc.Solver.lookup("metas", refresh=True))
    instance.add_string(text)
    for name, value in data.items():
        instance[name] = value
    return instance


def golomb(marks):
    return instance_of(f'include "{MODELS}/golomb.mzn";', marks=marks)


def test_all_solutions_and_a_number_of_them():
    instance = instance_of("var 1..3: x; var 0.0..9.0: y; constraint y = x / 2;")
    result = instance.solve(all_solutions=True)
    assert (sorted((s.x, s.y) for s in result.solution), result.status) == (
        [(1, 0.5), (2, 1), (3, 1.5)],
        Status.ALL_SOLUTIONS,
    )
    assert len(instance.solve(nr_solutions=2)) == 2


def test_intermediate_solutions_statistics_and_standard_flags():
    result = golomb(7).solve(
        intermediate_solutions=True, processes=2, random_seed=3, free_search=True
    )
    assert (result.objective, result.status, len(result) > 1) == (25, Status.OPTIMAL_SOLUTION, True)
    assert result.statistics["nodes"] > 0
    assert isinstance(result.statistics["solveTime"], timedelta)


def test_a_time_limit_gives_the_best_so_far():
    result = golomb(15).solve(time_limit=timedelta(seconds=3))
    assert (result.status, result.objective) == (Status.SATISFIED, result.statistics["objective"])


def test_extra_flags_arrive():
    assert "nogoods" not in golomb(6).solve(learning="off", check=True).statistics
    assert golomb(6).solve(learning="on").statistics["nogoods"] > 0
    with pytest.raises(minizinc.MiniZincError):
        golomb(6).solve(plugin="absent.py")


def test_cancelling_ends_the_solver():
    async def cancel_at_first_solution():
        found = asyncio.Event()

        async def listen():
            async for _ in golomb(15).solutions(intermediate_solutions=True):
                found.set()

        task = asyncio.create_task(listen())
        await found.wait()
        solvers = [p for p in psutil.Process().children(recursive=True) if "fzn-metas" in p.name()]
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        return solvers

    [solver] = asyncio.run(cancel_at_first_solution())
    wait_until(lambda: is_gone(solver))
