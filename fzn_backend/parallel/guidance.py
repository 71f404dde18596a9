"""Moves guiding paths, solutions and nogoods between a paused search and a worker's messages."""

from __future__ import annotations

import array
import itertools
from collections.abc import Sequence

from metas.annotations.engine.protocol import BY_SOLVER, PathStep
from metas.annotations.parallel.division import Division
from metas.fzn_backend.parallel.subproblems import Incumbent, KnownRoot, Step, Subproblem, Task
from metas.fzn_backend.search.sequential import SequentialSearch
from metas.solvers.cooperating import DIFFERENT, EQUAL
from metas.solvers.interval.roots import Assignment, Roots, enlist, forget_roots, record_root
from metas.solvers.kernel.intrinsics import address_of, array_at
from metas.solvers.kernel.language import Array, inline, kernel
from metas.solvers.kernel.memory import copy_into, to_bytes, to_floats, to_list, window_on
from metas.solvers.learning.exchange import receive
from metas.solvers.store.domains import seen_through
from metas.solvers.store.state import read
from metas.solvers.views import ZERO, variable_of

STEP_WORDS = len(Step._fields)


class Guidance:
    def __init__(self, sequential: SequentialSearch) -> None:
        self._sequential, self._search, self._store = (
            sequential,
            sequential.search,
            sequential.store,
        )
        # An enumeration on floats remembers its solutions by the printed integers, to avoid
        # repeats. A worker knows only its own, so the tree may be split only on those integers.
        self._roots = (
            sequential.cooperation.points.roots
            if self._search.note_solution and sequential.cooperation
            else None
        )
        printed = to_list(self._roots.integers) if self._roots else []
        self._keys = {variable_of(x): place for place, x in enumerate(printed)}

    def take_up(self, subproblem: Subproblem) -> None:
        sequential = self._sequential
        if sequential.division is Division.PORTFOLIO:
            return
        words = _as_words(subproblem.path)
        sequential.driver.follow(window_on(words))
        if self._roots:
            forget_roots(self._roots)
            for integers, reals, is_settled in subproblem.known:
                key, values = (
                    array.array("q", integers).tobytes(),
                    array.array("d", reals).tobytes(),
                )
                record_root(
                    self._roots,
                    window_on(key),
                    array_at(float, window_on(values).address, len(reals)),
                    is_settled,
                )

    def adopt(self, task: Task) -> None:
        """Take in what the other workers have found."""
        search, incumbent, nogoods = self._search, task.incumbent, task.nogoods
        if self._sequential.division is Division.PORTFOLIO and self._sequential.is_optimising:
            search.objective_bound = max(search.objective_bound, task.objective_bound)
        if self._store.log and nogoods:
            receive(search.learner.exchange, self._store.memory, window_on(nogoods))
        if incumbent.limit < search.objective_limit:
            search.objective_limit = incumbent.limit
            if incumbent.bounds:
                copy_into(search.incumbent, window_on(incumbent.bounds))
                search.solutions += 1

    def incumbent(self) -> Incumbent:
        is_portfolio = self._sequential.division is Division.PORTFOLIO
        bounds = to_bytes(self._search.incumbent) if is_portfolio else b""
        return Incumbent(self._search.objective_limit, bounds)

    def new_nogoods(self) -> bytes:
        learner = self._search.learner
        if not learner or not learner.exchange:
            return b""
        outbox = learner.exchange.outbox
        nogoods, outbox.length = to_bytes(outbox), 0
        return nogoods

    def remainder(self, subproblem: Subproblem) -> tuple[Subproblem, bool]:
        """What is left to search, and whether that is exact. It is not if the path had to be cut
        short, because it then includes work that has been done."""
        steps = self._search.path
        words = iter(to_list(array_at(int, steps.address, STEP_WORDS * len(steps))))
        taken = [*map(Step._make, zip(*[words] * STEP_WORDS, strict=True))]
        committed_at = read(self._store, self._search.committed_at)
        shareable = [*itertools.takewhile(self._can_share, taken[:committed_at])]
        path = [s._replace(relation=s.relation % BY_SOLVER) for s in shareable if s.x != ZERO]
        left = Subproblem(subproblem.number, path, self._roots_ahead(path))
        return left, len(shareable) == len(taken)

    def _can_share(self, step: Step) -> bool:
        if self._roots:
            return variable_of(step.x) in self._keys
        return not (step.x == ZERO and step.is_open)

    def _roots_ahead(self, path: Sequence[Step]) -> list[KnownRoot]:
        """The printed solutions in the part of the tree that is still to be searched."""
        if not self._roots:
            return []
        words = _as_words(path)
        keys = array.array("q", [self._keys[variable_of(step.x)] for step in path]).tobytes()
        _keep_roots_ahead(self._roots, window_on(words), window_on(keys))
        return [
            KnownRoot(to_list(each.integers), to_floats(each.roots[:]), each.is_settled)
            for each in self._roots.assignments
        ]


def _as_words(path: Sequence[Step]) -> bytes:
    return array.array("q", itertools.chain.from_iterable(path)).tobytes()


@inline
def _is_ahead(assignment: Assignment, path: Array[PathStep], keys: Array[int]) -> bool:
    for depth, step in enumerate(path):
        value = seen_through(step.x, assignment.integers[keys[depth]])
        is_equality = step.relation == EQUAL or step.relation == DIFFERENT
        if int(value == step.value if is_equality else value <= step.value) == step.relation & 1:
            return step.is_open != 0
    return True


@kernel
def _keep_roots_ahead(roots: Roots, words: Array[int], keys: Array[int]) -> None:
    """`keys` gives the place of each step's variable among the printed integers."""
    path, all_known = array_at(PathStep, address_of(words), len(keys)), roots.assignments[:]
    forget_roots(roots)
    for assignment in all_known:
        if _is_ahead(assignment, path, keys):
            enlist(roots, assignment)
