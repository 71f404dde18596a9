"""Runs the engines of a compiled search: the one that learns for as long as it will, then the
plain one."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from metas.annotations.assumptions import assume_path
from metas.annotations.engine.instructions import Program
from metas.annotations.engine.loop import SOLUTION, begin, collect_solutions, next_solution
from metas.annotations.engine.protocol import PathStep, Search
from metas.annotations.language.compiler import Compiler, ProgramNotes, refusal
from metas.annotations.language.search_values import record_of
from metas.annotations.learning import Learning
from metas.annotations.learning_engine import GAVE_WAY, LearningSearch, return_to_root
from metas.solvers.errors import ModelError
from metas.solvers.kernel.intrinsics import address_of, array_at, size_of
from metas.solvers.kernel.language import Array, kernel
from metas.solvers.kernel.memory import copy_into, resize
from metas.solvers.store.state import restore
from metas.solvers.views import Var

CLOCK_TICK = 0.001  # seconds


@kernel
def _write_path(search: Search, words: Array[int]) -> None:
    steps = array_at(PathStep, address_of(words), len(words) * size_of(int) // size_of(PathStep))
    resize(search.store.memory, search.path, len(steps))
    copy_into(search.path[:], steps)


class Driver:
    def __init__(self, compiler: Compiler, learning: Learning | None) -> None:
        self._compiler, self._search, self._store = compiler, compiler.search, compiler.store
        self._learning = learning
        self._is_at_root = True  # as far as the plain engine is concerned
        self.known_solution: Sequence[int] = ()  # its bounds, which no nogood may exclude

    @property
    def learning_engine(self) -> LearningSearch | None:
        """The engine that learns, while it does. It begins when first asked for."""
        learning = self._learning
        if learning and not learning.engine.learner and not learning.begin(self.known_solution):
            self._learning = None
        return self._learning.engine if self._learning else None

    def forgo_learning(self) -> None:
        """Before the search."""
        self._learning = None

    def next_solution(self) -> int:
        if self.learning_engine and self._learning:
            if (outcome := self._learning.next_solution()) != GAVE_WAY:
                return outcome
            self._learning = None
        return self._plainly(next_solution)

    def collect_solutions(self, views: Array[Var], values: Array[int]) -> int:
        return self._plainly(collect_solutions, views, values)

    def _plainly(self, engine: Callable[..., int], *arguments: object) -> int:
        if self._is_at_root:
            self._is_at_root = False
            begin(self._search)
        outcome = engine(self._search, *arguments)
        if outcome != SOLUTION and self._compiler.error:
            raise self._compiler.error
        if outcome != SOLUTION and self._search.culprit:
            raise self._no_value(self._compiler.programs[Program(self._search.culprit.address)])
        return outcome

    def follow(self, path: Array[int]) -> None:
        """Leave what was being searched, for the guiding path with these words."""
        if engine := self.learning_engine:
            return_to_root(engine)
            _write_path(self._search, path)
            assume_path(engine.assumptions)
            return
        if not self._is_at_root:
            self._is_at_root = True
            restore(self._store, 0)
        _write_path(self._search, path)

    @contextmanager
    def clock(self) -> Iterator[None]:
        """Keeps the search's, if a condition reads it."""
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

    def _no_value(self, notes: ProgramNotes) -> ModelError:
        for reader, x in notes.variables.items():
            if reader.low != reader.high or reader.real_low != reader.real_high:
                name = self._compiler.host.name_at(record_of(self._compiler.call.model, x).position)
                return refusal(
                    notes.term,
                    f"an expression needs the value of a variable ({name}) that is not fixed at "
                    "this node; search on it first, or use cur_lb, cur_ub or cur_size",
                )
        return refusal(notes.term, "an expression has no value, as after a division by zero")
