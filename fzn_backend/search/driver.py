"""Runs the engine on a compiled search, and raises what went wrong inside it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from metas.annotations.engine.instructions import Program
from metas.annotations.engine.loop import SOLUTION, begin, next_solution
from metas.annotations.engine.protocol import PathStep, Search
from metas.annotations.language.compiler import Compiler, ProgramNotes, refusal
from metas.annotations.language.search_values import record_of
from metas.fzn_backend.search.collecting import Collection, collect_solutions
from metas.solvers.errors import MetasError, ModelError
from metas.solvers.kernel.intrinsics import address_of, array_at, size_of
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import copy_into, resize
from metas.solvers.learning.learner import Learner
from metas.solvers.store.atoms import FLAGS, LACKS, atom_slot
from metas.solvers.store.state import Atom
from metas.solvers.views import is_negated, negated, offset_of, slot_of, variable_of

CLOCK_TICK = 0.001  # seconds


@kernel
def _write_path(search: Search, words: Array[int]) -> None:
    steps = array_at(PathStep, address_of(words), len(words) * size_of(int) // size_of(PathStep))
    resize(search.store.memory, search.path, len(steps))
    copy_into(search.path[:], steps)


class Driver:
    def __init__(self, compiler: Compiler) -> None:
        self._compiler, self._search, self._store = compiler, compiler.search, compiler.store
        self._has_begun = False

    def next_solution(self) -> int:
        return self._run(next_solution)

    def collect_solutions(self, collection: Collection) -> int:
        return self._run(collect_solutions, collection)

    def _run(self, loop: Callable[..., int], *arguments: object) -> int:
        search = self._search
        if not self._has_begun:
            self._has_begun = True
            begin(search)
        outcome = loop(search, *arguments)
        if outcome == SOLUTION:
            self._review_known_solution()
        elif self._compiler.error:
            raise self._compiler.error
        elif search.culprit:
            raise self._no_value(self._compiler.programs[Program(search.culprit.address)])
        elif search.learner and search.learner.has_lost_known:
            raise self._lost_known_solution(search.learner)
        return outcome

    def follow(self, path: Array[int]) -> None:
        """Leave what was being searched, for the guiding path with these words."""
        self._has_begun = False
        _write_path(self._search, path)

    @contextmanager
    def clock(self) -> Iterator[None]:
        """Keep the search's clock running, if a condition reads it."""
        ended, start = threading.Event(), time.monotonic()

        def keep() -> None:
            while not ended.wait(CLOCK_TICK):
                self._search.clock = int(1000 * (time.monotonic() - start))

        if self._compiler.reads_clock:
            threading.Thread(target=keep, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def watch_over(self, known_solution: Sequence[int]) -> None:
        """Stop at the first nogood that excludes the solution with these bounds."""
        if self._search.learner:
            self._search.learner.known = self._compiler.heap.ints(known_solution)

    def _review_known_solution(self) -> None:
        """Once a solution is as good, the known one may rightly be excluded."""
        search, learner = self._search, self._search.learner
        if learner and learner.known:
            opposite = negated(search.objective)
            if -(learner.known[slot_of(opposite)] + offset_of(opposite)) > search.objective_limit:
                learner.known = learner.known[:0]

    def _lost_known_solution(self, learner: Learner) -> MetasError:
        def show(atom: Atom) -> str:
            name, value = f"variable {variable_of(atom_slot(atom))}", atom.value
            if atom.flagged_slot & FLAGS:
                return f"{name} {'!=' if atom.flagged_slot & LACKS else '='} {value}"
            return f"{name} <= {-value}" if is_negated(atom.flagged_slot) else f"{name} >= {value}"

        nogood = " and ".join(map(show, learner.analysis.nogood)) or "the root has failed"
        return MetasError(f"nogood {learner.conflicts} excludes the known solution: {nogood}")

    def _no_value(self, notes: ProgramNotes) -> ModelError:
        for reader, x in notes.variables.items():
            if reader.low != reader.high or reader.real_low != reader.real_high:
                name = self._compiler.host.name_at(record_of(self._compiler.call.model, x).position)
                return refusal(
                    notes.term,
                    f"it needs the value of {name}, which is not fixed at this node; "
                    "search on it first, or use cur_lb, cur_ub or cur_size",
                )
        return refusal(
            notes.term,
            "an expression has no value: it divides by zero, or an index is out of range",
        )
